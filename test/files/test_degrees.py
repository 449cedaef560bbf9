"""Latitudes and longitudes in text files, and a NavSatFix as the truth."""

import bags
import numpy as np
import pytest
import rigs
from rig_bags import write

from pcadmm_ros.errors import InputError
from pcadmm_ros.files.config import load_settings
from pcadmm_ros.files.recording import read_recording, read_truth
from pcadmm_ros.messages import cdr

PATH = [(t, complex(t, 0.5 * t)) for t in range(30)]
METERS = np.array([(at.real, at.imag) for _, at in PATH])


def table(path, heading, *more):
    rows = [(t, *more, *rigs.degrees(at)) for t, at in PATH]
    path.write_text('\n'.join([heading, *(','.join(map(str, row)) for row in rows)]) + '\n')
    return path


def places(recording):
    return np.array(recording.rows[['target_x', 'target_y']].tolist())


@pytest.mark.parametrize(
    ('heading', 'columns'),
    [
        ('latitude,longitude', '{target_x: longitude, target_y: latitude}'),
        ('gps.lat,gps.lng', '{target_x: gps.lat, target_y: gps.lng}'),
        ('target_lat,target_lon', None),
        ('target_y (deg),target_x (deg)', None),
    ],
)
@pytest.mark.parametrize('datum', [None, rigs.SITE])
def test_a_recording_and_its_truth_are_projected_alike(heading, columns, datum, tmp_path, capsys):
    settings = load_settings(None, {'columns': columns, 'datum': datum})
    recording = read_recording(
        path := table(tmp_path / 'a.csv', f't,robot,{heading}', 'a'), settings
    )
    truth = read_truth(str(table(tmp_path / 'b.csv', 't,y,x')), path, settings, recording)
    np.testing.assert_allclose(places(recording), truth.xy, atol=1e-6)
    np.testing.assert_allclose(truth.xy - (0 if datum else truth.xy[0]), METERS, atol=0.01)
    assert ('datum:=[47.3' in capsys.readouterr().err) == (datum is None)


def test_zeros_are_no_fix_and_unnamed_degrees_are_pointed_out(tmp_path, capsys):
    path = table(tmp_path / 'a.csv', 't,robot,target_lat,target_lon', 'a')
    path.write_text(path.read_text() + '31,a,0,0\n')
    recording = read_recording(path, load_settings(None, {}))
    assert len(recording.rows) == len(PATH)
    assert 'no fix' in ' '.join(recording.left_out)
    read_recording(table(path, 't,robot,target_y,target_x', 'a'), load_settings(None, {}))
    assert 'if they are in degrees' in capsys.readouterr().err


@pytest.mark.parametrize('heading', ['target_x,target_y', 'target_y,target_x'])
def test_the_datum_tells_which_column_is_the_latitude(heading, tmp_path):
    path = table(tmp_path / 'a.csv', f't,robot,{heading}', 'a')
    recording = read_recording(path, load_settings(None, {'datum': rigs.SITE}))
    np.testing.assert_allclose(places(recording), METERS, atol=0.01)


def test_but_names_are_believed_over_a_datum_in_the_wrong_order(tmp_path):
    path = table(tmp_path / 'a.csv', 't,robot,target_lat,target_lon', 'a')
    with pytest.raises(InputError, match='check that datum is'):
        read_recording(path, load_settings(None, {'datum': rigs.SITE[1::-1]}))


def test_a_scale_that_leaves_degrees_does_not_make_them_meters(tmp_path, capsys):
    rows = [f'{t},a,{a * 1e7:.0f},{b * 1e7:.0f}' for t, at in PATH for a, b in [rigs.degrees(at)]]
    (path := tmp_path / 'a.csv').write_text('\n'.join(['t,robot,target_lat,target_lon', *rows]))
    stated = {'columns': '{target_x: {scale: 1e-7}, target_y: {scale: 1e-7}}'}
    read_recording(path, load_settings(None, stated))
    assert 'if they are in degrees' in capsys.readouterr().err
    recording = read_recording(path, load_settings(None, stated | {'datum': rigs.SITE}))
    np.testing.assert_allclose(places(recording), METERS, atol=0.02)


def test_robots_in_degrees_are_pointed_out_and_one_at_rest_is_not(tmp_path, capsys):
    path = table(tmp_path / 'a.csv', 't,robot,range,robot_y,robot_x', 'a', 3)
    read_recording(path, load_settings(None, {}))
    assert 'robot_x and robot_y hardly change' in capsys.readouterr().err
    jitter = np.random.default_rng(0).normal((3, 4), 1e-4, (100, 2))
    rows = [f'{t / 10},a,3,{x},{y}' for t, (x, y) in enumerate(jitter)]
    path.write_text('\n'.join(['t,robot,range,robot_x,robot_y', *rows]))
    read_recording(path, load_settings(None, {}))
    assert not capsys.readouterr().err


def test_degrees_in_a_bags_poses_are_pointed_out(tmp_path, capsys):
    for name, place in (('meters', lambda at: (at.real, at.imag)), ('degrees', rigs.degrees)):
        topics = '/a/position', '/truth'
        poses = [bags.pose(topic, 1 + t, *place(at)) for t, at in PATH for topic in topics]
        bags.read(bag := bags.write(tmp_path / name, poses))
        read_truth('/truth', bag, load_settings(None, {}))
        assert capsys.readouterr().err.count('as a NavSatFix') == 2 * (name == 'degrees')


def test_degrees_with_a_letter_for_their_sign_are_named(tmp_path):
    (path := tmp_path / 'b.csv').write_text('t,lat,lon\n0,33.91 S,18.42\n1,33.92 S,18.42\n')
    with pytest.raises(InputError, match="To read 'lat' as y, write its cells as plain numbers"):
        read_truth(str(path), path, load_settings(None, {}))


def test_a_truth_in_degrees_needs_a_datum(tmp_path):
    bag = write(tmp_path / 'bag', [('/truth', cdr.FIX, rigs.fix(t + 1, at, 1)) for t, at in PATH])
    for source in (str(table(tmp_path / 'b.csv', 't,lat,lon')), '/truth'):
        truth = read_truth(source, bag, load_settings(None, {'datum': rigs.SITE}))
        np.testing.assert_allclose(truth.xy, METERS, atol=0.01)
        with pytest.raises(InputError, match='datum'):
            read_truth(source, bag, load_settings(None, {}))
