"""`pcadmm robot` processes on hosts of their own, under real faults of the network.

The hosts and the drivers are those of the tests, so this needs root, iproute2 and nftables.
"""

from __future__ import annotations

import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count, product
from pathlib import Path
from typing import Any

import numpy as np
from measuring import load

sys.path.append(str(Path(__file__).parents[1] / 'test' / 'ros'))

import manual
from hosts import Fleet, available
from outage import Outage
from spawning import PATIENCE, Process

STRETCH = 8.0  # s
OUTAGE = 60.0  # s
SKIPPED = {'skipped': 'needs root, iproute2, nftables and util-linux'}
AGREEMENT = 0.05  # m
LIAR = """
import rclpy, time
from std_msgs.msg import Float64MultiArray as Array
rclpy.init()
xz = rclpy.create_node('liar').create_publisher(Array, '/robot_0/xz', 10)
for data in [[], [1.0] * 5, [float('nan')] * 73, [1e300] * 73, [1.0] * 5000] * 1000:
    xz.publish(Array(data=data))
    time.sleep(0.01)
"""


def wait_until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f'the robots were not ready within {PATIENCE} s')
        time.sleep(0.2)


def stretch(fleet: Fleet, hosts: range) -> dict[str, float]:
    """Return the worst robot's share of steps and RMSE, and the median delay of an estimate."""
    since = time.time()
    time.sleep(STRETCH + 0.3)
    lines = [
        [x for x in fleet.estimates(host, since) if x['t'] < since + STRETCH] for host in hosts
    ]
    return {
        'share_of_steps': min(map(len, lines)) / (10 * STRETCH),
        'rmse': max(float(np.sqrt(np.mean([x['error'] ** 2 for x in own]))) for own in lines),
        'median_delay_ms': float(np.median([1000 * x['delay'] for own in lines for x in own])),
    }


def rejoining(fleet: Fleet, since: float) -> float:
    """Return the seconds after which robot 0 stays near robot 2, which is not its neighbor."""
    time.sleep(STRETCH)
    ours, theirs = (
        {x['t']: (x['x'], x['y']) for x in fleet.estimates(host, since)} for host in (0, 2)
    )
    apart = [
        t
        for t in sorted(theirs)[:-2]
        if t not in ours or np.hypot(*np.subtract(ours[t], theirs[t])) > AGREEMENT
    ]
    return max(apart, default=since) + 0.1 - since


def one_robot(fleet: Fleet) -> dict[str, float]:
    """What a robot with two neighbors costs, and how long after its step's time it answers."""

    def sent() -> int:
        lines = Path(f'/proc/{fleet.robots[0].pid}/net/dev').read_text().splitlines()
        return next(int(line.split()[9]) for line in lines if 'eth0' in line)

    since, before = time.time(), sent()
    figures = load([fleet.robots[0].popen])
    delays = [1000 * line['delay'] for line in fleet.estimates(0, since)]
    return figures | {
        'kilobytes_sent_a_second': (sent() - before) / (time.time() - since) / 1000,
        'median_delay_ms': float(np.median(delays)),
        'p95_delay_ms': float(np.percentile(delays, 95)),
    }


