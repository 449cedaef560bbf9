"""A sensor model and a motion model of a user's own."""

import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from fleets import replayed, rmse, settings_of, simulated

from pcadmm_ros import InputError, MotionModel, SensorModel, SensorPose
from pcadmm_ros.cli.main import main
from pcadmm_ros.files.config import load_settings
from pcadmm_ros.messages.encoding import Encoder
from pcadmm_ros.messages.input_topics import TOPIC_TYPES
from pcadmm_ros.messages.inputs import Inputs
from pcadmm_ros.tracking.kinds import make_tracker
from pcadmm_ros.tracking.measurements import MEASUREMENT, measurements
from pcadmm_ros.tracking.models.state import State
from pcadmm_ros.tracking.models.user_models import UserSensor, motion_of

EXAMPLE = Path(__file__).parents[2] / 'examples/doppler'


class Straight(MotionModel):
    def move(self, state, seconds):
        return np.r_[state[:2] + seconds * state[2:], state[2:]]


class Stops(MotionModel):
    def move(self, state, seconds):
        return np.r_[state[:2], 0, 0]


class Short(MotionModel):
    def move(self, state, seconds):
        return state[:2]


class Place(SensorModel):
    def __init__(self, deviation=(0.3, 0.3)):
        self.deviation = deviation

    def measure(self, state, sensor):
        return state[:2]


class Compass(SensorModel):
    deviation = 0.02

    def measure(self, state, sensor):
        return np.arctan2(*(state[:2] - sensor.position)[::-1])

    def difference(self, first, second):
        return (first - second + np.pi) % (2 * np.pi) - np.pi


def own(name):
    return f'{__name__}:{name}'


@pytest.fixture(scope='module')
def cart(tmp_path_factory):
    folder = tmp_path_factory.mktemp('cart')
    runpy.run_path(str(EXAMPLE / 'record.py'))['record'](folder, 12)
    words = ['track', folder / 'measurements.csv', '--truth', folder / 'truth.csv', '--json']
    return [*map(str, words), '--config', str(EXAMPLE / 'settings.yaml')]


def test_in_the_example_each_model_lessens_the_error(cart, capsys):
    errors = []
    for without in ([], ['motion_model:=none'], ['motion_model:=none', 'sensor_model:=none']):
        assert main([*cart, *without]) == 0
        summary = json.loads(capsys.readouterr().out)
        assert 0.7 < summary['nees'] < 4
        assert summary['rmse_ratio'] < 1.05
        errors.append(summary['rmse'])
    assert errors[0] < errors[1] < 0.4 * errors[2]
    assert 'for a sensor_model' in str(summary['left_out'])


def test_the_example_runs_on_nodes(cart, domain, tmp_path):
    command = [sys.executable, '-m', 'pcadmm_ros', *cart, '--ros', '--out', str(tmp_path)]
    # In a session of its own it has a share of the CPU of its own.
    done = subprocess.run(
        command, cwd=EXAMPLE.parents[1], capture_output=True, timeout=180, start_new_session=True
    )
    assert done.returncode == 0, done.stderr
    estimates = np.genfromtxt(tmp_path / 'estimates.csv', delimiter=',', names=True)
    # Ranges alone would leave 0.15 m. The median is deaf to steps that a busy computer cuts short.
    assert np.median(estimates['cov_xx']) < 0.06**2
    assert json.loads(done.stdout)['rmse'] < 0.5


@pytest.mark.parametrize('values', [{}, {'delay': 0.05}, {'slow_range_sd': 0.2}], ids=str)
def test_a_model_of_constant_velocity_is_the_built_in_one_even_at_utm_coordinates(values):
    run = simulated(3, robots=4, topology='ring', sensor_range=30, **values)
    rows = run.recording.rows.copy()
    rows['robot_y'] += 5e6
    theirs, ours = replayed(run, rows, motion_model=own('Straight')), replayed(run, rows)
    np.testing.assert_allclose(theirs.state[10:], ours.state[10:], rtol=0, atol=1e-3)


@pytest.mark.parametrize('targets', ['many', ['a', 'b']], ids=str)
def test_a_motion_model_with_extras_serves_several_targets(targets):
    model = f'{EXAMPLE}/doppler_models.py:CoordinatedTurn'
    values = {'robots': 3, 'topology': 'ring', 'sensor_range': 30, 'target_count': 2}
    figures = simulated(6, targets=targets, motion_model=model, **values).figures()
    assert figures['mota'] > 85


