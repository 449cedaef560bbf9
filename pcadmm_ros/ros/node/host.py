"""The robots of one process, from the timer to the published answer."""

from __future__ import annotations

import math
import secrets
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.cost import Costs, UserCosts
from pcadmm_ros.core.optimizer import Optimizer
from pcadmm_ros.core.solver import Solver
from pcadmm_ros.core.steps import step_at, step_time
from pcadmm_ros.files.config.problem import load_costs
from pcadmm_ros.messages.input_topics import target_names
from pcadmm_ros.network.agent import Agent
from pcadmm_ros.network.health import NOTABLE_OFFSET
from pcadmm_ros.network.neighborhood import Neighbors
from pcadmm_ros.network.packet import UNKNOWN
from pcadmm_ros.network.timekeeping import Timekeeper
from pcadmm_ros.ros.node.diagnostics import Diagnostics
from pcadmm_ros.ros.node.localizing import Localizing
from pcadmm_ros.ros.node.loop import Loop, Task
from pcadmm_ros.ros.node.markers import Markers, Shown
from pcadmm_ros.ros.node.presence import Presence
from pcadmm_ros.ros.node.robot import Robot, odometry_values
from pcadmm_ros.ros.node.stop import StopSwitch
from pcadmm_ros.ros.node.topics import Mailbox
from pcadmm_ros.ros.node.transport import Transport
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.estimates import Estimates, TrackList, shifted
from pcadmm_ros.tracking.frames import Pose
from pcadmm_ros.tracking.kinds import make_tracker
from pcadmm_ros.tracking.measurements import MEASUREMENT
from pcadmm_ros.tracking.models.measurement_model import CALIBRATION
from pcadmm_ros.tracking.teammates import Teammates
from pcadmm_ros.tracking.tracker import Tracker

HALT_REPEATS = 5
LONGEST_GAP = 0.2  # s between a follower's orders. Bases time out after about 0.5 s.
TF_IN_FLIGHT = 0.5  # s after a step of the clock by which the old clock's transforms have come.


