"""Faults of the network and of time, on the agents that the nodes run."""

from functools import cache

import numpy as np
import pytest
from fleets import settings_of

from pcadmm_ros.network.health import link_problems
from pcadmm_ros.sim import faults
from pcadmm_ros.sim.fault_trials import FaultTrial, judge


def trial_of(*schedule, **values):
    values = {'robots': 6, 'topology': 'ring', 'sensor_range': 20, **values}
    return FaultTrial(settings_of(**values), schedule)


def follow(trial, start, end, robots=slice(None)):
    """Return the errors of each step of a stretch."""
    trial.run_until(start)
    errors = []
    for t in np.arange(start + 0.1, end + 0.05, 0.1):
        trial.run_until(t)
        errors.append(trial.errors()[robots])
    return np.array(errors)


def rms(errors):
    return np.sqrt((errors**2).sum(axis=-1).mean())


def spread(trial):
    errors = trial.errors()
    return np.abs(errors - errors.mean(axis=0)).max()


def problems(trial, robot):
    agent, now = trial.swarm.agents[robot], trial.swarm.now + trial.swarm.offsets[robot]
    return ' | '.join(problem.text for problem in link_problems(agent, 0, now, True, ''))


@cache
def without_robot_0(start, end, **values):
    """Return the error of the others in a stretch, had that robot never started."""
    return rms(follow(trial_of(faults.Crash(0), **values), start, end, slice(1, None)))


@pytest.fixture(scope='module')
def calm():
    return rms(follow(trial_of(), 2, 7))


@pytest.mark.parametrize('fault', [faults.Crash, faults.Freeze])
@pytest.mark.parametrize('sensor', ['range_bearing', 'range'])
def test_a_dead_neighbor_is_dropped_and_taken_back(fault, sensor):
    trial = trial_of(fault(0, start=3, end=6), sensor=sensor)
    trial.run_until(4)
    assert 'robot_0 is silent' in problems(trial, 1)
    others = slice(1, None)
    assert rms(follow(trial, 4, 8, others)) < 1.05 * without_robot_0(4, 8, sensor=sensor)
    assert [len(answers) for answers in trial.answers[others]] == [80] * 5
    assert spread(trial) < 0.02
    assert not problems(trial, 1)


def test_the_last_z_of_a_dead_neighbor_pulls_on_no_one():
    died = trial_of(faults.Crash(0, start=2), problem='paper')
    never_started = trial_of(faults.Crash(0), problem='paper')
    for trial in (died, never_started):
        trial.run_until(5)
    assert 'robot_0 has not been heard' in problems(never_started, 1)
    for ours, theirs in zip(died.answers[1:], never_started.answers[1:], strict=True):
        assert ours[-1] == pytest.approx(theirs[-1], abs=2e-3)


def test_a_robot_that_joins_a_minute_late_disturbs_no_one():
    trial = trial_of(faults.Crash(0, end=60), robots=4, period=0.5)
    trial.run_until(59)
    worst = 0
    for t in np.arange(59.5, 64, 0.5):
        trial.run_until(t)
        worst = max(worst, np.abs(trial.errors()[1:]).max())
    assert worst < 0.3
    assert spread(trial) < 0.02


@pytest.mark.parametrize(
    ('schedule', 'factor'),
    [
        ([faults.Loss(0.3)], 1.15),
        ([faults.Loss(0.7)], 1.5),
        ([faults.Loss(1, start=t, end=t + 0.3) for t in range(1, 7)], 1.6),
        ([faults.OneWay(0, 1)], 1.15),
        ([faults.Duplicates(0.5)], 1.001),
        ([faults.Delay(0, jitter=0.03)], 1.3),
        ([faults.Delay(0.15)], 2),
        ([faults.ClockOffset(0, 0.05)], 1.4),
        ([faults.ClockOffset(0, -0.05)], 1.4),
    ],
)
def test_accuracy_falls_gently_and_the_rate_holds(schedule, factor, calm):
    trial = trial_of(*schedule)
    assert rms(follow(trial, 2, 7)) < factor * calm
    assert min(map(len, trial.answers)) >= 69


