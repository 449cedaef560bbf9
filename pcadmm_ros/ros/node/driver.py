"""Following over ROS: the scan in, and cmd_vel and follow_goal out."""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from geometry_msgs.msg import TwistStamped
from rclpy.node import Node

from pcadmm_ros.control import detour
from pcadmm_ros.control.follower import Follower
from pcadmm_ros.control.following import Order
from pcadmm_ros.core.arrays import Array
from pcadmm_ros.localization.localizer import Localizer
from pcadmm_ros.localization.needs import needs
from pcadmm_ros.localization.own_frame import in_own_frame
from pcadmm_ros.localization.poses import compose
from pcadmm_ros.messages import cdr
from pcadmm_ros.messages.inputs import Inputs
from pcadmm_ros.network.health import Problem
from pcadmm_ros.ros.node.topics import Mailbox, freshest, publisher
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.estimates import Estimates, TrackList
from pcadmm_ros.tracking.frames import Pose, quaternion_of

UNSTAMPED_DISTRIBUTIONS = ('humble', 'iron')
TWIST, STAMPED = 'geometry_msgs/msg/Twist', 'geometry_msgs/msg/TwistStamped'
ONLOOKERS = ('_', 'rosbag2_recorder')  # Nodes that subscribe with whatever type we publish.
LOOK_FOR_LIDAR = 2.0  # s after its start for which a robot with no scan stands, as DDS may be slow.
MAX_UNCONFIRMED = 1.5  # m and rad, added up, that it drives on one pose. AMCL waits 0.25 or 0.2.


def command_type(settings: Settings) -> str:
    """Return the type of cmd_vel that the settings, or else the distribution, call for."""
    stamped = settings.stamped_cmd_vel
    if stamped == 'auto':
        stamped = os.environ.get('ROS_DISTRO') not in UNSTAMPED_DISTRIBUTIONS
    return STAMPED if stamped else TWIST


