"""Divides a swarm among machines and processes, and watches over those of this machine."""

from __future__ import annotations

import gc
import math
import os
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from pcadmm_ros.children import CORES, Child
from pcadmm_ros.core import links
from pcadmm_ros.errors import InputError, RunError
from pcadmm_ros.network.neighborhood import Neighbors
from pcadmm_ros.ros.arguments import Placement
from pcadmm_ros.ros.node.host import Host, serve
from pcadmm_ros.ros.node.loop import Loop
from pcadmm_ros.settings import Settings

ROBOTS_PER_PROCESS = 40  # Over DDS with processes:=auto, while there are cores left.
LOCALHOST_PROCESSES = 32  # Fast DDS looks for no more with discovery range LOCALHOST.
MAX_PROCESSES = 95  # Fast DDS tries 100 ports for a domain on one host.
STOP_WITHIN = 8.0  # s


def divide(settings: Settings) -> list[list[int]]:
    """Return the robots of each process on this machine."""
    count = len(settings.robots)
    if not settings.machine < settings.machines <= count:
        raise InputError(
            f'machine must be below machines, which may not exceed the {count} robots; '
            f'got machine {settings.machine} of {settings.machines}'
        )
    mine = np.array_split(np.arange(count), settings.machines)[settings.machine]
    if isinstance(settings.processes, str):
        share = ROBOTS_PER_PROCESS * (2.5 if settings.intra_process else 1)
        processes = min(math.ceil(len(mine) / share), CORES)
    else:
        processes = min(settings.processes, len(mine))
    if processes > MAX_PROCESSES:
        raise InputError(f'processes: DDS serves about {MAX_PROCESSES} on one host; set fewer')
    local = os.environ.get('ROS_AUTOMATIC_DISCOVERY_RANGE', '').upper() == 'LOCALHOST'
    if local and processes >= LOCALHOST_PROCESSES:
        raise InputError(
            f'processes: with ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST only {LOCALHOST_PROCESSES} '
            f'find each other, this one included; set processes:={LOCALHOST_PROCESSES - 2} or '
            'fewer, or set ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET'
        )
    return [part.tolist() for part in np.array_split(mine, processes)]


class Workers:
    """A context manager, to enter before rclpy starts any thread.

    A worker tells that it is ready, waits for the word to go, and ends with its totals or its
    error when the parent hangs up.
    """

    def __init__(
        self,
        settings: Settings,
        neighbors: Neighbors,
        parts: Sequence[Sequence[int]],
        placement: Placement,
    ) -> None:
        self._settings = settings
        self._neighbors = neighbors
        self._parts = parts
        self._placement = placement
        self._children: list[Child] = []
        self._news: list[dict[str, Any]] = [{} for _ in parts]

    def __enter__(self) -> Workers:
        for part in self._parts:
            links.prepare(len(part), sum(len(self._neighbors[robot]) for robot in part))
        gc.freeze()  # Or the collector would write to, and so copy, every shared page.
        try:
            for part in self._parts:
                self._children.append(Child(partial(self._work, part), self._children))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *failure: object) -> None:
        self.hang_up()
        deadline = time.monotonic() + STOP_WITHIN
        for child in self._children:
            child.stop(deadline - time.monotonic())

    def hang_up(self) -> None:
        for child in self._children:
            child.hang_up()

    def ready(self) -> bool:
        return all(news.get('ready') for news in self._listen())

    def go(self) -> None:
        for child in self._children:
            child.order('go')

    def failure(self) -> str:
        """Say how a process has ended, if one has."""
        for index, child in enumerate(self._children):
            if (status := child.process.exitcode) is not None:
                how = f'was killed by signal {-status}' if status < 0 else f'exited with {status}'
                names = ', '.join(self._settings.robots[robot] for robot in self._parts[index])
                told = self._listen()[index].get('error')
                return told or f'process {child.process.pid}, of {names}, {how}'
        return ''

    def totals(self) -> dict[str, Any]:
        totals = [news['totals'] for news in self._listen() if 'totals' in news]
        suspects = {
            name: why for total in totals for name, why in total.get('suspects', {}).items()
        }
        steps = sum(total['steps'] for total in totals)
        return {
            'processes': len(self._children),
            'rounds_per_step': sum(total['rounds'] for total in totals) / steps if steps else None,
            'overruns': sum(total['overruns'] for total in totals),
        } | ({'suspects': suspects} if self._settings.tracking else {})

    def _listen(self) -> list[dict[str, Any]]:
        for child, news in zip(self._children, self._news, strict=True):
            with suppress(EOFError):
                while child.news.poll():
                    news |= child.news.recv()
        return self._news

    def _work(self, members: Sequence[int], orders: Any, tell: Callable[[Any], None]) -> None:
        os.dup2(2, 1)  # What a user's cost prints must not spoil a JSON summary.
        if len(self._parts) >= CORES and hasattr(os, 'SCHED_BATCH'):
            with suppress(OSError):  # A packet then preempts no sender, which saves cold caches.
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        try:
            with suppress(KeyboardInterrupt), Loop(self._settings, self._placement) as loop:
                host = Host(loop, self._settings, self._neighbors, members)
                tell({'ready': True})
                while orders.empty() and not loop.stopping:
                    time.sleep(0.05)
                serve(loop, host)
                tell({'totals': host.totals()})
        except (InputError, RunError) as error:
            tell({'error': str(error)})
            sys.exit(1)
