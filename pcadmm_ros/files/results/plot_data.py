"""A tracking run reduced to what its pictures show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.files.results.drawing import bounds, links_of, spread_over
from pcadmm_ros.network.proximity import nearest_few
from pcadmm_ros.sim.tracking import TrackingRun
from pcadmm_ros.tracking.measurements import sees_target

FAR = 1e4  # m; beyond this, coordinates are drawn from a round point nearby.


@dataclass(frozen=True)
class PlotData:
    """Arrays by step, NaN where unknown. Positions count from `origin`."""

    run: TrackingRun
    origin: Array
    box: Array
    estimate: Array
    """The mean of the robots that have located the target."""
    covariance: Array
    """That of the robot whose uncertainty is the median."""
    truth: Array
    fresh: Array
    """Whether some robot has measured the target within `stale_after`."""
    located: Array
    every_link: Array

    @classmethod
    def of(cls, run: TrackingRun) -> PlotData:
        tracks = run.tracks
        estimate = mean_of_robots(tracks.state[..., :2], tracks.located)
        truth = np.full_like(estimate, np.nan) if run.truth is None else run.truth.at(tracks.t)
        stamps = np.r_[-np.inf, run.recording.rows['t'][sees_target(run.recording.rows)]]
        newest = stamps[np.searchsorted(stamps, tracks.t, 'right') - 1]
        fresh = tracks.t - newest <= run.settings.stale_after
        robots = run.robot_paths[spread_over(len(tracks.t), 200)]
        box = bounds(robots, truth, _without_strays(estimate[fresh]))
        origin = np.round(box.mean(axis=0), -2) * (np.abs(box).max(axis=0) > FAR)
        origin *= np.abs(origin) > (box[1] - box[0]).max()
        covariance = _median_covariance(tracks.covariance, tracks.located)
        shifted = box - origin, estimate - origin, covariance, truth - origin
        return cls(run, origin, *shifted, fresh, tracks.located, links_of(run.graph))

    def robots(self, step: int | Array) -> Array:
        return self.run.robot_paths[step] - self.origin

    def estimates(self, step: int | Array) -> Array:
        """Return each robot's own estimate, NaN if it has none."""
        positions = self.run.tracks.state[step][..., :2] - self.origin
        return np.where(self.located[step][..., None], positions, np.nan)

    def links(self, step: int) -> Array:
        if self.run.settings.topology != 'radio':
            return self.every_link
        return np.argwhere(np.triu(nearest_few(self.robots(step), self.run.settings.radius)))

    def axis_labels(self) -> dict[str, str]:
        return {
            f'{axis}label': f'{axis} {"−" if at > 0 else "+"} {abs(at):.0f} (m)'
            if at
            else f'{axis} (m)'
            for axis, at in zip('xy', self.origin, strict=True)
        }


def mean_of_robots(values: Array, known: Array) -> Array:
    """Average (step, robot, part) over the robots that are `known`; NaN if there are none."""
    with np.errstate(invalid='ignore'):
        return values.sum(axis=1, where=known[..., None]) / known.sum(axis=1)[:, None]


def _median_covariance(covariance: Array, located: Array) -> Array:
    """A mean would show only the robots that news of the target has barely reached."""
    order = np.where(located, covariance[..., 0] + covariance[..., 2], np.inf).argsort(axis=1)
    steps, count = np.arange(len(order)), located.sum(axis=1)
    return np.where(count[:, None] > 0, covariance[steps, order[steps, count // 2]], np.nan)


def _without_strays(points: Array) -> Array:
    """A few wild estimates, as at the start, must not shrink the picture to a dot."""
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return points
    low, high = np.quantile(points, [0.05, 0.95], axis=0)
    slack = 0.5 * (high - low).max() + 1
    return points[((points >= low - slack) & (points <= high + slack)).all(axis=1)]
