"""Drives what the swarm does not: targets along their paths, and idle robots on patrol."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from rclpy.node import Node

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.ros.gazebo.bridge import command_topic
from pcadmm_ros.ros.gazebo.sdf import altitudes, pose_period, target_models
from pcadmm_ros.ros.node.driver import command_type
from pcadmm_ros.ros.node.topics import publisher
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.world import PATROL_RADIUS, PATROL_SPEED, World

GAIN = 1.5  # 1/s, on the distance from where a model should be.
MAX_CATCH_UP = 0.5  # m; a model that is farther off comes back no faster.


class ScriptedModels:
    """As in `World`, a robot patrols until something else commands it."""

    def __init__(self, node: Node, settings: Settings) -> None:
        self._node = node
        self._settings = settings
        self._script = World(settings)
        self._targets = [self._publisher(model) for model in target_models(settings)]
        self.patrols = {
            robot: self._publisher(name)
            for robot, name in enumerate(settings.robots)
            if not settings.for_robot(name).follow
        }

    @property
    def heard(self) -> bool:
        return all(
            item.get_subscription_count() for item in (*self._targets, *self.patrols.values())
        )

    def drive(self, t: float, poses: Array, targets: Array) -> None:
        """`t` counts from the start of the run, and `targets` has x, y, z of each."""
        self._script.advance(t)
        wanted = self._script.targets
        errors = np.c_[wanted[:, :2], altitudes(self._settings, wanted[:, 2])] - targets
        for order, path, error in zip(self._targets, self._script.paths, errors, strict=True):
            # The order arrives late and holds until the next, so it is the velocity of a moment on.
            velocity = path(t + pose_period(self._settings))[3:]
            _send(order, velocity + GAIN * error.clip(-MAX_CATCH_UP, MAX_CATCH_UP))
        for robot, wheels in list(self.patrols.items()):
            if self._node.count_publishers(wheels.topic_name) > 1:
                _send(wheels, (0, 0, 0))  # Gazebo keeps to its last order for ever.
                del self.patrols[robot]
            else:
                speed, turn_rate = patrol_order(poses[robot], self._script.poses[robot])
                _send(wheels, (speed, 0, 0), turn_rate)

    def _publisher(self, model: str) -> Any:
        kind = command_type(self._settings.for_robot(model))
        return publisher(self._node, kind, command_topic(model))


def patrol_order(pose: Array, wanted: Array) -> tuple[float, float]:
    """Return the speed and the turn rate that keep a robot on its circle; poses are x, y, yaw."""
    error = complex(*(wanted[:2] - pose[:2])) * cmath.rect(1, -pose[2])
    error *= MAX_CATCH_UP / max(abs(error), MAX_CATCH_UP)
    turn = wanted[2] - pose[2]
    speed = PATROL_SPEED * math.cos(turn) + GAIN * error.real
    return speed, PATROL_SPEED / PATROL_RADIUS + GAIN * (2 * error.imag + math.sin(turn))


def _send(wheels: Any, velocity: Sequence[float] | Array, turn_rate: float = 0.0) -> None:
    message = wheels.msg_type()
    twist = getattr(message, 'twist', message)
    twist.linear.x, twist.linear.y, twist.linear.z = map(float, velocity)
    twist.angular.z = float(turn_rate)
    wheels.publish(message)
