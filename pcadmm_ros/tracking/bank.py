"""The tracks that a group of robots holds, as the rounds fuse them and carry them along."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pcadmm_ros.core.arrays import Array, definite
from pcadmm_ros.core.averaging import Averaging
from pcadmm_ros.core.links import Links
from pcadmm_ros.settings import ADAPTIVE
from pcadmm_ros.tracking.estimates import NEVER
from pcadmm_ros.tracking.models.belief import Belief
from pcadmm_ros.tracking.models.motion import ConstantVelocity, Prediction, Transition

LEAST_SHARE = 0.1
"""The rounds can overshoot. A robot that they leave less than this share of its prior information,
in any direction, keeps its prior instead."""
MOST_FLOW = 1.5
"""A link carries at most this many times its robot's information into the next step."""
LONGEST_PREDICTION = 1e4  # s; any track has ended by then, and longer ones lose their precision.
FADING, MOST_SCORE = 0.7, 4.0  # The rate at which a score fades, 1/s, and its cap.
LEAST_SCORE = 0.25  # Of a confirmed track, so that a target that was hidden can revive it.
SCORE = -1  # Its place among a track's values.


class Records(NamedTuple):
    """What robots tell each other of each track in a round, by robot or link and then by track."""

    values: Array
    flow: Array
    measured_at: Array
    seen_by: Array = np.zeros((0, 0), np.int64)
    """It and `confirmed` are only for tracks that come and go."""
    confirmed: Array = np.zeros((0, 0), bool)


class PerTrack:
    """An array with an entry for each row and track, flat, which follows the bank's tracks."""

    def __init__(self, blank: Any, rows: Array, tracks: int) -> None:
        self.blank, self.rows = np.asarray(blank), rows
        self._shape = len(rows), tracks, *self.blank.shape
        self.values: Array = self.blank[None].repeat(len(rows) * tracks, axis=0)

    @property
    def grid(self) -> Array:
        """The same memory, by row and then by track."""
        return self.values.reshape(self._shape)

    def arrange(self, kept: Array, more: int) -> None:
        """Keep some tracks, and add blank ones."""
        fresh = np.broadcast_to(self.blank, (len(self.rows), more, *self.blank.shape))
        grid = np.concatenate([self.grid[:, kept], fresh], axis=1) if len(self.rows) else fresh
        self._shape = grid.shape
        self.values = np.ascontiguousarray(grid).reshape(-1, *self.blank.shape)


