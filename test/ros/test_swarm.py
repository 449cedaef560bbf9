"""`pcadmm swarm` and `track --ros`, seen from outside. Rates are the benchmarks' business."""

import csv
import json
import signal
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from observing import path, rmse

from pcadmm_ros.cli.main import main

ROOT = Path(__file__).parents[2]


def test_the_default_swarm_exchanges_every_round_and_tracks(pcadmm, probe, tmp_path):
    from nav_msgs.msg import Odometry
    from std_msgs.msg import Float64MultiArray

    swarm = pcadmm('swarm', '--json', '--out', tmp_path / 'out')
    truth = probe.listen(Odometry, '/target/odom')
    packets = probe.listen(Float64MultiArray, '/robot_12/xz')
    estimates = [probe.listen(Odometry, f'/robot_{robot}/estimate') for robot in range(25)]
    probe.until(lambda: min(map(len, estimates)) >= 90)
    assert len(probe.node.get_subscriptions_info_by_topic('/robot_12/xz')) == 8 + 1

    def most_rounds():
        return max(Counter(packet.data[6] for packet in packets).values())

    probe.until(lambda: most_rounds() >= 10)  # While the computer is busy, steps are cut short.
    assert most_rounds() == 10
    assert max(rmse(path(own[30:]), path(truth)) for own in estimates) < 0.12
    last = estimates[3][-1]
    assert (last.header.frame_id, last.child_frame_id) == ('map', 'robot_3/target')
    assert 0 < last.pose.covariance[0] < 0.05
    assert not probe.node.get_publishers_info_by_topic('/robot_0/cmd_vel')

    assert swarm.stop() == 0
    assert not swarm.group()
    assert json.loads(swarm.stdout) == json.loads((tmp_path / 'out/summary.json').read_text())
    assert {'estimates.csv', 'report.png', 'measurements.csv'} <= {
        file.name for file in (tmp_path / 'out').iterdir()
    }


@pytest.mark.parametrize(
    'words',
    [
        'processes:=4',
        'intra_process:=true processes:=2',
        'loss:=0.3 delay:=0.02',
        'topology:=radio',
    ],
)
def test_other_arrangements_track_too(words, pcadmm):
    common = 'robots:=4 period:=0.2 sensor_range:=20 duration:=5 --json'
    summary = pcadmm('swarm', *common.split(), *words.split()).summary()
    assert summary['robots_up'] == 4
    assert summary['rmse'] < 0.3
    assert summary['disagreement'] < 0.15


def test_packets_handed_over_in_memory_still_reach_a_subscriber(pcadmm, probe):
    from std_msgs.msg import Float64MultiArray

    pcadmm('swarm', 'robots:=3', 'intra_process:=true')
    packets = probe.listen(Float64MultiArray, '/robot_1/xz')
    probe.until(lambda: len(packets) > 30)
    assert len(probe.node.get_subscriptions_info_by_topic('/robot_1/xz')) == 1


@pytest.mark.parametrize(
    ('config', 'width'), [('config/paper.yaml', 2), ('examples/rendezvous.yaml', 3)]
)
def test_other_problems_publish_their_solution(config, width, pcadmm, probe):
    from std_msgs.msg import Float64MultiArray

    pcadmm('swarm', '--config', ROOT / config)
    solutions = probe.listen(Float64MultiArray, '/robot_4/solution')
    probe.until(lambda: len(solutions) > 10)
    assert len(solutions[-1].data) == width
    assert np.isfinite(solutions[-1].data).all()


def test_live_data_at_one_robot_moves_the_solution_of_all(pcadmm, probe):
    from std_msgs.msg import Float64MultiArray

    pcadmm('swarm', '--config', ROOT / 'examples/rendezvous.yaml', 'robots:=[robot_0,robot_1]')
    solutions = probe.listen(Float64MultiArray, '/robot_1/solution')
    feed = probe.node.create_publisher(Float64MultiArray, '/robot_0/data', 1)
    probe.until(lambda: len(solutions) > 20)
    assert max(np.hypot(*solution.data[1:]) for solution in solutions) < 8.5
    probe.until(
        lambda: feed.publish(Float64MultiArray(data=[30.0, 0.0])) or solutions[-1].data[1] > 25
    )