def test_a_model_of_a_position_is_the_built_in_sensor():
    run = simulated(8, robots=4, topology='ring', sensor='position', sensor_range=30)
    rows = run.recording.rows.copy()
    later = rows['t'] > 1  # Readings of a user's kind start no track.
    for value, axis in (('reading', 'target_x'), ('reading_2', 'target_y')):
        rows[value][later], rows[axis][later] = rows[axis][later], np.nan
    tracks = replayed(run, rows, sensor_model=own('Place'))
    assert rmse(tracks, run.truth) == pytest.approx(rmse(run.tracks, run.truth), rel=0.02)


def test_the_regression_finds_the_slope_across_the_wrap_of_an_angle():
    sensor, pose = UserSensor(own('Compass'), None, State(2)), SensorPose(*np.zeros((2, 2)), 0, 0)
    mean, read = np.array([-5.0, 0, 0, 0]), np.array([0.01 - np.pi])
    slope, innovation, variance = sensor.regress(read, mean, 1e-4 * np.eye(4), pose)
    np.testing.assert_allclose(slope, [[0, -0.2, 0, 0]], atol=1e-4)
    np.testing.assert_allclose([innovation, variance], [[0.01], [0.02**2]], atol=1e-6)


def test_a_sensor_has_the_velocity_of_its_last_two_poses():
    sensor = UserSensor(own('Compass'), None, State(2))
    poses = [sensor.place(np.array([2 * t, 1]), 0, t) for t in (0, 0.5, 0.5)]
    assert [pose.velocity.tolist() for pose in poses] == [[0, 0], [2, 0], [2, 0]]


def test_the_motion_is_linearized_by_its_derivative():
    motion = motion_of(settings_of(motion_model=f'{EXAMPLE}/doppler_models.py:CoordinatedTurn'))
    mean, origin = np.array([[0, 0, 1.0, 0, np.pi / 2]]), np.array([[512.0, 0]])
    step = motion.transition(1.0, mean, origin)
    quarter_turn = [2 / np.pi, 2 / np.pi, 0, 1, np.pi / 2]
    np.testing.assert_allclose(step.forward[0] @ mean[0] + step.offset[0], quarter_turn, atol=1e-9)
    np.testing.assert_allclose(step.forward[0, 2:4, 4], [-1, 0], atol=1e-6)


def test_a_reading_of_zero_passes_through_its_message():
    settings = settings_of(robots=1, sensor_model=own('Place'))
    rows = measurements(1, t=5, robot_x=1, robot_y=2, robot_yaw=0, reading=0, reading_2=-1.5)
    encoder, inputs = Encoder(settings), Inputs(0, settings)
    for _, name, data in (*encoder.poses(rows), *encoder.readings(rows)):
        inputs.take(name, TOPIC_TYPES[name][0], data, 5)
    [row] = np.array(inputs.measurements(5), MEASUREMENT)
    assert row[['robot_x', 'reading', 'reading_2']].tolist() == (1, 0, -1.5)


def test_a_robots_own_model_is_found_beside_the_config(tmp_path):
    shutil.copy(EXAMPLE / 'doppler_models.py', tmp_path / 'radars.py')
    config = tmp_path / 'fleet.yaml'
    config.write_text('robots:\n  a: {sensor_model: "radars.py:Doppler"}\n  b: {}\n')
    settings = load_settings(config, {'robots.a.sensor_args.noise': 0.2})
    assert settings.each('sensor_model') == [f'{tmp_path}/radars.py:Doppler', None]
    assert settings.each('sensor_args') == [{'noise': 0.2}, None]


@pytest.mark.parametrize(
    ('values', 'words'),
    [
        ({'motion_model': 'Turn'}, 'module:Class'),
        ({'motion_model': own('Nothing')}, 'it has Straight, Stops, Short'),
        ({'motion_model': own('Place')}, 'derived from pcadmm_ros.MotionModel'),
        ({'motion_model': own('Short')}, 'move must give 4 finite numbers'),
        ({'motion_model': own('Stops')}, 'forgets a part of the state'),
        ({'motion_model': own('Straight'), 'motion_args': {'a': 1}}, 'motion_args'),
        ({'sensor_model': own('SensorModel')}, 'deviation failed'),
        ({'sensor_model': own('Place'), 'sensor_args': {'deviation': [1, 1, 1]}}, 'up to 2'),
        ({'sensor_model': own('Place'), 'targets': 'many'}, 'list the identities'),
    ],
)
def test_a_model_that_cannot_work_is_refused_at_once(values, words):
    with pytest.raises(InputError, match=words):
        make_tracker([0], settings_of(robots=1, **values))
