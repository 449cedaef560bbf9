import networkx as nx
import numpy as np
import pytest

from pcadmm_ros.core.baselines import DualAscent, DualDecomposition, GradientMethod
from pcadmm_ros.sim.optimization import optimize
from pcadmm_ros.sim.paper_trial import Trial, run_trial

STEP = 0.4


def excess_matrix(graph):
    """I − W"""
    weights = np.zeros((len(graph), len(graph)))
    for a, b in graph.edges:
        weights[a, b] = weights[b, a] = 1 / (1 + max(graph.degree[a], graph.degree[b]))
    return np.diag(weights.sum(axis=1)) - weights


def six_iterations(method, graph, paper_on):
    rounds = 6 * method.rounds_per_iteration
    costs, settings = paper_on(graph, prediction_rounds=0, correction_rounds=rounds)
    return costs, optimize(method(range(len(graph)), costs, settings, STEP), graph, 1).x[1]


def test_the_gradient_method_matches_its_matrix_form(graph, paper_on):
    costs, found = six_iterations(GradientMethod, graph, paper_on)
    x = np.zeros_like(found)
    for _ in range(6):
        x = x - excess_matrix(graph) @ x - STEP * costs.gradient(x, 0.1)
    np.testing.assert_allclose(found, x, atol=1e-12)


@pytest.mark.parametrize(('method', 'power'), [(DualAscent, 1), (DualDecomposition, 2)])
def test_dual_methods_match_their_matrix_forms(graph, method, power, paper_on):
    costs, found = six_iterations(method, graph, paper_on)
    x = price = np.zeros_like(found)
    for _ in range(7):
        for _ in range(30):
            x = x - 0.9 * (costs.gradient(x, 0.1) - price)
        price = price - STEP * np.linalg.matrix_power(excess_matrix(graph), power) @ x
    np.testing.assert_allclose(found, x, atol=1e-9)


@pytest.mark.parametrize(
    ('method', 'packets'), [(None, 10), (GradientMethod, 10), (DualDecomposition, 20)]
)
def test_packets_are_counted_as_sent(method, packets, paper_on):
    graph = nx.cycle_graph(5)
    assert run_trial(Trial(paper_on(graph)[1], [graph], 3, method, STEP)).packets == packets


@pytest.mark.parametrize('method', [GradientMethod, DualAscent, DualDecomposition])
def test_too_long_a_step_is_reported_as_divergence(method, paper_on):
    graph = nx.cycle_graph(5)
    assert run_trial(Trial(paper_on(graph)[1], [graph], 50, method, 1e4)).error == np.inf


def test_instances_run_together_as_they_do_alone(paper_on):
    graphs = [nx.cycle_graph(5), nx.star_graph(4)]
    settings = [paper_on(graphs[0], seed=seed)[1] for seed in (3, 4)]
    alone = [run_trial(Trial(settings[k], [graphs[k]], 20)).error for k in (0, 1)]
    together = run_trial(Trial(settings[0], graphs, 20)).error
    assert together == pytest.approx(np.sqrt(alone[0] * alone[1]), rel=1e-5)
