"""Driving toward the target. This knows other robots and the target, but no obstacles.

A robot picks its place on a ring around the estimate, then the velocity that takes it there
without closing on anything too fast, then the turn and the speed that come nearest to that.
Points and velocities are complex numbers, x + iy, and points are relative to the robot.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.estimates import Estimates, TrackList
from pcadmm_ros.tracking.frames import Pose

SPACING = 2.0  # Clearances between the places on a ring, and between rings, at least.
BRAKING_TIME = 0.25  # s that a robot is taken to need to act on an order, beyond the delays.
APPROACH_TIME = 1.5  # s in which a robot means to make up the way to its place.
TURN_TIME = 0.25  # s, likewise for its heading, beyond the delays.
MAX_SWING = 0.6  # rad around the target; the straight way to a place farther on cuts the ring.
TRUST = 0.7  # The share of another's speed away from a robot that it counts on to last.
MARGIN = 1.15  # Clearances that a robot aims to keep, since what it knows is late.
RESTING_SPEED = 0.3  # m/s, less for a slow robot; below it, a velocity is too noisy to steer by.
MAX_COASTING = 1.0  # s, beyond a period, that another robot is taken to have kept its velocity.
LEAST_DOUBT = 0.5  # m; an estimate this good is followed at any standoff.
SWEEPS = 3  # Over the limits, which one sweep may not all satisfy.


class Order(NamedTuple):
    speed: float = 0.0
    turn_rate: float = 0.0
    goal: tuple[float, float, float] | None = None
    """Where to stand: x, y, yaw."""
    hold: str = ''
    """Why the robot must stand still, if it must."""


class Body(NamedTuple):
    at: complex
    velocity: complex


class Limit(NamedTuple):
    """The robot may move along `direction` at `speed` at most; below 0, it must back away."""

    direction: complex
    speed: float


class Habits(NamedTuple):
    """The distances and speeds that suit the settings. The later a robot acts, the wider."""

    delay: float
    reaction: float
    """The time that it allows for closing any gap."""
    top_speed: float
    clearance: float
    spacing: float
    berth: float
    """The distance from the target at which it gives way."""

    @classmethod
    def of(cls, settings: Settings, pose_age: float) -> Habits:
        reaction = BRAKING_TIME + 3 * settings.period
        # Two robots that are about to hear each other must still be able to stop.
        top_speed = min(settings.max_speed, (settings.radius - settings.clearance) / reaction / 2)
        clearance = MARGIN * settings.clearance
        headway = 2 * (1 - TRUST) * max(top_speed, 0) * reaction
        return cls(
            settings.period + pose_age,
            reaction + 2 * pose_age,
            top_speed,
            clearance,
            max(SPACING * settings.clearance, clearance + headway),
            max(settings.standoff / 2, min(settings.clearance, settings.standoff)),
        )


class Choice:
    """Which of several targets one robot follows. It keeps to the nearest while that is listed."""

    def __init__(self) -> None:
        self.target: str | None = None

    def among(
        self, answer: Estimates | TrackList, row: int, settings: Settings, pose: Pose | None
    ) -> Estimates:
        if isinstance(answer, Estimates):
            return answer
        listed = {
            answer.targets[i]: answer.state[row, i, :2] for i in np.flatnonzero(answer.listed[row])
        }
        if settings.follow_target != 'nearest':
            self.target = settings.follow_target
        elif self.target not in listed and listed and pose:
            self.target = min(listed, key=lambda name: math.dist(listed[name], (pose.x, pose.y)))
        return answer.of(self.target if self.target in listed else None)


def steer(
    settings: Settings, now: float, pose: Pose | None, estimates: Estimates, row: int, others: Array
) -> Order:
    """Decide one robot's motion from row `row` of `estimates`.

    `others` has t, x, y, vx, vy of each robot that it hears nearby.
    """
    hold = _pose_fault(settings, now, pose) or _estimate_fault(settings, now, estimates, row)
    if hold or pose is None:
        return Order(hold=hold)
    here = complex(pose.x, pose.y)
    # The robot has moved on since its pose, as have the others, so compare them all as of then.
    then = max(pose.t, now - 2 * settings.period)
    target = _target(estimates, row, then, here)
    robots = _robots(others, then, here, settings.period + MAX_COASTING)
    habits = Habits.of(settings, max(now - pose.t, 0))
    outward, ring, swing = _place(target, robots, settings.standoff, habits.spacing)
    side = outward * cmath.rect(1, swing)
    place = here + target.at + ring * side
    goal = place.real, place.imag, cmath.phase(-side)
    if not math.isfinite(pose.yaw):
        return Order(goal=goal, hold='its pose has no heading')
    if habits.top_speed <= 0:
        return Order(goal=goal, hold='radius is within clearance, so it would hear no one in time')

    limits = [_limit(robot, habits.clearance, habits.reaction) for robot in robots]
    limits = [limit for limit in limits if limit.speed < habits.top_speed]
    way = outward * (ring - abs(target.at) + 1j * abs(target.at) * _clipped(swing, MAX_SWING))
    velocity = _velocity(way, target, robots, limits, habits)
    heading = cmath.rect(1, pose.yaw)
    turn = cmath.phase(_aim(velocity, target, habits.top_speed) / heading)
    turn_rate = _clipped(turn / (TURN_TIME + habits.delay), settings.max_turn_rate)
    heading *= cmath.rect(1, turn_rate * settings.period / 2)
    speed = _speed(_along(velocity, heading), heading, limits)
    return Order(_clipped(speed, habits.top_speed), turn_rate, goal)


def _pose_fault(settings: Settings, now: float, pose: Pose | None) -> str:
    if pose is None or not math.isfinite(pose.x + pose.y):
        return 'it has no pose'
    if pose.t == math.inf:
        return 'it has a fixed_pose'
    if abs(now - pose.t) > settings.pose_timeout:
        return 'its pose is stale'
    return ''


def _estimate_fault(settings: Settings, now: float, estimates: Estimates, row: int) -> str:
    if not estimates.located[row]:
        return 'the target has not been located'
    if now - estimates.measured_at[row] > settings.stale_after:
        return 'the estimate is stale'
    variance = estimates.covariance[row, 0, 0] + estimates.covariance[row, 1, 1]
    if not variance <= max(settings.standoff / 2, LEAST_DOUBT) ** 2:
        return 'the estimate is uncertain'
    return ''


def _target(estimates: Estimates, row: int, then: float, here: complex) -> Body:
    v = estimates.state.shape[1] // 2  # A robot follows the point below a target that flies.
    x, y, vx, vy = estimates.state[row, [0, 1, v, v + 1]].tolist()
    velocity = complex(vx, vy)
    # A speed that is mostly noise would keep the robots fidgeting around a still target.
    noise = float(estimates.covariance[row, v, v] + estimates.covariance[row, v + 1, v + 1])
    velocity *= max(1 - noise / max(abs(velocity) ** 2, 1e-12), 0)
    return Body(complex(x, y) + velocity * (then - estimates.t) - here, velocity)


def _robots(others: Array, then: float, here: complex, coasting: float) -> list[Body]:
    robots = []
    for t, x, y, vx, vy in others.tolist():
        age = then - t
        moving = abs(age) <= coasting and math.isfinite(vx + vy)
        velocity = complex(vx, vy) if moving else 0j
        if math.isfinite(x + y):
            robots.append(Body(complex(x, y) - here + (velocity * age if moving else 0), velocity))
    return robots


def _place(
    target: Body, robots: list[Body], standoff: float, spacing: float
) -> tuple[complex, float, float]:
    """Return the direction from the target to the robot, its ring, and the angle left to go.

    The nearest robots get the inner ring, and each makes for the middle of its two neighbors there.
    """
    outward, distance = _unit(-target.at), abs(target.at)
    polar = sorted(cmath.polar((robot.at - target.at) / outward) for robot in robots)
    rank = sum(theirs < distance for theirs, _ in polar)
    ring, first = standoff, 0
    while rank >= first + (room := max(int(math.tau * ring / spacing), 1)):
        ring, first = ring + spacing, first + room
    mates = polar[first : first + room - 1]
    angles = [angle % math.tau for theirs, angle in mates if theirs < ring + 2 * spacing]
    return outward, ring, (min(angles) + max(angles) - math.tau) / 2 if angles else 0.0


def _velocity(
    way: complex, target: Body, robots: list[Body], limits: list[Limit], habits: Habits
) -> complex:
    """Return the velocity that a robot would take if it could move in any direction."""
    spacing, top_speed = habits.spacing, habits.top_speed
    wish = _capped(target.velocity + way / max(APPROACH_TIME, 3 * habits.delay), top_speed)
    crowding = sum(spacing * _unit(at) - at for at, _ in robots if abs(at) < spacing)
    wish = _permitted(wish - crowding / habits.reaction, limits, top_speed)
    wish += _sidestep(target, wish, habits)
    return _permitted(wish, [_limit(target, habits.berth, habits.reaction), *limits], top_speed)


def _sidestep(target: Body, wish: complex, habits: Habits) -> complex:
    """Leave the lane of a target that is gaining on the robot: backing away would not do."""
    berth, speed, lane = habits.berth, abs(target.velocity), _unit(target.velocity)
    offset = -target.at / lane
    gain = speed - max(_along(wish, lane), 0)
    if not 0 < offset.real < berth + 2 * gain * (habits.reaction + berth / habits.top_speed):
        return 0j
    urge = min(max(2 - abs(offset.imag) / berth, 0), 1) * 2 * min(speed, habits.top_speed)
    return 1j * lane * math.copysign(urge, offset.imag)


def _limit(body: Body, distance: float, reaction: float) -> Limit:
    direction = _unit(body.at)
    retreat = _along(body.velocity, direction)
    return Limit(direction, min(retreat, TRUST * retreat) + (abs(body.at) - distance) / reaction)


def _permitted(velocity: complex, limits: list[Limit], top_speed: float) -> complex:
    """Slide along whatever is in the way, by projecting on each limit in turn."""
    for _ in range(SWEEPS):
        for direction, speed in limits:
            velocity -= direction * max(_along(velocity, direction) - speed, 0)
        velocity = _capped(velocity, top_speed)
    return velocity


def _aim(velocity: complex, target: Body, top_speed: float) -> complex:
    """Return the way to face. A robot that is held up gets ready to go along with the target,
    and one at rest looks at it."""
    idle = _unit(RESTING_SPEED * _unit(target.at) + target.velocity)
    return velocity + 3 * idle * max(RESTING_SPEED * min(top_speed, 1) - abs(velocity), 0)


def _speed(wanted: float, heading: complex, limits: list[Limit]) -> float:
    """Keep to the limits along the heading, which may be far from the velocity wanted."""
    low, high = -math.inf, math.inf
    for direction, speed in limits:
        share = _along(heading, direction)
        # Backing away helps little from a robot that is abreast, so ask for less of it there.
        bound = speed / max(abs(share), 1e-6) if speed > 0 else speed * abs(share)
        if share > 0:
            high = min(high, bound)
        else:
            low = max(low, -bound)
    return min(max(wanted, low), high) if low <= high else (low + high) / 2


def _along(vector: complex, direction: complex) -> float:
    return vector.real * direction.real + vector.imag * direction.imag


def _unit(vector: complex) -> complex:
    return vector / abs(vector) if vector else 1 + 0j


def _capped(vector: complex, length: float) -> complex:
    return vector * length / abs(vector) if abs(vector) > length else vector


def _clipped(value: float, limit: float) -> float:
    return float(min(max(value, -limit), limit))
