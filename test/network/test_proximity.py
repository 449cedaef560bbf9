import networkx as nx
import numpy as np
import pytest
from fleets import simulated

from pcadmm_ros.network.proximity import nearest_few


@pytest.mark.parametrize('seed', range(10))
def test_the_nearest_few_keep_together_whatever_the_radius_does(seed):
    positions = np.random.default_rng(seed).normal(0, 4, (40, 2))
    reach = nx.from_numpy_array(np.hypot(*(positions[:, None] - positions).T) <= 3)
    linked = nearest_few(positions, 3)
    assert (linked == linked.T).all()
    assert linked.sum(axis=1).max() <= 6
    parts = nx.connected_components(nx.from_numpy_array(linked))
    assert sorted(map(sorted, parts)) == sorted(map(sorted, nx.connected_components(reach)))


def test_robots_on_one_spot_are_linked_sparsely_and_one_with_no_pose_not_at_all():
    linked = nearest_few(np.r_[np.zeros((20, 2)), [[np.nan, np.nan]]], 7)
    assert nx.is_connected(nx.from_numpy_array(linked[:20, :20]))
    assert linked.sum(axis=1).max() <= 6
    assert not linked[20].any()


def test_a_crowd_costs_little_more_than_a_line():
    def frames(topology):
        run = simulated(3, robots=20, topology=topology, radius=100)
        return run.traffic['frames_per_second']

    assert frames('radio') < 2 * frames('line') < 0.25 * frames('complete')
