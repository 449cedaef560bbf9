"""Both ends of `pcadmm stop`.

A station repeats its request on a topic until the robots answer on another. That needs neither
the names of their nodes nor a view of the whole graph, which is slow to come on a busy network.
"""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from pcadmm_ros.files.config.parameter_file import NODE
from pcadmm_ros.ros.node import diagnostics
from pcadmm_ros.ros.node.loop import Task
from pcadmm_ros.ros.node.robot import Robot
from pcadmm_ros.ros.node.topics import Mailbox, freshest, publisher
from pcadmm_ros.ros.requirements import is_ros_name

REQUESTS, ANSWERS = '/pcadmm/stop', '/pcadmm/stopped'
TEXT = 'std_msgs/msg/String'
REPEAT = 0.1  # s
LOOK = 0.04  # s between looks for requests while no robot follows. A follower looks at once.
CALL_AFTER = 1.5  # s without an answer, after which a robot's parameter service is called too.
NO_FOLLOWING = Parameter('follow', value=False)

Name = tuple[str, str]
"""The namespace of a fleet, and the name of a robot."""


class StopSwitch:
    """Turns `follow` off on the robots of a process that a request names."""

    def __init__(self, robots: Sequence[Robot], fleet: str) -> None:
        self._robots, self._fleet = robots, fleet
        self._requests = Mailbox(robots[0].node, TEXT, REQUESTS, freshest(10))
        self._answers = publisher(robots[0].node, TEXT, ANSWERS, freshest(10))
        self._looked_at = -math.inf

    def attend(self) -> None:
        follows = any(robot.settings.follow for robot in self._robots)
        if not follows and time.monotonic() - self._looked_at < LOOK:
            return
        self._looked_at = time.monotonic()
        for fleet, names in _messages(self._requests):
            if fleet in ('', self._fleet):
                meant = [robot for robot in self._robots if robot.name in names or not names]
                for robot in meant:
                    if robot.settings.follow:
                        robot.node.set_parameters([NO_FOLLOWING])
                        robot.node.get_logger().warning('stopped by `pcadmm stop`')
                stopped = [robot.name for robot in meant if not robot.settings.follow]
                self._answers.publish(_message(self._fleet, stopped))


class Stopper(Task):
    """Asks the robots in `names` to stop, or all. With no `fleet`, it asks those of every fleet."""

    def __init__(
        self, node: Node, fleet: str, names: Collection[str], tell: Callable[[Name], object]
    ) -> None:
        self._node, self._fleet, self._names, self._tell = node, fleet, names, tell
        self._requests = publisher(node, TEXT, REQUESTS, freshest(10))
        self._answers = Mailbox(node, TEXT, ANSWERS, freshest(2000))
        kind = 'diagnostic_msgs/msg/DiagnosticArray'
        self._reports = Mailbox(node, kind, diagnostics.TOPIC, freshest(2000))
        self._calls: dict[Name, tuple[Any, list[Any]]] = {}
        self.heard: dict[Name, float] = {}
        """When each robot that is meant was first heard of, whether or not it has confirmed."""
        self.confirmed: set[Name] = set()

    def tick(self, now: float) -> float:
        self._requests.publish(_message(self._fleet, self._names))
        for fleet, names in _messages(self._answers):
            for name in names:
                self._note((fleet, name), confirmed=True)
        for data in self._reports:
            for status in deserialize_message(data, DiagnosticArray).status:
                if status.name.startswith(diagnostics.PREFIX):
                    fleet = next((item.value for item in status.values if item.key == 'fleet'), '')
                    self._note((fleet.rstrip('/'), status.hardware_id), confirmed=False)
        for robot in self.heard.keys() - self.confirmed:
            if time.monotonic() - self.heard[robot] > CALL_AFTER:
                self._call(robot)
        return now + REPEAT

    def _note(self, robot: Name, confirmed: bool) -> None:
        if self._fleet in ('', robot[0]) and (robot[1] in self._names or not self._names):
            self.heard.setdefault(robot, time.monotonic())
            if confirmed and robot not in self.confirmed:
                self.confirmed.add(robot)
                self._tell(robot)

    def _call(self, robot: Name) -> None:
        """Robots of earlier releases know no request, but take the parameter."""
        path = '/'.join([*robot, NODE, 'set_parameters'])
        if robot not in self._calls:
            if not all(map(is_ros_name, path.split('/')[1:])) or not path.startswith('/'):
                return
            self._calls[robot] = self._node.create_client(SetParameters, path), []
        client, futures = self._calls[robot]
        if any(each.done() and each.result().results[0].successful for each in futures):
            self._note(robot, confirmed=True)
        elif client.service_is_ready():
            request = SetParameters.Request(parameters=[NO_FOLLOWING.to_parameter_msg()])
            futures.append(client.call_async(request))


def _message(fleet: str, names: Collection[str]) -> String:
    return String(data=json.dumps({'fleet': fleet, 'robots': list(names)}))


def _messages(mailbox: Mailbox) -> Iterator[tuple[str, list[str]]]:
    for data in mailbox:
        with suppress(ValueError, TypeError, KeyError, RuntimeError):
            content = json.loads(deserialize_message(data, String).data)
            yield str(content['fleet']), [str(name) for name in content['robots']]
