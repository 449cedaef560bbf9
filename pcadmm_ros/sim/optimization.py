"""Runs of general costs in memory, and the package's `simulate`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import networkx as nx
import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.conflict import check_intersection
from pcadmm_ros.core.cost import Cost, UserCosts
from pcadmm_ros.core.optimizer import Optimizer, PredictionCorrection
from pcadmm_ros.errors import InputError
from pcadmm_ros.network.graphs import check_connected
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.engine import Engine
from pcadmm_ros.sim.fleet import Fleet, Progress, check_length


@dataclass(frozen=True)
class Run:
    """`x[k, i]` is robot i's answer to the costs at time `t[k]`."""

    t: Array
    x: Array
    packets: int
    """Sent in all; a packet to d neighbors counts d."""
    traffic: Mapping[str, float] = field(default_factory=dict)
    """The frames, bytes and air that they take."""

    @property
    def disagreement(self) -> Array:
        """The distance from consensus at each step, ‖x − mean of x‖."""
        return np.sqrt(((self.x - self.x.mean(axis=1, keepdims=True)) ** 2).sum(axis=(1, 2)))

    def error(self, optimum: Array) -> Array:
        """Return the paper's error at each step, ‖x − x*‖ / N; `optimum` has a row a step."""
        miss = self.x - np.reshape(optimum, (len(self.t), 1, -1))
        return np.sqrt((miss**2).sum(axis=(1, 2))) / self.x.shape[1]


def second_half(series: Array) -> float:
    """Average over the second half of a run, when its start is forgotten."""
    return float(np.mean(series[len(series) // 2 :]))


def simulate(costs: Sequence[Cost], graph: nx.Graph, steps: int = 100, **settings: Any) -> Run:
    """Track the minimizer of the sum of `costs` for `steps` steps, starting from x = 0 at t = 0.

    `costs[i]` belongs to node i of `graph` or, where the nodes are not 0, 1, ..., to the i-th node.
    The keywords are the settings of docs/settings.md, such as `period`, `rho` and `loss`.
    """
    costs = list(costs)
    if not isinstance(graph, nx.Graph) or graph.is_directed():
        raise InputError('graph must be an undirected networkx graph, such as nx.cycle_graph(9)')
    if len(costs) != len(graph) or not costs:
        raise InputError(
            f'there are {len(costs)} costs and {len(graph)} nodes; give one cost for each node'
        )
    if not isinstance(steps, (int, np.integer)) or steps < 0:
        raise InputError(f'steps must be a whole number, 0 or more, not {steps!r}')
    for name in ('robots', 'topology', 'radius', 'problem', 'duration'):
        if name in settings:
            raise InputError(f'simulate takes costs, a graph and steps; leave out {name}')
    nodes = range(len(graph)) if set(graph) == set(range(len(graph))) else list(graph)
    names = [f'robot_{node}' if isinstance(node, int) else str(node) for node in nodes]
    place = {node: index for index, node in enumerate(nodes)}
    numbered = nx.empty_graph(len(graph))
    numbered.add_edges_from((place[a], place[b]) for a, b in graph.edges() if a != b)
    check_connected(numbered, names, 'the graph')
    checked = Settings().updated({**settings, 'robots': len(costs)})
    solver = Optimizer(range(len(costs)), UserCosts(costs, names), checked)
    return optimize(solver, numbered, int(steps))


def optimize(
    solver: PredictionCorrection,
    graph: nx.Graph,
    steps: int,
    progress: Progress = iter,
    positions: Array | None = None,
) -> Run:
    """Drive ADMM or a baseline as Algorithm 1 does: each step predicts, then corrects."""
    settings = solver.settings
    check_length(range(steps), solver.x.size, 'shorten it, or lengthen the period')
    x = np.zeros((steps + 1, *solver.x.shape))
    fleet = Fleet(solver, graph, settings, 0)
    driver = fleet.driver
    if isinstance(driver, Engine):
        driver.observe(0.0)
        for step in progress(range(1, steps + 1)):
            driver.predict()
            x[step] = driver.correct(step * settings.period)
            _check_constraints(solver, step == steps)
    else:
        fleet.step(0, positions)
        driver.packets = 0
        for step in progress(range(1, steps + 1)):
            x[step] = fleet.step(step)
            _check_constraints(solver, step == steps)
    return Run(np.arange(steps + 1) * settings.period, x, driver.packets, fleet.traffic(steps + 1))


def _check_constraints(solver: PredictionCorrection, last: bool) -> None:
    constrained = solver.constrained if isinstance(solver, Optimizer) else None
    if constrained and (last or any(each.found for each in constrained.conflicts.values())):
        assert isinstance(solver.costs, UserCosts)
        check_intersection(solver.costs, solver.x[0], constrained.step, solver.t)
