"""The batched engine against separate agents that exchange bytes."""

import numpy as np
import pytest
from fleets import graph_of, settings_of, simulated

from pcadmm_ros import Cost
from pcadmm_ros.core.cost import UserCosts
from pcadmm_ros.core.optimizer import Optimizer
from pcadmm_ros.core.paper_problem import PaperCosts
from pcadmm_ros.sim.engine import Engine
from pcadmm_ros.sim.fault_trials import FaultTrial
from pcadmm_ros.sim.swarm import MemorySwarm


class Tilted(Cost):
    dimension = 2

    def __init__(self, robot):
        self.matrix = np.array([[1 + robot, 0.5], [0.5, 2.0]])
        self.robot = robot

    def gradient(self, x, t):
        return self.matrix @ (x - [np.cos(t + self.robot), t])

    def hessian(self, x, t):
        return self.matrix


def costs_of(kind, settings, members):
    if kind == 'paper':
        return PaperCosts.draw(settings, members)
    return UserCosts([Tilted(robot) for robot in members], [str(robot) for robot in members])


@pytest.mark.parametrize('groups', [[[0], [1], [2], [3], [4], [5]], [[0, 1, 2, 3], [4, 5]]])
@pytest.mark.parametrize('kind', ['paper', 'tilted'])
@pytest.mark.parametrize(
    'values',
    [
        {},
        {'topology': 'star', 'prediction_rounds': 0, 'correction_rounds': 3},
        {'topology': 'ring', 'prediction_rounds': 2, 'correction_rounds': 0},
        {'rho': 0.8, 'epsilon': 1e-3, 'relaxation': 1, 'dual_prediction': False},
    ],
)
def test_general_costs_get_the_same_answers_and_packets(values, kind, groups):
    settings = settings_of(robots=6, problem='paper', **values)
    graph = graph_of(settings)

    def solver(members):
        return Optimizer(members, costs_of(kind, settings, members), settings)

    engine = Engine(solver(range(6)), graph, settings)
    swarm = MemorySwarm(solver, graph, settings, groups, [], 0.0)
    for step in range(15):
        answers = dict(swarm.run_until((step + 0.99) * settings.period))
        together = np.concatenate([answers[group] for group in range(len(groups))])
        np.testing.assert_allclose(together, engine.step(step * settings.period), atol=1e-8)
    assert swarm.packets == engine.packets == 15 * settings.rounds * 2 * len(graph.edges)


@pytest.mark.parametrize('sensor', ['range_bearing', 'range', 'bearing', 'position'])
def test_tracking_gets_the_same_estimates(sensor):
    run = simulated(3, robots=9, sensor=sensor)
    trial = FaultTrial(run.settings, [])
    trial.run_until(3.1)
    states = np.array([[answer.state[0] for answer in answers] for answers in trial.answers])
    located = run.tracks.located
    assert located[10:].all()
    np.testing.assert_allclose(states.swapaxes(0, 1)[located], run.tracks.state[located], atol=1e-6)


def test_a_seed_gives_one_result():
    first, again, other = (simulated(2, seed=seed, loss=0.3).tracks.state for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)
