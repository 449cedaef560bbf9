"""1,000 seeded schedules of mixed faults, judged 2 s after each one's last; and a lossy hour."""

from __future__ import annotations

import copy
from concurrent.futures import ProcessPoolExecutor
from itertools import permutations
from typing import Any

import numpy as np

from pcadmm_ros.core.links import Links
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim import faults
from pcadmm_ros.sim.fault_trials import FaultTrial, judge

AGREEMENT = 0.1  # m from the fleet's mean.


def hour() -> dict[str, Any]:
    """Four robots at one packet a step and 30% loss; each minute another link is cut for 30 s."""
    values = {'robots': 4, 'topology': 'complete', 'sensor_range': 30, 'period': 0.2}
    settings = Settings().updated(values | {'prediction_rounds': 0, 'correction_rounds': 1})
    cuts = [
        faults.OneWay(*ends, start=60 * turn + 30, end=60 * turn + 60)
        for turn in range(60)
        for ends in permutations((turn % 4, (turn + 1 + turn // 4 % 3) % 4))
    ]
    trial, flows, moves = FaultTrial(settings, [faults.Loss(0.3), *cuts]), [], []
    for turn in range(360):
        trial.run_until(10 * turn + 5)
        tracker = copy.deepcopy(trial.swarm.agents[0].solver)
        x, s = tracker.send()
        flows.append(np.abs(s[:, :10]).max(initial=0) / np.abs(x[:, :10]).max())
        before = tracker.answer()
        tracker.connect(Links.none([0]))
        moved = np.linalg.norm((tracker.answer().state - before.state)[0, :2])
        moves.append(moved / before.covariance[0, :2, :2].trace() ** 0.5)
    return {
        'greatest flow over information, by quarter': np.reshape(flows, (4, -1))
        .max(axis=1)
        .tolist(),
        'greatest move as links break, in standard deviations': float(max(moves)),
        'last error': float(np.abs(trial.errors()).max()),
    }


def measure() -> dict[str, Any]:
    with ProcessPoolExecutor() as pool:
        verdicts = list(pool.map(judge, range(1000), chunksize=10))
    sound = [verdict.finite and verdict.spread < AGREEMENT for verdict in verdicts]
    return {
        'failed_seeds': [seed for seed, passed in enumerate(sound) if not passed],
        'worst_spread': max(verdict.spread for verdict in verdicts),
        'worst_error': max(verdict.error for verdict in verdicts),
    }