class Host(Task):
    """Each robot is a node with its own topics; one agent does the arithmetic of them all.

    Here `now` and `t` are the fleet's time, as the agent has it. The robots' inputs and drivers go
    by their steady time, and what they publish by their own clock; `Times` relates the three.
    """

    def __init__(
        self,
        loop: Loop,
        settings: Settings,
        neighbors: Neighbors,
        members: Sequence[int],
        relays: bool = False,
    ) -> None:
        """`relays` says that the node can hear only its neighbors."""
        self._settings = settings
        self._members = members
        self._recalibrate = False
        self._costs: Costs | None = None
        pooled = not (settings.loss or settings.delay or settings.topology == 'radio')
        self.agent = Agent(self._make_solver, neighbors, settings, secrets.randbits(48), pooled)
        self.robots: list[Robot] = []
        for index in members:
            if loop.stopping:
                raise KeyboardInterrupt
            shared = self.robots[0].transforms if self.robots else None
            self.robots.append(
                Robot(
                    loop, settings, index, neighbors[index], shared, self._note_change, len(members)
                )
            )
        self._times = loop.clock.times  # Making the first node may have replaced the clock.
        self._timekeeper = Timekeeper(self.agent, self._times)
        self._transport = Transport(
            self.agent, self.robots, loop.placement, loop.clock.since_reading
        )
        self._localizing: Localizing | None = None
        if settings.localizing:
            self._localizing = Localizing(
                self.robots, settings, neighbors, loop.placement, self._times
            )
        fleet = loop.placement.above
        self.diagnostics = Diagnostics(self.agent, self.robots, loop)
        self._presence = Presence(
            self.robots[0].node, settings, f'{fleet}/presence', relays, self._times
        )
        self._markers = Markers(self.robots[0].node, settings, f'{fleet}/markers')
        self._stop_switch = StopSwitch(self.robots, fleet)
        self._teammates = Teammates.of(members, settings)
        self._drive_by = math.inf
        self._steered_by: Estimates | TrackList | None = None
        """The last answer, in steady time."""
        self._resets = 0
        self._tf_cleared_at = -math.inf
        self._poses: dict[int, Pose | None] = {}
        """As the robots have them, which with `localize` is in frames of their own."""
        self._shared_poses = self._poses

    def tick(self, now: float) -> float:
        times = self._times
        steady = now - times.stepped
        if moved := self._timekeeper.keep(steady):
            self._shift(moved)
        self._clear_tf(steady)
        wake = times.from_fleet(self._advance(times.fleet(steady)))
        if steady >= self._drive_by:  # The period is long, so followers steer between steps too.
            self._locate(steady)
            self._drive(steady)
        return now + (min(wake, self._drive_by) - steady)

    def _advance(self, now: float) -> float:
        agent = self.agent
        if agent.step_due(now) and not agent.busy:
            self._sense(now)
            self._transport.begin_step(now)
        else:
            self._transport.receive(now)
        output = agent.advance(now)
        if agent.resets != self._resets:
            self._forget()
        if output is None:
            return min(agent.wake_at, self._transport.next_arrival)
        self._transport.send(output.packets, now)
        if output.step is not None:
            self._publish(step_time(output.step, self._settings.period), agent.answer, now)
        return now

    def attend(self) -> None:
        self._stop_switch.attend()
        self.diagnostics.attend()

    def awaited(self) -> Sequence[Mailbox]:
        return self._transport.awaited()

    def halt(self) -> None:
        drivers = [robot.driver for robot in self.robots if robot.driver]
        # A subscriber drops what it has not yet read once the publisher is gone, and a
        # best-effort one acknowledges nothing, so repeat the zero and stay a moment.
        for _ in range(HALT_REPEATS):
            if sum(driver.halt() for driver in drivers):
                time.sleep(0.1)

    def totals(self) -> dict[str, Any]:
        """Return the whole steps so far, their rounds, how many were cut short, and suspects."""
        agent = self.agent
        steps = max(agent.steps - 1, 0)
        totals: dict[str, Any] = {
            'steps': steps,
            'rounds': agent.rounds_in_all,
            'overruns': agent.overruns,
        }
        if isinstance(agent.solver, Tracker):
            names = self._settings.robots
            totals['suspects'] = {names[i]: why for i, why in agent.solver.suspects().items()}
        return totals

    def _make_solver(self) -> Solver[Any]:
        if self._settings.tracking:
            return make_tracker(self._members, self._settings)
        # A user's costs keep their data when the fleet's time leaps, but not when /clock resets.
        if self._costs is None or self._settings.use_sim_time:
            self._costs = load_costs(self._settings, self._members)
        return Optimizer(self._members, self._costs, self._settings)

    def _note_change(self) -> None:
        self._recalibrate = True

    def _shift(self, seconds: float) -> None:
        """Follow a move of the fleet's time. After a large one the agent has a new solver."""
        self._recalibrate = True
        self._transport.shift(seconds)
        self._presence.shift(seconds)
        if abs(seconds) > NOTABLE_OFFSET:
            offset, node = self._times.own_offset, self.robots[0].node
            side = 'ahead of' if offset > 0 else 'behind'
            node.get_logger().info(
                f"took up the fleet's time; this clock is {abs(offset):.3f} s {side} it"
            )

    def _clear_tf(self, steady: float) -> None:
        """tf2 drops what is much older than its newest, as all is once the clock steps back."""
        for due in (self._times.stepped_at, self._times.stepped_at + TF_IN_FLIGHT):
            if self._tf_cleared_at < due <= steady:
                self._tf_cleared_at = steady
                self.robots[0].transforms.forget()

    def _forget(self) -> None:
        self._resets = self.agent.resets
        self._recalibrate = True
        self._transport.forget()
        if self._settings.use_sim_time:  # Only then does the steady time go back too.
            self.robots[0].transforms.forget()
            self._drive_by = math.inf
            for robot in self.robots:
                robot.forget()
            if self._localizing:
                self._localizing.forget()

    def _locate(self, steady: float) -> None:
        for robot in self.robots:
            robot.read_inputs(steady)
        self._poses = {robot.index: robot.inputs.locator.current(steady) for robot in self.robots}

    def _sense(self, now: float) -> None:
        period, solver = self._settings.period, self.agent.solver
        t = step_time(step_at(now, period), period)
        self._locate(self._times.from_fleet(t))
        self._shared_poses = self._poses
        if isinstance(solver, Tracker):
            if self._recalibrate:
                self._calibrate(solver)
            rows = self._measurements(t, solver)
            velocities = self._localizing.velocities if self._localizing else {}
            self._presence.announce(now, self._shared_poses, velocities)
            solver.feed(self._without_teammates(rows, now, solver))
        elif isinstance(solver, Optimizer) and isinstance(solver.costs, UserCosts):
            for row, robot in enumerate(self.robots):
                for data in robot.read_data():
                    solver.costs.observe(row, data, t)
        self.agent.neighborhood.positions = [
            (pose.x, pose.y) if pose else (UNKNOWN, UNKNOWN) for pose in self._shared_poses.values()
        ]

    def _measurements(self, t: float, tracker: Tracker) -> Array:
        """Return what the robots have measured up to time t, in the shared frame."""
        until = self._times.from_fleet(t)
        each = [row for robot in self.robots for row in robot.inputs.measurements(until)]
        rows = np.array(each, MEASUREMENT)
        if localizing := self._localizing:
            rows, self._shared_poses = localizing.step(until, rows), localizing.shared(self._poses)
            self.agent.neighborhood.bar(localizing.group.barred())
            for robot in localizing.group.moved:
                tracker.forget(robot)
        if len(rows):
            rows['t'] = np.minimum(self._times.fleet(rows['t']), t)  # Rounding must not delay one.
        return rows

    def _without_teammates(self, rows: Array, now: float, tracker: Tracker) -> Array:
        if self._teammates is None:
            return rows
        self._presence.listen(now)
        return self._teammates.screen(
            rows, self._presence.robots, self.agent.answer, tracker.refused
        )

    def _calibrate(self, tracker: Tracker) -> None:
        self._recalibrate = False
        own = {
            robot.name: {
                name: getattr(robot.settings, name) for name in (*CALIBRATION, 'process_noise')
            }
            for robot in self.robots
        }
        tracker.calibrate(replace(self._settings, own=own))

    def _publish(self, t: float, answer: Any, now: float) -> None:
        times = self._times
        stamp = times.stamp(times.from_fleet(t))
        if not isinstance(answer, (Estimates, TrackList)):
            for robot, x in zip(self.robots, answer, strict=True):
                robot.publish_solution(stamp, x)
            return
        if self._localizing:
            answer = self._localizing.group.as_seen(answer, times.ahead)
        shown = self._listed(answer.tracks)._replace(t=stamp)
        values = odometry_values(shown.state, shown.covariance, self._settings.target_height)
        for row, name, own in zip(shown.rows, shown.names, values.tolist(), strict=True):
            self.robots[row].publish_estimate(stamp, own, name)
        self._steered_by = shifted(answer, -times.ahead)
        self._drive(times.from_fleet(now))
        if self._markers.wanted:
            live, ends = self.agent.neighborhood.live, self.agent.neighborhood.ends
            links = [(robot, last.position) for robot, place in ends if (last := live[place].last)]
            self._markers.show_robots(self._shared_poses, links, shown)

    def _listed(self, answer: TrackList) -> Shown:
        rows, columns = listed = np.nonzero(answer.listed)
        known = ('target',) if answer.targets == ('',) else target_names(answer.targets)
        names = [known[column] for column in columns.tolist()]
        return Shown(
            answer.t, rows.tolist(), names, answer.state[listed], answer.covariance[listed]
        )

    def _drive(self, steady: float) -> None:
        assert self._steered_by is not None
        now = self._times.fleet(steady)
        drivers = {
            row: robot.driver
            for row, robot in enumerate(self.robots)
            if robot.driver and robot.driver.wanted
        }
        self._drive_by = steady + LONGEST_GAP if drivers else math.inf
        if drivers:
            self._presence.listen(now)
        for row, driver in drivers.items():
            robot, localizer = self._members[row], self.robots[row].localizer
            pose = self._poses[robot]
            others = self._presence.near(
                robot, self._shared_poses[robot] if localizer else pose, now
            )
            driver.drive(steady, pose, self._steered_by, row, others, localizer)


def serve(loop: Loop, host: Host, *others: Task, done: Callable[[], bool] = lambda: False) -> None:
    """Run the robots, and stop any that follow, however the run ends."""
    try:
        loop.run([host, *others], done)
    finally:
        host.halt()
