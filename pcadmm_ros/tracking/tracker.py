"""Target tracking as a time-varying cost that the robots minimize together."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.averaging import AdmmAveraging, Averaging
from pcadmm_ros.core.links import Links
from pcadmm_ros.core.solver import Solver
from pcadmm_ros.core.steps import step_time
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking import initiator
from pcadmm_ros.tracking.belief import Belief, shifted
from pcadmm_ros.tracking.fleet_size import EPOCH, FleetSize
from pcadmm_ros.tracking.fusion import Fusion
from pcadmm_ros.tracking.measurement_model import MeasurementModel, Terms
from pcadmm_ros.tracking.measurements import measurements, place_of, sees_target
from pcadmm_ros.tracking.motion import ConstantVelocity
from pcadmm_ros.tracking.state import STATE

NEVER = -1e12  # s
GRID = 256.0  # m; the origin of the arithmetic stays on this grid, near the target.
MAX_LATENESS = 2.0  # s, beyond a period; older measurements are refused.
WIDTH = STATE.coefficients
ORIGIN, MOMENTS = STATE.position, slice(STATE.dimensions, STATE.dimensions + initiator.WIDTH)
FLEET_SIZE = slice(MOMENTS.stop, None)
# The fraction of the first word of FLEET_SIZE, which the first release drops and sends as 0.
CARRIES_Z, PREDICTS_EARLY = 0.25, 0.5


@dataclass(frozen=True)
class Estimates:
    """Each robot's estimate of the target at time t, in the shared frame."""

    t: float
    state: Array
    """x, y, vx, vy"""
    covariance: Array
    located: Array
    """False while a robot has no idea where the target is."""
    measured_at: Array
    """The newest stamp of any robot's measurement that it has heard of."""


