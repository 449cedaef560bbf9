"""1,000 seeded schedules of mixed faults, judged 2 s after the last fault of each."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from typing import Any

from pcadmm_ros.sim.fault_trials import judge

AGREEMENT = 0.1  # m from the fleet's mean.


def measure() -> dict[str, Any]:
    with ProcessPoolExecutor() as pool:
        verdicts = list(pool.map(judge, range(1000), chunksize=10))
    sound = [verdict.finite and verdict.spread < AGREEMENT for verdict in verdicts]
    return {
        'failed_seeds': [seed for seed, passed in enumerate(sound) if not passed],
        'worst_spread': max(verdict.spread for verdict in verdicts),
        'worst_error': max(verdict.error for verdict in verdicts),
    }
