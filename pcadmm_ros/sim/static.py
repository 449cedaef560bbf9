"""The static solver: rounds on one sample of the costs, until they change nothing."""

from __future__ import annotations

from dataclasses import replace

import networkx as nx
import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.cost import Costs
from pcadmm_ros.core.optimizer import Optimizer
from pcadmm_ros.errors import RunError
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.engine import Engine

BATCH = 10  # Rounds between looks at x.
TOLERANCE = 1e-10


def solve_static(
    costs: Costs, graph: nx.Graph, settings: Settings, t: float = 0.0, max_rounds: int = 10_000
) -> Array:
    """Return each robot's x at the regularized optimum of the costs at time t."""
    solver = Optimizer(range(len(graph)), costs, replace(settings, dual_prediction=False))
    engine = Engine(solver, graph, settings)
    for _ in range(max_rounds // BATCH):
        before = solver.x
        engine.observe(t)  # Again and again, so that an automatic penalty settles too.
        engine.exchange(BATCH)
        x = solver.answer()
        if np.abs(x - before).max() <= TOLERANCE * np.abs(x).max():
            return x
    raise RunError(f'the static solver has not settled in {max_rounds} rounds; try rho:=auto')
