import networkx as nx
import numpy as np
import pytest

from pcadmm_ros.errors import InputError
from pcadmm_ros.network.graphs import TOPOLOGIES, geometric, named_topology, natural_order, sparse


@pytest.mark.parametrize('count', [1, 2, 3, 30])
@pytest.mark.parametrize('topology', TOPOLOGIES)
def test_every_topology_is_connected_and_simple(topology, count):
    positions = np.random.default_rng(count).uniform(0, 100, (count, 2))
    graph = named_topology(topology, positions, 7)
    assert sorted(graph) == list(range(count))
    assert nx.is_connected(graph)
    assert nx.number_of_selfloops(graph) == 0


def test_parts_are_joined_by_their_closest_pair():
    positions = np.array([[0, 0], [1, 0], [2, 0], [10, 0], [11, 0]], float)
    assert {tuple(sorted(link)) for link in geometric(positions, 1.5).edges} == {
        (0, 1),
        (1, 2),
        (2, 3),
        (3, 4),
    }


@pytest.mark.parametrize('topology', ['complete', 'geometric', 'radio'])
def test_a_graph_too_large_is_refused(topology):
    with pytest.raises(InputError, match='limit|up to'):
        named_topology(topology, np.random.default_rng(0).random((3000, 2)), 7)


def test_names_sort_naturally():
    assert natural_order(['r10', 'r2', 'a', 'r1']) == ['a', 'r1', 'r2', 'r10']


@pytest.mark.parametrize('count', [3, 4, 5, 10, 25, 26, 101, 400])
def test_a_sparse_graph_is_few_hops_across_and_outlives_any_robot(count):
    graph = sparse(count)
    assert sorted(graph) == list(range(count))
    assert max(degree for _, degree in graph.degree) <= 3
    assert nx.is_biconnected(graph)
    assert nx.diameter(graph) <= 1.5 * np.log2(count)


def test_every_release_finds_the_same_sparse_graph():
    shortcuts = sorted(set(sparse(10).edges) - set(nx.cycle_graph(10).edges))
    assert shortcuts == [(0, 4), (1, 7), (2, 6), (3, 9), (5, 8)]
