"""An input topic whose type, and whether it is latched, are learned from its publishers."""

from __future__ import annotations

import random
import time
from collections.abc import Sequence

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from pcadmm_ros.messages import cdr
from pcadmm_ros.messages.input_topics import family_of
from pcadmm_ros.ros.node.profiles import is_client
from pcadmm_ros.ros.node.topics import LATCHED, Mailbox
from pcadmm_ros.settings import SPECS

# Seconds between looks at the publishers of a silent topic. Graph queries are slow, and most
# robots never have a position to report, so those looks thin out, each robot's at its own times.
EAGERLY, IDLY = 0.5, (2.0, 20.0)


class InputSubscription:
    def __init__(
        self,
        node: Node,
        name: str,
        topic: str,
        kinds: Sequence[str],
        qos: QoSProfile,
        thrift: float = 1.0,
    ) -> None:
        """`thrift` stretches the time between idle looks."""
        self._node = node
        self._thrift = thrift
        self._topic = topic
        self._kinds = kinds
        self._qos = qos
        self._is_pose = name == 'pose'
        self._may_latch = name in ('pose', 'camera_info')
        self._mailboxes: dict[bool, Mailbox] = {}
        """By whether they are for latched publishers."""
        self._next_look, self._idle = 0.0, IDLY[0] * (1 + random.random())
        self.topic: str = node.resolve_topic_name(topic)
        self.kind = kinds[0]
        self.holds = False
        """Whether a latched localizer, such as AMCL, is there. Its silence means rest."""
        # A process can have only one type on a topic, so guess only where the name suggests it.
        usual = name.replace(family_of(name), SPECS[f'{family_of(name)}_topic'].default, 1)
        own = self._is_pose or topic == usual
        likely = own and self.topic.endswith(f'/{usual}')
        # A Discovery Server shows the publishers of a topic, of any type, only to its subscribers.
        self._probing = not likely and is_client()
        if len(kinds) == 1 or likely or self._probing:
            self._mailboxes[False] = Mailbox(node, self.kind, topic, qos)

    def take(self) -> list[bytes]:
        """Return the messages that have come, which are of the type `kind`."""
        messages = []
        for mailbox in self._mailboxes.values():
            messages += mailbox.take_all()
        unsure = len(self._kinds) > 1 or self._may_latch
        if not messages and unsure and time.monotonic() > self._next_look:
            self._look()
            eager = self._is_pose or self._probing or not self._mailboxes
            self._idle = min(1.5 * self._idle, IDLY[1])
            self._next_look = time.monotonic() + (EAGERLY if eager else self._thrift * self._idle)
        return messages

    def _look(self) -> None:
        ends = self._node.get_publishers_info_by_topic(self.topic)
        kinds = [end.topic_type for end in ends if end.topic_type in self._kinds]
        self._probing &= not kinds
        if kinds and self.kind not in kinds:
            for mailbox in self._mailboxes.values():
                mailbox.close()
            self.kind, self._mailboxes = kinds[0], {}
        latched = self._may_latch and any(
            end.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            for end in ends
            if end.topic_type == self.kind
        )
        self.holds = latched and self.kind not in (cdr.ODOMETRY, cdr.FIX)
        for durable in {False, latched} - set(self._mailboxes) if kinds else ():
            qos = LATCHED if durable else self._qos
            self._mailboxes[durable] = Mailbox(self._node, self.kind, self._topic, qos)
