"""One robot's input messages, live or from a bag, screened and turned into measurements."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from pcadmm_ros.messages import cdr
from pcadmm_ros.messages.cdr import Stamped
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.frames import (
    IDENTITY,
    Pose,
    PoseHistory,
    Transform,
    compose,
    planar,
    rotate,
    yaw_of,
)
from pcadmm_ros.tracking.measurements import (
    MAX_COORDINATE,
    MAX_RANGE,
    MEASUREMENT,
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
MAX_WAIT = 1.5  # s that a reading waits for its pose or its transform.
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


class NotYetError(RefusedError):
    """What a message lacks may still come."""


class Inputs:
    """Nothing is dropped or mended without being counted, by reason, in `refused` or `mended`."""

    def __init__(
        self,
        robot: int,
        settings: Settings,
        lookup: Lookup | None = None,
        expects: Callable[[str], bool] = lambda frame: False,
    ) -> None:
        """`settings` are the robot's own, and may be replaced while it runs.

        `expects` tells whether TF may yet place a frame that `lookup` has just failed on.
        """
        self._robot = robot
        self.settings = settings
        self._lookup = lookup or (lambda to, source, t: None)
        self._expects = expects
        self.pose_holds = False
        """Set while the poses come from a source that is silent for as long as the robot rests."""
        self.refused: Counter[str] = Counter()
        self.mended: Counter[str] = Counter()
        self.forget()

    def forget(self) -> None:
        self._poses = PoseHistory(POSE_MEMORY + 2 * self.settings.period)
        self._body = ''
        self._unplaced: Stamped | None = None
        self._waiting: list[tuple[str, Stamped]] = []

    @property
    def pose(self) -> Pose | None:
        """The newest pose in the shared frame; a fixed one is never out of date."""
        fixed = self.settings.fixed_pose
        return Pose(math.inf, fixed[0], fixed[1], fixed[2]) if fixed else self._poses.newest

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
        if self._unplaced:  # A latched pose comes only once, and may come before its transform.
            with suppress(RefusedError):
                self._take_pose(self._unplaced)
        waiting, self._waiting = self._waiting, []
        for name, message in waiting:
            if message.t > until:
                self._waiting.append((name, message))
                continue
            try:
                row = self._row(name, message, until)
                rows.append((*row, *[NAN] * (len(MEASUREMENT.names or ()) - len(row))))
            except RefusedError as reason:
                if isinstance(reason, NotYetError) and until - message.t < MAX_WAIT:
                    self._waiting.append((name, message))
                else:
                    self.refused[f'{name}: {reason}'] += 1
        return rows

    def _take_pose(self, message: Stamped) -> None:
        _check_point(message.values[:3])
        self._unplaced = message
        start = self.settings.start_pose
        frame = planar(*start) if start else self._to_shared(message, 'pose')
        self._unplaced, self._body = None, message.child.lstrip('/')
        if math.isnan(yaw_of(message.values[3:7])):
            self.mended['pose: no valid quaternion, so it serves ranges but not bearings'] += 1
            x, y, *_ = compose(frame, (*message.values[:3], *IDENTITY[3:]))
            self._poses.add(Pose(message.t, x, y, NAN))
        else:
            own = message.values[:7]
            self._poses.add(Pose.of(message.t, own if frame is IDENTITY else compose(frame, own)))

    def _to_shared(self, message: Stamped, name: str) -> Transform:
        """Return where the message's frame stands in the shared one."""
        frame, shared = message.frame.lstrip('/'), self.settings.frame.lstrip('/')
        if not frame:
            self.mended[f'{name}: no frame_id, so taken to be in {shared}'] += 1
        if frame in (shared, ''):
            return IDENTITY
        found = self._lookup(shared, frame, message.t)
        if found is None:
            remedy = 'set start_pose' if name == 'pose' else f'publish it in {shared}'
            raise NotYetError(
                f'in frame {frame[:60]}, not {shared}; publish the transform on TF, {remedy}, '
                f'or set frame if all robots share {frame[:60]}'
            )
        return found

    def _row(self, name: str, message: Stamped, until: float) -> Row:
        if name == 'position':
            return (message.t, self._robot, *[NAN] * 5, *self._position(message))
        distance = _range(*message.values) if name == 'range' else NAN
        pose, mount = self._sensor(name, message, until)
        if pose.tilt != IDENTITY[3:]:
            mount = compose((0, 0, 0, *pose.tilt), mount)
        bearing = NAN
        if name != 'range':
            _check_point(message.values)
            x, y, _ = rotate(mount[3:], message.values)
            if x == y == 0 and name == 'bearing':
                raise RefusedError('a vector with no direction')
            bearing = math.atan2(y, x)
            if name == 'detection':  # A measurement's range is a slant distance.
                distance = math.hypot(x, y, self.settings.target_height - self.settings.height)
        if math.isnan(pose.yaw) and (name != 'range' or mount[0] or mount[1]):
            raise RefusedError('the pose has no heading')
        x, y = pose.point(mount[0], mount[1]) if mount[0] or mount[1] else (pose.x, pose.y)
        return (message.t, self._robot, x, y, pose.yaw, distance, bearing, *[NAN] * 5)

    def _sensor(self, name: str, message: Stamped, until: float) -> tuple[Pose, Transform]:
        """Return the robot's pose at a reading's stamp, and the sensor's place on the robot."""
        settings, t = self.settings, message.t
        frame, shared = message.frame.lstrip('/'), settings.frame.lstrip('/')
        if name != 'range' and frame == shared:
            raise RefusedError(
                f"in the shared frame {frame}; publish it in the robot's own, or as a position"
            )
        holds = self.pose_holds and 'pose_timeout' not in settings.given
        pose = self.pose if settings.fixed_pose else None
        pose = pose or self._poses.at(t, until, math.inf if holds else settings.pose_timeout)
        optical = name != 'range' and 'optical' in frame
        centered = frame in ('', shared, self._body)
        if settings.sensor_offset or centered:
            mount = planar(*settings.sensor_offset) if settings.sensor_offset else IDENTITY
            found = None if optical and not centered else mount
        else:
            # A pose that names no body frame is taken to be of the sensor's nearest base_link.
            body = self._body or f'{frame[: frame.rfind("/") + 1]}base_link'
            found = IDENTITY if frame == body else self._lookup(body, frame, t)
            centered = frame.endswith(('base_link', 'base_footprint'))
            if not (found or centered):
                if placed := self._lookup(shared, frame, t):  # On a ceiling, for instance.
                    return Pose.of(t, placed), IDENTITY
                if self._expects(frame):
                    raise NotYetError(f'TF has not yet placed the frame {frame[:60]}')
        if pose is None:
            raise NotYetError(NO_POSE)
        if optical and not found:
            raise RefusedError(
                f'in the optical frame {frame[:60]}; publish its transform on TF and leave out '
                'sensor_offset, or give the point with x forward'
            )
        if not (found or centered):
            self.mended[
                f'{name}: frame {frame[:60]} is not on TF, so taken as the center of the robot; '
                'publish the transform or set sensor_offset'
            ] += 1
        return pose, found or IDENTITY

    def _position(self, message: Stamped) -> tuple[float, ...]:
        _check_point(message.values[:3])
        frame = self._to_shared(message, 'position')
        point = compose(frame, (*message.values[:3], *IDENTITY[3:]))[:2]
        xx, xy, yx, yy = _level_covariance(frame, message.values[7:])
        if xy != yx and math.isfinite(xy - yx) and abs(xy - yx) > 1e-6 * abs(xx + yy):
            self.mended['position: covariance not symmetric, so made so'] += 1
        xy = (xy + yx) / 2
        if says_unknown(xx, yy):
            raise RefusedError('its covariance says that it is unknown')
        if not usable_covariance(xx, xy, yy):
            self.mended['position: covariance zero or not valid, so position_sd is used'] += 1
            return (*point, NAN, NAN, NAN)
        return (*point, xx, xy, yy)


def _level_covariance(frame: Transform, stated: Sequence[float]) -> list[float]:
    """Return xx, xy, yx, yy in the shared frame, from a pose's 6 by 6 covariance in `frame`."""
    if frame is IDENTITY:
        return [stated[index] for index in (0, 1, 6, 7)]
    turn = np.array([rotate(frame[3:], axis)[:2] for axis in np.eye(3).tolist()])
    used = np.abs(turn).max(axis=1) > 1e-9  # A vertical axis may hold anything, NaN too.
    covariance = np.reshape(stated[:36], (6, 6))[:3, :3][used][:, used]
    with np.errstate(all='ignore'):
        return (turn[used].T @ covariance @ turn[used]).ravel().tolist()


def _check_point(values: Sequence[float]) -> None:
    if not all(abs(value) < MAX_COORDINATE for value in values):
        raise RefusedError('not finite, or beyond any map')


def _range(least: float, most: float, value: float) -> float:
    if not 0 <= value < MAX_RANGE:
        raise RefusedError('NaN, infinite or negative')
    if most > max(least, 0) and not least <= value <= most:  # Many UWB drivers leave both 0.
        raise RefusedError('outside min_range and max_range')
    return value
