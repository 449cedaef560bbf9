import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from pcadmm_ros import Cost, simulate
from pcadmm_ros.core.optimizer import Optimizer
from pcadmm_ros.core.paper_problem import PUBLISHED, PaperCosts
from pcadmm_ros.network.graphs import geometric, posts
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.optimization import optimize, second_half
from pcadmm_ros.sim.paper_trial import Trial, run_trial

KNOWN = json.loads((Path(__file__).parent / 'known_answers.json').read_text())


class Waves:
    """Many scalar costs ½ h (x − cos(frequency · t + phase))², evaluated at once."""

    dimension = 1

    def __init__(self, curvature, frequency):
        self.h = np.array(curvature, float)[:, None]
        self.frequency = frequency
        self.phase = np.random.default_rng(0).uniform(0, 6, self.h.shape)
        self.names = ['robot'] * len(self.h)

    def gradient(self, x, t):
        return self.h * (x - np.cos(self.frequency * t + self.phase))

    def hessian(self, x, t):
        return self.h

    def gradient_rate(self, x, t):
        return self.h * self.frequency * np.sin(self.frequency * t + self.phase)


class Bowl(Cost):
    def __init__(self, matrix, center):
        self.matrix, self.center, self.dimension = matrix, center, len(center)

    def gradient(self, x, t):
        return self.matrix @ (x - self.center - 0.1 * t)


@pytest.mark.parametrize('case', KNOWN)
def test_simulate_is_algorithm_1(case, paper_cost):
    class Exact(paper_cost):
        def hessian(self, x, t):
            return 1 + 1 / (2 + 2 * np.cosh(x - self.a))

        def gradient_rate(self, x, t):
            return 2.5 * self.frequency * np.sin(self.frequency * t + self.phase)

    costs = [Exact(*pair, case['frequency']) for pair in zip(case['a'], case['phase'], strict=True)]
    settings = {**case['settings'], 'relaxation': 1, 'dual_prediction': False}
    run = simulate(costs, nx.Graph(case['edges']), len(case['x']) - 1, **settings)
    np.testing.assert_allclose(run.x[..., 0], case['x'], rtol=0, atol=1e-9)


@pytest.mark.parametrize('radius', [5, 7, 14, 30])
def test_defaults_beat_the_paper_at_its_best_rho(radius):
    each = [Settings().updated({'problem': 'paper', 'seed': 70 + index}) for index in range(4)]
    trial = Trial(each[0], [geometric(posts(settings), radius) for settings in each], 70)
    paper = trial.using(**PUBLISHED)
    best = min(run_trial(paper.at(rho)).error for rho in np.geomspace(0.03, 4, 13))
    assert run_trial(trial).error < 0.2 * best


@pytest.mark.parametrize('scale', [1e-3, 1e3])
def test_defaults_do_not_depend_on_the_scale_of_the_costs(scale, paper_cost):
    def run(scale):
        costs = [paper_cost(index - 3, index, 1, scale) for index in range(6)]
        return simulate(costs, nx.cycle_graph(6), 20).x

    np.testing.assert_allclose(run(scale), run(1), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ('prediction', 'correction', 'loss'),
    [(5, 5, 0), (1, 1, 0), (0, 1, 0), (1, 0, 0), (2, 1, 0), (1, 1, 0.3), (3, 2, 0.6)],
)
@pytest.mark.parametrize('frequency', [0, 1])
def test_defaults_never_diverge(prediction, correction, loss, frequency):
    shapes = [nx.path_graph(100), nx.star_graph(15), nx.complete_graph(9), nx.barbell_graph(6, 4)]
    patterns = [
        lambda index: 1,
        lambda index: index % 2,
        lambda index: index == 1,
        lambda index: 1000 if index == 3 else 1,
    ]
    graph = nx.disjoint_union_all([shape for shape in shapes for _ in patterns])
    curvature = [pattern(index) for shape in shapes for pattern in patterns for index in shape]
    settings = Settings().updated(
        {'prediction_rounds': prediction, 'correction_rounds': correction, 'loss': loss}
    )
    solver = Optimizer(range(len(graph)), Waves(curvature, frequency), settings)
    x = optimize(solver, graph, 500).x
    # The optimum stays within 1. A line of 99 flat robots carries undamped waves.
    assert np.abs(x[250:]).max() < 12
    assert np.abs(x[250:, 400:]).max() < 4


