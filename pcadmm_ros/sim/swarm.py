"""The in-memory swarm: the agents that run in ROS nodes, over faulty links, in simulated time."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Generic

import networkx as nx

from pcadmm_ros.core.solver import Answer, Solver
from pcadmm_ros.network.agent import Agent
from pcadmm_ros.network.impairments import Channel
from pcadmm_ros.network.peer import Peer
from pcadmm_ros.network.proximity import Proximity
from pcadmm_ros.network.timekeeping import Timekeeper
from pcadmm_ros.network.times import Times
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.air import SharedChannel, Traffic
from pcadmm_ros.sim.faults import ClockDrift, ClockOffset, Crash, Fault, Freeze
from pcadmm_ros.tracking.estimates import shifted

TICK = 1e-6  # s; the least that time moves, whatever rounding does to a clock's offset.


class MemorySwarm(Generic[Answer]):
    """One agent for each of `groups`. A fault of a robot strikes the whole of its group."""

    def __init__(
        self,
        make_solver: Callable[[Sequence[int]], Solver[Answer]],
        graph: nx.Graph,
        settings: Settings,
        groups: Sequence[Sequence[int]],
        faults: Collection[Fault],
        start: float,
    ) -> None:
        self._make_solver = make_solver
        self._graph = graph
        self._settings = settings
        self._groups = groups
        self._faults = faults
        self._channel = Channel(faults, settings.seed)
        self.traffic = Traffic(settings)
        self._air = SharedChannel(self._channel, self.traffic) if settings.shared_channel else None
        self._beacon_at: dict[int, float] = {}
        self._sessions = itertools.count(0, 1 << 20)
        self._changes = sorted({t for fault in faults for t in (fault.start, fault.end)})
        self._group_of = {robot: index for index, group in enumerate(groups) for robot in group}
        self.agents: dict[int, Agent[Answer]] = {}
        """Those that are running, by group."""
        self.offsets = [0.0] * len(groups)
        """The time that each group's agent goes by, less the true time."""
        self.clock_errors = [0.0] * len(groups)
        """Each group's own clock less the true time."""
        self._times: dict[int, Times] = {}
        self._keepers: dict[int, Timekeeper] = {}
        self._clock_faults = [f for f in faults if isinstance(f, (ClockOffset, ClockDrift))]
        self.now = self._began = start
        self.packets = 0
        self.rounds_sent = 0.0
        """By a robot, on average."""
        self._apply_faults()
        for group, agent in self.agents.items():
            agent.neighborhood.presume(graph.adj, start + self.offsets[group])

    def run_until(self, end: float) -> Iterator[tuple[int, Answer]]:
        """Run all that happens before `end`; yield each answer, in its group's own clock."""
        while self.now < end:
            if self._changes and self._changes[0] <= self.now:
                self._apply_faults()
            yield from self._settle()
            wakes = [agent.wake_at - self.offsets[group] for group, agent in self._awake.items()]
            wakes += [self._air.next_turn] if self._air else []
            due = min([*wakes, self._channel.next_arrival, *self._changes[:1], math.inf])
            self.now = min(max(due, self.now + TICK), end)
            if self._clock_faults:
                self._read_clocks()

    def _settle(self) -> Iterator[tuple[int, Answer]]:
        """Let the agents work, a round each in turn, until none has anything to do now."""
        working = True
        while working:
            if self._air:
                self._air.carry(self.now)
            for peer, data in self._channel.arrivals(self.now):
                group = self._group_of[peer.robot]
                if group in self._awake:
                    self._awake[group].deliver(peer, data, self.now + self.offsets[group])
            working = False
            for group, agent in self._awake.items():
                times = self._times[group]
                self._keepers[group].keep(self.now + self.clock_errors[group] - times.stepped)
                self.offsets[group] = self.clock_errors[group] - times.own_offset
                output = agent.advance(self.now + self.offsets[group])
                if output is None:
                    continue
                working = True
                first_parts = output.packets[: len(self._groups[group])]
                self.rounds_sent += sum(map(bool, first_parts)) / len(self._group_of)
                for robot, data in zip(itertools.cycle(self._groups[group]), output.packets):
                    if data:
                        self._send(robot, data, agent.neighborhood.proximity)
                if output.step is not None and agent.answer is not None:
                    yield group, shifted(agent.answer, times.own_offset)

    def _send(self, robot: int, data: bytes, proximity: Proximity | None) -> None:
        listeners = self._listeners[robot]
        if proximity:  # The others get a packet now and then, which stands for a beacon.
            if self.now + TICK >= self._beacon_at.get(robot, -math.inf):
                self._beacon_at[robot] = self.now + proximity.interval
            else:
                listeners = [peer for peer in listeners if peer.wanted]
        self.packets += len(listeners)
        if not self._air:
            self.traffic.add(len(data), len(listeners))
        for peer in listeners:
            (self._air or self._channel).send(peer, data, self.now)

    def _apply_faults(self) -> None:
        self._changes = [t for t in self._changes if t > self.now]
        active = [fault for fault in self._faults if fault.active(self.now)]
        off = {self._group_of[fault.robot] for fault in active if isinstance(fault, Crash)}
        hung = {self._group_of[fault.robot] for fault in active if isinstance(fault, Freeze)}
        self.agents = {
            group: self.agents.get(group) or self._start(group)
            for group in range(len(self._groups))
            if group not in off
        }
        self._read_clocks()
        self._awake = {group: agent for group, agent in self.agents.items() if group not in hung}
        self._listeners: dict[int, list[Peer]] = defaultdict(list)
        for agent in self.agents.values():
            for peer in agent.neighborhood.peers:
                self._listeners[peer.sender].append(peer)

    def _read_clocks(self) -> None:
        steps, drifts = [0.0] * len(self._groups), [0.0] * len(self._groups)
        for fault in self._clock_faults:
            group = self._group_of[fault.robot]
            if isinstance(fault, ClockDrift):
                seconds = min(self.now, fault.end) - max(self._began, fault.start)
                drifts[group] += fault.rate * max(seconds, 0)
            elif fault.active(self.now):
                steps[group] += fault.seconds
        for group, times in self._times.items():
            self.clock_errors[group] = error = drifts[group] + steps[group]
            times.read(self.now + error, self.now + drifts[group])
            self.offsets[group] = error - times.own_offset

    def _start(self, group: int) -> Agent[Answer]:
        agent = Agent(
            lambda: self._make_solver(self._groups[group]),
            self._graph.adj,
            self._settings,
            next(self._sessions),
        )
        self._times[group] = Times()
        self._keepers[group] = Timekeeper(agent, self._times[group])
        return agent
