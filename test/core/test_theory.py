import math

import networkx as nx
import numpy as np
import pytest

from pcadmm_ros import InputError
from pcadmm_ros.core.optimizer import Optimizer
from pcadmm_ros.core.paper_problem import AMPLITUDE, PUBLISHED
from pcadmm_ros.core.theory import Theory, best_rho, packets_per_step
from pcadmm_ros.sim.engine import Engine
from pcadmm_ros.sim.optimization import optimize
from pcadmm_ros.sim.static import solve_static


class Scaled:
    """The paper's costs, each times a weight."""

    dimension = 1

    def __init__(self, costs, weights):
        self.costs, self.weights, self.names = costs, weights[:, None], costs.names

    def gradient(self, x, t):
        return self.weights * self.costs.gradient(x, t)

    def hessian(self, x, t):
        return self.weights * self.costs.hessian(x, t)

    def gradient_rate(self, x, t):
        return self.weights * self.costs.gradient_rate(x, t)


def regularized_optimum(costs, graph, epsilon, t):
    """Solve ∇f(x) + Laplacian x / 2ε = 0 with dense matrices, and no ADMM."""
    adjacency = nx.to_numpy_array(graph, range(len(graph)))
    coupling = (np.diag(adjacency.sum(axis=1)) - adjacency) / (2 * epsilon)
    x = np.zeros((len(graph), 1))
    for _ in range(8):
        jacobian = np.diag(costs.hessian(x, t)[:, 0]) + coupling
        x = x - np.linalg.solve(jacobian, costs.gradient(x, t) + coupling @ x)
    return x


@pytest.fixture(params=[(1, 1), (0.3, 20)], ids=['even', 'uneven'])
def weights(request, graph):
    return np.geomspace(*request.param, len(graph))


def theory_for(graph, weights, epsilon, factor=1):
    degree = max(count for _, count in graph.degree)
    return Theory(weights[0], degree, epsilon, factor * best_rho(weights[0], degree, epsilon))


@pytest.mark.parametrize('epsilon', [0.01, 1])
@pytest.mark.parametrize('factor', [0.2, 1, 5])
def test_each_round_contracts_by_lambda(graph, weights, epsilon, factor, paper_on):
    theory = theory_for(graph, weights, epsilon, factor)
    costs, settings = paper_on(graph, **PUBLISHED | {'rho': theory.rho, 'epsilon': epsilon})
    costs = Scaled(costs, weights)
    solver = Optimizer(range(len(graph)), costs, settings)
    engine = Engine(solver, graph, settings)
    x = regularized_optimum(costs, graph, epsilon, 0)
    near, far = x[solver.links.owner], x[solver.links.peer]
    fixed_point = (1 + epsilon * theory.rho) * (far - near) / (2 * epsilon) + theory.rho * near
    engine.observe(0)
    for _ in range(25):
        before = np.linalg.norm(solver.admm.z - fixed_point)
        engine.exchange(1)
        assert np.linalg.norm(solver.admm.z - fixed_point) <= theory.contraction * before + 1e-9


@pytest.mark.parametrize(('epsilon', 'prediction'), [(0.5, 0), (5, 0), (5, 2)])
def test_errors_stay_inside_the_bound(graph, weights, epsilon, prediction, paper_on):
    theory = theory_for(graph, weights, epsilon)
    correction = theory.rounds_needed(prediction)
    assert theory.eta1(prediction, correction) < 1 <= theory.eta1(prediction, correction - 1)
    values = {'prediction_rounds': prediction, 'correction_rounds': correction, 'epsilon': epsilon}
    costs, settings = paper_on(graph, **PUBLISHED | values | {'rho': theory.rho})
    rate = theory.dual_rate(weights[-1] * AMPLITUDE * abs(costs.frequency), len(graph))
    costs = Scaled(costs, weights)
    run = optimize(Optimizer(range(len(graph)), costs, settings), graph, 30)
    bound = theory.primal_bound(prediction, correction, rate * settings.period)
    for t, x in zip(run.t[15:], run.x[15:], strict=True):
        assert np.linalg.norm(x - regularized_optimum(costs, graph, epsilon, t)) <= bound < math.inf


@pytest.mark.parametrize('values', [{}, PUBLISHED, {'loss': 0.3}, {'delay': 0.002}])
def test_the_packet_count_is_the_papers(graph, values, paper_on):
    costs, settings = paper_on(graph, prediction_rounds=2, correction_rounds=3, **values)
    run = optimize(Optimizer(range(len(graph)), costs, settings), graph, 4)
    assert run.packets == 4 * 5 * sum(count for _, count in graph.degree)
    assert run.packets == 4 * packets_per_step(graph.number_of_edges(), 2, 3)


@pytest.mark.parametrize('rho', [1, 'auto'])
def test_the_static_solver_finds_the_regularized_optimum(graph, rho, paper_on):
    costs, settings = paper_on(graph, epsilon=0.1, rho=rho)
    x = solve_static(costs, graph, settings, t=2.0)
    np.testing.assert_allclose(x, regularized_optimum(costs, graph, 0.1, 2.0), rtol=0, atol=1e-8)


def test_the_best_rho_gives_the_closed_forms():
    theory = Theory(2, 6, 0.2, best_rho(2, 6, 0.2))
    assert theory.dual_condition == pytest.approx(16)
    assert (theory.omega, theory.contraction) == pytest.approx((4, 0.6))
    assert (theory.zeta(0), theory.xi(0), theory.xi(1)) == pytest.approx((1, 0, 3.4))
    assert theory.eta1(1, 2) == pytest.approx(1.44 * (2.4 + 32 * 3.4))
    assert theory.eta0(1, 2, 0.1) == pytest.approx(1.44 * 0.5 * (2.4 + 2 * (1 + 16 * 3.4)))
    assert theory.primal_bound(1, 2, 0.1) == math.inf
    assert all(Theory(2, 6, 0.2, theory.rho * f).contraction > 0.6 for f in (0.9, 1.1))


def test_extremes_have_no_guarantee():
    assert Theory(1, 5, 1e-12, 1e-12).rounds_needed(5) is None
    with pytest.raises(InputError, match='above 0'):
        Theory(1, 5, 0, 1)
