"""Several targets whose readings carry an identity, as UWB tags and fiducials do."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.links import Links
from pcadmm_ros.core.solver import ID
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.base import Tracking
from pcadmm_ros.tracking.estimates import TrackList
from pcadmm_ros.tracking.tracker import Tracker


class IdentifiedTracker(Tracking[TrackList]):
    """A tracker for each target, in the same rounds. A record is its place, its notes and its x."""

    def __init__(self, members: Sequence[int], settings: Settings) -> None:
        super().__init__(members)
        self._targets = tuple(settings.targets)
        self._trackers = [Tracker(members, settings) for _ in self._targets]
        first = self._trackers[0]
        self.fleet_size, self.s_width = first.fleet_size, first.s_width
        self._notes = slice(1, 1 + first.notes.shape[1])
        self.exact_width = self._notes.stop + 1  # And the stamp, which is last in a tracker's x.
        self.x_width = self._notes.stop + first.x_width
        self.notes = np.zeros((len(members), 0))
        self._restated = False
        self._tally()

    def feed(self, rows: Array) -> None:
        for place, tracker in enumerate(self._trackers):
            tracker.feed(rows[rows['target'] == place])

    def calibrate(self, settings: Settings) -> None:
        for tracker in self._trackers:
            tracker.calibrate(settings)

    def suspicion(self, robot: int) -> str:
        reasons = zip(
            self._targets, (each.suspicion(robot) for each in self._trackers), strict=True
        )
        return next((f'{reason} [target {name}]' for name, reason in reasons if reason), '')

    def suspects(self) -> dict[int, str]:
        return {
            robot: f'{reason} [target {name}]'
            for name, tracker in zip(self._targets, self._trackers, strict=True)
            for robot, reason in tracker.suspects().items()
        }

    def connect(self, links: Links) -> None:
        super().connect(links)
        for tracker in self._trackers:
            tracker.connect(links)

    def observe(self, t: float) -> None:
        for tracker in self._trackers:
            tracker.observe(t)
        self._tally()

    def send(self) -> tuple[Array, Array]:
        x = np.empty((len(self.members), len(self._trackers), self.x_width))
        s = np.empty((len(self.links), len(self._trackers), self.s_width))
        for place, tracker in enumerate(self._trackers):
            own, s[:, place] = tracker.send()
            x[:, place, ID], x[:, place, self._notes] = place, tracker.notes
            x[:, place, self._notes.stop], x[:, place, self.exact_width :] = own[:, -1], own[:, :-1]
        return x, s

    def restate(self, x: Array, s: Array, age: Array, predicting: Array) -> tuple[Array, Array]:
        """Put each record in its target's place. The id is NaN where none came."""
        link, record = np.nonzero((x[..., ID] >= 0) & (x[..., ID] < len(self._trackers)))
        places = link, x[link, record, ID].astype(int)
        ours, pulls = (np.zeros((len(x), len(self._trackers), each.shape[2])) for each in (x, s))
        ours[..., ID] = np.nan
        ours[places], pulls[places] = x[link, record], s[link, record]
        for place, tracker in enumerate(self._trackers):
            records = ours[:, place]
            tracker.hear(records[:, self._notes], ~np.isnan(records[:, ID]), age)
            moved, pulls[:, place] = tracker.restate(
                self._x(records), pulls[:, place], age, predicting
            )
            records[:, self.exact_width :] = moved[:, :-1]
        self._restated = True
        return ours, pulls

    def receive(self, x: Array, s: Array, heard: Array | None) -> None:
        for place, tracker in enumerate(self._trackers):
            records = x[:, place]
            came = ~np.isnan(records[:, ID]) & (True if heard is None else heard)
            if not self._restated:
                tracker.hear(records[:, self._notes], came, np.zeros(len(x), int))
            tracker.receive(self._x(records), s[:, place], came)

    def answer(self) -> TrackList:
        answers = [tracker.answer() for tracker in self._trackers]
        state, covariance, located, measured_at = (
            np.stack([getattr(answer, name) for answer in answers], axis=1)
            for name in ('state', 'covariance', 'located', 'measured_at')
        )
        return TrackList(answers[0].t, self._targets, state, covariance, located, measured_at)

    def predict(self) -> None:
        for tracker in self._trackers:
            tracker.predict()

    def disagreement(self, x: Array) -> Array:
        each = [tracker.disagreement(self._x(x[:, i])) for i, tracker in enumerate(self._trackers)]
        return np.max(each, axis=0)

    def _x(self, records: Array) -> Array:
        stamps = records[:, self._notes.stop : self.exact_width]
        return np.concatenate([records[:, self.exact_width :], stamps], axis=1)

    def _tally(self) -> None:
        self.used = np.sum([tracker.used for tracker in self._trackers], axis=0)
        self.refused = defaultdict(Counter)
        for tracker in self._trackers:
            for row, reasons in tracker.refused.items():
                self.refused[row].update(reasons)
