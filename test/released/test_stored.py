"""What users stored with a release opens whole. Each folder here was written by that commit."""

import csv
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import yaml

from pcadmm_ros.cli.main import main
from pcadmm_ros.files.config import load_settings
from pcadmm_ros.files.recording import read_recording
from pcadmm_ros.settings import read_value
from pcadmm_ros.sim.fault_trials import FaultTrial
from pcadmm_ros.sim.faults import Crash

STORED = Path(__file__).with_name('aa8bb75')
RUN = STORED / 'run'


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def tracked(out, *words):
    assert main(['track', *map(str, words), '--out', str(out)]) == 0
    return json.loads((out / 'summary.json').read_text())


@pytest.mark.parametrize(
    'name', ['uwb_fleet', 'camera_fleet', 'paper', 'parameter_dump', 'run/settings']
)
def test_every_value_of_a_config_is_read(name):
    path = STORED / f'{name}.yaml'
    stated = yaml.safe_load(path.read_text())
    stated = stated.get('/robot_0/pcadmm', {'ros__parameters': stated})['ros__parameters']
    stated.pop('start_type_description_service', None)
    settings = load_settings(path, {})
    robots = stated.pop('robots')
    assert settings.robots == read_value('robots', robots)
    assert settings.topology.endswith(stated.pop('topology'))
    for robot, own in robots.items() if isinstance(robots, dict) else [('robot_0', {})]:
        for setting, value in {**stated, **own}.items():
            assert getattr(settings.for_robot(robot), setting) == read_value(setting, value)


def test_a_recording_is_read_whole_and_gives_results_of_the_same_form(tmp_path):
    rows = table(RUN / 'measurements.csv')
    recording = read_recording(RUN / 'measurements.csv', load_settings(RUN / 'settings.yaml', {}))
    ranges = recording.rows['range']
    assert sorted(ranges[ranges > 0]) == sorted(float(row['range']) for row in rows if row['range'])

    files = RUN / 'measurements.csv', '--config', RUN / 'settings.yaml'
    summary = tracked(tmp_path, *files, '--truth', RUN / 'truth.csv')
    stored = json.loads((RUN / 'summary.json').read_text())
    assert set(stored) <= set(summary)
    assert summary['measurements'] == stored['measurements']
    assert summary['rmse'] < 1.1 * stored['rmse']
    then, now = table(RUN / 'estimates.csv'), table(tmp_path / 'estimates.csv')
    assert list(now[0])[: len(then[0])] == list(then[0])
    assert [(row['t'], row['robot']) for row in now] == [(row['t'], row['robot']) for row in then]


def test_a_bag_of_our_topics_is_tracked(tmp_path):
    pytest.importorskip('rosbags')
    summary = tracked(tmp_path, STORED / 'bag', '--truth', '/target/odom', 'period:=0.25')
    assert (summary['robots'], summary['measurements']) == (2, 25)
    assert summary['rmse'] < 0.05


@pytest.mark.parametrize('problem', ['tracking', 'paper'])
def test_packets_are_accepted_and_heeded(problem):
    """Robot 1 is off, and its stored packets stand in for it."""
    stored = json.loads((STORED / 'packets.json').read_text())[problem]
    settings = load_settings(None, stored['settings'])
    answers = []
    for packets in (stored['packets'], []):
        trial = FaultTrial(settings, [Crash(1)])
        agent = trial.swarm.agents[0]
        [peer] = agent.neighborhood.peers
        for step in range(5):
            for values in packets[2 * step : 2 * step + 2]:
                agent.deliver(peer, np.array(values, '<f8').tobytes(), step / 10)
            trial.run_until((step + 1) / 10)
        assert not peer.refused
        last = trial.answers[0][-1]
        answers.append(last.state[0, :2] if problem == 'tracking' else last[0])
    together, alone = np.linalg.norm(np.array(answers) - stored['answer'], axis=1)
    assert together < alone / 2


def test_a_topology_file_keeps_its_links(tmp_path):
    words = ['--config', str(RUN / 'settings.yaml'), 'duration:=1', '--out', str(tmp_path)]
    assert main(['simulate', *words]) == 0
    now, then = (nx.read_edgelist(folder / 'links.txt') for folder in (tmp_path, RUN))
    assert nx.utils.graphs_equal(now, then)