class Tracker(Solver[Estimates]):
    """Robot i's cost is its prior plus N times its own measurements since the last step.

    The mean of these costs is that of a central filter. They are quadratic, so the rounds run
    on their coefficients (Y, y) and the estimate is Y⁻¹y. In terms of the state this is ADMM with
    a matrix penalty on each link that is itself passed along by the round, so the penalty follows
    the information and the reflection cannot overshoot at a robot that knows nothing.

    The prediction moves the cost and z on to the next step, and the prediction rounds work there.
    """

    x_width = WIDTH + 1  # The last value is `measured_at`.

    def __init__(
        self, members: Sequence[int], settings: Settings, averaging: type[Averaging] = AdmmAveraging
    ) -> None:
        super().__init__(members)
        count = len(members)
        self._settings = settings
        motion = ConstantVelocity(settings.process_noise)
        self.model = MeasurementModel(settings, motion)
        self._averaging = averaging(self.links, WIDTH, settings)
        self.s_width = self._averaging.s_width
        self._fusion = Fusion(self._averaging, motion, count)
        self._initiator = initiator.Initiator(count, settings.period)
        self.fleet_size = FleetSize(members, len(settings.robots))
        self.row_of: Array = np.zeros(len(settings.robots), int)
        """The row that takes each robot's measurements."""
        self.row_of[list(members)] = np.arange(count)
        self.used: Array = np.zeros(count, int)
        self.refused: dict[int, Counter[str]] = defaultdict(Counter)
        self._waiting = measurements()
        self._step: int | None = None
        self._t = 0.0
        self.origin: Array = np.zeros(STATE.dimensions)
        self._measured_at = self._measured_before = np.full((count, 1), NEVER)
        self._hinted = np.full(count, settings.target_start is not None)
        self._early = False
        """Whether this step's prediction rounds are on the predicted cost."""
        self._ahead = 0
        """Steps by which the cost has been predicted."""
        self.notes = self._write_notes()
        self._theirs: Array = np.zeros((0, self.notes.shape[1]))
        self._their_step: Array = np.zeros(0, int)

    def feed(self, rows: Array) -> None:
        """Queue screened measurements; each is used in the first step at or after its stamp."""
        self._waiting = np.concatenate([self._waiting, rows]) if len(self._waiting) else rows

    def connect(self, links: Links) -> None:
        silence = np.zeros((len(links), self.notes.shape[1]))
        self._theirs = links.carry(self.links, self._theirs, silence)
        self._their_step = links.carry(self.links, self._their_step, np.zeros(len(links), int))
        super().connect(links)
        self._tune()

    def observe(self, t: float) -> None:
        period = self._settings.period
        step = round(t / period)
        last_step = step if self._step is None else self._step
        self._step, self._t = step, step_time(step, period)
        self._predict(step - last_step - self._ahead)
        prior = Belief.minimizing(self._fusion.cost())
        replaced, rows = ~prior.located, self._due()
        moved = self._recenter(prior, rows)
        self.fleet_size.advance(step, self.links, self._theirs[:, FLEET_SIZE], self._their_step)
        if step // EPOCH != last_step // EPOCH:
            self._tune()
        self._initiator.advance(
            step - last_step,
            self.links,
            self._theirs[:, MOMENTS],
            self._offsets(),
            last_step - self._their_step,
            (step - last_step) * period * prior.mean[:, STATE.velocity],
        )
        self._terms = self._weigh(rows, prior)
        self._initiator.add(self._terms.moments, self._terms.counts)
        owner = self.row_of[rows['robot']]
        started = self._initiator.mend(prior, self._count(rows, owner))
        started |= self._take_hint(prior, owner)
        if started.any():
            self._terms = self._weigh(rows, prior)
        self._correct(prior, rows, replaced | started | ~prior.located, moved)
        # A neighbor of the first release would take a predicted cost for the present one.
        self._early, self._ahead = bool(self._can(CARRIES_Z).all()), 0
        self.notes = self._write_notes()

    def hear(self, notes: Array, heard: Array | None, age: Array) -> None:
        rows = slice(None) if heard is None else heard
        self._theirs[rows] = notes[rows]
        self._their_step[rows] = (self._step or 0) - age[rows]

    def restate(self, x: Array, s: Array, age: Array, predicting: Array) -> tuple[Array, Array]:
        offsets = self._offsets()
        if offsets.any():
            x = np.concatenate([shifted(x[:, :WIDTH], offsets), x[:, WIDTH:]], axis=1)
            s = shifted(s, offsets) if s.size else s
        late = age + self._ahead - (predicting & self._can(PREDICTS_EARLY))
        if late.any():
            x, s = x.copy(), s * (self._can(CARRIES_Z) | (age == 0))[:, None]
            for steps in set(late.tolist()) - {0}:
                rows = late == steps
                x[rows, :WIDTH], s[rows] = self._fusion.forward(
                    x[rows, :WIDTH], s[rows], steps * self._settings.period
                )
        return x, s

    def send(self) -> tuple[Array, Array]:
        x, s = self._averaging.send()
        return np.concatenate([x, self._measured_at], axis=1), s

    def receive(self, x: Array, s: Array, heard: Array | None) -> None:
        self._averaging.receive(x[:, :WIDTH], s, heard)
        stamps = x[:, WIDTH:] if heard is None else np.where(heard[:, None], x[:, WIDTH:], NEVER)
        self._measured_at = self.links.merge(np.maximum, self._measured_at, stamps)

    def answer(self) -> Estimates:
        belief = Belief.minimizing(self._fusion.cost())
        belief.mean[:, STATE.position] += self.origin
        stamps = self._measured_at[:, 0].copy()
        return Estimates(self._t, belief.mean, belief.covariance, belief.located, stamps)

    def predict(self) -> None:
        if self._early and self._settings.prediction_rounds:
            self._predict(1)
            self._ahead = 1

    def disagreement(self, x: Array) -> Array:
        ours, theirs = Belief.minimizing(self._fusion.cost()), Belief.minimizing(x[:, :WIDTH])
        distance = np.hypot(*(theirs.mean - ours.mean[self.links.owner])[:, STATE.position].T)
        return distance * (theirs.located & ours.located[self.links.owner])

    def _tune(self) -> None:
        hops = self.fleet_size.breadth[self.links.owner] * self._can(CARRIES_Z)
        self._averaging.connect(self.links, hops)

    def _predict(self, steps: int) -> None:
        if steps > 0:
            self._fusion.predict(steps * self._settings.period, self._can(CARRIES_Z))

    def _weigh(self, rows: Array, prior: Belief) -> Terms:
        return self.model.weigh(rows, self.row_of[rows['robot']], prior, self._t, self.origin)

    def _correct(self, prior: Belief, rows: Array, replaced: Array, moved: Array) -> None:
        measured = self.fleet_size.count[:, None] * self._terms.cost
        self._fusion.correct(prior.cost(), measured, replaced, moved)

    def _count(self, rows: Array, owner: Array) -> Array:
        """Note the new readings. Return which robots have heard of any since the last step."""
        np.add.at(self.used, owner, 1)
        np.maximum.at(self._measured_at[:, 0], owner, rows['t'])
        fresh = (self._measured_at > self._measured_before)[:, 0]
        self._measured_before = self._measured_at.copy()
        return fresh

    def _can(self, flag: float) -> Array:
        """Tell for each link whether its far end has set a flag."""
        return self._theirs[:, FLEET_SIZE.start] % (2 * flag) >= flag

    def _due(self) -> Array:
        due = self._waiting['t'] <= self._t
        rows, self._waiting = self._waiting[due], self._waiting[~due]
        rows = rows[sees_target(rows)]
        late = rows['t'] < self._t - self._settings.period - MAX_LATENESS
        for row in self.row_of[rows['robot'][late]].tolist():
            self.refused[row]['too late'] += 1
        return rows[~late]

    def _recenter(self, prior: Belief, rows: Array) -> Array:
        """Keep the numbers small, so that UTM coordinates cost no accuracy. Return the shift."""
        located, before = prior.located, self.origin
        measured = self._theirs[:, MOMENTS].any(axis=1)
        if located.any():
            anchor = self.origin + prior.mean[located.argmax(), STATE.position]
        elif len(rows):
            anchor = place_of(rows[0])
        elif measured.any():
            anchor = self._theirs[measured.argmax(), ORIGIN]
        else:
            anchor = self.origin
        if np.abs(anchor - self.origin).max() > GRID:
            origin = GRID * np.round(anchor / GRID)
            prior.mean[located, STATE.position] += self.origin - origin
            self._initiator.shift(self.origin - origin)
            self.origin = origin
        return before - self.origin

    def _offsets(self) -> Array:
        return self._theirs[:, ORIGIN] - self.origin

    def _take_hint(self, prior: Belief, owner: Array) -> Array:
        """Linearize about `target_start` at robots that measure but have never had a track."""
        wanted = np.zeros(len(self._hinted), bool)
        if self._hinted.any():
            self._hinted &= prior.spread > 0.5
            wanted[owner] = (self._hinted & (prior.spread > 8))[owner]
            hint = np.array(self._settings.target_start) - self.origin
            prior.fuse(np.flatnonzero(wanted), hint[None], np.eye(STATE.dimensions)[None])
        return wanted

    def _write_notes(self) -> Array:
        origins = np.tile(self.origin, (len(self.members), 1))
        notes = np.concatenate([origins, self._initiator.notes(), self.fleet_size.bits], axis=1)
        notes[:, FLEET_SIZE.start] += CARRIES_Z + PREDICTS_EARLY * self._early
        return notes
