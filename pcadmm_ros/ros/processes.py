"""Divides a swarm among machines and processes, and watches over those of this machine."""

from __future__ import annotations

import json
import math
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import pcadmm_ros
from pcadmm_ros.errors import InputError
from pcadmm_ros.settings import Settings

ROBOTS_PER_PROCESS = 50  # With processes:=auto, while there are cores left.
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
        processes = min(math.ceil(len(mine) / ROBOTS_PER_PROCESS), os.cpu_count() or 1)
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
    """The parent's end of `pcadmm_ros.ros.worker`."""

    def __init__(self, names: Sequence[str]) -> None:
        self._label = ', '.join(names)
        self.news: dict[str, Any] = {}
        self._unread = b''
        self._socket, far_end = socket.socketpair()
        home = str(Path(pcadmm_ros.__file__).parents[1])
        paths = [*filter(None, [os.environ.get('PYTHONPATH')])]
        paths += [] if home.endswith('-packages') else [home]
        # The worker inherits the blocked signal: Ctrl-C is for the parent, which stops it in order.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self.process = subprocess.Popen(
                [sys.executable, '-m', 'pcadmm_ros.ros.worker', str(far_end.fileno())],
                pass_fds=[far_end.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=sys.stderr.fileno(),
                env=os.environ | {'PYTHONPATH': os.pathsep.join(paths)},
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            far_end.close()

    def tell(self, message: Any) -> None:
        with suppress(OSError):
            self._socket.sendall(json.dumps(message, default=str).encode() + b'\n')

    def hang_up(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)

    def listen(self) -> None:
        with suppress(OSError):
            self._unread += self._socket.recv(1 << 16, socket.MSG_DONTWAIT)
        *lines, self._unread = self._unread.split(b'\n')
        for line in lines:
            self.news |= json.loads(line)

    def failure(self) -> str:
        """Say how the process ended, if it has."""
        status = self.process.poll()
        if status is None:
            return ''
        self.listen()
        how = (
            f'was killed by {signal.Signals(-status).name}' if status < 0 else f'exited ({status})'
        )
        return (
            self.news.get('error') or f'the process of {self._label} (pid {self.process.pid}) {how}'
        )


class Workers:
    """A context manager: no worker outlives it."""

    def __init__(
        self,
        settings: Settings,
        graph: nx.Graph,
        parts: Sequence[Sequence[int]],
        ros_arguments: Sequence[str],
    ) -> None:
        self._plan = {
            'settings': settings.as_dict(),
            'neighbors': [[int(peer) for peer in graph.adj[robot]] for robot in sorted(graph)],
            'ros_arguments': list(ros_arguments),
        }
        self._names = settings.robots
        self._parts = parts
        self._workers: list[Worker] = []

    def __enter__(self) -> Workers:
        self._workers = [Worker([self._names[robot] for robot in part]) for part in self._parts]
        for worker, part in zip(self._workers, self._parts, strict=True):
            worker.tell({**self._plan, 'members': part})
        return self

    def __exit__(self, *failure: object) -> None:
        for worker in self._workers:
            worker.hang_up()
        deadline = time.monotonic() + STOP_WITHIN
        for worker in self._workers:
            try:
                worker.process.wait(max(deadline - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                worker.process.kill()
                worker.process.wait()
            worker.listen()

    def ready(self) -> bool:
        for worker in self._workers:
            worker.listen()
        return all(worker.news.get('ready') for worker in self._workers)

    def go(self) -> None:
        for worker in self._workers:
            worker.tell('go')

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
