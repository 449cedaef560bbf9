"""Where a robot and its sensors stand in the shared frame, from its poses, its settings and TF."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress

from pcadmm_ros.messages.cdr import COVARIANCE, DOUBLES, ODOMETRY, Stamped
from pcadmm_ros.messages.covariance import PLACEHOLDER, pose_deviations
from pcadmm_ros.messages.odometry import (
    LEAST_JUMP,
    MAX_CARRY,
    DeadReckoning,
    JumpCheck,
    Wheels,
    separation,
)
from pcadmm_ros.messages.screening import NotYetError, RefusedError, check_point, is_rotation
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.frames import (
    AT_REST,
    IDENTITY,
    Pose,
    PoseHistory,
    Transform,
    compose,
    planar,
)

POSE_MEMORY = 5.0  # s; more than any measurement may be late.
LOST = 1e3  # m; the deviation of a pose whose localizer has given up.
BODIES = 'base_link', 'base_footprint'
UNSTATED = math.nan, math.nan
NO_POSE = 'no pose near its stamp'
PAUSE = 0.1  # s; a localizer that is silent for longer is carried on by odometry.
STRIDE, TRUSTED_STRIDES = 1.0, 5  # m or rad. Wheels err by about 2%, so by 0.1 m in that many.
DRIFTING = (
    'pose: start_pose holds only until the odometry drifts, and the robot has now gone so far that '
    'the estimates may be off by more than they say; set localize:=true'
)
AGREEMENT = 0.05  # m or rad within which a setting and TF say the same.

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
        self._memory = POSE_MEMORY + 2 * self.settings.period
        self._poses = PoseHistory(self._memory)
        self._jumps, self._wheel_jumps = JumpCheck(), JumpCheck()
        self._reckoning = DeadReckoning(self._memory)
        self.wheels = Wheels(self._memory)
        self._astray: Pose | None = None
        self._strides: list[Pose] = []
        self._compared_at: dict[str, float] = {}
        self.lost = ''
        """Why the robot no longer knows where it is, and what to do about that."""
        self.fix: Pose | None = None
        """The newest pose, if it is from a localizer and not from odometry."""
        self.carried = False
        """Whether odometry or TF tells how the robot moves between the localizer's poses."""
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
        if self.settings.detect_in_scan and len(values) == DOUBLES[ODOMETRY]:
            self.wheels.add(Pose.of(message.t, values[:7]))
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
        if self.settings.localize:
            if self._jumps.has_jumped(pose):  # The localizer learns of it at its next step.
                self._lose('it joins the shared frame anew')
        elif len(values) == DOUBLES[ODOMETRY]:
            self._check_for_jump(Pose.of(message.t, own), pose, frame is not IDENTITY)
            self._check_for_drift(pose)
        else:
            self._take_as_fix(pose)
        self._add(pose)

    def take_fix(self, pose: Pose, body: str) -> None:
        """Take a GPS receiver's pose, which is in the shared frame."""
        self._body = body
        self._take_as_fix(pose)
        self._add(pose)

    def carry(self, pose: Pose) -> None:
        """Take a pose that is worked out from the localizer's last, if that has paused."""
        newest = self._poses.newest
        if self.fix and newest and pose.t > max(newest.t, self.fix.t + PAUSE):
            self.carried = True
            self._poses.add(pose)

    def take_odometry(self, message: Stamped) -> None:
        """Carry the localizer's last pose on by the robot's odometry."""
        check_point(message.values[:3])
        self.wheels.add(odometry := Pose.of(message.t, message.values[:7]))
        if self._wheel_jumps.has_jumped(odometry):
            self._reckoning = DeadReckoning(self._memory)
            self.fix = self.fix and self.fix._replace(t=odometry.t)
            self._lose("give the localizer the robot's pose anew")
        if self.fix and (pose := self._reckoning.carried(self.fix, odometry)):
            self.carry(pose)

    def take_body(self, t: float, transform: Transform) -> None:
        """Carry it on by where TF has the robot, unless that is too far off to be this one."""
        if (fix := self.fix) and math.dist(transform[:2], (fix.x, fix.y)) < MAX_CARRY:
            self.carry(Pose.of(t, transform, fix.sd, fix.yaw_sd))

    def retry(self) -> None:
        """A latched pose comes only once, and may come before its transform."""
        if self._unplaced:
            with suppress(RefusedError):
                self.take(self._unplaced)

    def at(self, t: float, until: float) -> Pose | None:
        """Return the robot's pose at time t, from those stamped up to `until`."""
        return self.newest if self.settings.fixed_pose else self._poses.at(t, until, self._timeout)

    def current(self, now: float) -> Pose | None:
        """Return the newest pose. If its source is silent at rest, that is the pose of now."""
        pose = self.newest
        if (
            pose
            and not self.carried
            and self._timeout > AT_REST
            and 0 < now - pose.t <= self._timeout
        ):
            return pose._replace(t=now)
        return pose

    def is_map(self, frame: str) -> bool:
        """Tell whether a frame is the shared one or that of the robot's poses, not a sensor's."""
        return bool(frame) and frame in (self.settings.frame.lstrip('/'), self._origin)

    def to_shared(self, name: str, frame: str, t: float) -> Transform:
        """Return where a frame stands in the shared one or, with `localize`, in the odometry's."""
        shared, start = self.frame, self.settings.start_pose
        if self.settings.localize and frame in (shared, ''):
            return IDENTITY
        own = name == 'pose' or (frame == self._origin and frame not in (shared, ''))
        if start and own:
            self._compare('start_pose', start, shared, frame, t)
            return planar(*start)
        if not frame:
            self._mended[f'{name}: no frame_id, so taken to be in {shared}'] += 1
        if frame in (shared, ''):
            return IDENTITY
        found = self._lookup(shared, frame, t)
        if found is None:
            remedy = 'set localize or start_pose' if name == 'pose' else f'publish it in {shared}'
            raise NotYetError(
                f'in frame {frame[:60]}, not {shared}; publish the transform on TF, {remedy}, '
                f'or set frame if all robots share {frame[:60]}'
            )
        return found

    def sensor(
        self, name: str, frame: str, t: float, until: float, aimed: bool
    ) -> tuple[Pose, Transform]:
        """Return the robot's pose at a reading's stamp, and the sensor's place on the robot."""
        shared, offset = self.frame, self.settings.sensor_offset
        if aimed and frame and frame == shared:
            raise RefusedError(
                f"in the shared frame {frame}; publish it in the robot's own, or as a position"
            )
        pose = self.at(t, until)
        optical = aimed and 'optical' in frame
        centered = frame in ('', shared, self._body)
        if offset or centered:
            mount = planar(*offset) if offset else IDENTITY
            found = None if optical and not centered else mount
            if offset and not centered:
                self._compare('sensor_offset', offset, self._body_of(frame), frame, t)
        else:
            body = self._body_of(frame)
            found = IDENTITY if frame == body else self._lookup(body, frame, t)
            centered = frame.endswith(BODIES)
            if not (found or centered):
                if placed := self._lookup(shared, frame, t):  # On a ceiling, for instance.
                    return Pose.of(t, placed), IDENTITY
                self.awaits(frame)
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

    def lidar(self, frame: str, t: float) -> Transform:
        """Return the lidar's place on the robot, by TF first: the offset may be a camera's."""
        body, offset = self._body_of(frame), self.settings.sensor_offset
        if frame in ('', body) or frame.endswith(BODIES):
            return IDENTITY
        if found := self._lookup(body, frame, t):
            return found
        if self._expects(frame):
            raise NotYetError(f'TF has not yet placed the frame {frame[:60]}')
        if offset and self.settings.detect_in_scan:
            return planar(*offset)
        where = 'at sensor_offset' if offset else 'at the center, facing forward'
        self._mended[
            f'scan: frame {frame[:60]} is not on TF, so the lidar is taken to be {where}; publish '
            'the transform, since a lidar that is turned shows obstacles in the wrong place'
        ] += 1
        return planar(*offset) if offset else IDENTITY

    def between(self, to: str, source: str, t: float) -> Transform | None:
        """Return where TF has one frame in another."""
        return IDENTITY if to == source else self._lookup(to, source, t)

    def mount(self, frame: str, t: float) -> Transform | None:
        """Return the place of an antenna or a compass on the robot, if TF has it."""
        return self.between(self._body_of(frame), frame, t) if frame else IDENTITY

    def awaits(self, frame: str) -> None:
        """Raise NotYetError if TF may yet place a frame."""
        if self._expects(frame):
            raise NotYetError(f'TF has not yet placed the frame {frame[:60]}')

    def above_floor(self, frame: str, t: float) -> float:
        """Return a sensor's height by TF. By REP 120, a base_footprint is on the floor."""
        body = self._body_of(frame)
        floors = dict.fromkeys([body.replace(*BODIES), body, self.frame])
        return next((found[2] for floor in floors if (found := self.between(floor, frame, t))), 0)

    @property
    def own_frames(self) -> set[str]:
        """Those that the robot's poses name, but for the shared one."""
        return {self._body, self._origin} - {'', self.settings.frame.lstrip('/')}

    @property
    def frame(self) -> str:
        """That of the poses which this returns: the shared one or, with `localize`, their own."""
        return self._origin if self.settings.localize else self.settings.frame.lstrip('/')

    @property
    def _timeout(self) -> float:
        holds = self.holds and not self.carried and 'pose_timeout' not in self.settings.given
        return math.inf if holds else self.settings.pose_timeout

    def _body_of(self, frame: str) -> str:
        """A pose that names no body frame is taken to be of the sensor's nearest base_link."""
        return self._body or f'{frame[: frame.rfind("/") + 1]}base_link'

    def _take_as_fix(self, pose: Pose) -> None:
        if not self.fix or self.fix.t < pose.t:
            self.fix, self.lost = pose, ''

    def _add(self, pose: Pose) -> None:
        # A localizer's pose comes late, and would make a kink among those that were carried on.
        if not (self.carried and self.newest and pose.t <= self.newest.t):
            self._poses.add(pose)

    def _check_for_jump(self, odometry: Pose, pose: Pose, continuous: bool) -> None:
        """Refuse poses from a jump on, until a localizer has moved them by a jump of its own."""
        before, astray, self._astray = self._poses.newest, self._astray, pose
        jumped = self._jumps.has_jumped(odometry, continuous)
        if self.lost and astray and not self._jumps.restarted:
            if 0 < pose.t - astray.t < AT_REST / 3 and separation(pose, astray) > 2 * LEAST_JUMP:
                self.lost = ''
        elif jumped and before and separation(pose, before) > LEAST_JUMP:
            start = f'[{before.x:.2f}, {before.y:.2f}, {before.yaw:.2f}]'
            self._lose(
                "give its localizer the robot's pose anew, or restart this node with start_pose "
                f'set to where the robot was then, which was last known as {start}'
            )
        if self.lost:
            raise RefusedError(self.lost)

    def _check_for_drift(self, pose: Pose) -> None:
        """Count the way in strides, so that the noise of a robot at rest adds nothing."""
        if not self.settings.start_pose or pose.sd > 0 or self.settings.robot_sd is not None:
            return
        if len(self._strides) > TRUSTED_STRIDES:
            self._mended[DRIFTING] += 1
        elif not self._strides or separation(pose, self._strides[-1]) > STRIDE:
            self._strides.append(pose)

    def _lose(self, remedy: str) -> None:
        self.lost = f'its odometry has jumped, as when a driver restarts; {remedy}'
        self._poses = PoseHistory(self._memory)

    def _compare(self, setting: str, value: Sequence[float], to: str, frame: str, t: float) -> None:
        """Name a setting that overrides TF with something else. Once a second is enough."""
        if not frame or abs(t - self._compared_at.get(setting, math.inf)) < 1:
            return
        self._compared_at[setting] = t
        with suppress(RefusedError):
            found = IDENTITY if frame == to else self._lookup(to, frame, t)
            if found and separation(Pose.of(t, found), Pose.of(t, planar(*value))) > AGREEMENT:
                rival = 'TF puts it elsewhere' if frame != to else 'that is the shared frame'
                self._mended[
                    f'{setting} places the frame {frame[:60]}, though {rival}; leave {setting} out'
                ] += 1
