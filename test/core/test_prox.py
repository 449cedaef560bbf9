"""Constraints and terms that are not smooth, and costs in any units."""

import networkx as nx
import numpy as np
import pytest
from fleets import graph_of, settings_of
from scipy.optimize import minimize

from pcadmm_ros import Cost, CostError, ball, box, half_space, l1, simulate
from pcadmm_ros.core.cost import UserCosts
from pcadmm_ros.core.optimizer import Optimizer
from pcadmm_ros.core.proximal import Proximal
from pcadmm_ros.sim.swarm import MemorySwarm

WARM = {'prediction_rounds': 0, 'correction_rounds': 10, 'dual_prediction': False}


def center(robot, t):
    return 2 * np.array([np.cos(0.5 * t + 0.3 * robot), np.sin(0.4 * t + 0.1 * robot)])


class Pull(Cost):
    dimension = 2

    def __init__(self, robot, prox=None):
        self.robot, self.own = robot, prox

    def gradient(self, x, t):
        return x - center(self.robot, t)

    def hessian(self, x, t):
        return np.eye(2)

    def prox(self, x, step, t):
        return self.own(x, step, t) if self.own else NotImplemented


PARTS = {
    'box': lambda x, step, t: box(x, -1, 0.5 + 0.3 * np.sin(t)),
    'ball': lambda x, step, t: ball(x, [0.3 * np.sin(t), 0], 1),
    'half-space': lambda x, step, t: half_space(x, [1, 2], np.sin(0.7 * t)),
    'l1': lambda x, step, t: l1(x, step, 6, [0.5 * np.sin(t), 0]),
}


@pytest.mark.parametrize('name', PARTS)
@pytest.mark.parametrize('graph', [nx.cycle_graph(6), nx.path_graph(6)], ids=['ring', 'line'])
def test_a_private_moving_part_is_tracked_better_than_by_a_warm_start(name, graph):
    costs = [Pull(robot, PARTS[name] if robot == 1 else None) for robot in graph]
    run = simulate(costs, graph, 70)
    # The sum is 3 ‖x − mean‖² + g, so its minimizer is one prox.
    best = [PARTS[name](np.mean([center(i, t) for i in graph], axis=0), 1 / 6, t) for t in run.t]

    def error(run):
        return np.sqrt((run.error(np.array(best))[20:] ** 2).mean())

    assert error(run) < min(error(simulate(costs, graph, 70, rho=rho, **WARM)) for rho in (1, 2, 4))
    if name != 'l1':
        for x, t in zip(run.x[1:, 1], run.t[1:], strict=True):
            assert np.abs(PARTS[name](x, 1, t) - x).max() < 1e-9


@pytest.mark.parametrize('spread', [1, 1e2, 1e6])
@pytest.mark.parametrize('seed', range(3))
def test_the_local_solve_agrees_with_an_independent_solver(spread, seed):
    random = np.random.default_rng(seed)
    turn = np.linalg.qr(random.normal(size=(4, 4)))[0]
    curvature, aim = turn * np.geomspace(1, spread, 4) @ turn.T, random.normal(0, 3, 4)
    cost = Pull(0, lambda x, step, t: box(x, -1, 1))
    cost.dimension = 4
    x = Proximal(UserCosts([cost], ['a']), 0).on_model(0 * aim, -curvature @ aim, curvature, 0, 0)

    def value(x):
        return (x - aim) @ curvature @ (x - aim) / 2, curvature @ (x - aim)

    best = minimize(value, 0 * aim, jac=True, bounds=[(-1, 1)] * 4, options={'ftol': 1e-16})
    assert value(x)[0] <= best.fun * (1 + 1e-4)


def test_a_robot_may_have_a_constraint_and_no_curvature():
    class Fence(Pull):
        def gradient(self, x, t):
            return np.array([0.5, 0])

        hessian = Cost.hessian

    run = simulate([Pull(0), Fence(1, PARTS['box']), Pull(0)], nx.path_graph(3), 40)
    best = PARTS['box'](center(0, 4) - [0.25, 0], 1, 4)
    np.testing.assert_allclose(run.x[-1], [best] * 3, atol=0.01)


def apart(robot, gap):
    def prox(x, step, t):
        return ball(x, [(1 - robot) * (1 + gap(t)), 0], 1)

    return Pull(robot, prox if robot in (0, 2) else None)


@pytest.mark.parametrize('gap', [0.01, 1])
def test_sets_that_do_not_intersect_are_named(gap):
    costs = [apart(robot, lambda t: gap) for robot in range(5)]
    with pytest.raises(CostError, match=r'robot_0, robot_2: .*do not intersect at t = \d\.'):
        simulate(costs, nx.cycle_graph(5), 1000)


def test_each_robot_notices_a_conflict_by_itself_and_recovers():
    settings = settings_of(robots=4, topology='ring', problem='a:B')
    costs = [apart(robot, lambda t: 0.3 if 4 < t < 9 else -0.4) for robot in range(4)]

    def make(members):
        return Optimizer(members, UserCosts([costs[members[0]]], ['a']), settings)

    swarm = MemorySwarm(make, graph_of(settings), settings, [[i] for i in range(4)], [], 0.0)
    found = {}
    for robot, _ in swarm.run_until(16):
        if swarm.agents[robot].solver.constrained.conflicts[0].found:
            found.setdefault(robot, []).append(swarm.now)
    assert sorted(found) == [0, 2]
    assert 5 < min(found[0]) < 7.5 < max(found[0]) < 9.5
    assert np.ptp([agent.answer[0] for agent in swarm.agents.values()], axis=0).max() < 0.02


def test_a_bad_prox_is_named():
    with pytest.raises(CostError, match='robot_1: .*box is empty.* in prox'):
        simulate([Pull(0), Pull(1, lambda x, step, t: box(x, 1, 0))], nx.path_graph(2), 3)


@pytest.mark.parametrize('fenced', [False, True])
@pytest.mark.parametrize(('unit', 'origin'), [(1e-6, 0), (1e3, 0), (1, 5e6)])
def test_the_answer_does_not_depend_on_the_units_or_the_origin(unit, origin, fenced):
    class Way(Cost):
        dimension = 2

        def __init__(self, robot, unit, origin):
            self.robot, self.unit, self.origin = robot, unit, origin

        def gradient(self, x, t):
            way = (x - self.origin) / self.unit - center(3 * self.robot, t)
            return way / np.sqrt(1 + way @ way) / self.unit

        def prox(self, x, step, t):
            return ball(x, self.origin, self.unit) if fenced and self.robot == 1 else NotImplemented

    plain, other = (
        (simulate([Way(i, *frame) for i in range(3)], nx.path_graph(3), 12).x[1:] - frame[1])
        / frame[0]
        for frame in ((1, 0), (unit, origin))
    )
    assert np.abs(other - plain).max() < 1e-3 * np.ptp(plain[:, 0, 1])
