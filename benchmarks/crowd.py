"""Large simulated fleets on one modeled channel, from a cold start."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from typing import Any

from pcadmm_ros.files.config.topology import load_graph
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.tracking import simulate_world

SEEDS = range(10, 15)  # No constant was chosen on these.
STEPS = 600
KEPT = ('rmse', 'nees', 'sent_per_step', 'air_used', 'packet_delay')


def run(robots: int, seed: int) -> dict[str, Any]:
    values = {'robots': robots, 'seed': seed, 'topology': 'sparse', 'shared_channel': True}
    settings = Settings().updated(values)
    return simulate_world(settings, load_graph(settings), STEPS).figures()


def measure() -> dict[str, Any]:
    """The least and the most of each figure over the seeds."""
    figures = {}
    with ProcessPoolExecutor() as pool:
        for robots in (25, 50, 100, 200):
            runs = list(pool.map(run, [robots] * len(SEEDS), SEEDS))
            columns = {key: [each[key] for each in runs] for key in KEPT}
            figures[f'{robots} robots'] = {key: [min(v), max(v)] for key, v in columns.items()}
    return figures
