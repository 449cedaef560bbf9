"""From matched readings to the cost that each sensor puts on each track."""

from __future__ import annotations

import numpy as np

from pcadmm_ros.core.arrays import Array, sum_by
from pcadmm_ros.tracking.bank import Bank
from pcadmm_ros.tracking.inbox import Inbox
from pcadmm_ros.tracking.models.slow_errors import SlowErrors
from pcadmm_ros.tracking.parts import Evidence, Matches, Step

LONGEST_MEMORY = 1e3  # s; a longer gap is taken as this, which keeps the arithmetic precise.


class Sensing:
    """A *pair* is one sensor and one track, numbered as sensor × tracks + column."""

    def __init__(self, bank: Bank, inbox: Inbox) -> None:
        self._bank, self._inbox = bank, inbox
        self._rows = inbox.row_of[inbox.sensors]
        self._slow: SlowErrors | None = None
        """It is made when the first reading has a slow error, since most fleets state none."""

    @property
    def cells(self) -> Array:
        """The cell that each pair feeds."""
        return self._bank.cells(self._rows)

    def predict(self, step: Step) -> None:
        if not self._slow or not len(cells := self.cells):
            return
        bank, inbox, prior = self._bank, self._inbox, step.prior[cells]
        seconds = min(step.elapsed * inbox.settings.period, LONGEST_MEMORY)
        kept = np.exp(-seconds / inbox.model.lifetimes(inbox.sensors)).repeat(len(bank.ids), axis=0)
        motion = bank.motion.transition(seconds, prior.mean, bank.origin(cells))
        offset = np.zeros_like(prior.mean) if motion.offset is None else motion.offset.copy()
        offset[:, bank.state.position] += step.moved[cells % len(step.moved)]
        noise = motion.noise(bank.process_noise[cells])
        self._slow.predict(kept, motion.back, noise, offset, prior)
        self._slow.forget(~prior.located)

    def restart(self, cells: Array) -> None:
        """These cells have a new track, so what was learned about the old one is void."""
        if self._slow:
            self._slow.forget(cells[self.cells])

    def linearize(self, step: Step, matches: Matches, lifts: bool = True) -> Evidence | None:
        """Linearize each reading about its track's prior, as an extended Kalman filter does."""
        if not len(rows := matches.rows):
            return None
        bank, inbox = self._bank, self._inbox
        cell, pair = inbox.row_of[rows['robot']], inbox.sensors.searchsorted(rows['robot'])
        if (tracks := len(bank.ids)) > 1:
            cell, pair = cell * tracks + matches.column, pair * tracks + matches.column
        found = inbox.model.linearize(
            rows, step.prior[cell], step.t, bank.origin(cell), bank.process_noise[cell], lifts
        )
        return Evidence(found, cell[found.source], pair[found.source], matches.chance[found.source])

    def costs(self, evidence: Evidence, trust: Array) -> Array:
        """Return each pair's cost. `trust` is what the integrity makes of each reading."""
        bank, pairs = self._bank, len(self._rows) * len(self._bank.ids)
        constraints = evidence.constraints
        weights = (trust * evidence.chance)[:, None] * constraints.huber()
        if not constraints.slow.size:
            return sum_by(evidence.pair, constraints.cost(weights), pairs)
        self._slow = self._slow or SlowErrors(bank, self._rows, constraints.slow.shape[2])
        return self._slow.correct(constraints, evidence.pair, weights)
