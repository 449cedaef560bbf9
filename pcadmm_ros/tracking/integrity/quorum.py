"""The integrity of targets that are known beforehand: the sensors vote on each track."""

from __future__ import annotations

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.tracking.fleet_size import EPOCH
from pcadmm_ros.tracking.integrity.diagnosis import Charge, Diagnosis
from pcadmm_ros.tracking.integrity.mirrors import Mirrors
from pcadmm_ros.tracking.integrity.screen import Screen
from pcadmm_ros.tracking.integrity.search import Search
from pcadmm_ros.tracking.integrity.tally import Tally
from pcadmm_ros.tracking.integrity.trust import Trust
from pcadmm_ros.tracking.parts import Evidence, Integrity, Step

MOST_DOUBT = 1e6  # m²; more would make the position pass for unknown.


class Quorum(Integrity):
    """A sensor is judged on each track by itself, so a *sensor* below is a pair of the two.

    `Screen` drops single readings, `Trust` weighs each sensor against the `Tally` of votes, and
    `Search` steps in where no quorum fits. `Mirrors` checks that the quorum's is the only answer,
    and `Diagnosis` words the outcome.
    """

    def watch(self) -> None:
        bank, inbox = self.bank, self.inbox
        self._robots = robots = inbox.sensors.repeat(len(bank.ids))
        self._cells = cells = bank.cells(inbox.row_of[inbox.sensors])
        self._tally = Tally(bank.count * len(bank.ids), bank.state.dimensions)
        self._screen, self._trust = Screen(len(robots)), Trust(robots, cells)
        self._search = Search(robots, cells)
        self._mirrors = Mirrors(bank, robots, cells, len(inbox.row_of))
        self._diagnosis = Diagnosis(len(robots))
        self.ballots = self._tally.ballots
        self._age = np.zeros(len(self.ballots), int)
        """Steps since each track started. Within an epoch, the votes on it have come in."""

    def forget(self, row: int) -> None:
        cells = self.bank.cells(np.array([row]))
        self._tally.forget(cells)
        self._mirrors.forget(cells)
        self._screen.forget(sensors := np.isin(self._cells, cells))
        self._trust.forget(sensors)

    def open(self, step: Step) -> Array:
        self._tally.advance(step.number, step.links, step.heard)
        step.replaced |= self._search.inflate(step.prior, self._tally)
        self._age += 1
        step.unsettled = self._tally.spare & (self._tally.disputed | (self._age < EPOCH))
        return self._tally.disputed

    def screen(self, evidence: Evidence) -> tuple[Array, Array]:
        constraints, sensor = evidence.constraints, evidence.pair
        self._stray = self._screen.strays(constraints, sensor, self._trust.misfit)
        self._weights = self._search.weights(constraints, sensor, self._tally)
        sound = ~(self._stray | self._trust.outvoted[sensor])
        # Each sensor has one say in the fix, however often it reads.
        return sound, self._weights * sound / np.maximum(np.bincount(sensor, sound), 1)[sensor]

    def restart(self, started: Array, evidence: Evidence | None) -> None:
        trust, self._age[started] = self._trust, 0
        trust.restart(started[self._cells])
        self._screen.restart(started[self._cells] & ~trust.outvoted)
        self._mirrors.forget(started.nonzero()[0])
        if evidence:
            self._stray = self._screen.strays(evidence.constraints, evidence.pair, trust.misfit)

    def weigh(self, step: Step, evidence: Evidence | None) -> Array:
        tally, weight = self._tally, np.zeros(0)
        if evidence:
            constraints, sensor, stray = evidence.constraints, evidence.pair, self._stray
            self._screen.count(stray, sensor)
            trust = self._trust.weigh(constraints, sensor, ~stray & constraints.has_guess, tally)
            stuck = self._screen.repeats(constraints.rows, sensor) & tally.spare[evidence.cell]
            weight = self._weights * trust[sensor] * ~(stray | stuck)
        else:
            self._trust.rest(tally)
        self._mirrors.examine(step, evidence, self._trust.accused, tally)
        if evidence:
            self._diagnosis.record(evidence.constraints, evidence.pair, self._charges())
        self.ballots = tally.ballots
        return weight

    def doubt(self) -> Array | None:
        if not (self._tally.disputed.any() or self._mirrors.doubt.any()):
            return None
        return np.minimum(np.maximum(self._tally.doubt, self._mirrors.doubt), MOST_DOUBT)

    def claims(self) -> dict[int, Array]:
        return self._mirrors.claims

    def suspicion(self, robot: int) -> str:
        for pair in sorted(pair for pair in self._diagnosis.cases if self._robots[pair] == robot):
            if reason := self._diagnosis.now(pair, self._charges()):
                return self._on(pair, reason)
        return ''

    def suspects(self) -> dict[int, str]:
        lasting = self._diagnosis.lasting().items()
        return {int(self._robots[pair]): self._on(pair, why) for pair, why in lasting}

    def _charges(self) -> dict[Charge, Array]:
        """Return the sensors to which each charge applies. The first that applies is named."""
        return {
            Charge.TWO_ANSWERS: self._mirrors.parties,
            Charge.CLUTTERED: self._screen.cluttered,
            Charge.OUTVOTED: self._trust.outvoted,
            Charge.NO_MAJORITY: self._trust.deadlocked,
        }

    def _on(self, pair: int, reason: str) -> str:
        names = self.settings.targets
        return reason if names == 'one' else f'{reason} [target {names[pair % len(names)]}]'