@pytest.mark.parametrize('faults', [{}, {'loss': 0.4}, {'delay': 0.015}])
def test_still_costs_are_solved_exactly(graph, faults, paper_on):
    costs, settings = paper_on(graph, frequency=0, **faults)
    run = optimize(Optimizer(range(len(graph)), costs, settings), graph, 100)
    np.testing.assert_allclose(run.x[-1], costs.optimum(0), rtol=0, atol=2e-5)


@pytest.mark.parametrize('offset', [0, 5e6])
@pytest.mark.parametrize('spectrum', [(1, 1, 1), (1e-2, 1, 1e3), (0, 0, 1)])
def test_matrix_costs_are_tracked_anywhere(spectrum, offset):
    random = np.random.default_rng(1)
    turns = [np.linalg.qr(random.normal(size=(3, 3)))[0] for _ in range(6)]
    costs = [Bowl(turn * spectrum @ turn.T, offset + random.normal(size=3)) for turn in turns]
    run = simulate(costs, nx.cycle_graph(6), 50)
    pulls = sum(cost.matrix @ (cost.center - offset) for cost in costs)
    optimum = np.linalg.solve(sum(cost.matrix for cost in costs), pulls) + offset + 0.1 * run.t[-1]
    assert np.abs(run.x[-1] - optimum).max() < 1e-3


def test_loss_piles_up_no_hidden_flow(paper_on):
    graph = nx.wheel_graph(12)
    costs, settings = paper_on(graph, loss=0.3, prediction_rounds=1, correction_rounds=1)
    solver = Optimizer(range(12), costs, settings)
    optimize(solver, graph, 2000)
    assert np.abs(solver.admm.z).max() < 25


@pytest.mark.parametrize(('frequency', 'left'), [(0, 2.5), (1, 0.5)])
def test_a_flow_around_a_cycle_fades_and_faster_where_costs_move(paper_on, frequency, left):
    graph = nx.cycle_graph(5)
    costs, settings = paper_on(graph, frequency=frequency, prediction_rounds=1, correction_rounds=1)
    solver = Optimizer(range(5), costs, settings)
    around = lambda: np.where((solver.links.peer - solver.links.owner) % 5 == 1, 1, -1)  # noqa: E731
    optimize(solver, graph, 20)
    solver.admm.z[:, 0] += 10 * around()
    optimize(solver, graph, 3000)
    assert abs(around() @ solver.admm.send(solver._sent)[:, 0]) / 10 < left


def test_noisy_data_is_not_amplified():
    class Noisy(Waves):
        noise = np.random.default_rng(2).normal(size=(302, 9, 1))

        def gradient(self, x, t):
            return x - self.noise[round(10 * t)]

        def gradient_rate(self, x, t):
            return 10 * (self.gradient(x, t) - self.gradient(x, t - 0.1))

    def error(predicted):
        settings = Settings().updated({'dual_prediction': predicted})
        run = optimize(Optimizer(range(9), Noisy([1] * 9, 0), settings), nx.cycle_graph(9), 300)
        return second_half(run.error(Noisy.noise[:301].mean(axis=1)))

    assert error(True) < 1.5 * error(False)


def test_the_papers_optimum_is_stationary():
    costs = PaperCosts.draw(Settings())
    for t in (0.0, 1.3, 40.0):
        assert abs(costs.gradient(np.full((25, 1), costs.optimum(t)), t).sum()) < 1e-12
