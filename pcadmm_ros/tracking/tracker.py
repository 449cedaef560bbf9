"""Target tracking as a time-varying cost that the robots minimize together."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pcadmm_ros.core.arrays import Array, sum_by
from pcadmm_ros.core.averaging import Averaging
from pcadmm_ros.core.links import Links
from pcadmm_ros.core.solver import Solver
from pcadmm_ros.core.steps import step_time
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.agility import Agility
from pcadmm_ros.tracking.bank import Bank
from pcadmm_ros.tracking.estimates import Estimates, TrackList
from pcadmm_ros.tracking.fleet_size import FleetSize
from pcadmm_ros.tracking.inbox import Inbox
from pcadmm_ros.tracking.models.belief import Belief
from pcadmm_ros.tracking.models.measurement_model import MeasurementModel
from pcadmm_ros.tracking.models.user_models import motion_of
from pcadmm_ros.tracking.news import News
from pcadmm_ros.tracking.origin import recenter
from pcadmm_ros.tracking.parts import Evidence, Parts, Step
from pcadmm_ros.tracking.sensing import Sensing


class Tracker(Solver[Any]):
    """Robot i's cost on a track is its prior plus N times its own readings since the last step.

    The mean of these costs is that of a central filter. They are quadratic, so the rounds run
    on their coefficients (Y, y) and the estimate is Y⁻¹y. In terms of the state this is ADMM with
    a matrix penalty on each link that is itself passed along by the round, so the penalty follows
    the information and the reflection cannot overshoot at a robot that knows nothing.

    The prediction moves the cost and z on to the next step, and the prediction rounds work there.
    """

    def __init__(
        self,
        members: Sequence[int],
        settings: Settings,
        parts: Parts,
        averaging: type[Averaging],
    ) -> None:
        super().__init__(members)
        self._settings = settings
        motion = motion_of(settings)
        tracks = 0 if settings.targets == 'many' else settings.simulated_targets
        self.bank = bank = Bank(averaging(self.links, settings), motion, tracks)
        self.inbox = inbox = Inbox(members, settings, MeasurementModel(settings, motion.state))
        self.used, self.refused = inbox.used, inbox.refused
        self.fleet_size = FleetSize(members, len(settings.robots))
        self._wire = wire = parts.wire(bank, self.fleet_size)
        self.x_width, self.s_width = wire.x_width, bank.flow_width
        self.exact_width = wire.exact_width
        self._integrity = parts.integrity(bank, inbox)
        self._associator = parts.associator(bank, inbox, self._integrity)
        self._initiator = parts.initiator(bank, inbox)
        self._lifecycle = parts.lifecycle(bank, inbox)
        self._sensing = Sensing(bank, inbox)
        self._agility = Agility(bank, members)
        self._agility.calibrate(settings)
        self._step: int | None = None
        self._t = 0.0
        self._hops: Array = np.zeros(0)
        """For each link, how far news has to travel on average, which sets its penalty."""
        self._early = False
        """Whether this step's prediction rounds are on the predicted cost."""
        self._ahead = 0
        """Steps by which the cost has been predicted."""
        self._in_our_terms: Array | None = None
        """The `predicting` of rounds that need no restating, until any notes or the cost change."""
        self._integrity.watch()
        self._post_notes()

    def feed(self, rows: Array) -> None:
        """Queue screened measurements; each is used in the first step at or after its stamp."""
        if len(rows) and self.inbox.put(rows):
            self._integrity.watch()
            self._sensing = Sensing(self.bank, self.inbox)

    def calibrate(self, settings: Settings) -> None:
        """Take new values of the settings in `CALIBRATION`, and of `process_noise`."""
        self.inbox.model.calibrate(settings)
        self._agility.calibrate(settings)

    def forget(self, robot: int) -> None:
        """Between steps, let one robot of the group know nothing, as if it had just started."""
        row = self.inbox.row_of[robot]
        self.inbox.discard(robot)
        self.bank.forget(row)
        for part in (self._associator, self._initiator, self._integrity, self._lifecycle):
            part.forget(row)
        self._post_notes()

    def suspicion(self, robot: int) -> str:
        """Return why a robot's sensor is suspect at present, if it is."""
        return self._integrity.suspicion(robot)

    def suspects(self) -> dict[int, str]:
        """Return the reasons against the robots that were suspect for more than a moment."""
        return self._integrity.suspects()

    def observe(self, t: float) -> None:
        """Predict, match and weigh the step's readings, and make them each robot's own cost."""
        step, rows = self._begin(t)
        matches = self._initiator.open(step, self._associator.assign(step, rows))
        disputed = self._integrity.open(step)
        evidence = self._sensing.linearize(step, matches, self._initiator.needs_lifted)
        started = self._initiator.start(step, evidence, self._screen(evidence), disputed)
        if started.any():
            evidence = self._sensing.linearize(step, matches, lifts=False)
            step.replaced |= started
            self._sensing.restart(started)
            self._integrity.restart(started, evidence)
        weight = self._integrity.weigh(step, evidence)
        self._correct(step, self._sensing.costs(evidence, weight) if evidence else None)
        # A neighbor of the first release would take a predicted cost for the present one.
        self._early, self._ahead = self._wire.all_carry_z, 0
        self._post_notes()

    def answer(self) -> Any:
        """Return a `TrackList`, or with `targets:=one` the `Estimates` of that target."""
        bank, listed = self.bank, self._lifecycle.review(self._t)
        belief = self._agility.estimate()
        belief.position[:] += bank.origin()
        columns = [*belief.published(), belief.located & listed, bank.measured_at.values.copy()]
        if (witnesses := self._lifecycle.witnesses()) is not None:
            columns.append(witnesses)
        if (doubt := self._integrity.doubt()) is not None:
            axes = np.arange(bank.state.dimensions)
            belief.covariance[:, axes, axes] += doubt[:, None]
        if self._settings.targets == 'one':
            return Estimates(self._t, *columns)
        shaped = (each.reshape(bank.count, len(bank.ids), *each.shape[1:]) for each in columns)
        return TrackList(self._t, self._lifecycle.names, *shaped)

    def predict(self) -> None:
        if self._early and self._settings.prediction_rounds:
            self._predict(1)
            self._ahead, self._in_our_terms = 1, None

    def connect(self, links: Links) -> None:
        self._wire.connect(links, self.links)
        super().connect(links)
        self._hops = self._wire.hops(links)
        self.bank.connect(links, self._hops)

    def send(self) -> tuple[Array, Array]:
        return self._wire.write(self.bank.send(), self._t)

    def news(self) -> Array:
        return self._news.amount(self._t + self._ahead * self._settings.period)

    def told(self, rows: Array) -> None:
        self._news.told(rows, self._t + self._ahead * self._settings.period)

    def slow_down(self, pace: Sequence[float]) -> None:
        self.fleet_size.pace = pace

    def hear(self, notes: Array, heard: Array | None, age: Array) -> None:
        self._wire.hear(notes, heard, (self._step or 0) - age)
        self._in_our_terms = None

    def restate(self, x: Array, s: Array, age: Array, predicting: Array) -> tuple[Array, Array]:
        """Sort the neighbors' records into our columns, about our origins and at our time."""
        if predicting is self._in_our_terms:
            return x, s
        wire, period = self._wire, self._settings.period
        x, s = wire.align(x, s, (self._step or 0) - age, age * period)
        values, flow, *_ = wire.read(x, s, self._t)
        if shifted := (offsets := wire.offsets).any():
            offsets = np.broadcast_to(offsets, (*values.shape[:2], offsets.shape[2]))
            far = offsets.any(axis=2)
            for each in (values, flow) if flow.size else (values,):
                each[far] = self.bank.state.shifted(each[far], offsets[far])
        late = age[:, None] + self._ahead - (predicting[:, None] & wire.predicts_early)
        if late.any():
            flow *= (wire.carries_z | (age == 0)[:, None])[..., None]
            for steps in set(late.ravel().tolist()) - {0}:
                which = np.broadcast_to(late == steps, values.shape[:2])
                cells = self.bank.cells(self.links.owner)[which.ravel()]
                moved = self.bank.forward(cells, values[which], flow[which], steps * period)
                values[which], flow[which] = moved
        elif not (shifted or self.exact_width):  # Records may come in any order, in every round.
            self._in_our_terms = predicting
        return x, s

    def receive(self, x: Array, s: Array, heard: Array | None) -> None:
        came = self._wire.came(x, heard, self._step or 0)
        self.bank.receive(self._wire.read(x, s, self._t), came)

    def disagreement(self, x: Array) -> Array:
        bank, values = self.bank, self._wire.read(x, x, self._t).values
        ours = bank.belief()[bank.cells(self.links.owner)]
        theirs = Belief.minimizing(values.reshape(-1, bank.width), bank.state)
        distance = np.linalg.norm(theirs.position - ours.position, axis=1)
        distance *= theirs.located & ours.located
        if bank.scored:
            distance *= bank.confirmed.values[bank.cells(self.links.owner)]
        return distance.reshape(values.shape[:2]).max(axis=1, initial=0)

    @cached_property
    def _news(self) -> News:
        """It is made when a robot first leaves a round out, so that free links cost nothing."""
        return News(self.bank)

    def _begin(self, t: float) -> tuple[Step, Array]:
        """Bring the bank to time t. Return the step, and its measurements."""
        bank, wire, period = self.bank, self._wire, self._settings.period
        number = round(t / period)
        elapsed = 0 if self._step is None else number - self._step
        self._step, self._t = number, step_time(number, period)
        self._predict(elapsed - self._ahead)
        prior, rows = bank.belief(), self.inbox.due(self._t)
        moved = recenter(bank, prior, rows, wire)
        self.fleet_size.advance(number, self.links, *wire.fleet_bits())
        if len(self.links) and ((hops := wire.hops(self.links)) != self._hops).any():
            self._hops = hops
            bank.connect(self.links, hops)
        step = Step(number, self._t, elapsed, self.links, wire, prior, ~prior.located, moved)
        self._sensing.predict(step)
        return step, rows

    def _predict(self, steps: int) -> None:
        if steps > 0 and len(self.bank.ids):
            # Tracks that share an origin share their notes too.
            carried = self._wire.carries_z.repeat(len(self.bank.ids) // len(self.bank.origins))
            self._agility.predict(steps * self._settings.period, carried)

    def _screen(self, evidence: Evidence | None) -> Array:
        """Note the stamps of the sound readings, and return the share of each in a new track."""
        if evidence is None:
            return np.zeros(0)
        sound, share = self._integrity.screen(evidence)
        stamps = evidence.constraints.rows['t'][sound]
        np.maximum.at(self.bank.measured_at.values, evidence.cell[sound], stamps)
        return share

    def _correct(self, step: Step, costs: Array | None) -> None:
        """Add N times each sensor's cost to its cell, so that the fleet's mean has their sum."""
        bank = self.bank
        measured = np.zeros((len(step.replaced), bank.width))
        if costs is not None:
            measured[:, : costs.shape[1]] = sum_by(self._sensing.cells, costs, len(measured))
        measured = self.fleet_size.count.repeat(len(bank.ids))[:, None] * (measured + step.gained)
        replaced = step.replaced | ~step.prior.located
        self._agility.restart(replaced | step.unsettled | step.moved.any())
        bank.correct(step.prior, measured, replaced, step.moved)

    def _post_notes(self) -> None:
        self._wire.post(self._early, self._initiator.moments, self._integrity.ballots)
        if claims := self._integrity.claims():
            self._wire.post_claims(claims)
        self.notes, self._in_our_terms = self._wire.notes, None