def test_the_papers_problem_is_solved_over_ros(pcadmm):
    summary = pcadmm('swarm', 'robots:=8', 'problem:=paper', 'duration:=4', '--json').summary()
    assert summary['error'] < 0.02


def test_a_cost_that_fails_in_a_node_ends_the_swarm_and_is_named(pcadmm, tmp_path):
    (tmp_path / 'broken.py').write_text(
        'class Broken:\n dimension = 1\n def __init__(self, index): self.index = index\n'
        " def gradient(self, x, t): return x * float('nan' if self.index == 2 else 1)"
    )
    swarm = pcadmm('swarm', 'robots:=3', 'problem:=broken:Broken', cwd=tmp_path)
    assert swarm.wait() == 1
    assert 'robot_2: the cost Broken returned NaN' in swarm.stderr


@pytest.mark.parametrize('how', ['Ctrl-C twice', 'SIGTERM', 'SIGTERM to all', 'at the start'])
def test_a_signal_leaves_no_process_and_no_traceback(how, pcadmm, probe):
    swarm = pcadmm('swarm', 'robots:=4', 'processes:=2')
    probe.until(lambda: ('Starting' if how == 'at the start' else '4/4') in swarm.stdout)
    if how == 'SIGTERM':
        swarm.popen.terminate()
    else:
        for _ in range(1 + (how == 'Ctrl-C twice')):
            swarm.signal(signal.SIGTERM if how == 'SIGTERM to all' else signal.SIGINT)
    assert swarm.wait() == 0
    assert not swarm.group()


def test_workers_end_when_their_parent_is_killed(pcadmm, probe):
    swarm = pcadmm('swarm', 'robots:=4', 'processes:=2')
    probe.until(lambda: '4/4' in swarm.stdout)
    swarm.popen.kill()
    assert swarm.wait() == -signal.SIGKILL
    probe.until(lambda: not swarm.group())


def test_a_process_that_dies_is_named(pcadmm, probe):
    swarm = pcadmm('swarm', 'robots:=2', 'processes:=2')
    probe.until(lambda: '2/2' in swarm.stdout)
    victim = next(process for process in swarm.group() if process.pid != swarm.pid)
    victim.kill()
    assert swarm.wait() == 1
    assert f'process {victim.pid}, of robot_' in swarm.stderr
    assert not swarm.group()


def test_more_processes_than_can_find_each_other_are_refused(pcadmm):
    swarm = pcadmm('swarm', 'robots:=40', 'processes:=40')
    assert swarm.wait() == 2
    assert 'ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET' in swarm.stderr


def test_a_recording_gives_the_same_track_through_real_nodes(pcadmm, tmp_path):
    robots = (
        '{"1 left": {sensor: range, range_bias: 0.5, height: 2}, "b-2": {sensor: bearing}, '
        'c: {sensor: position}, d: {height: 1}}'
    )
    words = [f'robots:={robots}', 'sensor_range:=20', 'duration:=8', 'topology:=ring']
    assert main(['simulate', *words, '--out', str(tmp_path)]) == 0
    summary = pcadmm(
        'track',
        tmp_path / 'measurements.csv',
        '--config',
        tmp_path / 'settings.yaml',
        '--truth',
        tmp_path / 'truth.csv',
        '--ros',
        '--json',
        '--out',
        tmp_path / 'live',
    ).summary()
    assert summary['rmse_ratio'] < 1.5
    with (tmp_path / 'live/estimates.csv').open() as file:
        rows = list(csv.DictReader(file))
    assert {row['robot'] for row in rows} == {'1 left', 'b-2', 'c', 'd'}
    assert 7 < max(float(row['t']) for row in rows) <= 8


def test_real_uwb_ranges_go_through_real_nodes(pcadmm, data):
    folder = data / 'uwb'
    summary = pcadmm(
        'track',
        folder / 'measurements.csv',
        '--config',
        folder / 'settings.yaml',
        '--truth',
        folder / 'truth.csv',
        '--ros',
        '--json',
        'duration:=15',
    ).summary()
    assert summary['robots'] == 8
    assert summary['rmse_ratio'] < 1.5
