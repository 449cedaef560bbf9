"""A program written against a release keeps working. Add to this file; change nothing in it."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import yaml

from pcadmm_ros import Cost, CostError, InputError, Run, simulate
from pcadmm_ros.cli.main import main
from pcadmm_ros.core import theory
from pcadmm_ros.core.optimizer import PredictionCorrection
from pcadmm_ros.files.config import load_settings
from pcadmm_ros.files.recording import read_recording
from pcadmm_ros.network.agent import Agent
from pcadmm_ros.sim.engine import Engine
from pcadmm_ros.sim.fault_trials import FaultTrial
from pcadmm_ros.sim.faults import LinkFault
from pcadmm_ros.sim.static import solve_static
from pcadmm_ros.sim.swarm import MemorySwarm

STORED = Path(__file__).with_name('aa8bb75')
RING = nx.cycle_graph(4)
SETTINGS = {'robots': 4, 'topology': 'ring', 'problem': 'paper'}


class Pull(Cost):
    def __init__(self, toward):
        self.toward = toward

    def gradient(self, x, t):
        return x - self.toward


class Pulls:
    """Robot i is pulled toward i, so the optimum is 1.5."""

    dimension = 1

    def __init__(self, members):
        self.names = [str(robot) for robot in members]
        self.toward = np.array(members, float)[:, None]

    def gradient(self, x, t):
        return x - self.toward

    def hessian(self, x, t):
        return np.ones_like(x)

    def gradient_rate(self, x, t):
        return np.zeros_like(x)


class Descent(PredictionCorrection):
    """A method of a user's own."""

    def send(self):
        return self.x, np.zeros((len(self.links), self.s_width))

    def receive(self, x, s, heard):
        apart = (x - self.x[self.links.owner]) * (1 if heard is None else heard[:, None])
        self.x = self.x + self.links.total(apart) / 3 - 0.02 * self.local.gradient(self.x)

    def answer(self):
        return self.x


class EveryOther(LinkFault):
    def delays(self, peer, chance):
        return [0.0] if peer.sender != peer.robot and chance.random() < 0.5 else []


def descent(members):
    return Descent(members, Pulls(members), load_settings(None, SETTINGS))


def test_simulate_and_its_errors():
    run = simulate([Pull(robot) for robot in range(4)], RING, steps=20, period=0.2, loss=0.1)
    assert isinstance(run, Run)
    assert (run.t[-1], run.packets) == (4, 20 * 10 * 8)
    assert max(run.error(np.full(21, 1.5))[-1], run.disagreement[-1]) < 1e-3
    with pytest.raises(InputError):
        simulate([Pull(0)], RING)
    with pytest.raises(CostError):
        simulate([Pull(np.nan)] * 4, RING)


def test_the_theory():
    rho = theory.best_rho(mu=1, max_degree=2, epsilon=0.5)
    bounds = theory.Theory(mu=1, max_degree=2, epsilon=0.5, rho=rho)
    assert bounds.contraction == pytest.approx((5**0.5 - 1) / (5**0.5 + 1))
    assert bounds.eta1(5, bounds.rounds_needed(5)) < 1
    assert 0 < bounds.primal_bound(5, 10, bounds.dual_rate(1, 4)) < 1
    assert theory.packets_per_step(4, 5, 5) == 80


def test_the_static_solver_and_the_engine():
    settings = load_settings(None, SETTINGS)
    assert solve_static(Pulls(range(4)), RING, settings, t=0.0) == pytest.approx(1.5, abs=1e-4)
    engine = Engine(descent(range(4)), RING, settings)
    assert [engine.step(step / 10) for step in range(40)][-1] == pytest.approx(1.5, abs=0.1)
    assert engine.packets == 40 * 10 * 8


def test_agents_driven_by_hand():
    settings, now = load_settings(None, SETTINGS), 0.0
    agents = [Agent(lambda i=i: descent([i]), RING.adj, settings, session=i) for i in range(4)]
    while now < 4:
        for sender, agent in enumerate(agents):
            output = agent.advance(now)
            for packet in output.packets if output else ():
                for other in agents:
                    for peer in other.neighborhood.peers:
                        if peer.sender == sender:
                            other.deliver(peer, packet, now)
        now += 0.002
    assert all(agent.wake_at > 3.9 and agent.rounds_done == 10 for agent in agents)
    assert np.array([agent.answer for agent in agents]) == pytest.approx(1.5, abs=0.1)


def test_the_swarm_in_memory_under_a_fault_of_ones_own():
    settings = load_settings(None, SETTINGS)
    swarm = MemorySwarm(descent, RING, settings, [[0, 1], [2, 3]], [EveryOther(end=1)], 0.0)
    assert np.array([*dict(swarm.run_until(5)).values()]) == pytest.approx(1.5, abs=0.1)
    trial = FaultTrial(settings.updated({'problem': 'tracking'}), [EveryOther(start=1, end=2)])
    trial.run_until(3)
    assert np.abs(trial.errors()).max() < 0.5
    assert trial.answers[0][-1].covariance.shape == (1, 4, 4)


def test_a_recording():
    settings = load_settings(STORED / 'run/settings.yaml', {'range_sd': 0.2})
    recording = read_recording(STORED / 'run/measurements.csv', settings)
    assert recording.robots == settings.robots == ('alpha', 'bravo', 'charlie', 'anchor')
    assert {'t', 'robot', 'robot_x', 'robot_yaw', 'range', 'bearing', 'target_x', 'cov_xy'} <= set(
        recording.rows.dtype.names
    )
    assert sum(recording.left_out.values()) == 4


def test_every_setting_is_still_taken_on_the_command_line():
    [section] = yaml.safe_load((STORED / 'parameter_dump.yaml').read_text()).values()
    section['ros__parameters'].pop('start_type_description_service', None)
    words = [f'{name}:={value}' for name, value in section['ros__parameters'].items()]
    assert main(['simulate', '--json', *words]) == 0
    assert main(['simulate', 'period:=0']) == 2


@pytest.mark.parametrize(
    'usage',
    [
        'swarm',
        'gazebo',
        'robot NAME',
        'simulate',
        'track RECORDING --truth --ros',
        'paper --seeds --quick',
        'tune --no-search',
        'status',
    ],
)
def test_every_command_keeps_its_flags(usage, capsys):
    command, *words = usage.split()
    with pytest.raises(SystemExit, match='0'):
        main([command, '--help'])
    shown = capsys.readouterr().out
    assert all(word in shown for word in [*words, '--config', '--out', '--json'])
