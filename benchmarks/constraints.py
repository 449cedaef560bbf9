"""Moving constraints beside warm-started ADMM at its best ρ; other units; broken links."""

from __future__ import annotations

import copy
from typing import Any

import networkx as nx
import numpy as np
from scipy.optimize import minimize

from pcadmm_ros import Cost, ball, box, half_space, simulate
from pcadmm_ros.core.links import Links
from pcadmm_ros.core.optimizer import Optimizer
from pcadmm_ros.core.paper_problem import PaperCosts
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.engine import Engine

STEPS = 200
GRAPHS = {
    'ring of 9': nx.cycle_graph(9),
    'grid of 16': nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4)),
}
WARM = {'prediction_rounds': 0, 'correction_rounds': 10, 'dual_prediction': False, 'epsilon': 0}


class Fenced(Cost):
    """A rounded distance to a moving point. Robots 0, 3 and 6 have a ball, box and half-space.

    x is `origin` plus `unit` times the problem's own coordinates.
    """

    dimension = 2

    def __init__(self, index: int, unit: float = 1, origin: float = 0, fenced: bool = True) -> None:
        self.index, self.unit, self.origin, self.fenced = index, unit, origin, fenced

    def way(self, u: np.ndarray, t: float) -> np.ndarray:
        phase = 0.3 * self.index
        return u - 2 * np.array([np.cos(0.5 * t + phase), np.sin(0.4 * t + 0.5 * phase)])

    def value(self, u: np.ndarray, t: float) -> float:
        way = self.way(u, t)
        return np.sqrt(1 + way @ way) + 0.1 * way[0] ** 2

    def gradient(self, x: np.ndarray, t: float) -> np.ndarray:
        way = self.way((x - self.origin) / self.unit, t)
        return (way / np.sqrt(1 + way @ way) + [0.2, 0] * way) / self.unit

    def prox(self, x: np.ndarray, step: float, t: float) -> Any:
        if not self.fenced or self.index not in (0, 3, 6):
            return NotImplemented
        u, (center, corner, offset) = (x - self.origin) / self.unit, limits(t)
        nearest = ball(u, center, 1.2), box(u, high=corner), half_space(u, [-1, -1], offset)
        return self.origin + self.unit * nearest[self.index // 3]


def limits(t: float) -> tuple[np.ndarray, np.ndarray, float]:
    center = 0.4 * np.array([np.sin(0.3 * t), np.cos(0.7 * t)])
    return center, 0.6 + 0.2 * np.sin([0.6 * t, 0.2 * t]), 0.8 + 0.3 * np.sin(0.5 * t)


def slack(u: np.ndarray, t: float) -> np.ndarray:
    center, corner, offset = limits(t)
    return np.r_[1.2 - np.linalg.norm(u - center), corner - u, offset + u.sum()]


def optimum(costs: list[Fenced], t: float) -> np.ndarray:
    """By SLSQP, on the costs' values and the sets' inequalities."""
    inside = {'type': 'ineq', 'fun': slack, 'args': (t,)}
    options = {'ftol': 1e-15, 'maxiter': 200}

    def total(u: np.ndarray) -> float:
        return sum(cost.value(u, t) for cost in costs) / len(costs)

    return minimize(total, np.zeros(2), jac='3-point', constraints=inside, options=options).x


def against_warm_start(graph: nx.Graph) -> dict[str, float]:
    costs = [Fenced(index) for index in graph]
    run = simulate(costs, graph, STEPS)
    late = slice(STEPS // 4, None)
    best = np.array([optimum(costs, t) for t in run.t[late]])

    def error(x: np.ndarray) -> float:
        return float(np.sqrt(((x[late] - best[:, None]) ** 2).sum(axis=2).mean()))

    warm = min(
        (error(simulate(costs, graph, STEPS, rho=rho, relaxation=share, **WARM).x), rho)
        for rho in (0.5, 1, 2, 4)
        for share in (0.9, 1)
    )
    own = [
        slack(x[robot], t)[rows]
        for x, t in zip(run.x[1:], run.t[1:], strict=True)
        for robot, rows in ((0, [0]), (3, [1, 2]), (6, [3]))
    ]
    return {
        'error': error(run.x),
        'warm_started': warm[0],
        'its_rho': warm[1],
        'ratio': error(run.x) / warm[0],
        'outside_own_set': max(-np.concatenate(own).min(), 0.0),
    }


def in_other_units(fenced: bool, steps: int = 100) -> dict[str, float]:
    """Return the greatest difference over the second half, as a share of the optimum's motion."""

    def answers(unit: float, origin: float) -> np.ndarray:
        costs = [Fenced(index, unit, origin, fenced) for index in range(9)]
        return (simulate(costs, nx.cycle_graph(9), steps).x[steps // 2 :] - origin) / unit

    plain = answers(1, 0)
    cases = {'1e-6': (1e-6, 0), '1e-3': (1e-3, 0), '1e3': (1e3, 0), '5e6 away': (1, 5e6)}
    return {
        name: np.abs(answers(*case) - plain).max() / np.ptp(plain) for name, case in cases.items()
    }


def broken_link(seconds: float, seed: int) -> float:
    """Return how far x moves at once when the paper's problem, at 10% loss, loses a link.

    It is the mean over the 60 links, each broken in a copy at another step of the costs' cycle.
    """
    settings = Settings().updated({'problem': 'paper', 'loss': 0.1, 'seed': seed})
    graph, costs = nx.random_regular_graph(5, 24, 0), PaperCosts.draw(settings, range(24))
    engine, moves = Engine(Optimizer(range(24), costs, settings), graph, settings), []
    steps = round(10 * seconds)
    for step in range(steps):
        engine.step(step / 10)
    for step, link in enumerate(graph.edges, steps):
        x, cut = engine.correct(step / 10), copy.deepcopy(engine.solver)
        cut.connect(Links(range(24), nx.restricted_view(graph, [], [link]).adj))
        moves.append(np.abs(cut.answer() - x).max())
        engine.predict()
    return float(np.mean(moves))


def measure() -> dict[str, Any]:
    return {
        **{name: against_warm_start(graph) for name, graph in GRAPHS.items()},
        'other units, smooth': in_other_units(False),
        'other units, with constraints': in_other_units(True),
        'a broken link moves x by': {f'{s} s': broken_link(s, 0) for s in (30, 3600)},
    }