class Bank:
    """A row for each robot and a column for each track. A *cell* is row × tracks + column.

    A cell's values are the coefficients of its cost and, where tracks come and go, a score. They
    are the robot's own plus the s of its links, which is what has flowed to it. The prediction
    moves both, so what the rounds have not finished in one step, they finish in the next.

    A robot that has never heard of a track holds zeros for it, which add nothing to the fleet's
    sum. So a birth needs no more than the rounds, and two tracks merge by adding up.
    """

    def __init__(self, averaging: Averaging, motion: ConstantVelocity, tracks: int) -> None:
        """With no `tracks` to begin with, they come and go."""
        self.averaging, self.motion, self.state = averaging, motion, motion.state
        self.count, self.scored = len(averaging.links.degree), not tracks
        self.width = self.state.coefficients + self.scored
        self.flow_width = self.width * averaging.has_flow
        self.ids: Array = np.arange(tracks, dtype=float)
        self.origins: Array = np.zeros((max(tracks, 1), self.state.dimensions))
        """What each track's positions count from. Tracks that come and go share one."""
        self._kept: list[PerTrack] = []
        self._blank = np.zeros(self.width) if self.scored else Belief.blank(1, self.state).cost()[0]
        self._floor = self.per_track(self._blank)
        """Each cell's prior, to which it falls back if the rounds leave it too little."""
        self.measured_at = self.per_track(NEVER)
        """The newest stamp of any robot's reading."""
        self.longest_silence = np.inf
        """The age of that stamp, s, at which any track has ended."""
        self.seen_by = self.per_track(np.int64(0))
        """A bit for each robot that has detected the track in this step."""
        self.confirmed = self.per_track(False)
        """Whether any robot has confirmed it."""
        self.given_noise: Array = np.full(self.count, ADAPTIVE)
        """Each robot's `process_noise`. Where that adapts, this is the least that it can be."""
        self.found_noise = self.per_track(0.0)
        """The process noise that a track's readings call for, where that adapts."""
        averaging.widen(tracks * self.width)
        self._known: tuple[Array, Array] | None = None
        self._definite = False
        """Whether all the known values are sure to have a positive definite Y."""
        self._begin(self._floor.values, self._floor.values, np.zeros((0, self.flow_width)))

    def per_track(self, blank: Any, rows: Array | None = None) -> PerTrack:
        """Return storage for each robot and track, or for each sensor that feeds one of `rows`."""
        rows = np.arange(self.count) if rows is None else rows
        self._kept.append(PerTrack(blank, rows, len(self.ids)))
        return self._kept[-1]

    def cells(self, rows: Array) -> Array:
        """Return all the cells of these rows."""
        tracks = len(self.ids)
        return rows if tracks == 1 else (rows[:, None] * tracks + np.arange(tracks)).ravel()

    def origin(self, cells: Array | None = None) -> Array:
        """Return what the positions of these cells count from, or those of all."""
        cells = np.arange(self.count * len(self.ids)) if cells is None else cells
        return self.origins.take(cells % len(self.origins), axis=0)

    @property
    def process_noise(self) -> Array:
        """What each cell is predicted with. Too little would gate out the start of a maneuver."""
        return np.maximum(self.given_noise.repeat(len(self.ids)), self.found_noise.values)

    @property
    def values(self) -> Array:
        """Each cell as the rounds have left it, or the robot's prior where they cancel.

        Its own readings have flowed to its neighbors by then, and must not count again.
        """
        return self._settled()[0]

    @property
    def scores(self) -> Array:
        """The score that each cell takes into a correction."""
        return np.maximum(
            self.values[:, SCORE], np.where(self.confirmed.values, LEAST_SCORE, -np.inf)
        )

    def belief(self) -> Belief:
        values = self.values
        return Belief.minimizing(values, self.state, self._definite)

    def connect(self, links: Links, hops: Array) -> None:
        self.averaging.connect(links, hops)
        self._known = None

    def send(self) -> Records:
        x, s = self.averaging.send()
        values = x.reshape(len(x), len(self.ids), self.width)
        flow = s.reshape(len(s), len(self.ids), self.flow_width)
        seen = (self.seen_by.grid, self.confirmed.grid) if self.scored else ()
        return Records(values, flow, self.measured_at.grid, *seen)

    def receive(self, records: Records, came: Array | None) -> None:
        """Take each link's records. Where it is given, `came` marks those that hold anything."""
        heard = came if came is None or came.shape[1] == 1 else came.repeat(self.width, axis=1)
        self.averaging.receive(_by_row(records.values), _by_row(records.flow), heard)
        self._known = None
        self._merge(np.maximum, self.measured_at, records.measured_at, came)
        if self.scored:
            self._merge(np.bitwise_or, self.seen_by, records.seen_by, came)
            self._merge(np.logical_or, self.confirmed, records.confirmed, came)

    def predict(self, seconds: float, carried: Array) -> Transition:
        """Move every cell and flow on by `seconds`, and return the motion that was used.

        A flow that is not `carried` restarts, and its link's ends keep what has flowed.
        """
        (values, flow), owner = self._settled(), self.cells(self.averaging.links.owner)
        if flow.size:
            # The prediction of a departure holds only while that is small. In a large fleet, a flow
            # as great as its robot's information would swing wider from step to step.
            xx, yy = 0, self.state.size  # Their places among the coefficients.
            held, size = (np.abs(v[:, xx]) + np.abs(v[:, yy]) for v in (values, flow))
            share = np.minimum(MOST_FLOW * held[owner] / (size + 1e-30), 1)
            flow = flow * (carried * share)[:, None]
        # Near a sensor the cost is still swollen with what is yet to flow on, so it is no floor.
        step = self._transition(values, None, seconds)
        both, noise = np.concatenate([values, self._floor.values]), self.process_noise
        both, flow = self._moved(
            both, flow, owner, step.twice(), np.concatenate([noise, noise]), seconds
        )
        self._begin(both[: len(values)], both[: len(values)], flow)
        self._floor.values = both[len(values) :]
        return step

    def forward(
        self, cells: Array, values: Array, flow: Array, seconds: float
    ) -> tuple[Array, Array]:
        """Move what neighbors sent earlier as they have moved it themselves since."""
        sound = definite(self.state.information(values))[:, None]
        values, noise = np.where(sound, values, self._blank), self.process_noise[cells]
        step = self._transition(values, cells, seconds)
        return self._moved(values, flow * sound, slice(None), step, noise, seconds)

    def correct(self, prior: Belief, measured: Array, replaced: Array, moved: Array) -> None:
        """Add what was `measured`. Cells whose `prior` was `replaced` restart their links.

        The positions of each of `origins` are `moved` by this much since the last rounds.
        """
        (cost, flow), any_replaced = self._settled(), replaced.any()
        if self.scored:
            cost = np.c_[prior.cost(), self.scores] * prior.located[:, None]
        elif any_replaced or moved.any():
            cost = prior.cost()
        if any_replaced:
            flow = flow * ~replaced[self.cells(self.averaging.links.owner), None]
        if flow.size and moved.any():
            flow = self.state.shifted(flow, np.tile(moved, (len(flow) // len(moved), 1)))
        self._begin(cost, cost + measured, flow)

    def forget(self, row: int) -> None:
        """Blank all that one robot holds, and the flows at its ends of its links."""
        values, flow = (each.copy() for each in self._settled())
        for each in self._kept:
            each.grid[each.rows == row] = each.blank
        values[self.cells(np.array([row]))] = self._blank
        flow[(self.averaging.links.owner == row).repeat(len(self.ids))] = 0
        floor = self._floor.values
        self._begin(values, values, flow)
        self._floor.values = floor

    def add(self, ids: Array) -> None:
        """Add columns, of which no robot of the group has anything so far."""
        for each in self._kept:
            each.arrange(np.arange(len(self.ids)), len(ids))
        self.ids, self._known = np.concatenate([self.ids, ids]), None
        self.averaging.widen(len(ids) * self.width)

    def prune(self, merged: Array, ended: Array) -> None:
        """Add the second cell of each `merged` pair to the first. Forget it, and those `ended`."""
        (values, flow), tracks = self._settled(), len(self.ids)
        owner, gone = self.cells(self.averaging.links.owner), ended.copy()
        values, flow = values.copy(), flow.copy()
        for kept, other in merged.tolist():
            flow[owner == kept] += flow[owner == other]
            for array in (values, self._floor.values):
                array[kept] += array[other]
            gone[other] = True
        values[gone], flow[gone[owner]] = 0, 0
        held = gone.reshape(self.count, tracks).sum(axis=0) < self.count
        for each in self._kept:
            each.values[gone[self.cells(each.rows)]] = each.blank
            if not held.all():
                each.arrange(held, 0)
        self.ids, floor = self.ids[held], self._floor.values
        values, flow = (array[np.resize(held, len(array))] for array in (values, flow))
        self._begin(values, values, flow)
        self._floor.values = floor

    def _merge(self, operation: np.ufunc, own: PerTrack, theirs: Array, came: Array | None) -> None:
        theirs = theirs if came is None else np.where(came, theirs, own.blank)
        own.values = self.averaging.links.merge(operation, own.grid, theirs).ravel()

    def _transition(self, values: Array, cells: Array | None, seconds: float) -> Transition:
        seconds = min(seconds, LONGEST_PREDICTION)
        if self.motion.linear:
            return self.motion.transition(seconds, values[:0], values[:0])
        mean = Belief.minimizing(values, self.state).mean
        return self.motion.transition(seconds, mean, self.origin(cells))

    def _moved(
        self,
        values: Array,
        flow: Array,
        owner: Array | slice,
        step: Transition,
        noise: Array,
        seconds: float,
    ) -> tuple[Array, Array]:
        size = self.state.coefficients
        prediction = Prediction(self.state, values, step, noise)
        moved = prediction.departures(flow, owner) if flow.size else flow[:, :size]
        if not self.scored:
            return prediction.cost, moved
        kept = np.exp(-FADING * seconds) * MOST_SCORE / np.maximum(values[:, size:], MOST_SCORE)
        scores = kept * values[:, size:], kept[owner] * flow[:, size:]
        return np.c_[prediction.cost, scores[0]], np.c_[moved, scores[1]]

    def _begin(self, prior: Array, own: Array, flow: Array) -> None:
        """Let the rounds go on from `prior` toward the mean of `own`."""
        self._floor.values, self._known = prior, None
        rows, links = (self.count, len(self.ids) * self.width), len(self.averaging.links)
        flow = flow.reshape(links, len(self.ids) * self.flow_width)
        self.averaging.restart(prior.reshape(rows), own.reshape(rows), flow)

    def _settled(self) -> tuple[Array, Array]:
        """Return the values by cell and the flows by link and track, as the rounds stand now."""
        if self._known is None:
            (x, s), floor = self.averaging.send(), self._floor.values
            values, flow = (
                x.reshape(floor.shape),
                s.reshape(len(s) * len(self.ids), self.flow_width),
            )
            sound = definite(self.state.information(values - LEAST_SHARE * floor))[:, None]
            self._definite = bool(sound.all())
            if not self._definite:
                owner = self.cells(self.averaging.links.owner)
                values, flow = np.where(sound, values, floor), flow * sound[owner]
            self._known = values, flow
        return self._known


def _by_row(array: Array) -> Array:
    return array.reshape(len(array), array.shape[1] * array.shape[2])
