"""A process's own clock: the system's, or the simulator's."""

from __future__ import annotations

import math
import time

from rclpy.node import Node

from pcadmm_ros.core.steps import step_at, step_time
from pcadmm_ros.messages import cdr
from pcadmm_ros.network.times import LEAST_STEP, Times
from pcadmm_ros.ros.node.topics import Mailbox, freshest

PATIENCE = 2.0  # s
# Neither is ever stepped. Linux's CLOCK_BOOTTIME also goes on while the computer is suspended.
UPTIME = getattr(time, 'CLOCK_BOOTTIME', time.CLOCK_MONOTONIC)


class Clock:
    longest_wait = 0.5
    """Seconds, so that a signal or a leap of the clock is soon noticed."""

    def __init__(self) -> None:
        self.times = Times()
        """Each call of `now` brings it up to date."""
        self._read_at = time.clock_gettime(UPTIME)

    def now(self) -> float | None:
        """Return None while there is no time to be had."""
        while True:
            before, now, after = time.clock_gettime(UPTIME), time.time(), time.clock_gettime(UPTIME)
            if after - before < LEAST_STEP / 4:  # A pause between them would look like a step.
                self.times.read(now, after)
                self._read_at = before
                return now

    def since_reading(self) -> float:
        """Return by how much the last result of `now` is out of date."""
        return time.clock_gettime(UPTIME) - self._read_at

    def trouble(self) -> str:
        """Say why time stands still, if it does."""
        return ''


class SimulatedClock(Clock):
    """Reads only the newest /clock, once for the whole process, however fast it is published.

    Between ticks it runs on with the wall clock, but never into the next step. So the deadlines of
    the rounds pass even if /clock ticks once a step, and nothing times out while it is paused.
    """

    longest_wait = 0.01

    def __init__(self, node: Node, period: float) -> None:
        super().__init__()
        self._mailbox = Mailbox(node, 'rosgraph_msgs/msg/Clock', '/clock', freshest(1))
        self._period = period
        self._tick: float | None = None
        self._ticked_at = time.monotonic()
        self._step: int | None = None
        self._first_tick = self._progress = math.nan

    def now(self) -> float | None:
        wall = time.monotonic()
        if (data := self._mailbox.take()) and (tick := cdr.read_clock(data)) != self._tick:
            self._tick, self._ticked_at = tick, wall
        if not self._tick:
            return None
        step = step_at(self._tick, self._period)
        if step != self._step:
            self._step, self._first_tick, self._progress = step, self._tick, 0.0
        progress = self._tick - self._first_tick + wall - self._ticked_at
        self._progress = min(max(self._progress, progress), 0.99 * self._period)
        return step_time(step, self._period) + self._progress

    def since_reading(self) -> float:
        return 0.0  # The simulator may have stood still.

    def trouble(self) -> str:
        if time.monotonic() - self._ticked_at < max(PATIENCE, 2 * self._period):
            return ''
        if self._tick is None:
            return (
                'waiting: use_sim_time is true but nothing comes on /clock; start the simulator '
                'and its bridge, or set use_sim_time to false'
            )
        return f'waiting: /clock is paused at t = {self._tick:.3f}; let the simulator run'
