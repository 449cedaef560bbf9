"""A moving rendezvous: the place that makes the fleet's total travel least.

    pcadmm swarm --config examples/rendezvous.yaml

Each robot drifts around a home of its own, until someone tells it where it is:

    ros2 topic pub /robot_0/data std_msgs/msg/Float64MultiArray '{data: [30, 0]}'
"""

import numpy as np
from numpy.typing import NDArray

from pcadmm_ros import Cost, ball

Vector = NDArray[np.float64]


class Rendezvous(Cost):
    """f(x; t) = weight · √(1 + ‖x − position(t)‖²): the way to x, rounded off within 1 m."""

    dimension = 2

    def __init__(self, index: int, count: int, weight: float = 1.0, fence: float = np.inf) -> None:
        self.angle = 2 * np.pi * index / count
        self.weight = weight
        self.fence = fence
        self.told: Vector | None = None

    def observe(self, data: Vector, t: float) -> None:
        if len(data) == 2:
            self.told = data

    def gradient(self, x: Vector, t: float) -> Vector:
        way = x - self.position(t)
        return self.weight * way / np.sqrt(1 + way @ way)

    def prox(self, x: Vector, step: float, t: float) -> Vector:
        """This robot will go no farther than `fence`; no other robot knows that."""
        return ball(x, self.position(t), self.fence) if self.fence < np.inf else NotImplemented

    def position(self, t: float) -> Vector:
        if self.told is not None:
            return self.told
        home = 5 * np.array([np.cos(self.angle), np.sin(self.angle)])
        return home + 2 * np.array([np.cos(0.2 * t + self.angle / 2), np.sin(0.3 * t)])
