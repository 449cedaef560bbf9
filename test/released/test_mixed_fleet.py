"""Robots of earlier releases, from the repository's history, among those of this one."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.usefixtures('domain')

ROOT = Path(__file__).parents[2]
LISTER = """
import sys, time, rclpy
rclpy.init(args=[])
node, wanted, deadline = rclpy.create_node('lister'), set(sys.argv[1:]), time.monotonic() + 60
while wanted and time.monotonic() < deadline:
    time.sleep(0.1)
    for topic, kinds in node.get_topic_names_and_types():
        wanted -= {f'{topic}:{kind.rpartition("/")[2]}' for kind in kinds}
print('lacks', sorted(wanted), flush=True)
"""


@pytest.mark.parametrize(('topology', 'old'), [('ring', 0), ('radio', 1)])
def test_a_fleet_that_mixes_releases_tracks(tmp_path, topology, old):
    archive = subprocess.run(['git', 'archive', 'aa8bb75'], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip('needs the history of the repository')
    subprocess.run(['tar', '-x'], input=archive.stdout, cwd=tmp_path, check=True)
    # Only the robots of machine 0 sense, so what machine 1 knows has come in their packets.
    robots = {f'r{robot}': {'sensor_range': 30 if robot < 3 else 0.001} for robot in range(6)}
    words = [f'robots:={json.dumps(robots)}', f'topology:={topology}', 'duration:=12', '--json']
    machines = [
        subprocess.Popen(
            [sys.executable, '-m', 'pcadmm_ros', 'swarm', *words, 'machines:=2', f'machine:={n}'],
            cwd=tmp_path if n == old else ROOT,
            env=os.environ | {'PYTHONPATH': ''},
            stdout=subprocess.PIPE,
            start_new_session=True,  # For a share of the CPU of its own.
        )
        for n in (0, 1)
    ]
    for summary in [json.loads(machine.communicate(timeout=120)[0]) for machine in machines]:
        assert summary['rmse'] < 0.25


@pytest.mark.parametrize(('targets', 'old'), [('one', 0), ('[a, b]', 1), ('many', 0), ('many', 1)])
def test_a_fleet_mixed_with_ec7f866_tracks(tmp_path, targets, old):
    archive = subprocess.run(['git', 'archive', 'ec7f866'], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip('needs the history of the repository')
    subprocess.run(['tar', '-x'], input=archive.stdout, cwd=tmp_path, check=True)
    robots = {f'r{robot}': {'sensor_range': 30 if robot < 2 else 0.001} for robot in range(4)}
    words = [f'robots:={json.dumps(robots)}', 'topology:=ring', '--json']
    words += [f'targets:={targets}', 'target_count:=2', 'machines:=2']
    # The robots that sense outlast the others, which would list nothing without them.
    own = ['machine:=0', 'duration:=14'], ['machine:=1', 'duration:=8']
    machines = [
        subprocess.Popen(
            [sys.executable, '-m', 'pcadmm_ros', 'swarm', *words, *own[n]],
            cwd=tmp_path if n == old else ROOT,
            env=os.environ | {'PYTHONPATH': ''},
            stdout=subprocess.PIPE,
            start_new_session=True,  # For a share of the CPU of its own.
        )
        for n in (0, 1)
    ]
    for summary in [json.loads(machine.communicate(timeout=120)[0]) for machine in machines]:
        assert summary['robots_up'] == 2
        assert summary['rmse'] < 0.3


@pytest.mark.parametrize(
    ('targets', 'topics'),
    [
        ('one', 'estimate:Odometry range:Range detection:PointStamped bearing:Vector3Stamped'),
        ('[7]', 'tracks:Odometry range/target_7:Range position/target_7:PoseWithCovarianceStamped'),
        ('many', 'tracks:Odometry detections:PoseArray position:PoseWithCovarianceStamped'),
    ],
)
def test_a_robot_has_the_topics_of_ec7f866(targets, topics):
    topics += ' odom:Odometry xz:Float64MultiArray follow_goal:PoseStamped'
    wanted = {f'/robot_0/{topic}' for topic in topics.split()}
    wanted |= {'/diagnostics:DiagnosticArray', '/markers:MarkerArray'}
    wanted |= {'/presence:Float64MultiArray'}
    words = ['robot', 'robot_0', 'robots:=2', 'topology:=line', f'targets:={targets}']
    command = [sys.executable, '-m', 'pcadmm_ros', *words, 'follow:=true']
    robot = subprocess.Popen(command, cwd=ROOT)
    try:
        lister = [sys.executable, '-c', LISTER, *wanted]
        listed = subprocess.run(lister, capture_output=True, text=True, timeout=90)
    finally:
        robot.terminate()
        robot.wait()
    assert listed.stdout == 'lacks []\n', listed.stderr
