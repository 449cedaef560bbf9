"""A robot's pose topic, whose type and durability are learned from its publishers."""

from __future__ import annotations

import math
import time

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from pcadmm_ros.messages import cdr
from pcadmm_ros.ros.node.topics import LATCHED, Mailbox
from pcadmm_ros.settings import SPECS

LOOK_EVERY = 0.5  # s, while no pose comes. Graph queries are slow.


class PoseSubscription:
    def __init__(self, node: Node, topic: str, qos: QoSProfile) -> None:
        self._node = node
        self._topic = topic
        self._qos = qos
        self._kind = cdr.ODOMETRY
        self._mailboxes: dict[bool, Mailbox] = {}
        """By whether they are for latched publishers."""
        self._looked_at = -math.inf
        self.holds = False
        """Whether a latched localizer, such as AMCL, is there. Its silence means rest."""
        if node.resolve_topic_name(topic).rpartition('/')[2] == SPECS['pose_topic'].default:
            self._mailboxes[False] = Mailbox(node, self._kind, topic, qos)

    def take(self) -> list[tuple[str, bytes]]:
        """Return the type and the bytes of each pose that has come."""
        poses = [(self._kind, data) for mailbox in self._mailboxes.values() for data in mailbox]
        if not poses and time.monotonic() - self._looked_at > LOOK_EVERY:
            self._looked_at = time.monotonic()
            self._look()
        return poses

    def _look(self) -> None:
        ends = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(self._topic))
        kinds = [end.topic_type for end in ends if end.topic_type in cdr.POSE_TYPES]
        if kinds and self._kind not in kinds:
            for mailbox in self._mailboxes.values():
                mailbox.close()
            self._kind, self._mailboxes = kinds[0], {}
        latched = any(
            end.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            for end in ends
            if end.topic_type == self._kind
        )
        self.holds = latched and self._kind != cdr.ODOMETRY
        for durable in {False, latched} - set(self._mailboxes) if kinds else ():
            qos = LATCHED if durable else self._qos
            self._mailboxes[durable] = Mailbox(self._node, self._kind, self._topic, qos)
