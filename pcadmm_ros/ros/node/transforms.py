"""TF for the robots of one process. Looking up needs tf2_ros; nothing starts until it is used."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.time import Time

from pcadmm_ros.messages.cdr import split_time
from pcadmm_ros.messages.tf_conflicts import TfConflicts
from pcadmm_ros.ros.requirements import HAS_TF

PATIENCE = 10.0  # s for which a frame that TF has never placed is waited for.
MAX_FRAMES = 10_000
MAX_AGE = 2.0  # s; a transform older than this is not used in place of the one asked for.


class Transforms:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._asked_at: dict[str, float] = {}
        self._parents: dict[str, str] = {}
        self._conflicts = TfConflicts(node.get_logger().warning)

    def lookup(self, to: str, source: str, t: float) -> Sequence[float] | None:
        """Return the translation and quaternion at time t or, as TF often lags, the newest."""
        if not HAS_TF:
            return None
        from tf2_ros import TransformException

        if self._conflicts:
            self._conflicts.check(self._ancestors(to) ^ self._ancestors(source), t)
        for when in (Time(nanoseconds=max(round(t * 1e9), 0)), Time()):
            try:
                found = self._listener.buffer.lookup_transform(to, source, when)
            except TransformException:
                continue
            stamp = found.header.stamp.sec + 1e-9 * found.header.stamp.nanosec
            if stamp == 0 or abs(t - stamp) < MAX_AGE:  # Static transforms have no stamp.
                self._asked_at[source] = math.inf
                move, turn = found.transform.translation, found.transform.rotation
                return move.x, move.y, move.z, turn.x, turn.y, turn.z, turn.w
        return None

    def expects(self, frame: str) -> bool:
        """Tell whether TF may yet place a frame: it has before, or it has had little time."""
        if not HAS_TF or (frame not in self._asked_at and len(self._asked_at) > MAX_FRAMES):
            return False
        return time.monotonic() - self._asked_at.setdefault(frame, time.monotonic()) < PATIENCE

    def broadcast(self, t: float, frame: str, child: str, position: Sequence[float]) -> None:
        message = TransformStamped(child_frame_id=child)
        message.header.frame_id = frame
        message.header.stamp.sec, message.header.stamp.nanosec = split_time(t)
        move = message.transform.translation
        move.x, move.y, move.z = position
        self._broadcaster.sendTransform(message)

    def forget(self) -> None:
        """Drop what TF holds of a future that a reset of the clock has undone."""
        if '_listener' in vars(self):
            self._listener.buffer.clear()
            self._conflicts = TfConflicts(self._node.get_logger().warning)

    def _ancestors(self, frame: str) -> set[str]:
        found = {frame}
        while (frame := self._parents.get(frame, frame)) not in found:
            found.add(frame)
        return found

    def _see(self, message: TransformStamped, static: bool) -> None:
        frame, stamp = message.child_frame_id.lstrip('/'), message.header.stamp
        move, turn = message.transform.translation, message.transform.rotation
        if len(self._parents) < MAX_FRAMES:
            self._parents[frame] = message.header.frame_id.lstrip('/')
        if static:
            self._conflicts.see_static(
                frame, (move.x, move.y, move.z, turn.x, turn.y, turn.z, turn.w)
            )
        else:
            self._conflicts.see(frame, stamp.sec + 1e-9 * stamp.nanosec, (move.x, move.y, move.z))

    @cached_property
    def _listener(self) -> Any:
        from tf2_ros import Buffer, TransformListener

        see = self._see

        class WatchedBuffer(Buffer):
            """tf2 itself blends rival transforms, or drops one, and tells no one who asks."""

            def set_transform(self, transform: TransformStamped, authority: str) -> None:
                see(transform, static=False)
                super().set_transform(transform, authority)

            def set_transform_static(self, transform: TransformStamped, authority: str) -> None:
                see(transform, static=True)
                super().set_transform_static(transform, authority)

        return TransformListener(WatchedBuffer(), self._node)

    @cached_property
    def _broadcaster(self) -> Any:
        from tf2_ros import TransformBroadcaster

        return TransformBroadcaster(self._node)
