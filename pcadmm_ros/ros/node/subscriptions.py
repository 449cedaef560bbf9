"""The input topics of one robot."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from rclpy.node import Node

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.messages import cdr
from pcadmm_ros.messages.inputs import TOPIC_TYPES, Inputs
from pcadmm_ros.network.health import Problem
from pcadmm_ros.ros.node.pose_subscription import PoseSubscription
from pcadmm_ros.ros.node.topics import Mailbox, freshest

MAX_INPUT_RATE = 1000  # Hz, of one topic; of a faster one, the oldest in each step are lost.


class Subscriptions:
    def __init__(self, node: Node, inputs: Inputs) -> None:
        self._node = node
        self._inputs = inputs
        settings = inputs.settings
        self._qos = freshest(min(round(MAX_INPUT_RATE * max(settings.period, 0.1)), 5000))
        self._mailboxes: dict[str, Mailbox] = {}
        self._heard: set[str] = set()
        self._pose: PoseSubscription | None = None
        if settings.tracking:
            for name, kinds in TOPIC_TYPES.items():
                if name != 'pose':
                    self._listen(name, kinds[0])
        elif settings.problem != 'paper':
            self._listen('data', cdr.ARRAY)
        if (settings.tracking or settings.topology == 'radio') and not settings.fixed_pose:
            self._pose = PoseSubscription(node, settings.pose_topic, self._qos)

    @property
    def topics(self) -> list[str]:
        """The topics on which readings are awaited."""
        return [mailbox.topic for mailbox in self._mailboxes.values()]

    def read(self, now: float) -> None:
        """Hand what has come to the robot's inputs."""
        if self._pose:
            for kind, data in self._pose.take():
                self._heard.add('pose')
                self._inputs.take('pose', kind, data, now)
            self._inputs.pose_holds = self._pose.holds
        for name, mailbox in self._mailboxes.items():
            if name != 'data':
                for data in mailbox:
                    self._heard.add(name)
                    self._inputs.take(name, mailbox.kind, data, now)

    def read_data(self) -> list[Array]:
        """Return the live data that has come for a user's cost."""
        arrays = [np.frombuffer(cdr.read_array(data)) for data in self._mailboxes.get('data', ())]
        sound = [array for array in arrays if len(array) and np.isfinite(array).all()]
        if len(sound) < len(arrays):
            self._inputs.refused['data: empty or not finite'] += len(arrays) - len(sound)
        return sound

    def problems(self) -> Iterator[Problem]:
        """Name the silent topics whose publishers have the wrong type. Graph queries are slow."""
        for name, kinds in TOPIC_TYPES.items():
            if name in self._heard:
                continue
            topic = self._node.resolve_topic_name(getattr(self._inputs.settings, f'{name}_topic'))
            wanted = (self._mailboxes[name].kind,) if name in self._mailboxes else kinds
            for end in self._node.get_publishers_info_by_topic(topic):
                if end.topic_type not in wanted:
                    remedy = f'publish a {" or ".join(wanted)}, or change {name}_topic'
                    yield Problem(topic, f'{topic} is a {end.topic_type}; {remedy}')

    def _listen(self, name: str, kind: str) -> None:
        topic = getattr(self._inputs.settings, f'{name}_topic')
        self._mailboxes[name] = Mailbox(self._node, kind, topic, self._qos)
