import math

import networkx as nx
import numpy as np
import pytest

from pcadmm_ros import Cost, CostError, InputError, simulate
from pcadmm_ros.core.central import central_optima
from pcadmm_ros.core.cost import UserCosts
from pcadmm_ros.core.local import Sample


class Given(Cost):
    def __init__(self, gradient, dimension=1):
        self.function, self.dimension = gradient, dimension

    def gradient(self, x, t):
        return self.function(x, t)


def good(x, t):
    return x - np.sin(t)


HARD = {
    'log cosh': lambda e: np.tanh(e),
    'huber': lambda e: np.clip(e, -1, 1),
    'arctangent': lambda e: np.arctan(5 * e),
    'quartic': lambda e: e**3 + 0.01 * e,
    'exponential': lambda e: np.exp(e) - 1,
    'overflowing': lambda e: math.exp(e[0]) - 1,
}


@pytest.mark.parametrize(
    ('gradient', 'cause'),
    [
        (lambda x, t: x / 1 if t < 0.25 else 1 / 0, 'raised ZeroDivisionError'),
        (lambda x, t: x if t < 0.25 else x * np.nan, 'NaN'),
        (lambda x, t: np.where(x < 0.1, x - 9, np.nan), 'NaN'),
        (lambda x, t: np.zeros(3), r'shape \(3,\)'),
        (lambda x, t: None, 'gradient'),
        (lambda x, t: 'left', 'not numbers'),
        (lambda x, t: -x, 'not convex'),
        (lambda x, t: x * [1, -0.1], 'not convex'),
    ],
)
def test_a_bad_cost_is_named_with_its_cause(gradient, cause):
    costs = [Given(good, 2), Given(good, 2), Given(gradient, 2)]
    with pytest.raises(CostError, match=f'robot_2: .*{cause}'):
        simulate(costs, nx.path_graph(3), 5)


def test_a_wrong_hessian_is_named():
    class Wrong(Given):
        def hessian(self, x, t):
            return 1e4

    with pytest.raises(CostError, match='robot_1: .*hessian'):
        simulate([Given(good), Wrong(lambda x, t: x - 50)], nx.path_graph(2), 5, rho=1)


def test_dimensions_must_agree():
    with pytest.raises(InputError, match='robot_1: .*dimension 2'):
        simulate([Given(good), Given(good, 2)], nx.path_graph(2))


@pytest.mark.parametrize('name', HARD)
@pytest.mark.parametrize('start', [-40, 3, 40])
@pytest.mark.parametrize('stiffness', [1e-6, 1])
def test_the_local_solve_converges_where_newton_alone_would_not(name, start, stiffness):
    local = Sample(UserCosts([Given(lambda x, t: HARD[name](x - 1))], ['robot']), 0)
    x, stiffness = np.full((1, 1), float(start)), np.full((1, 1), stiffness)
    for pull in (0.5, -0.5):
        x = local.minimize(x, stiffness, np.full((1, 1), pull))
        assert abs(local.gradient(x) + stiffness * x - pull).max() < 1e-7


@pytest.mark.parametrize('name', HARD)
@pytest.mark.parametrize('rounds', [1, 5])
def test_a_fleet_tracks_hard_costs_from_afar(name, rounds):
    def gradient(center):
        return lambda x, t: HARD[name](x - 20 - center - np.sin(0.3 * t))

    costs = [Given(gradient(center)) for center in (-2, -0.3, 0, 0.4, 3)]
    run = simulate(
        costs,
        nx.path_graph(5),
        400 // (rounds + 1),
        prediction_rounds=rounds,
        correction_rounds=rounds,
    )
    optimum = central_optima(UserCosts(costs, 'abcde'), run.t[-10:])
    assert np.abs(run.x[-10:] - optimum[:, None]).max() < 0.02


def test_a_linear_cost_does_not_throw_the_fleet_off():
    costs = [Given(good), Given(lambda x, t: 1.0), Given(lambda x, t: 0.0), Given(good)]
    run = simulate(costs, nx.path_graph(4), 40)
    assert np.abs(run.x).max() < 2
    np.testing.assert_allclose(run.x[-1], np.sin(run.t[-1]) - 0.5, atol=0.01)


@pytest.mark.parametrize('predicted', [True, False])
def test_a_cost_is_asked_only_about_the_present(predicted):
    times = []

    def gradient(x, t):
        times.append(t)
        return good(x, t)

    run = simulate([Given(gradient), Given(good)], nx.path_graph(2), 6, dual_prediction=predicted)
    assert times == sorted(times)
    assert sorted(set(times)) == pytest.approx(run.t)


def test_differences_match_the_derivatives():
    costs = UserCosts([Given(lambda x, t: x**3 + x.sum() + t * np.array([1, 2]), 2)], ['robot'])
    x = np.array([[1.0, 2.0]])
    np.testing.assert_allclose(costs.hessian(x, 0), [[[4, 1], [1, 13]]], rtol=1e-8)
    assert not costs.gradient_rate(x, 0).any()
    np.testing.assert_allclose(costs.gradient_rate(x + 1, 0.1), [[1, 2]])
