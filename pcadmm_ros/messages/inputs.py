"""One robot's input messages, live or from a bag, screened and turned into measurements."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence

from pcadmm_ros.messages import cdr
from pcadmm_ros.messages.cdr import Stamped
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.frames import Pose, PoseHistory, quaternion_of, rotate, yaw_of
from pcadmm_ros.tracking.measurements import (
    MAX_COORDINATE,
    MAX_RANGE,
    says_unknown,
    usable_covariance,
)

TOPIC_TYPES: dict[str, tuple[str, ...]] = {
    'pose': cdr.POSE_TYPES,
    'range': (cdr.RANGE,),
    'detection': (cdr.POINT,),
    'bearing': (cdr.VECTOR,),
    'position': (cdr.POSE_WITH_COVARIANCE,),
}
"""The types that each input may have. Its topic is the setting `<input>_topic`."""

MAX_EARLINESS = 1.0  # s; a stamp farther than this in the future is refused.
POSE_MEMORY = 5.0  # s; more than any measurement may be late.
MAX_WAITING = 20_000
NAN = math.nan
NO_POSE = 'no pose near its stamp'

Lookup = Callable[[str, str, float], Sequence[float] | None]
"""Asks TF: (to frame, from frame, time) gives a translation and a quaternion, or None."""
Row = tuple[float, ...]
"""The fields of `MEASUREMENT`."""


def input_of(distance: float, bearing: float) -> str | None:
    """Return the input that carries the range or the bearing of a measurement."""
    ranged, aimed = not math.isnan(distance), not math.isnan(bearing)
    return 'detection' if ranged and aimed else 'range' if ranged else 'bearing' if aimed else None


class RefusedError(ValueError):
    """The text says why a message cannot be used."""


class Inputs:
    """Nothing is dropped or mended without being counted, by reason, in `refused` or `mended`."""

    def __init__(self, robot: int, settings: Settings, lookup: Lookup | None = None) -> None:
        """`settings` are the robot's own, and may be replaced while it runs."""
        self._robot = robot
        self.settings = settings
        self._lookup = lookup or (lambda to, source, t: None)
        self.refused: Counter[str] = Counter()
        self.mended: Counter[str] = Counter()
        self.forget()

    def forget(self) -> None:
        self._poses = PoseHistory(POSE_MEMORY + 2 * self.settings.period)
        self._body = ''
        self._waiting: list[tuple[str, Stamped]] = []

    @property
    def pose(self) -> Pose | None:
        """The newest pose in the shared frame; a fixed one is never out of date."""
        fixed = self.settings.fixed_pose
        return Pose(math.inf, *fixed) if fixed else self._poses.newest

    def take(self, name: str, kind: str, data: bytes, now: float | None) -> None:
        """Take a serialized message of input `name`. `now` is None in a bag."""
        try:
            try:
                message = cdr.read_stamped(data, kind)
            except ValueError as error:
                raise RefusedError(str(error)) from None
            if now is not None and message.t > now + MAX_EARLINESS:
                raise RefusedError('stamped in the future')
            if now is not None and message.t == 0 and now > MAX_EARLINESS:
                self.mended[f'{name}: stamped 0, so taken as measured on arrival'] += 1
                message = message._replace(t=now)
            if name == 'pose':
                self._take_pose(message)
            elif len(self._waiting) < MAX_WAITING:
                self._waiting.append((name, message))
            else:
                raise RefusedError(f'over {MAX_WAITING} messages in a step')
        except RefusedError as reason:
            self.refused[f'{name}: {reason}'] += 1

    def measurements(self, until: float) -> list[Row]:
        """Return what was measured up to `until`, using no pose stamped after that."""
        rows: list[Row] = []
        waiting, self._waiting = self._waiting, []
        for name, message in waiting:
            if message.t > until:
                self._waiting.append((name, message))
                continue
            try:
                rows.append(self._row(name, message, until))
            except RefusedError as reason:
                if str(reason) == NO_POSE and until - message.t < 0.5:  # It may yet come.
                    self._waiting.append((name, message))
                else:
                    self.refused[f'{name}: {reason}'] += 1
        return rows

    def _take_pose(self, message: Stamped) -> None:
        _check_point(message.values[:3])
        pose = Pose(message.t, message.values[0], message.values[1], yaw_of(message.values[3:7]))
        if math.isnan(pose.yaw):
            self.mended['pose: no valid quaternion, so it serves ranges but not bearings'] += 1
        if self.settings.start_pose:
            pose = Pose(0, *self.settings.start_pose).compose(pose)
        else:
            pose = self._to_shared(message, 'pose').compose(pose)
        self._body = message.child.lstrip('/')
        self._poses.add(pose)

    def _to_shared(self, message: Stamped, name: str) -> Pose:
        """Return where the message's frame stands in the shared one."""
        frame, shared = message.frame.lstrip('/'), self.settings.frame.lstrip('/')
        if not frame:
            self.mended[f'{name}: no frame_id, so taken to be in {shared}'] += 1
        if frame in (shared, ''):
            return Pose(0, 0, 0, 0)
        found = self._lookup(shared, frame, message.t)
        if found is None:
            remedy = 'set start_pose' if name == 'pose' else f'publish it in {shared}'
            raise RefusedError(
                f'in frame {frame[:60]}, not {shared}; publish the transform on TF, {remedy}, '
                f'or set frame if all robots share {frame[:60]}'
            )
        return Pose(0, found[0], found[1], yaw_of(found[3:7]))

    def _row(self, name: str, message: Stamped, until: float) -> Row:
        if name == 'position':
            return (message.t, self._robot, *[NAN] * 5, *self._position(message))
        settings, distance, bearing = self.settings, NAN, NAN
        if settings.fixed_pose:
            pose = Pose(message.t, *settings.fixed_pose)
        elif (found := self._poses.at(message.t, until, settings.pose_timeout)) is not None:
            pose = found
        else:
            raise RefusedError(NO_POSE)
        if name == 'range':
            distance = _range(*message.values)
            mount = self._mount(name, message)
        else:
            _check_point(message.values)
            mount = self._mount(name, message, pose)
            x, y, _ = rotate(mount[3:7], message.values)
            if x == y == 0 and name == 'bearing':
                raise RefusedError('a vector with no direction')
            bearing = math.atan2(y, x)
            if name == 'detection':  # A measurement's range is a slant distance.
                distance = math.hypot(x, y, settings.target_height - settings.height)
        if math.isnan(pose.yaw) and (name != 'range' or mount[0] or mount[1]):
            raise RefusedError('the pose has no heading')
        x, y = pose.point(mount[0], mount[1]) if mount[0] or mount[1] else (pose.x, pose.y)
        return (message.t, self._robot, x, y, pose.yaw, distance, bearing, *[NAN] * 5)

    def _mount(self, name: str, message: Stamped, pose: Pose | None = None) -> Sequence[float]:
        """Return the sensor's translation and quaternion on the robot."""
        frame = message.frame.lstrip('/')
        if pose is not None and frame == self.settings.frame.lstrip('/'):
            raise RefusedError(
                f"in the shared frame {frame}; publish it in the robot's own, or as a position"
            )
        if self.settings.sensor_offset:
            x, y, yaw = self.settings.sensor_offset
            found: Sequence[float] | None = (x, y, 0, *quaternion_of(yaw))
        elif frame and frame != self._body:
            found = self._look_up_mount(frame, message.t)
        else:
            found = _CENTER
        if pose is not None and 'optical' in frame and (not found or self.settings.sensor_offset):
            raise RefusedError(
                f'in the optical frame {frame[:60]}; publish its transform on TF and leave out '
                'sensor_offset, or give the point with x forward'
            )
        if found is None and not frame.endswith(('base_link', 'base_footprint')):
            self.mended[
                f'{name}: frame {frame[:60]} is not on TF, so taken as the center of the robot; '
                'publish the transform or set sensor_offset'
            ] += 1
        return found or _CENTER

    def _look_up_mount(self, frame: str, t: float) -> Sequence[float] | None:
        """A pose that names no body frame is taken to be of the sensor's nearest base_link."""
        prefix = frame[: frame.rfind('/') + 1]
        return self._lookup(self._body or f'{prefix}base_link', frame, t)

    def _position(self, message: Stamped) -> tuple[float, ...]:
        _check_point(message.values[:3])
        frame = self._to_shared(message, 'position')
        point = frame.point(*message.values[:2])
        xx, xy, yx, yy = (message.values[7 + index] for index in (0, 1, 6, 7))
        if xy != yx and math.isfinite(xy - yx) and abs(xy - yx) > 1e-6 * abs(xx + yy):
            self.mended['position: covariance not symmetric, so made so'] += 1
        xy = (xy + yx) / 2
        if says_unknown(xx, yy):
            raise RefusedError('its covariance says that it is unknown')
        if not usable_covariance(xx, xy, yy):
            self.mended['position: covariance zero or not valid, so position_sd is used'] += 1
            return (*point, NAN, NAN, NAN)
        cos, sin = math.cos(2 * frame.yaw), math.sin(2 * frame.yaw)
        mean, half = (xx + yy) / 2, (xx - yy) / 2
        half, xy = cos * half - sin * xy, sin * half + cos * xy
        return (*point, mean + half, xy, mean - half) if frame.yaw else (*point, xx, xy, yy)


_CENTER = (0, 0, 0, 0, 0, 0, 1)


def _check_point(values: Sequence[float]) -> None:
    if not all(abs(value) < MAX_COORDINATE for value in values):
        raise RefusedError('not finite, or beyond any map')


def _range(least: float, most: float, value: float) -> float:
    if not 0 <= value < MAX_RANGE:
        raise RefusedError('NaN, infinite or negative')
    if most > max(least, 0) and not least <= value <= most:  # Many UWB drivers leave both 0.
        raise RefusedError('outside min_range and max_range')
    return value
