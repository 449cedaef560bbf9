"""Carries an agent's packets: over `xz`, or in memory between robots of one process."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import cycle, islice
from typing import Any

from pcadmm_ros.messages import cdr
from pcadmm_ros.network.agent import Agent
from pcadmm_ros.network.impairments import Channel, faults_of
from pcadmm_ros.network.peer import Peer
from pcadmm_ros.ros.arguments import Placement
from pcadmm_ros.ros.node.beacons import Beacons
from pcadmm_ros.ros.node.robot import Robot
from pcadmm_ros.ros.node.send_buffers import BUFFERS, CROWDED
from pcadmm_ros.ros.node.topics import Mailbox, freshest


class Transport:
    def __init__(
        self,
        agent: Agent[Any],
        robots: Sequence[Robot],
        placement: Placement,
        elapsed: Callable[[], float] = lambda: 0.0,
    ) -> None:
        """`elapsed` gives the seconds that have passed since the `now` of the present call."""
        self._elapsed = elapsed
        settings = agent.settings
        self._placement = placement
        self._agent = agent
        self._robots = robots
        self._handed = {robot.index for robot in robots} if settings.intra_process else set()
        self._listeners: dict[int, list[Peer]] = defaultdict(list)
        self._mailboxes: dict[Peer, list[Mailbox]] = {}
        """That of each robot which listens; with `intra_process`, only of the first.

        DDS hands the same packets to all of a process's subscriptions, so only the first is read.
        The others keep just the newest, and show in the ROS graph who listens to whom."""
        self._by_index = {robot.index: robot for robot in robots}
        for peer in agent.neighborhood.peers:
            if peer.sender in self._handed:
                self._listeners[peer.sender].append(peer)
        self._beacons = None
        if agent.neighborhood.proximity:
            topic, count = f'{placement.above}/beacon', len(settings.robots)
            self._beacons = Beacons(robots[0].node, topic, count, agent.neighborhood)
        else:
            self._subscribe(agent.neighborhood.peers)
        faults = faults_of(settings)
        self._channel = Channel(faults, settings.seed + robots[0].index) if faults else None
        self._subscribed = [True] * len(robots)
        self._depth = robots[0].packet_qos.depth
        self._sends = 0
        """How many rounds this step has had packets for."""

    @property
    def next_arrival(self) -> float:
        return self._channel.next_arrival if self._channel else math.inf

    def begin_step(self, now: float) -> None:
        self._sends = 0
        if self._handed:
            self._subscribed = [robot.xz.get_subscription_count() > 0 for robot in self._robots]
        if beacons := self._beacons:
            beacons.exchange(now)
            # DDS sends a packet to each subscriber, so only the nearest may be one.
            peers = self._agent.neighborhood.peers
            self._subscribe([p for p in peers if p.wanted or beacons.absent(p.sender, now)])
        self._take(now, everything=True)

    def forget(self) -> None:
        if self._channel:
            self._channel.clear()

    def shift(self, seconds: float) -> None:
        """Be told that the fleet's time has moved forward so far."""
        if self._beacons:
            self._beacons.shift(seconds)
        if self._channel:
            self._channel.shift(seconds)

    def send(self, packets: Sequence[bytes], now: float) -> None:
        accept = self._channel.send if self._channel else self._agent.deliver
        crowded = bool(packets) and self._sends > 0 and BUFFERS.fill() > CROWDED
        self._sends += bool(packets)
        for (robot, subscribed), data in zip(
            cycle(zip(self._robots, self._subscribed, strict=True)), packets
        ):
            if not data:
                continue
            if subscribed and not crowded:
                robot.xz.publish(cdr.write_array(data))
            for peer in self._listeners.get(robot.index, ()):
                if peer.wanted:
                    accept(peer, data, now)

    def receive(self, now: float) -> None:
        """During a step's rounds, take from each neighbor only until it has caught up."""
        self._take(now, everything=not self._agent.busy)

    def awaited(self) -> list[Mailbox]:
        """Return the topics to wait on.

        While all send every round one missing packet is enough, since the round must wait for it.
        Between steps any packet is taken at once, or its wait would hide the offset of its time.
        """
        if not self._agent.busy:
            if self._agent.settings.use_sim_time:
                return []
            return [own[0] for p, own in self._mailboxes.items() if p.sender not in self._by_index]
        turn = self._agent.turn
        boxes = (own[0] for p, own in self._mailboxes.items() if p.live and p.newest < turn)
        return list(islice(boxes, 1 if self._in_step() else None))

    def _in_step(self) -> bool:
        """Tell whether each round's packets are all expected, and are used as soon as they come.

        Otherwise a packet that lay unread while another is awaited would seem to have queued.
        """
        return not self._channel and self._agent.pace.full

    def _subscribe(self, peers: Sequence[Peer]) -> None:
        for peer in self._mailboxes.keys() - set(peers):
            for mailbox in self._mailboxes.pop(peer):
                mailbox.close()
        # A process publishes in the order of its robots, so one wait for the last serves for all.
        for peer in sorted(peers, key=lambda peer: -peer.sender):
            if peer not in self._mailboxes and peer.sender not in self._handed:
                topic = self._placement.packet_topic(self._agent.settings.robots[peer.sender])
                first, *others = (self._by_index[index] for index in sorted(peer.listeners))
                self._mailboxes[peer] = own = [
                    Mailbox(first.node, cdr.ARRAY, topic, first.packet_qos)
                ]
                if not self._handed:
                    own += [Mailbox(robot.node, cdr.ARRAY, topic, freshest(1)) for robot in others]

    def _take(self, now: float, everything: bool) -> None:
        """Date each packet after it is taken.

        On a busy computer it may have been sent since `now`. It would then seem to have arrived
        before it left, which the `Timekeeper` takes as proof that its sender's time is ahead.
        """
        accept = self._channel.send if self._channel else self._agent.deliver
        turn = math.inf if everything else self._agent.turn
        patient = not everything and self._in_step() and now < self._agent.wake_at
        for peer, own in self._mailboxes.items():
            budget = self._depth
            while budget and peer.newest < turn and (data := own[0].take()) is not None:
                accept(peer, cdr.read_array(data), now + self._elapsed())
                budget -= 1
            if patient and peer.live and peer.newest < turn:
                break  # The round must wait for this one anyway.
        if self._channel:
            now += self._elapsed()
            for peer, data in self._channel.arrivals(now):
                self._agent.deliver(peer, data, now)