class Driver:
    """One robot's motion outputs. cmd_vel does not exist until `follow` is true."""

    _warned_of_blindness: ClassVar[bool] = False
    """Only simulated robots share a process. All or none have lidars, so one warning serves."""

    def __init__(self, node: Node, inputs: Inputs) -> None:
        self._node = node
        self._inputs = inputs
        self._settings = settings = inputs.settings
        self._goal = publisher(node, cdr.POSE, 'follow_goal')
        self._command: Any = None
        self._scans: Mailbox | None = None
        self._follower = Follower(node.get_logger().info)
        # The service thread's zero must be the last command, even in the middle of a step.
        self._lock = threading.Lock()
        self._hold = self._mismatch = ''
        self._kind = command_type(settings)
        self._began, self._looked_at = time.monotonic(), -math.inf
        self._blind = False
        self._now = self._unconfirmed = 0.0
        self._confirmed: Pose | None = None
        self.change(settings)

    @property
    def wanted(self) -> bool:
        return self._settings.follow or self._goal.get_subscription_count() > 0

    def change(self, settings: Settings) -> None:
        if settings.follow and self._command is None:
            detour.prepare()
        with self._lock:
            if self._settings.follow and not settings.follow:
                self._send(Order())
                self._hold = self._mismatch = ''
            if settings.follow and not self._settings.follow:
                self._follower.start_anew()
            self._settings = settings
            if settings.follow and self._command is None:
                self._command = publisher(self._node, self._kind, 'cmd_vel')
                self._scans = Mailbox(self._node, cdr.SCAN, settings.scan_topic, freshest(1))

    def drive(
        self,
        now: float,
        pose: Pose | None,
        answer: Estimates | TrackList,
        row: int,
        others: Array,
        localizer: Localizer | None,
    ) -> None:
        """All times are steady, so a step of the clock makes nothing seem fresh or stale.

        With a `localizer`, the pose is in the odometry's frame, and all else in the shared one.
        """
        if localizer:
            (answer, others), row = in_own_frame(localizer.origin, answer, row, others), 0
        unjoined = 'it has not joined the shared frame' * bool(localizer and needs(localizer))
        with self._lock:
            settings, follower = self._settings, self._follower
            elapsed, self._now = now - self._now, now
            if settings.follow:
                self._look_around(now)
            order = follower.order(
                settings, now, pose, answer, row, others, unjoined or self._veto()
            )
            if settings.follow:
                self._unconfirmed += (abs(order.speed) + abs(order.turn_rate)) * min(elapsed, 1)
                self._hold = order.hold
                if follower.idle <= (settings.idle_timeout or math.inf):
                    self._send(order)
        if order.goal is not None:
            x, y, yaw = order.goal
            if localizer:
                x, y, _, yaw = compose(localizer.origin, np.array([x, y, 0, yaw])).tolist()
            stamp = self._inputs.times.stamp(answer.t)
            goal = cdr.Stamped(stamp, settings.frame, (x, y, 0, *quaternion_of(yaw)))
            self._goal.publish(cdr.write_stamped(goal, cdr.POSE))

    def problems(self) -> Iterator[Problem]:
        if self._mismatch:
            yield Problem('cmd_vel', self._mismatch)
        if self._hold:
            yield Problem('hold', f'standing still: {self._hold}')
        locator = self._inputs.locator
        if self._settings.follow and locator.holds and not locator.carried:
            yield Problem(
                'unaided',
                'it steers by a pose that changes only now and then; publish odometry on '
                f'{self._settings.odometry_topic}, or base_link on TF',
            )

    def forget(self) -> None:
        """Drop what is of a future that a reset of the clock has undone."""
        with self._lock:
            self._follower = Follower(self._node.get_logger().info)

    def halt(self) -> bool:
        """Send zero if this robot follows, and tell whether it does."""
        with self._lock:
            if self._settings.follow:
                self._send(Order())
            return self._settings.follow

    def _look_around(self, now: float) -> None:
        assert self._scans is not None
        if (data := self._scans.take()) is not None:
            surroundings = self._follower.expect_scans()
            if scan := self._inputs.scan(data, now):
                surroundings.see(scan)
        if time.monotonic() - self._looked_at < 1:  # Graph queries are slow.
            return
        self._looked_at, topic = time.monotonic(), self._scans.topic
        self._match_subscribers()
        if self._follower.surroundings is None and self._node.count_publishers(topic):
            self._follower.expect_scans()
        settled = self._looked_at - self._began > LOOK_FOR_LIDAR
        self._blind |= self._follower.surroundings is None and settled
        if self._blind and not Driver._warned_of_blindness:
            Driver._warned_of_blindness = True
            self._node.get_logger().warning(
                f'this follower is blind to obstacles, since nothing publishes {topic}; if it has '
                'a lidar, set scan_topic'
            )

    def _veto(self) -> str:
        """Return a reason to hold that the follower cannot know of."""
        locator = self._inputs.locator
        if locator.newest != self._confirmed:
            self._confirmed, self._unconfirmed = locator.newest, 0.0
        if locator.lost:
            return locator.lost
        if self._unconfirmed > MAX_UNCONFIRMED:
            return (
                'no new pose has come though it was told to move; check the base and the localizer'
            )
        if not self._settings.follow:
            return 'follow is false'
        if self._follower.surroundings is None and not self._blind:
            return 'it is looking for a lidar'
        return ''

    def _match_subscribers(self) -> None:
        """A base that takes the other type hears nothing, and DDS tells no one."""
        topic = self._command.topic_name
        ends = self._node.get_subscriptions_info_by_topic(topic)
        takers = {e.topic_type: e.node_name for e in ends if not e.node_name.startswith(ONLOOKERS)}
        other = TWIST if self._kind == STAMPED else STAMPED
        if (
            self._settings.stamped_cmd_vel == 'auto'
            and other in takers
            and self._kind not in takers
        ):
            self._node.destroy_publisher(self._command)
            self._kind, self._command = other, publisher(self._node, other, 'cmd_vel')
        self._mismatch = '; '.join(
            f'{node} takes {topic} as {kind}, and so misses our {self._kind}; set stamped_cmd_vel '
            'to suit the base'
            for kind, node in takers.items()
            if kind != self._kind
        )

    def _send(self, order: Order) -> None:
        message = twist = self._command.msg_type()
        if isinstance(message, TwistStamped):
            stamp = cdr.split_time(self._inputs.times.stamp(self._now))
            message.header.stamp.sec, message.header.stamp.nanosec = stamp
            message.header.frame_id = 'base_link'
            twist = message.twist
        twist.linear.x, twist.angular.z = float(order.speed), float(order.turn_rate)
        self._command.publish(message)
