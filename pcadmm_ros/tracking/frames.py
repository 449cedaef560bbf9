"""Transforms, poses seen from above, and a robot's own pose at any recent time."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

MAX_POSES = 20_000  # For a driver whose stamps stand still.
MAX_EXTRAPOLATION = 0.25  # s
AT_REST = 1.5  # s; a robot whose newest pose is older than this has stopped there.

Transform = Sequence[float]
"""A translation and a quaternion, x, y, z, w."""
IDENTITY = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)


class Pose(NamedTuple):
    t: float
    x: float
    y: float
    yaw: float
    tilt: Sequence[float] = IDENTITY[3:]
    """The rotation that is left of the frame's once the yaw is taken out."""
    z: float = 0.0
    sd: float = math.nan
    """As stated, along the worst level axis."""
    yaw_sd: float = math.nan

    @classmethod
    def of(
        cls, t: float, transform: Transform, sd: float = math.nan, yaw_sd: float = math.nan
    ) -> Pose:
        """Look at a frame from above."""
        x, y, z, *turn = transform
        yaw = yaw_of(turn)
        if math.isnan(yaw) or turn[0] == turn[1] == 0:
            return cls(t, x, y, yaw, IDENTITY[3:], z, sd, yaw_sd)
        return cls(t, x, y, yaw, compose(planar(0, 0, -yaw), transform)[3:], z, sd, yaw_sd)

    @property
    def quaternion(self) -> Sequence[float]:
        return compose(planar(0, 0, self.yaw), (0, 0, 0, *self.tilt))[3:]

    def point(self, x: float, y: float) -> tuple[float, float]:
        """Take a point from the level frame at this pose to the frame that the pose is given in."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return self.x + cos * x - sin * y, self.y + sin * x + cos * y


def planar(x: float, y: float, yaw: float) -> Transform:
    return x, y, 0.0, *quaternion_of(yaw)


def compose(outer: Transform, inner: Transform) -> Transform:
    shift = rotate(outer[3:], inner[:3])
    (x, y, z, w), (a, b, c, d) = outer[3:], inner[3:]
    turn = (
        w * a + x * d + y * c - z * b,
        w * b - x * c + y * d + z * a,
        w * c + x * b - y * a + z * d,
        w * d - x * a - y * b - z * c,
    )
    norm = math.hypot(*turn)
    return (*(outer[axis] + shift[axis] for axis in range(3)), *(part / norm for part in turn))


def inverse(transform: Transform) -> Transform:
    x, y, z, w = transform[3:]
    return (*(-part for part in rotate((-x, -y, -z, w), transform[:3])), -x, -y, -z, w)


def rotate(quaternion: Sequence[float], vector: Sequence[float]) -> tuple[float, float, float]:
    """Rotate by (x, y, z, w), which must not be zero but need not have unit length."""
    x, y, z, w = quaternion
    u, v, h = vector
    scale = 2 / (x * x + y * y + z * z + w * w)
    a, b, c = scale * (y * h - z * v), scale * (z * u - x * h), scale * (x * v - y * u)
    return u + w * a + y * c - z * b, v + w * b + z * a - x * c, h + w * c + x * b - y * a


def yaw_of(quaternion: Sequence[float]) -> float:
    """Return the heading; NaN for a quaternion that is zero or not finite."""
    if not 1e-6 < math.hypot(*quaternion) < 1e6:
        return math.nan
    x, y, z, w = quaternion
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def quaternion_of(yaw: float) -> tuple[float, float, float, float]:
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


class PoseHistory:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._poses: list[Pose] = []

    @property
    def newest(self) -> Pose | None:
        return self._poses[-1] if self._poses else None

    def add(self, pose: Pose) -> None:
        poses = self._poses
        if not poses or poses[-1].t < pose.t:
            poses.append(pose)
        elif poses[-1] != pose:  # A latched pose comes by two subscriptions.
            bisect.insort(poses, pose, key=lambda known: known.t)
        while len(poses) > 2 and (poses[1].t < pose.t - self._seconds or len(poses) > MAX_POSES):
            del poses[0]

    def at(self, t: float, until: float, timeout: float) -> Pose | None:
        """Return the pose at time t from those stamped up to `until`, if one is near enough."""
        poses = self._poses
        if poses and poses[-1].t == t <= until:
            return poses[-1]
        end = bisect.bisect_right(poses, until, key=lambda known: known.t)
        if not end:
            return None
        index = min(bisect.bisect_left(poses, t, hi=end, key=lambda known: known.t), end - 1)
        before, after = poses[max(index - 1, 0)], poses[index]
        nearest = before if abs(before.t - t) < abs(after.t - t) else after
        if abs(nearest.t - t) > timeout:
            return None
        span = after.t - before.t
        if not 0 < span <= 2 * timeout or nearest.t == t or abs(nearest.t - t) > AT_REST:
            return nearest if nearest.t == t else nearest._replace(t=t)
        # Poses that came in a clump say little of the speed, so go no farther than a few spans.
        ahead = min(t - after.t, MAX_EXTRAPOLATION, 3 * span) / span
        return _blend(before, after, ahead, t, nearest)


def _blend(before: Pose, after: Pose, ahead: float, t: float, nearest: Pose) -> Pose:
    """Go on from `after` by `ahead` times the change since `before`."""
    x = after.x + ahead * (after.x - before.x)
    y = after.y + ahead * (after.y - before.y)
    z = after.z + ahead * (after.z - before.z)
    yaw = after.yaw + ahead * ((after.yaw - before.yaw + math.pi) % math.tau - math.pi)
    if before.tilt == after.tilt or math.isnan(yaw):
        return Pose(t, x, y, yaw, nearest.tilt, z, nearest.sd, nearest.yaw_sd)
    # The yaw alone leaps where the x axis is near the vertical, so blend the whole rotation.
    pairs = list(zip(before.quaternion, after.quaternion, strict=True))
    sign = math.copysign(1, sum(old * new for old, new in pairs))
    turn = [new + ahead * (new - sign * old) for old, new in pairs]
    return Pose.of(t, (x, y, z, *turn), nearest.sd, nearest.yaw_sd)