def ordeal(fleet: Fleet, start: Any) -> dict[str, Any]:
    everyone, others = range(5), range(1, 5)
    wait_until(fleet.whole)
    time.sleep(3)
    figures: dict[str, Any] = {'one robot': one_robot(fleet), 'calm': stretch(fleet, everyone)}
    fleet.robots[0].signal(signal.SIGSTOP)
    figures['one frozen'] = stretch(fleet, others)
    fleet.robots[0].signal(signal.SIGCONT)
    figures['one frozen']['seconds_to_agree'] = rejoining(fleet, time.time())
    fleet.robots[0].signal(signal.SIGKILL)
    figures['one killed'] = stretch(fleet, others)
    liar = start(*fleet.hosts.enter(0), sys.executable, '-c', LIAR)
    time.sleep(2)
    figures['one sends broken packets'] = stretch(fleet, others)
    liar.signal(signal.SIGKILL)
    launched, fleet.robots[0] = time.time(), fleet.launch(0)
    figures['one killed']['seconds_to_agree'] = rejoining(fleet, launched)
    fleet.lose(30)
    figures['30% loss'] = stretch(fleet, everyone)
    fleet.heal()
    fleet.partition({0, 1})
    figures['partition, the three'] = stretch(fleet, range(2, 5))
    figures['partition, the two'] = stretch(fleet, range(2))
    fleet.heal()
    for seconds in (8, 30):  # After 20 s DDS forgets the other part, and must discover it again.
        fleet.partition({0})
        time.sleep(seconds)
        fleet.heal()
        figures[f'one cut off for {seconds} s'] = {
            'seconds_to_agree': rejoining(fleet, time.time())
        }
    return figures


@contextmanager
def scratch_processes() -> Iterator[tuple[Callable[..., Process], Path]]:
    """Yield a function that starts a command, and a folder. Neither outlasts the block."""
    processes, numbers = [], count()
    with tempfile.TemporaryDirectory() as scratch:

        def start(*command: object) -> Process:
            processes.append(Process(command, Path(scratch, str(next(numbers)))))
            return processes[-1]

        try:
            yield start, Path(scratch)
        finally:
            for process in processes:
                process.signal(signal.SIGKILL)


def out_of_reach(setup: str, neighbors: int) -> dict[str, float]:
    """Time a follower's cmd_vel while its neighbors and its station are all out of reach."""
    with scratch_processes() as (start, folder):
        outage = Outage(start, folder, setup, neighbors)
        wait_until(outage.ready)
        since = time.time()
        outage.begin()
        time.sleep(OUTAGE)
        times = [since, *outage.commands(since), time.time()]
    return {'commands': len(times) - 2, 'longest_gap': float(np.diff(times).max())}


def outages() -> dict[str, Any]:
    cases = [('plain', 2), ('hosts', 2), ('profile', 2), ('hosts', 6), ('profile', 6)]
    if not available():
        return SKIPPED
    return {f'{setup}, {count} neighbors': out_of_reach(setup, count) for setup, count in cases}


def walkthrough(kind: type[manual.Walkthrough], source: str, hosts: bool, *options: float) -> float:
    """Follow docs/robots.md, and return the RMSE of one lap as the laptop hears it.

    `source` is part of the line that makes the fleet file, and `options` go to the drivers.
    """
    with scratch_processes() as (start, folder):
        user = kind(start, folder)
        user.install().wait(300)
        user.start_drivers(*options)
        wait_until(lambda: all(drivers.stdout for drivers in user.drivers))
        user.type(manual.LAPTOP, source).wait()
        if hosts:
            user.give_hosts()
        launches = user.start_robots()
        wait_until(lambda: all('is up' in launch.stdout for launch in launches))
        echoes = user.watch()
        wait_until(lambda: manual.has_lap(echoes[0]))
        return user.rmse(*echoes)


def walkthroughs() -> dict[str, Any]:
    if not available():
        return SKIPPED
    if not manual.available():
        return {'skipped': manual.NEEDS}

    def twice(kind: type[manual.Walkthrough], source: str, *options: float) -> dict[str, float]:
        return {
            'rmse': walkthrough(kind, source, False, 1, *options),
            'rmse_with_hosts': walkthrough(kind, source, True, 2, *options),
        }

    figures = {'lidar, pcadmm init': twice(manual.Walkthrough, 'pcadmm init')}
    for source, noise in product(('pcadmm init', 'camera_fleet.yaml'), (0.5, 1)):
        figures[f'Nav2, {source}, noise {noise}'] = twice(manual.Nav2Walkthrough, source, noise)
    return figures


def measure() -> dict[str, Any]:
    if not available():
        return SKIPPED
    with scratch_processes() as (start, _):
        return ordeal(Fleet(start), start)
