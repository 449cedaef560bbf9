"""/markers: the picture for RViz. It costs nothing while no one listens."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rclpy.node import Node

from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.frames import Pose
from pcadmm_ros.tracking.tracker import Estimates


class Markers:
    def __init__(self, node: Node, settings: Settings) -> None:
        self._settings = settings

    @property
    def wanted(self) -> bool:
        return False

    def show_robots(
        self,
        poses: Mapping[int, Pose | None],
        links: Sequence[tuple[int, tuple[float, float]]],
        estimates: Estimates,
    ) -> None:
        """`poses` are by robot, in the order of the rows of `estimates`. A link is a robot and
        where its neighbor last was, NaN if unknown."""

    def show_truth(self, t: float, position: Sequence[float]) -> None:
        """Show where the target really is."""
