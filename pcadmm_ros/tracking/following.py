"""Driving toward the target. This knows other robots and the target, but no obstacles."""

from __future__ import annotations

import math
from typing import NamedTuple

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.frames import Pose
from pcadmm_ros.tracking.tracker import Estimates


class Order(NamedTuple):
    speed: float = 0.0
    turn_rate: float = 0.0
    goal: tuple[float, float, float] | None = None
    """Where to stand: x, y, yaw."""
    hold: str = ''
    """Why the robot must stand still, if it must."""


def steer(
    settings: Settings, now: float, pose: Pose | None, estimates: Estimates, row: int, others: Array
) -> Order:
    """Decide one robot's motion from row `row` of `estimates`.

    `others` has t, x, y, vx, vy of each robot that it hears nearby.
    """
    if pose is None or not estimates.located[row]:
        return Order(hold='no pose or estimate')
    x, y = estimates.state[row, :2]
    heading = math.atan2(y - pose.y, x - pose.x)
    goal = x - settings.standoff * math.cos(heading), y - settings.standoff * math.sin(heading)
    turn = math.remainder(heading - pose.yaw, math.tau)
    speed = (math.hypot(x - pose.x, y - pose.y) - settings.standoff) * math.cos(turn)
    return Order(
        max(-settings.max_speed, min(settings.max_speed, speed)),
        max(-settings.max_turn_rate, min(settings.max_turn_rate, 2 * turn)),
        (*goal, heading),
    )
