"""The distances that followers keep, in the in-memory swarm."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from pcadmm_ros.network.graphs import geometric, posts
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.tracking import simulate_world

DURATION = 60.0  # s
GATHERING = 5.0  # s; the target may start on top of a robot.
FORMED = 20.0  # s
CASES: dict[str, dict[str, Any]] = {
    'Defaults': {},
    '`robots:=5`': {'robots': 5},
    '`robots:=2`': {'robots': 2},
    '`robots:=1`': {'robots': 1},
    '`loss:=0.3`': {'loss': 0.3},
    'Every third robot patrols': {'robots': {f'r{i}': {'follow': i % 3 > 0} for i in range(25)}},
    '`period:=0.25`': {'period': 0.25},
    '`period:=0.5`': {'period': 0.5},
    '`period:=1`': {'period': 1},
    '`max_speed:=0.5`': {'max_speed': 0.5},
}


def distances(settings: Settings) -> tuple[float, float, float]:
    """Return the least between robots, the least to the target, and the median to the target."""
    graph = geometric(posts(settings), settings.radius)
    run = simulate_world(settings, graph, round(DURATION / settings.period))
    t, paths = run.tracks.t, run.robot_paths
    away = np.linalg.norm(paths - run.truth.at(t)[:, None], axis=2)[:, settings.each('follow')]
    gap = min(pdist(points).min(initial=np.inf) for points in paths)
    return gap, away[t > GATHERING].min(), np.median(away[t > FORMED])


def measure() -> dict[str, str]:
    """The worst of ten seeds, with the median seed in parentheses."""
    table = {}
    for name, values in CASES.items():
        base = Settings().updated({'follow': True}).updated(values)
        runs = [distances(base.updated({'seed': seed})) for seed in range(10)]
        gap, least, usual = np.transpose(runs)
        table[name] = (
            f'between robots {gap.min():.2f} ({np.median(gap):.2f}), '
            f'to the target {least.min():.2f} ({np.median(least):.2f}), '
            f'median to the target {np.median(usual):.2f}'
        )
    return table
