"""CPU time of a round on the paper's problem, beside tvopt's distributed ADMM.

tvopt is under the GPL, so it is no dependency. Install it for this benchmark only:

    pip install tvopt==0.2.7

or install it elsewhere and put that folder on PYTHONPATH.
"""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import networkx as nx
import numpy as np

from pcadmm_ros.core.optimizer import Optimizer
from pcadmm_ros.core.paper_problem import AMPLITUDE, PaperCosts
from pcadmm_ros.files.config.topology import load_graph
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.engine import Engine
from pcadmm_ros.sim.optimization import optimize

STEPS = 200
TVOPT_ROUNDS = 5
REPEATS = 3
PLAIN = {'rho': 0.8, 'epsilon': 0, 'relaxation': 0.9, 'dual_prediction': False}
NEWTON_TOLERANCE = 1e-5  # The same as ours.


def measure() -> dict[str, Any]:
    """Return microseconds a round, and tvopt's time over that of our defaults.

    tvopt runs twice. As shipped, its proximal takes 100 Newton iterations whatever the cost. The
    second run gives the cost a proximal that stops at our tolerance, which its ADMM cannot ask for.
    """
    settings = Settings().updated({'problem': 'paper'})
    graph, plain = load_graph(settings), settings.updated(PLAIN)
    rounds = STEPS * settings.rounds
    figures: dict[str, Any] = {
        'round_us': _microseconds(partial(_ours, settings, graph)) / rounds,
        'plain_round_us': _microseconds(partial(_ours, plain, graph)) / rounds,
    }
    if find_spec('tvopt') is None:
        return figures | {'skipped': 'tvopt is missing; for this benchmark: pip install tvopt'}
    for name, newton in (('tvopt', {}), ('tvopt_with_tolerance', {'tol': NEWTON_TOLERANCE})):
        theirs = _tvopt(plain, graph, newton)
        figures[f'{name}_round_us'] = spent = _microseconds(theirs) / TVOPT_ROUNDS
        figures[f'speedup_over_{name}'] = spent / figures['round_us']
        figures[f'{name}_difference'] = _difference(plain, graph, theirs())
    return figures


def _microseconds(work: Callable[[], object]) -> float:
    """Take the least of a few runs, which is the one that other programs disturbed least."""
    spent = []
    for _ in range(REPEATS):
        began = time.process_time()
        work()
        spent.append(time.process_time() - began)
    return 1e6 * min(spent)


def _solver(settings: Settings) -> Optimizer:
    return Optimizer(range(len(settings.robots)), PaperCosts.draw(settings), settings)


def _ours(settings: Settings, graph: nx.Graph) -> None:
    optimize(_solver(settings), graph, STEPS)


def _difference(settings: Settings, graph: nx.Graph, theirs: Any) -> float:
    """Show that both do the same work: return the largest difference in x after equal rounds."""
    engine = Engine(_solver(settings), graph, settings)
    engine.observe(0.0)
    engine.exchange(TVOPT_ROUNDS)
    return float(np.abs(np.ravel(engine.solver.x) - np.ravel(theirs)).max())


def _tvopt(settings: Settings, graph: nx.Graph, newton: dict[str, float]) -> Callable[[], Any]:
    from tvopt import costs, distributed_solvers, networks, sets

    class Sampled(costs.Cost):
        """One robot's cost at t = 0, in plain floats, which is the fastest that tvopt allows."""

        def __init__(self, a: float, phase: float) -> None:
            super().__init__(sets.R())
            self.smooth = 2
            self.a, self.b = a, AMPLITUDE * math.cos(phase)

        def function(self, x: Any) -> float:
            x = x.item()
            return (x - self.b) ** 2 / 2 + math.log1p(math.exp(x - self.a))

        def gradient(self, x: Any) -> float:
            x = x.item()
            return x - self.b + 1 / (1 + math.exp(self.a - x))

        def hessian(self, x: Any) -> float:
            return 1 + 1 / (2 + 2 * math.cosh(x.item() - self.a))

        def proximal(self, x: Any, penalty: float = 1) -> Any:
            return super().proximal(x, penalty=penalty, **newton)

    drawn = PaperCosts.draw(settings)
    pairs = zip(drawn.a.ravel().tolist(), drawn.phase.ravel().tolist(), strict=True)
    problem = {
        'f': costs.SeparableCost([Sampled(a, phase) for a, phase in pairs]),
        'network': networks.Network(nx.to_numpy_array(graph)),
    }
    admm = partial(distributed_solvers.admm, problem, settings.rho, settings.relaxation)
    return lambda: admm(num_iter=TVOPT_ROUNDS)[0]


if __name__ == '__main__':
    print(json.dumps(measure(), indent=2))
