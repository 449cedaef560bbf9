"""One robot's node: its topics and parameters. The mathematics is the agent's."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from rclpy.qos import QoSProfile

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.errors import InputError
from pcadmm_ros.localization.localizer import Localizer
from pcadmm_ros.messages import cdr
from pcadmm_ros.messages.input_topics import others_of
from pcadmm_ros.messages.inputs import MAX_EARLINESS, Inputs
from pcadmm_ros.messages.locator import BODIES, PAUSE
from pcadmm_ros.messages.screening import RefusedError
from pcadmm_ros.messages.tags import TAG
from pcadmm_ros.ros.node import parameters
from pcadmm_ros.ros.node.driver import Driver
from pcadmm_ros.ros.node.loop import Loop
from pcadmm_ros.ros.node.subscriptions import Subscriptions
from pcadmm_ros.ros.node.topics import freshest, publisher
from pcadmm_ros.ros.node.transforms import TF_MESSAGE, Transforms
from pcadmm_ros.ros.requirements import HAS_TF, check_broadcast
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.many.lifecycle import MAX_TRACKS

PARTS = 16  # Of a packet with several targets, that a queue allows for.
UNMEASURED = 1e6  # The variance given for what a track in the plane says nothing of.
QUERYING_ROBOTS = 10
"""A process queries the ROS graph no more often than this many robots would. Each query goes
through every endpoint, so in a swarm their time would grow with the square of its size. It is a
round number, and is not fitted."""

# Where the entries of the state's covariance go among an Odometry's numbers.
_POSE_COVARIANCE, _TWIST_COVARIANCE = 7, 49
_TEMPLATE = np.zeros(cdr.DOUBLES[cdr.ODOMETRY])
_TEMPLATE[6] = 1
_TEMPLATE[np.add.outer([_POSE_COVARIANCE, _TWIST_COVARIANCE], [14, 21, 28, 35])] = UNMEASURED


def odometry_values(state: Array, covariance: Array, height: float) -> Array:
    """Lay out each estimate as the numbers of an Odometry."""
    size = state.shape[1] // 2
    values = _TEMPLATE[None].repeat(len(state), axis=0)
    values[:, 2] = height
    values[:, :size], values[:, 43 : 43 + size] = state[:, :size], state[:, size:]
    for first, part in ((_POSE_COVARIANCE, slice(size)), (_TWIST_COVARIANCE, slice(size, None))):
        values[:, first : first + 36].reshape(-1, 6, 6)[:, :size, :size] = covariance[:, part, part]
    return values


class Robot:
    def __init__(
        self,
        loop: Loop,
        fleet: Settings,
        index: int,
        neighbors: Collection[int],
        transforms: Transforms | None,
        on_change: Callable[[], None],
        in_process: int = 1,
    ) -> None:
        """The first of the robots `in_process` is given no `transforms`, and hears /tf for all."""
        self.thrift = max(1.0, in_process / QUERYING_ROBOTS)
        """The factor by which this robot stretches the time between its routine graph queries."""
        self.index = index
        self.name = fleet.robots[index]
        self.settings = settings = fleet.for_robot(self.name)
        place = loop.placement
        self.node = node = loop.node(place.node, place.namespace(self.name), services=True)
        self.transforms = Transforms(node, transforms)
        self.times = loop.clock.times
        others, expects = others_of(fleet, index, neighbors), self.transforms.expects
        self.inputs = Inputs(index, settings, self._lookup, expects, self.times, others)
        if settings.tracking and self.inputs.tags.frames:
            if not HAS_TF:
                raise InputError('target_frame needs tf2_ros; source a ROS 2 install')
            self.transforms.watch(self.inputs.tags.frames)
        self.localizer: Localizer | None = None
        self.driver = Driver(node, self.inputs) if settings.tracking else None
        parts = 1 if settings.targets == 'one' else PARTS
        self.packet_qos = freshest(4 * settings.rounds * parts)
        self.packet_topic = place.packet_topic(self.name)
        self.xz = publisher(node, cdr.ARRAY, self.packet_topic, self.packet_qos)
        kind, topic = (cdr.ODOMETRY, 'estimate') if settings.tracking else (cdr.ARRAY, 'solution')
        if settings.tracking and settings.targets != 'one':
            self._answer = publisher(node, kind, 'tracks', QoSProfile(depth=2 * MAX_TRACKS))
        else:
            self._answer = publisher(node, kind, topic)
        self.subscriptions = Subscriptions(node, self.inputs, self.thrift)
        self._on_change = on_change
        parameters.expose(node, settings, self._change)

    def read_inputs(self, now: float) -> None:
        self.subscriptions.read(now)
        for seen in self.transforms.sightings():
            self.inputs.take(TAG, TF_MESSAGE, seen, now)
        locator = self.inputs.locator
        if locator.fix and now - locator.fix.t > PAUSE and not self.subscriptions.has_odometry:
            self._follow_on_tf(now)

    def forget(self) -> None:
        self.inputs.forget()
        if self.driver:
            self.driver.forget()

    def read_data(self) -> list[Array]:
        return self.subscriptions.read_data()

    def publish_estimate(self, t: float, values: list[float], name: str = 'target') -> None:
        message = cdr.Stamped(t, self.settings.frame, values, f'{self.name}/{name}')
        self._answer.publish(cdr.write_stamped(message, cdr.ODOMETRY))
        if self.settings.broadcast_tf:
            self.transforms.broadcast(t, message.frame, message.child, values[:3])

    def publish_solution(self, t: float, x: Array) -> None:
        self._answer.publish(cdr.write_array(np.append(t, x).tobytes()))

    def _lookup(self, to: str, source: str, t: float) -> Sequence[float] | None:
        return self.transforms.lookup(to, source, self.times.stamp(t))

    def _follow_on_tf(self, now: float) -> None:
        """Between a localizer's poses, TF has the robot where its odometry has taken it."""
        for body in (*BODIES, *(f'{self.name}/{body}' for body in BODIES)):
            with suppress(RefusedError):
                if found := self.transforms.newest(self.settings.frame.lstrip('/'), body):
                    stamp, transform = found
                    t = stamp and self.times.steady(stamp)
                    if t < now + MAX_EARLINESS:  # TF may hold stamps from before a step back.
                        self.inputs.locator.take_body(t, transform)

    def _change(self, changes: dict[str, Any]) -> None:
        """Runs in the service thread."""
        settings = replace(
            self.settings, **changes, own={}, given=self.settings.given | set(changes)
        )
        check_broadcast(settings)
        self.settings = self.inputs.settings = settings
        if self.driver:
            self.driver.change(settings)
        self._on_change()
