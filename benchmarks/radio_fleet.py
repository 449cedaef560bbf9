"""`pcadmm robot` processes on one shared radio channel, with real DDS traffic.

The channel is the module `radio` in the folder that PCADMM_RADIO names, which is not part of the
project. It needs root, and a network namespace with loopback alone. This process is the station:
off the air, it plays each robot's sensors and listens to the estimates.
"""

from __future__ import annotations

import math
import os
import random
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import yaml
from measuring import PCADMM, running

from pcadmm_ros.messages import cdr

FOLDER = Path(os.environ.get('PCADMM_RADIO', Path(__file__).parents[2] / 'shared'))
PATIENCE = 90.0  # s for all robots to publish.
SETTLING, SCORED = 15.0, 30.0  # s; discovery goes on for a while after all publish.


def target(t: float) -> np.ndarray:
    return 3 * np.array([np.cos(0.4 * t), np.sin(0.4 * t)])


class Station:
    """Ranges with 0.05 m of noise, from a circle of 6 m, to a target that circles at 1.2 m/s."""

    def __init__(self, count: int) -> None:
        import rclpy

        from pcadmm_ros.ros.node.topics import Mailbox, freshest, publisher

        self.context = rclpy.Context()
        rclpy.init(context=self.context)
        self.node = node = rclpy.create_node('station', context=self.context)
        angles = [math.tau * robot / count for robot in range(count)]
        self.posts = [[6 * math.cos(angle), 6 * math.sin(angle), 0.0] for angle in angles]
        names = [f'/robot_{robot}' for robot in range(count)]
        self._ranges = [publisher(node, cdr.RANGE, f'{n}/range', freshest(5)) for n in names]
        self._boxes = [Mailbox(node, cdr.ODOMETRY, f'{n}/estimate', freshest(50)) for n in names]
        self._noise = random.Random(0)

    def run(self, seconds: float, until_all: bool = False) -> list[list[float]]:
        """Return the errors of each robot's estimates."""
        errors: list[list[float]] = [[] for _ in self.posts]
        end = time.time() + seconds
        while time.time() < end and not (until_all and all(errors)):
            time.sleep(0.1 - (time.time() + 0.02) % 0.1)
            t = time.time()
            for post, ranges in zip(self.posts, self._ranges, strict=True):
                distance = math.dist(post[:2], target(t)) + self._noise.gauss(0, 0.05)
                ranges.publish(cdr.write_range(t, '', distance))
            for own, box in zip(errors, self._boxes, strict=True):
                for t, _, values, _ in (cdr.read_stamped(data, cdr.ODOMETRY) for data in box):
                    own.append(math.dist(values[:2], target(t)))
        return errors


def fleet(count: int, links: nx.Graph | None, hosts: bool, **settings: Any) -> dict[str, Any]:
    from radio import Radio

    with Radio(count, loss=0.02) as radio, tempfile.TemporaryDirectory() as scratch:
        station = Station(count)
        robots = {
            f'robot_{i}': {'fixed_pose': post} | ({'host': f'10.99.0.{i + 1}'} if hosts else {})
            for i, post in enumerate(station.posts)
        }
        if hosts:
            settings['stations'] = [f'10.99.0.{count + 1}']
        if links is not None:
            settings['topology'] = 'links.txt'
            text = ''.join(f'robot_{a} robot_{b}\n' for a, b in links.edges)
            Path(scratch, 'links.txt').write_text(text)
        config = Path(scratch, 'fleet.yaml')
        config.write_text(
            yaml.safe_dump({'range_sd': 0.05, 'robots': robots, **settings}, sort_keys=False)
        )
        words = [*PCADMM, 'robot', '--config', str(config)]
        began = time.time()
        with running([[*radio.enter(i), *words, name] for i, name in enumerate(robots)]):
            station.run(PATIENCE, until_all=True)
            start = time.time() - began
            station.run(SETTLING)
            radio.load()
            errors = station.run(SCORED)
            load = radio.load()
        station.context.shutdown()
    return load | {
        'seconds_until_all_publish': start,
        'least_share_of_steps': min(map(len, errors)) / (10 * SCORED),
        'rmse': float(np.sqrt(np.mean(np.square(sum(errors, []) or [math.nan])))),
    }


def measure() -> dict[str, Any]:
    if not (FOLDER / 'radio.py').exists():
        return {'skipped': 'set PCADMM_RADIO to the folder of radio.py'}
    sys.path.append(str(FOLDER))
    one = {'prediction_rounds': 0, 'correction_rounds': 1}
    four = nx.circulant_graph(10, [1, 2])
    cases = {
        '10, four neighbors each': partial(fleet, 10, four, hosts=False),
        '25, sparse, hosts, one round': partial(fleet, 25, None, True, topology='sparse', **one),
        '25, sparse, hosts': partial(fleet, 25, None, True, topology='sparse'),
    }
    figures = {}
    for name, case in cases.items():  # The channel forks, which a process that has run DDS cannot.
        with ProcessPoolExecutor(1) as pool:
            figures[name] = pool.submit(case).result()
    return figures
