"""Divides a swarm among machines and processes, and watches over those of this machine."""

from __future__ import annotations

import gc
import math
import multiprocessing
import os
import signal
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from pcadmm_ros.errors import InputError
from pcadmm_ros.network.neighborhood import Neighbors
from pcadmm_ros.ros.swarm.worker import work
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
        processes = min(math.ceil(len(mine) / share), os.cpu_count() or 1)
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


class Worker:
    """The parent's end of one worker. Forking spares each of them a second of imports."""

    def __init__(self, label: str, siblings: Sequence[Worker], crowded: bool, *plan: Any) -> None:
        self._label = label
        self.news: dict[str, Any] = {}
        context = multiprocessing.get_context('fork')
        orders, self._orders = context.Pipe(duplex=False)
        self._news, news = context.Pipe(duplex=False)

        def main() -> None:
            for worker in (*siblings, self):  # Or a copy would keep the parent's end open.
                worker.hang_up()
            if crowded and hasattr(os, 'SCHED_BATCH'):
                # A packet then no longer preempts its sender, which saves cold caches.
                with suppress(OSError):
                    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
            work(orders, news, *plan)

        self.process = context.Process(target=main)
        self.process.start()
        orders.close()
        news.close()

    def go(self) -> None:
        with suppress(OSError):
            self._orders.send('go')

    def hang_up(self) -> None:
        self._orders.close()

    def listen(self) -> None:
        with suppress(EOFError):
            while self._news.poll():
                self.news |= self._news.recv()

    def failure(self) -> str:
        """Say how the process ended, if it has."""
        status = self.process.exitcode
        if status is None:
            return ''
        self.listen()
        how = f'was killed by signal {-status}' if status < 0 else f'exited with status {status}'
        return self.news.get('error') or f'process {self.process.pid}, of {self._label}, {how}'


class Workers:
    """A context manager, to enter before rclpy starts any thread. No worker outlives it."""

    def __init__(
        self,
        settings: Settings,
        neighbors: Neighbors,
        parts: Sequence[Sequence[int]],
        ros_arguments: Sequence[str],
    ) -> None:
        self._plans = [(settings, neighbors, part, ros_arguments) for part in parts]
        self._labels = [', '.join(settings.robots[robot] for robot in part) for part in parts]
        self._workers: list[Worker] = []

    def __enter__(self) -> Workers:
        gc.freeze()  # Or the collector would write to, and so copy, every shared page.
        crowded = len(self._plans) > (os.cpu_count() or 1)
        # Workers keep SIGINT blocked: Ctrl-C is for the parent, which stops them in order.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            for label, plan in zip(self._labels, self._plans, strict=True):
                self._workers.append(Worker(label, self._workers, crowded, *plan))
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *failure: object) -> None:
        self.stop()

    def hang_up(self) -> None:
        for worker in self._workers:
            worker.hang_up()

    def stop(self) -> None:
        self.hang_up()
        deadline = time.monotonic() + STOP_WITHIN
        for worker in self._workers:
            worker.process.join(max(deadline - time.monotonic(), 0))
            worker.process.kill()
            worker.process.join()
            worker.listen()

    def ready(self) -> bool:
        for worker in self._workers:
            worker.listen()
        return all(worker.news.get('ready') for worker in self._workers)

    def go(self) -> None:
        for worker in self._workers:
            worker.go()

    def failure(self) -> str:
        return next(filter(None, (worker.failure() for worker in self._workers)), '')

    def totals(self) -> dict[str, Any]:
        totals = [worker.news['totals'] for worker in self._workers if 'totals' in worker.news]
        steps = sum(total['steps'] for total in totals)
        return {
            'processes': len(self._workers),
            'rounds_per_step': sum(total['rounds'] for total in totals) / steps if steps else None,
            'overruns': sum(total['overruns'] for total in totals),
        }
