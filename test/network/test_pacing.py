"""Robots on one shared channel, and on links that are only slow."""

import numpy as np
import pytest
from fleets import settings_of, simulated

from pcadmm_ros.network.health import link_problems
from pcadmm_ros.sim import faults
from pcadmm_ros.sim.fault_trials import FaultTrial


def trial_of(*schedule, **values):
    return FaultTrial(settings_of(**{'robots': 8, 'sensor_range': 30, **values}), schedule)


def counts(trial):
    return [agent.pace.count for agent in trial.swarm.agents.values()]


@pytest.mark.parametrize('problem', ['tracking', 'paper'])
def test_a_fleet_that_would_jam_the_channel_sends_fewer_and_says_why(problem):
    trial = trial_of(topology='complete', shared_channel=True, problem=problem)
    trial.run_until(4)
    traffic = trial.swarm.traffic
    air, waited, packets = traffic.air, traffic.waited, traffic.packets
    trial.run_until(12)
    assert max(counts(trial)) < 5
    assert 0.2 < (traffic.air - air) / 8 < 0.9
    assert (traffic.waited - waited) / (traffic.packets - packets) < 0.04
    assert np.abs(trial.errors()).max() < 0.3
    said = link_problems(trial.swarm.agents[0], 0, trial.swarm.now, True, '')
    assert f'sends {counts(trial)[0]} of 10 rounds' in next(said).text


def test_a_channel_that_is_only_just_too_full_is_noticed_too():
    trial = trial_of(robots=4, topology='ring', shared_channel=True, frame_overhead=540e-6)
    trial.run_until(10)
    traffic = trial.swarm.traffic
    assert traffic.waited / traffic.packets < 0.04


def test_they_come_back_when_the_channel_clears():
    leaving = [faults.Crash(robot, start=4) for robot in range(3, 8)]
    trial = trial_of(*leaving, topology='complete', shared_channel=True)
    trial.run_until(4)
    assert max(counts(trial)) < 5
    trial.run_until(20)
    assert counts(trial) == [10] * 3


@pytest.mark.parametrize(
    'fault',
    [
        faults.Delay(0.4),
        faults.Delay(0.2, start=2),
        faults.Delay(0.05, jitter=0.03),
        faults.Loss(0.5),
        faults.ClockOffset(0, 0.08),
    ],
    ids=str,
)
def test_a_slow_or_lossy_link_is_no_congestion(fault):
    trial = trial_of(fault, robots=5, topology='ring')
    for t in range(1, 7):
        trial.run_until(t)
        assert counts(trial) == [10] * 5


@pytest.mark.parametrize('lasting', [0, 0.05])
def test_after_a_spell_of_jitter_they_are_soon_back_even_on_a_slower_link(lasting):
    spell = faults.Delay(0, jitter=0.15, start=1, end=3)
    trial = trial_of(spell, faults.Delay(lasting, start=2), robots=5, topology='ring')
    trial.run_until(3)
    assert max(counts(trial)) < 5
    trial.run_until(6)
    assert counts(trial) == [10] * 5


def test_at_one_packet_a_step_every_neighbor_learns_its_clock_offset():
    trial = trial_of(faults.Delay(0, jitter=0.15, start=0.5), robots=6, topology='star')
    trial.run_until(3)
    assert counts(trial)[0] == 1
    told = set()
    for step in range(31, 41):
        trial.run_until(step / 10)
        heard = trial.swarm.agents[1].neighborhood.peers[0].last
        told.add(heard.echo[0])
    assert len(told) >= 4


def test_rounds_that_are_left_out_do_not_count_as_loss():
    trial = trial_of(topology='complete', shared_channel=True)
    trial.run_until(9)
    assert max(peer.loss for peer in trial.swarm.agents[0].neighborhood.peers) < 0.25


@pytest.mark.parametrize(('robots', 'bound'), [(50, 0.13), (100, 0.15)])
def test_a_crowd_on_one_channel_tracks_from_a_cold_start(robots, bound):
    figures = simulated(12, robots=robots, topology='sparse', shared_channel=True, seed=3).figures()
    assert figures['rmse'] < bound
    assert 1 < figures['nees'] < 3
    assert figures['air_used'] < 0.9
    assert figures['packet_delay'] < 0.05
    assert figures['sent_per_step'] < 55 / robots


def test_on_free_links_a_large_fleet_sends_every_round_from_its_first_step():
    trial = trial_of(robots=60, topology='sparse')
    trial.run_until(0.4)
    assert trial.swarm.rounds_sent == pytest.approx(40)


def test_on_slow_links_it_starts_gently_and_soon_sends_every_round():
    trial = trial_of(faults.Delay(0.05), robots=16, topology='sparse')
    trial.run_until(0.1)
    assert trial.swarm.rounds_sent < 5
    trial.run_until(1)
    assert counts(trial) == [10] * 16


def test_a_robot_that_starts_gently_does_not_slow_the_others():
    trial = trial_of(faults.Delay(0.05), faults.Crash(0, end=1.5), robots=16, topology='sparse')
    trial.run_until(1.5)
    for step in range(16, 26):
        trial.run_until(step / 10)
        assert all(agent.pace.full for robot, agent in trial.swarm.agents.items() if robot)


def slow_channel(*schedule, **values):
    """Six robots on a channel that carries about two packets of each in three steps."""
    slow = {'shared_channel': True, 'frame_overhead': 6e-3, 'robots': 6, 'topology': 'ring'}
    return trial_of(*schedule, **slow | values)


def peers_of(trial):
    return [peer for agent in trial.swarm.agents.values() for peer in agent.neighborhood.peers]


@pytest.mark.parametrize('problem', ['tracking', 'paper'])
def test_a_jam_clears_though_the_channel_carries_less_than_a_packet_a_step(problem):
    """So few robots start at every round, which is 15 times what fits."""
    trial = slow_channel(problem=problem)
    trial.run_until(3)
    assert not any(peer.live for peer in peers_of(trial))
    trial.run_until(16)
    traffic = trial.swarm.traffic
    waited, packets = traffic.waited, traffic.packets
    for step in range(161, 220):
        trial.run_until(step / 10)
        assert all(peer.live for peer in peers_of(trial))
    assert (traffic.waited - waited) / (traffic.packets - packets) < 0.2
    assert max(peer.loss for peer in peers_of(trial)) < 0.05
    assert np.abs(trial.errors()).max() < 0.5


def test_a_slow_robot_that_dies_is_dropped_all_the_same():
    trial = slow_channel(faults.Crash(0, start=16))
    trial.run_until(22)
    assert [peer.live for peer in peers_of(trial)] == [p.sender != 0 for p in peers_of(trial)]


@pytest.mark.parametrize(
    'schedule',
    [[faults.Delay(0, jitter=0.15)], [faults.Loss(0.4), faults.Delay(0.2, start=2)]],
    ids=['jitter', 'loss and a longer delay'],
)
def test_a_bad_link_is_no_jam(schedule):
    trial = trial_of(*schedule, robots=5, topology='ring')
    for t in range(3, 9):
        trial.run_until(t)
        assert min(agent.pace.rate for agent in trial.swarm.agents.values()) >= 1


def test_a_robot_that_thaws_on_slow_links_sees_no_jam():
    trial = trial_of(faults.Delay(0.12, start=0.3), faults.Freeze(2, start=0.8, end=2), robots=5)
    for step in range(20, 30):
        trial.run_until(step / 10)
        assert min(agent.pace.rate for agent in trial.swarm.agents.values()) >= 1
