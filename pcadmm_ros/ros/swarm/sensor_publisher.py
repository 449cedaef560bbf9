"""Publishes measurements on the robots' input topics, as their drivers would."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.messages import cdr
from pcadmm_ros.messages.inputs import TOPIC_TYPES, input_of
from pcadmm_ros.ros.node.topics import publisher
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.frames import quaternion_of

INPUT_OF_SENSOR = {
    'range_bearing': 'detection',
    'range': 'range',
    'bearing': 'bearing',
    'position': 'position',
}
"""The input on which each kind of simulated sensor reports."""

QOS = QoSProfile(depth=100)


def as_simulated(settings: Settings) -> Settings:
    """Return the settings for sensors that publish on the default topics, in the shared frame."""
    topics = {f'{name}_topic': 'odom' if name == 'pose' else name for name in TOPIC_TYPES}
    return settings.updated(topics | dict.fromkeys(['start_pose', 'fixed_pose', 'sensor_offset']))


class SensorPublisher:
    def __init__(self, node: Node, settings: Settings, inputs: Collection[tuple[int, str]]) -> None:
        """`inputs` holds each robot and input that there will be messages for."""
        self._settings = settings
        self._own = [settings.for_robot(name) for name in settings.robots]
        self._publishers = {
            (robot, name): publisher(
                node,
                TOPIC_TYPES[name][0],
                f'{settings.robots[robot]}/{getattr(settings, f"{name}_topic")}',
                QOS,
            )
            for robot, name in inputs
        }

    @property
    def heard(self) -> bool:
        """Whether every topic has found a subscriber."""
        return all(item.get_subscription_count() for item in self._publishers.values())

    def pose(self, robot: int, t: float, x: float, y: float, yaw: float) -> None:
        self._send(robot, 'pose', t, self._settings.frame, (x, y, 0, *quaternion_of(yaw)))

    def readings(self, rows: Array) -> None:
        for row in rows:
            robot, t = int(row['robot']), float(row['t'])
            own, body = self._own[robot], self._body(robot)
            if not math.isnan(row['target_x']):
                self._send(robot, 'position', t, own.frame, _position(row, own.position_sd))
            name = input_of(row['range'], row['bearing'])
            if name == 'range':
                self._publishers[robot, name].publish(cdr.write_range(t, body, row['range']))
            elif name is not None:
                flat = 1.0 if name == 'bearing' else _flat(row['range'], own)
                point = flat * math.cos(row['bearing']), flat * math.sin(row['bearing'])
                self._send(robot, name, t, body, point)

    def _body(self, robot: int) -> str:
        return f'{self._settings.robots[robot]}/base_link'

    def _send(self, robot: int, name: str, t: float, frame: str, values: Any) -> None:
        message = cdr.Stamped(t, frame, values, self._body(robot))
        self._publishers[robot, name].publish(cdr.write_stamped(message, TOPIC_TYPES[name][0]))


def _flat(slant: float, settings: Settings) -> float:
    return math.sqrt(max(slant**2 - (settings.target_height - settings.height) ** 2, 1e-12))


def _position(row: Any, deviation: float) -> tuple[float, ...]:
    stated = row['cov_xx'], row['cov_xy'], row['cov_yy']
    xx, xy, yy = (deviation**2, 0, deviation**2) if math.isnan(stated[0]) else stated
    return row['target_x'], row['target_y'], 0, 0, 0, 0, 1, xx, xy, 0, 0, 0, 0, xy, yy
