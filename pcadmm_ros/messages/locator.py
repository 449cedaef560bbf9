"""Where a robot and its sensors stand in the shared frame, from its poses, its settings and TF."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress

from pcadmm_ros.messages.cdr import COVARIANCE, Stamped
from pcadmm_ros.messages.covariance import PLACEHOLDER, pose_deviations
from pcadmm_ros.messages.screening import NotYetError, RefusedError, check_point, is_rotation
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.frames import IDENTITY, Pose, PoseHistory, Transform, compose, planar

POSE_MEMORY = 5.0  # s; more than any measurement may be late.
LOST = 1e3  # m; the deviation of a pose whose localizer has given up.
UNSTATED = math.nan, math.nan
NO_POSE = 'no pose near its stamp'

Lookup = Callable[[str, str, float], Sequence[float] | None]
"""Asks TF: (to frame, from frame, time) gives a translation and a quaternion, or None.

It raises RefusedError where TF contradicts itself.
"""


class Locator:
    def __init__(
        self,
        settings: Settings,
        lookup: Lookup,
        expects: Callable[[str], bool],
        mended: Counter[str],
    ) -> None:
        self.settings = settings
        self.holds = False
        """Set while the poses come from a source that is silent for as long as the robot rests."""
        self._lookup = lookup
        self._expects = expects
        self._mended = mended
        self.forget()

    def forget(self) -> None:
        self._poses = PoseHistory(POSE_MEMORY + 2 * self.settings.period)
        self._body = self._origin = ''
        self._unplaced: Stamped | None = None
        self._has_estimated = False

    @property
    def newest(self) -> Pose | None:
        fixed = self.settings.fixed_pose
        return Pose(math.inf, fixed[0], fixed[1], fixed[2]) if fixed else self._poses.newest

    def take(self, message: Stamped) -> None:
        values = message.values
        check_point(values[:3])
        self._unplaced, self._origin = message, message.frame.lstrip('/')
        frame = self.to_shared('pose', self._origin, message.t)
        self._unplaced, self._body = None, message.child.lstrip('/')
        covariance = values[COVARIANCE]
        sd, yaw_sd = pose_deviations(frame, covariance) if any(covariance[::7]) else UNSTATED
        if sd == PLACEHOLDER and self._has_estimated:  # This driver does know, and means it.
            sd = LOST
        self._has_estimated |= sd < LOST
        headed = is_rotation(values[3:7])
        own = values[:7] if headed else (*values[:3], *IDENTITY[3:])
        pose = Pose.of(message.t, own if frame is IDENTITY else compose(frame, own), sd, yaw_sd)
        if not headed:
            self._mended['pose: no valid quaternion, so it serves ranges but not bearings'] += 1
            pose = pose._replace(yaw=math.nan, tilt=IDENTITY[3:])
        self._poses.add(pose)

    def retry(self) -> None:
        """A latched pose comes only once, and may come before its transform."""
        if self._unplaced:
            with suppress(RefusedError):
                self.take(self._unplaced)

    def at(self, t: float, until: float) -> Pose | None:
        """Return the robot's pose at time t, from those stamped up to `until`."""
        settings = self.settings
        if settings.fixed_pose:
            return self.newest
        holds = self.holds and 'pose_timeout' not in settings.given
        return self._poses.at(t, until, math.inf if holds else settings.pose_timeout)

    def is_map(self, frame: str) -> bool:
        """Tell whether a frame is the shared one or that of the robot's poses, not a sensor's."""
        return bool(frame) and frame in (self.settings.frame.lstrip('/'), self._origin)

    def to_shared(self, name: str, frame: str, t: float) -> Transform:
        """Return where a frame stands in the shared one."""
        shared, start = self.settings.frame.lstrip('/'), self.settings.start_pose
        if start and (name == 'pose' or (frame == self._origin and frame not in (shared, ''))):
            return planar(*start)
        if not frame:
            self._mended[f'{name}: no frame_id, so taken to be in {shared}'] += 1
        if frame in (shared, ''):
            return IDENTITY
        found = self._lookup(shared, frame, t)
        if found is None:
            remedy = 'set start_pose' if name == 'pose' else f'publish it in {shared}'
            raise NotYetError(
                f'in frame {frame[:60]}, not {shared}; publish the transform on TF, {remedy}, '
                f'or set frame if all robots share {frame[:60]}'
            )
        return found

    def sensor(
        self, name: str, frame: str, t: float, until: float, aimed: bool
    ) -> tuple[Pose, Transform]:
        """Return the robot's pose at a reading's stamp, and the sensor's place on the robot."""
        shared, offset = self.settings.frame.lstrip('/'), self.settings.sensor_offset
        if aimed and frame == shared:
            raise RefusedError(
                f"in the shared frame {frame}; publish it in the robot's own, or as a position"
            )
        pose = self.at(t, until)
        optical = aimed and 'optical' in frame
        centered = frame in ('', shared, self._body)
        if offset or centered:
            mount = planar(*offset) if offset else IDENTITY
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
            self._mended[
                f'{name}: frame {frame[:60]} is not on TF, so taken as the center of the robot; '
                'publish the transform or set sensor_offset'
            ] += 1
        return pose, found or IDENTITY
