"""Robots of the first release, from the repository's history, among those of this one."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.skipif(find_spec('rclpy') is None, reason='needs rclpy')
@pytest.mark.parametrize(('topology', 'old'), [('ring', 0), ('radio', 1)])
def test_a_fleet_that_mixes_releases_tracks(tmp_path, topology, old):
    archive = subprocess.run(['git', 'archive', 'aa8bb75'], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip('needs the history of the repository')
    subprocess.run(['tar', '-x'], input=archive.stdout, cwd=tmp_path, check=True)
    # Only the robots of machine 0 sense, so what machine 1 knows has come in their packets.
    robots = {f'r{robot}': {'sensor_range': 30 if robot < 3 else 0.001} for robot in range(6)}
    words = [f'robots:={json.dumps(robots)}', f'topology:={topology}', 'duration:=12', '--json']
    local = {'ROS_DOMAIN_ID': '38', 'ROS_AUTOMATIC_DISCOVERY_RANGE': 'LOCALHOST', 'PYTHONPATH': ''}
    machines = [
        subprocess.Popen(
            [sys.executable, '-m', 'pcadmm_ros', 'swarm', *words, 'machines:=2', f'machine:={n}'],
            cwd=tmp_path if n == old else ROOT,
            env=os.environ | local,
            stdout=subprocess.PIPE,
        )
        for n in (0, 1)
    ]
    for summary in [json.loads(machine.communicate(timeout=120)[0]) for machine in machines]:
        assert summary['rmse'] < 0.25
