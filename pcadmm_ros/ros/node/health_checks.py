"""Everything that is wrong with one robot now, each with its remedy."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from pcadmm_ros.core import conflict
from pcadmm_ros.core.optimizer import Optimizer
from pcadmm_ros.localization.needs import needs
from pcadmm_ros.messages import cdr
from pcadmm_ros.messages.inputs import NO_POSE
from pcadmm_ros.network.agent import Agent
from pcadmm_ros.network.health import RECENT, Problem, describe_link, link_problems
from pcadmm_ros.ros.arguments import Placement
from pcadmm_ros.ros.node.cpu import CpuWait
from pcadmm_ros.ros.node.middleware import discovery_advice
from pcadmm_ros.ros.node.robot import Robot
from pcadmm_ros.ros.node.topics import Mailbox
from pcadmm_ros.tracking.estimates import NEVER, Estimates, TrackList
from pcadmm_ros.tracking.initiator import what_it_takes
from pcadmm_ros.tracking.teammates import OF_A_TEAMMATE
from pcadmm_ros.tracking.tracker import Tracker

ONE_CLOCK = "that it goes by the clock of this node's computer"
REMEDIES = {
    NO_POSE: 'check pose_topic and its stamps, raise pose_timeout, or set fixed_pose',
    'stamped in the future': f'check use_sim_time in the driver, and {ONE_CLOCK}',
    'too late': f'check the stamps and use_sim_time in the driver, and {ONE_CLOCK}',
}
TWIN_CHECKS = 3  # A robot looks for a second one of its name in one of so many checks.
TOPIC_INTERVAL = 10.0  # s between its looks for publishers that it cannot hear.
OR_NEIGHBOR = ', unless a neighbor says that its computer is busy'


class HealthChecks:
    def __init__(
        self, agent: Agent[Any], robot: Robot, row: int, placement: Placement, cpu: CpuWait
    ) -> None:
        self._cpu = cpu
        self._agent = agent
        self._robot = robot
        self._row = row
        self._recent = max(RECENT, 3 * agent.settings.period)
        self._discovery = discovery_advice()
        self._topic = lambda name: robot.node.resolve_topic_name(placement.packet_topic(name))
        self._counts: dict[str, tuple[int, float]] = {}
        self._since: dict[str, float] = {}
        self._own_topic: Mailbox | None = None
        self._twins = self._checks = 0
        self._next_topic_check = -math.inf
        self._wrong_topics: list[Problem] = []

    def problems(self, now: float, settled: bool) -> Iterator[Problem]:
        agent, robot = self._agent, self._robot
        if self._lately('twin', self._count_twins(), now):
            text = f'two robots have the name {robot.name}; give each a name of its own'
            yield Problem('twin', text, serious=True)
        yield from self._timing_problems(now, settled)
        if self._lately('resets', agent.resets, now):
            yield Problem('reset', 'the clock stepped back, so this robot has started afresh')
        for reason, count in self._refused().items():
            if self._lately(reason, count, now) and settled and reason != OF_A_TEAMMATE:
                yield Problem(reason, f'{count} messages refused, {reason}{self._remedy(reason)}')
        for reason, count in robot.inputs.mended.items():
            if self._lately(reason, count, now):
                yield Problem(reason, f'{count} messages used with a doubt, {reason}')
        constrained = agent.solver.constrained if isinstance(agent.solver, Optimizer) else None
        if constrained and constrained.conflicts[self._row].found:
            yield Problem('conflict', f'{conflict.TEXT}; {conflict.REMEDY}', serious=True)
        if isinstance(agent.solver, Tracker) and (why := agent.solver.suspicion(robot.index)):
            yield Problem('suspect', f'this robot {why}', serious=True)
        if robot.localizer and (need := needs(robot.localizer)) and settled:
            yield Problem('unjoined', f'this robot {need}')
        if isinstance(agent.answer, (Estimates, TrackList)) and settled:
            yield from self._target_problems(agent.answer, now)

    def values(self, disagreement: float) -> dict[str, str]:
        agent, names = self._agent, self._agent.settings.robots
        peers = agent.neighborhood.of[self._row]
        live = [peer for peer in peers if peer.live]
        offsets = [peer.offset for peer in peers if peer.offset is not None]
        pace = agent.pace_of(self._row)
        sent = pace.rate * len(live) * sum(agent.codec.sizes(len(live)))
        values = {
            'hears': ', '.join(names[peer.sender] for peer in live),
            'loss': f'{sum(peer.loss for peer in live) / max(len(live), 1):.3f}',
            'clock_offset': f'{max(offsets, key=abs, default=0):.4f}',
            'own_clock': f'{self._robot.times.own_offset:.4f}',
            'disagreement': f'{disagreement:.4g}',
            'rounds': f'{agent.rounds_done}/{agent.settings.rounds}',
            'sends': f'{pace.shown}/{agent.settings.rounds}',
            'sends_why': pace.reason or 'the channel is clear',
            'bytes_per_second': f'{sent / agent.settings.period:.0f}',
            'overruns': str(agent.overruns),
            'packets_refused': str(sum(sum(peer.refused.values()) for peer in peers)),
            'measurements_refused': str(sum(self._refused().values())),
        }
        if isinstance(agent.solver, Tracker):
            values['suspect'] = agent.solver.suspicion(self._robot.index)
            values['measurements_empty'] = str(sum(self._robot.inputs.empty.values()))
            values['measurements_used'] = str(agent.solver.used[self._row])
            values['fleet_size'] = f'{agent.solver.fleet_size.count[self._row]:.0f}'
        shown = live if agent.settings.topology == 'radio' else peers
        return values | {f'link {names[peer.sender]}': describe_link(peer) for peer in shown}

    def _timing_problems(self, now: float, settled: bool) -> Iterator[Problem]:
        """A busy computer delays packets as a slow radio does, so the CPU is looked at first."""
        agent, t = self._agent, self._robot.times.fleet(now)
        links = list(link_problems(agent, self._row, t, settled, self._discovery, self._topic))
        overrun = self._lately('overruns', agent.overruns, now)
        overruns_last = self._lasts('overruns', overrun, now) and settled
        pace_lasts = self._lasts('pace', bool(agent.pace_of(self._row).reason), now)
        starved = self._cpu.starved
        lossy = self._lasts('loss', any(each.key.startswith('loss') for each in links), now)
        if starved and (overruns_last or pace_lasts or lossy):
            yield Problem(
                'cpu',
                f'the computer is busy: this node often waits {self._cpu.share:.0%} of a period '
                'for the CPU, which can look like a slow radio or a wrong clock; free the CPU, or '
                'lengthen the period',
            )
        # Rounds that are cut short look like loss.
        hidden = {'pace': starved or not pace_lasts, 'loss': starved or overrun}
        for each in links:
            if not hidden.get(each.key.split()[0]):
                yield each._replace(text=each.text + OR_NEIGHBOR) if each.key == 'pace' else each
        if overruns_last:
            yield Problem(
                'overrun',
                f'steps overrun the period, so rounds are cut short ({agent.overruns} so far); '
                'lengthen the period, use fewer rounds, or free the CPU',
            )

    def _remedy(self, reason: str) -> str:
        if NO_POSE in reason and self._robot.inputs.pose is None:
            topic = self._robot.node.resolve_topic_name(self._robot.settings.pose_topic)
            return f'; no pose has been taken from {topic}, so check pose_topic or set fixed_pose'
        return next((f'; {fix}' for key, fix in REMEDIES.items() if key in reason), '')

    def _lasts(self, key: str, holds: bool, now: float) -> bool:
        """Tell whether something has held for twice as long as one mishap stays on show."""
        if not holds:
            self._since.pop(key, None)
        return holds and abs(now - self._since.setdefault(key, now)) > 2 * self._recent

    def _refused(self) -> dict[str, int]:
        solver = self._agent.solver
        late = solver.refused[self._row] if isinstance(solver, Tracker) else {}
        return {**self._robot.inputs.refused, **late}

    def _lately(self, key: str, count: int, now: float) -> bool:
        """Tell whether a count has risen in the last few seconds."""
        known, rose_at = self._counts.get(key, (0, -math.inf))
        if count != known:
            self._counts[key], rose_at = (count, now), now
        return abs(now - rose_at) < self._recent

    def _count_twins(self) -> int:
        """A second publisher may be the ghost of a killed process, so listen to what it sends."""
        robot = self._robot
        self._checks += 1  # Graph queries are slow, so the robots take turns, every few checks.
        due = (self._checks + self._row) % round(TWIN_CHECKS * robot.thrift) == 0
        if due and not self._own_topic and robot.node.count_publishers(robot.xz.topic_name) > 1:
            self._own_topic = Mailbox(robot.node, cdr.ARRAY, robot.packet_topic, robot.packet_qos)
        for data in self._own_topic or ():
            self._twins += self._agent.is_twin(robot.index, cdr.read_array(data))
        return self._twins

    def _track_problems(self, estimates: Estimates, target: str) -> Iterator[Problem]:
        settings, measured_at = self._robot.settings, estimates.measured_at[self._row]
        if measured_at == NEVER:
            topics = ', '.join(self._robot.subscriptions.topics[:8])
            text = f'no estimate, as no robot has measured {target} yet; listening on {topics}'
            yield Problem(f'unseen {target}', text)
        elif estimates.t - measured_at > settings.stale_after + settings.period:
            text = f'no robot has measured {target} for {estimates.t - measured_at:.0f} s'
            cause = self._robot.inputs.tags.gone(self._robot.times.from_fleet(estimates.t))
            text += f', so the estimate is coasting; {cause or "check the sensors"}'
            yield Problem(f'stale {target}', text)
        elif not estimates.located[self._row]:
            text = f'no estimate of {target}, as the measurements leave more than one answer'
            yield Problem(f'ambiguous {target}', f'{text}; {what_it_takes(settings)}')

    def _target_problems(self, answer: Estimates | TrackList, now: float) -> Iterator[Problem]:
        robot, solver = self._robot, self._agent.solver
        if isinstance(answer, Estimates):
            yield from self._track_problems(answer, 'the target')
        elif robot.settings.targets != 'many':
            for name in answer.targets:
                yield from self._track_problems(answer.of(name), f'the target {name}')
        elif isinstance(solver, Tracker) and not (solver.used[self._row] or answer.targets):
            yield from self._track_problems(answer.of(None), 'a target')
        if self._next_topic_check == -math.inf:  # Graph queries are slow, so robots take turns.
            self._next_topic_check = now + self._row
        if now >= self._next_topic_check:
            self._next_topic_check = now + TOPIC_INTERVAL * robot.thrift
            self._wrong_topics = list(robot.subscriptions.problems())
        yield from self._wrong_topics
        if robot.driver:
            yield from robot.driver.problems()
