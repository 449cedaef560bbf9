"""The input topics of one robot."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np
from rclpy.node import Node

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.messages import cdr
from pcadmm_ros.messages.input_topics import (
    AIDS,
    TOPIC_TYPES,
    aids_of,
    family_of,
    reading_types,
    topic_of,
    types_for,
)
from pcadmm_ros.messages.inputs import Inputs
from pcadmm_ros.network.health import Problem
from pcadmm_ros.ros.node.input_subscription import InputSubscription
from pcadmm_ros.ros.node.topics import Mailbox, freshest

MAX_INPUT_RATE = 1000  # Hz, of one topic; of a faster one, the oldest in each step are lost.


def is_installed(kind: str) -> bool:
    return find_spec(kind.partition('/')[0]) is not None


class Subscriptions:
    def __init__(self, node: Node, inputs: Inputs, thrift: float = 1.0) -> None:
        """`thrift` is as in `InputSubscription`."""
        self._node = node
        self._inputs = inputs
        settings = inputs.settings
        qos = freshest(min(round(MAX_INPUT_RATE * max(settings.period, 0.1)), 5000))
        self._types = (
            reading_types(settings) | types_for(inputs.others) if settings.tracking else {}
        )
        if (settings.tracking or settings.topology == 'radio') and not settings.fixed_pose:
            self._types = {'pose': TOPIC_TYPES['pose']} | self._types
        self._subscriptions = {
            name: InputSubscription(node, name, topic_of(name, settings), usable, qos, thrift)
            for name, kinds in self._types.items()
            if (usable := [kind for kind in kinds if is_installed(kind)])
        }
        self._aids: dict[str, InputSubscription] = {}
        self._odometry_topic = node.resolve_topic_name(settings.odometry_topic)
        self._qos = qos
        self._heard: set[str] = set()
        takes_data = not settings.tracking and settings.problem != 'paper'
        self._data = Mailbox(node, cdr.ARRAY, settings.data_topic, qos) if takes_data else None

    @property
    def topics(self) -> list[str]:
        """The topics and frames on which readings are awaited."""
        topics = [each.topic for name, each in self._subscriptions.items() if name != 'pose']
        return [f'the TF frame {frame}' for frame in self._inputs.tags.frames] + topics

    @property
    def has_odometry(self) -> bool:
        return 'odometry' in self._heard

    def read(self, now: float) -> None:
        """Hand what has come to the robot's inputs."""
        for name, subscription in self._subscriptions.items():
            messages = subscription.take()
            for aid in aids_of(name, subscription.kind, self._inputs.settings):
                self._read_aid(aid, now)
            for data in messages:
                self._heard.add(name)
                self._inputs.take(name, subscription.kind, data, now)
        if pose := self._subscriptions.get('pose'):
            self._inputs.locator.holds = pose.holds
            # A pose that is no Odometry may pause, as AMCL's does, so odometry is read beside it.
            if self._inputs.locator.fix and self._odometry_topic != pose.topic:
                self._read_aid('odometry', now)

    def read_data(self) -> list[Array]:
        """Return the live data that has come for a user's cost."""
        arrays = [np.frombuffer(cdr.read_array(data)) for data in self._data or ()]
        sound = [array for array in arrays if len(array) and np.isfinite(array).all()]
        if len(sound) < len(arrays):
            self._inputs.refused['data: empty or not finite'] += len(arrays) - len(sound)
        return sound

    def problems(self) -> Iterator[Problem]:
        """Name the publishers that this robot cannot hear. Graph queries are slow."""
        settings = self._inputs.settings
        wanted = {topic_of(name, settings) for name in self._types}
        unread = [name for name in TOPIC_TYPES if topic_of(name, settings) not in wanted]
        # A robot that does get readings may well have other topics that are not meant for it.
        for name in [*self._types, *(() if self._heard - {'pose', *AIDS} else unread)]:
            if name not in self._heard:
                topic = self._node.resolve_topic_name(topic_of(name, settings))
                for end in self._node.get_publishers_info_by_topic(topic):
                    if remedy := self._remedy(name, end.topic_type):
                        yield Problem(topic, f'{topic} is a {end.topic_type}; {remedy}')

    def _read_aid(self, name: str, now: float) -> None:
        """Read an input that serves another, and subscribe to it once that is clear."""
        if name not in self._aids:
            topic = topic_of(name, self._inputs.settings)
            self._aids[name] = InputSubscription(self._node, name, topic, [AIDS[name]], self._qos)
        messages = self._aids[name].take()
        for data in messages[-1:] if name == 'camera_info' else messages:
            self._heard.add(name)
            self._inputs.take(name, AIDS[name], data, now)

    def _remedy(self, name: str, kind: str) -> str | None:
        kinds = self._types.get(name)
        if kinds and kind not in kinds:
            mapping = ', set detections_fields' * (name == 'detections')
            return f'publish a {" or ".join(kinds)}{mapping}, or change {family_of(name)}_topic'
        if kinds:
            return None if is_installed(kind) else f'install {kind.partition("/")[0]} to read it'
        if name == 'pose' or kind not in TOPIC_TYPES[name]:
            return None
        if name == 'scan':
            wanted = not self._inputs.settings.follow  # A follower may have it for obstacles alone.
            return 'to find targets in it, set detect_in_scan:=true' if wanted else None
        if name == 'reading':
            return 'it is read only with a sensor_model'
        if name == 'detections':
            return 'it is read only with targets:=many, or with classes'
        return 'as targets is a list, publish on its subtopic target_ID for each identity'
