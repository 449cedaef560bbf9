"""The simulated world: robots that patrol their posts, and targets that wander."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.network.graphs import SPACING, posts
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.faults import SensorFault
from pcadmm_ros.sim.sensors import Sensors, wrapped

PATROL_RADIUS = 0.8  # m
PATROL_SPEED = 0.3  # m/s


class TargetPath:
    """Three circular motions on top of each other, at about 1 m/s, within the robots' square.

    In three dimensions it flies, from 1 to 4 m above `target_height`.
    """

    def __init__(self, settings: Settings, number: int = 0) -> None:
        random = np.random.default_rng([settings.seed, 3, number][: 3 if number else 2])
        side = max(SPACING * math.sqrt(len(settings.robots)), 12.0)
        radii = side * np.array([0.22, 0.13, 0.04])
        speeds = np.array([0.9, -0.35, 0.2]) * random.uniform(0.9, 1.1, 3) * random.choice([-1, 1])
        self._rates = speeds / radii
        self._arms = radii * np.exp(2j * np.pi * random.random(3))
        self._floor, self._flies = settings.target_height, settings.dimensions == 3
        self._phase = math.tau * random.random()

    def __call__(self, t: float) -> Array:
        """Return x, y, z, vx, vy, vz."""
        arms = self._arms * np.exp(1j * self._rates * t)
        position, velocity = arms.sum(), (1j * self._rates * arms).sum()
        swing = self._flies * 1.5 * np.exp(1j * (0.3 * t + self._phase))
        z, vz = self._floor + 2.5 * self._flies + swing.imag, 0.3 * swing.real
        return np.array([position.real, position.imag, z, velocity.real, velocity.imag, vz])


def target_names(settings: Settings) -> list[str]:
    if isinstance(settings.targets, tuple):
        return list(settings.targets)
    return [str(number) for number in range(settings.simulated_targets)]


class World:
    """Time counts from the world's start. A robot patrols until it is first given a command."""

    def __init__(self, settings: Settings, faults: Collection[SensorFault] = ()) -> None:
        count = len(settings.robots)
        self.posts = posts(settings)
        self.paths = [TargetPath(settings, number) for number in range(settings.simulated_targets)]
        self.sensors = Sensors(settings, faults)
        self._phase = np.random.default_rng([settings.seed, 5]).uniform(-np.pi, np.pi, count)
        self._commands: Array = np.zeros((count, 2))
        self._commanded: Array = np.zeros(count, bool)
        self.t = 0.0
        self.poses = self._patrol()
        """x, y, yaw of each robot."""
        self.targets = np.array([path(0.0) for path in self.paths])
        """x, y, z, vx, vy, vz of each."""

    @property
    def target(self) -> Array:
        """x, y, vx, vy of the first."""
        return self.targets[0, [0, 1, 3, 4]]

    def command(self, robot: int, speed: float, turn_rate: float) -> None:
        self._commands[robot] = speed, turn_rate
        self._commanded[robot] = True

    def advance(self, t: float) -> None:
        seconds, self.t = t - self.t, t
        speed, turn = (self._commands * seconds).T
        heading = self.poses[:, 2] + turn / 2
        moved = self.poses + np.array([speed * np.cos(heading), speed * np.sin(heading), turn]).T
        self.poses = np.where(self._commanded[:, None], moved, self._patrol())
        self.poses[:, 2] = wrapped(self.poses[:, 2])
        self.targets = np.array([path(t) for path in self.paths])

    def sense(self, stamp: float) -> Array:
        return self.sensors.read(stamp, self.poses, self.targets[:, :3])

    def _patrol(self) -> Array:
        angle = self._phase + PATROL_SPEED / PATROL_RADIUS * self.t
        x, y = self.posts.T + PATROL_RADIUS * np.array([np.cos(angle), np.sin(angle)])
        return np.array([x, y, wrapped(angle + np.pi / 2)]).T
