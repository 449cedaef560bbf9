"""Topics as bytes: subscriptions that are read when their data is needed, and named QoS."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from pcadmm_ros.ros.node.send_buffers import BUFFERS, CROWDED, FULL

OUTPUT = QoSProfile(depth=10)
"""Reliable, which suits both reliable and best-effort subscribers."""
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""Gets what a latched publisher sent before we started, and hears no other kind."""


def freshest(depth: int) -> QoSProfile:
    """Best effort: nothing waits for a resend, and both kinds of publisher are heard."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def message_class(kind: str) -> Any:
    package, _, name = kind.split('/')
    return getattr(import_module(f'{package}.msg'), name)


class _Unattended(ReentrantCallbackGroup):
    """Keeps a subscription out of every executor."""

    def can_execute(self, entity: object) -> bool:
        return False


class Mailbox:
    """A subscription without a callback. Its messages wait in the DDS queue until taken.

    An executor costs tens of microseconds a message, more than a round's arithmetic does.
    """

    def __init__(self, node: Node, kind: str, topic: str, qos: QoSProfile) -> None:
        self.kind = kind
        self._type = message_class(kind)
        self._depth = qos.depth
        subscription = node.create_subscription(
            self._type, topic, lambda message: None, qos, raw=True, callback_group=_Unattended()
        )
        self.handle = subscription.handle
        self.topic: str = subscription.topic_name
        self.close = partial(node.destroy_subscription, subscription)

    def take(self) -> bytes | None:
        taken = self.handle.take_message(self._type, True)
        return None if taken is None else taken[0]

    def take_all(self) -> list[bytes]:
        """Take what is waiting, but no more than a full queue, so a flood cannot hold us here."""
        messages: list[bytes] = []
        while len(messages) < self._depth and (taken := self.handle.take_message(self._type, True)):
            messages.append(taken[0])
        return messages

    def __iter__(self) -> Iterator[bytes]:
        """Likewise, one at a time, so that what is not asked for stays in the queue."""
        for _ in range(self._depth):
            if (data := self.take()) is None:
                return
            yield data


def publisher(node: Node, kind: str, topic: str, qos: QoSProfile = OUTPUT) -> Any:
    """Make a publisher, which takes serialized bytes as well as messages.

    As a send buffer fills, markers are dropped first, then all else but cmd_vel.
    """
    made = node.create_publisher(message_class(kind), topic, qos, callback_group=_Unattended())
    if topic != 'cmd_vel':
        limit = CROWDED if kind.startswith('visualization_msgs/') else FULL
        made.publish = partial(_publish_if_room, made.publish, made.handle.publish_raw, limit)
    return made


def _publish_if_room(
    publish: Callable[[Any], None], publish_raw: Callable[[bytes], None], limit: float, message: Any
) -> None:
    if BUFFERS.fill() < limit:
        (publish_raw if isinstance(message, bytes) else publish)(message)
