"""The simulated world: robots that patrol their posts, a wandering target, noisy sensors."""

from __future__ import annotations

import math

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.network.graphs import SPACING, posts
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.measurements import measurements

PATROL_RADIUS = 0.8  # m
PATROL_SPEED = 0.3  # m/s


class TargetPath:
    """Three circular motions on top of each other, at about 1 m/s, within the robots' square."""

    def __init__(self, settings: Settings) -> None:
        random = np.random.default_rng([settings.seed, 3])
        side = max(SPACING * math.sqrt(len(settings.robots)), 12.0)
        radii = side * np.array([0.22, 0.13, 0.04])
        speeds = np.array([0.9, -0.35, 0.2]) * random.uniform(0.9, 1.1, 3) * random.choice([-1, 1])
        self._rates = speeds / radii
        self._arms = radii * np.exp(2j * np.pi * random.random(3))

    def __call__(self, t: float) -> Array:
        """Return x, y, vx, vy."""
        arms = self._arms * np.exp(1j * self._rates * t)
        position, velocity = arms.sum(), (1j * self._rates * arms).sum()
        return np.array([position.real, position.imag, velocity.real, velocity.imag])


class Sensors:
    """What each robot reads of the target, with the noise, bias and height of its settings."""

    def __init__(self, settings: Settings) -> None:
        self._random = np.random.default_rng([settings.seed, 4])
        names = ('sensor', 'sensor_range', 'range_sd', 'bearing_sd', 'position_sd', 'range_bias')
        self._each = {name: np.array(settings.each(name)) for name in names}
        self._rise = settings.target_height - np.array(settings.each('height'))

    def read(self, t: float, poses: Array, target: Array) -> Array:
        """Return a measurement for each robot that has the target in reach."""
        distance = np.hypot(*(target[:2] - poses[:, :2]).T)
        reach = (distance <= self._each['sensor_range']) & (self._each['sensor'] != 'none')
        robots = np.flatnonzero(reach)
        each = {name: values[robots] for name, values in self._each.items()}
        kind, (x, y, yaw) = each['sensor'], poses[robots].T
        noise = self._random.standard_normal((4, len(robots)))
        slant = np.hypot(distance[robots], self._rise[robots]) + each['range_bias']
        bearing = np.arctan2(target[1] - y, target[0] - x) - yaw + each['bearing_sd'] * noise[1]
        both = kind == 'range_bearing'
        position = target[:2, None] + each['position_sd'] * noise[2:]
        position[:, kind != 'position'] = np.nan
        ranges = np.maximum(slant + each['range_sd'] * noise[0], 1e-3)
        return measurements(
            len(robots),
            t=t,
            robot=robots,
            robot_x=x,
            robot_y=y,
            robot_yaw=yaw,
            range=np.where(both | (kind == 'range'), ranges, np.nan),
            bearing=np.where(both | (kind == 'bearing'), _wrapped(bearing), np.nan),
            target_x=position[0],
            target_y=position[1],
        )


class World:
    """Time counts from the world's start. A robot patrols until it is first given a command."""

    def __init__(self, settings: Settings) -> None:
        count = len(settings.robots)
        self.posts = posts(settings)
        self.path = TargetPath(settings)
        self.sensors = Sensors(settings)
        self._phase = np.random.default_rng([settings.seed, 5]).uniform(-np.pi, np.pi, count)
        self._commands: Array = np.zeros((count, 2))
        self._commanded: Array = np.zeros(count, bool)
        self.t = 0.0
        self.poses = self._patrol()
        """x, y, yaw of each robot."""
        self.target = self.path(0.0)

    def command(self, robot: int, speed: float, turn_rate: float) -> None:
        self._commands[robot] = speed, turn_rate
        self._commanded[robot] = True

    def advance(self, t: float) -> None:
        seconds, self.t = t - self.t, t
        speed, turn = (self._commands * seconds).T
        heading = self.poses[:, 2] + turn / 2
        moved = self.poses + np.array([speed * np.cos(heading), speed * np.sin(heading), turn]).T
        self.poses = np.where(self._commanded[:, None], moved, self._patrol())
        self.poses[:, 2] = _wrapped(self.poses[:, 2])
        self.target = self.path(t)

    def sense(self, stamp: float) -> Array:
        return self.sensors.read(stamp, self.poses, self.target)

    def _patrol(self) -> Array:
        angle = self._phase + PATROL_SPEED / PATROL_RADIUS * self.t
        x, y = self.posts.T + PATROL_RADIUS * np.array([np.cos(angle), np.sin(angle)])
        return np.array([x, y, _wrapped(angle + np.pi / 2)]).T


def _wrapped(angle: Array) -> Array:
    return (angle + np.pi) % (2 * np.pi) - np.pi