def test_loss_is_measured():
    trial = trial_of(faults.OneWay(0, 1, 0.6))
    trial.run_until(6)
    losses = [peer.loss for peer in trial.swarm.agents[1].neighborhood.peers]
    assert losses == pytest.approx([0.6, 0], abs=0.1)
    assert 'of the packets of robot_0 are lost' in problems(trial, 1)


def test_a_split_fleet_tracks_in_parts_and_agrees_again(calm):
    trial = trial_of(faults.Partition({0, 1, 2}, start=2, end=7))
    assert rms(follow(trial, 2, 7)) < 2 * calm
    assert spread(trial) > 0.02
    trial.run_until(9)
    assert spread(trial) < 0.02


@pytest.mark.parametrize('healed', [2.3, 2.6, 2.8])
def test_a_robot_that_joins_late_does_not_upset_the_penalties(healed):
    alone = faults.Partition({3}, end=healed)
    trial = trial_of(alone, topology='complete', sensor='position')
    assert np.abs(follow(trial, 3, 5)).max() < 0.4
    assert spread(trial) < 0.02


def test_the_covariance_stays_honest_when_half_the_fleet_is_gone():
    fleet = {'topology': 'complete', 'sensor': 'position', 'process_noise': 0.1}

    def variance(*schedule):
        trial = trial_of(*schedule, robots=8, **fleet)
        trial.run_until(6)
        return np.trace(trial.answers[0][-1].covariance[0, :2, :2]), trial

    half, trial = variance(*(faults.Crash(robot, start=2) for robot in range(4, 8)))
    four = trial_of(robots=4, **fleet)
    four.run_until(6)
    assert half == pytest.approx(np.trace(four.answers[0][-1].covariance[0, :2, :2]), rel=0.03)
    assert half > 1.5 * variance()[0]
    assert trial.swarm.agents[0].solver.fleet_size.count == 4


@pytest.mark.parametrize('offset', [5, -5, 0.5, -0.5])
def test_with_no_fleet_time_a_clock_far_off_is_reported_and_corrupts_no_one(offset):
    trial = trial_of(faults.ClockOffset(0, offset), fleet_time=False)
    assert rms(follow(trial, 2, 5, slice(1, None))) < 1.01 * without_robot_0(2, 5)
    sides = ('ahead of', 'behind') if offset > 0 else ('behind', 'ahead of')
    assert f'robot_0 is {abs(offset):.3f} s {sides[0]}' in problems(trial, 1)
    assert f'robot_1 is {abs(offset):.3f} s {sides[1]}' in problems(trial, 0)
    assert 'chrony' in problems(trial, 0)


def test_a_delay_is_not_taken_for_a_clock_offset():
    trial = trial_of(faults.Delay(0.4))
    trial.run_until(3)
    assert not problems(trial, 0)


@pytest.mark.parametrize('leap', [-3600, -2, 3600])
def test_after_the_clocks_leap_the_fleet_tracks_again_without_catching_up(leap):
    trial = trial_of(*(faults.ClockOffset(robot, leap, start=3.05) for robot in range(6)))
    trial.run_until(5)
    for answers in trial.answers:
        assert 49 <= len(answers) <= 52
        assert answers[-1].t == pytest.approx(4.9 + leap, abs=0.11)
        assert np.hypot(*(answers[-1].state[0, :2] - trial.world.target[:2])) < 0.3


def test_with_radio_the_neighbors_change_as_robots_move():
    trial = trial_of(robots=4, topology='radio', radius=4)
    seen = set()
    for t in np.arange(1, 12, 0.5):
        trial.run_until(t)
        positions = trial.world.poses[:, :2]
        distance = np.hypot(*(positions - positions[0]).T)
        heard = {peer.sender for peer in trial.swarm.agents[0].neighborhood.live}
        assert {robot for robot in (1, 2, 3) if distance[robot] < 3.9} <= heard
        assert all(distance[robot] < 4.1 for robot in heard)
        seen.add(frozenset(heard))
    assert len(seen) > 1


@pytest.mark.parametrize('seed', range(25))
def test_mixed_faults_end_in_agreement(seed):
    verdict = judge(seed)
    assert verdict.finite
    assert verdict.spread < 0.1
    assert verdict.error < 1
