import networkx as nx
import numpy as np
import pytest

from pcadmm_ros import Cost
from pcadmm_ros.core.paper_problem import PaperCosts
from pcadmm_ros.settings import Settings

GRAPHS = {
    'pair': nx.path_graph(2),
    'line': nx.path_graph(8),
    'ring': nx.cycle_graph(9),
    'star': nx.star_graph(7),
    'complete': nx.complete_graph(7),
    'barbell': nx.barbell_graph(4, 1),
}


class PaperCost(Cost):
    """One of the paper's costs as a user would write it, with only a gradient."""

    def __init__(self, a, phase, frequency, scale=1.0):
        self.a, self.phase, self.frequency, self.scale = a, phase, frequency, scale

    def gradient(self, x, t):
        target = 2.5 * np.cos(self.frequency * t + self.phase)
        return self.scale * (x - target + 1 / (1 + np.exp(self.a - x)))


@pytest.fixture(params=GRAPHS)
def graph(request):
    return GRAPHS[request.param]


@pytest.fixture
def paper_cost():
    return PaperCost


@pytest.fixture
def paper_on():
    def draw(graph, **values):
        settings = Settings().updated({'problem': 'paper', 'robots': len(graph), **values})
        return PaperCosts.draw(settings), settings

    return draw
