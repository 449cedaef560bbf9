"""Heights, identities, readings that mean "none", and units that a file does not state."""

import math

import numpy as np
import pytest
from text_scene import COLUMNS, ROBOTS, Reader, assert_same, pasted, path, readings, text

from pcadmm_ros.errors import InputError
from pcadmm_ros.tracking.measurements import sees_target

ROWS = readings()
CLEAN = text(COLUMNS, ROWS)
NAMES = COLUMNS.split(',')
TAGS = 't,robot,robot_x,robot_y,range,target\n0,a,0,0,1,7\n0,a,0,0,2,x\n1,a,0,0,3,7.0\n2,a,0,0,4,\n'
PEOPLE = 't,target,x,y\n1,b,5,5\n1,07,0,0\n0,b,4,4\n0,07,1,1\n0,07,1,1\n'


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)


def changed(rows, without='', **changes):
    kept = [name for name in NAMES if name != without]
    cells = (dict(zip(NAMES, row, strict=True)) for row in rows)
    table = [[changes.get(name, lambda v: v)(row[name]) for name in kept] for row in cells]
    return text(','.join(kept), table)


def test_the_columns_of_three_dimensions(read):
    stated = {'robot_z': 3, 'robot_sd': 0.2, 'robot_yaw_sd': 9, 'range_sd': 0.5, 'score': 0.9}
    spatial = {'elevation': 45, 'target_z': 2, 'cov_xz': 0.1, 'cov_yz': 0.2, 'cov_zz': 1}
    header = ','.join([COLUMNS, 'target_x,target_y,cov_xx,cov_yy', *stated, *spatial])
    content = text(header, [[0, 'a', 0, 0, 0, 5, 90, 1, 1, 1, 1, *(stated | spatial).values()]])
    expected = stated | spatial | {'robot_yaw_sd': math.pi / 20, 'elevation': math.pi / 4}
    recording = read.recording(content, dimensions=3, angle_unit='deg')
    assert {name: np.nanmax(recording.rows[name]) for name in expected} == pytest.approx(expected)
    assert not recording.left_out

    flat = read.recording(content, angle_unit='deg')
    assert flat.rows['robot_z'].tolist() == [3, 3]
    (reason,) = flat.left_out
    for name in (*spatial, 'dimensions:=3'):
        assert name in reason
    assert all(np.isnan(flat.rows[name]).all() for name in spatial)


def test_what_three_dimensions_cannot_do_without(read):
    with pytest.raises(InputError, match='needs target_z; add the column, or set dimensions:=2'):
        read.recording('t,robot,target_x,target_y\n0,a,1,2\n', dimensions=3)
    with pytest.raises(InputError, match='dimensions:=3 needs the column z'):
        read.truth('t,x,y\n0,1,2\n', dimensions=3)
    with pytest.raises(InputError, match='elevation 30 may be in degrees'):
        read.recording(COLUMNS + ',elevation\n0,a,0,0,0,5,1,30\n', dimensions=3)


def test_a_covariance_must_be_valid_as_a_whole(read):
    header = 't,robot,target_x,target_y,target_z,cov_xx,cov_yy,cov_zz,cov_xy,cov_xz,cov_yz\n'
    content = header + '0,a,1,2,3,1,1,1,,,\n1,a,1,2,3,1,1,1,-0.9,0.9,0.9\n2,a,1,2,,1,1,1,0,0,0\n'
    recording = read.recording(content, dimensions=3)
    np.testing.assert_array_equal(recording.rows['cov_xz'], [0, np.nan])
    assert list(recording.left_out.values()) == [1, 1]


def test_identities(read):
    recording = read.recording(TAGS, targets='[y, 7]')
    assert recording.rows['target'][sees_target(recording.rows)].tolist() == [1, 1]
    assert recording.left_out == {"of a target that targets does not list: 'x'": 1, 'no target': 1}
    many = read.recording(TAGS, targets='many')
    assert np.isnan(many.rows['target']).tolist() == [True] * 4
    assert 'targets:=many' in next(iter(many.left_out))
    with pytest.raises(InputError, match="targets '7', 'x', but targets is one") as refusal:
        read.recording(TAGS)
    assert len(read.recording(TAGS, **pasted(refusal.value)).rows) == 4
    assert not read.recording(CLEAN, targets='[7]').rows['target'].any()
    with pytest.raises(InputError, match='no column target'):
        read.recording(CLEAN, targets='[7, 8]')


def test_a_truth_of_several_targets(read):
    truth = read.truth(PEOPLE, targets='many')
    assert (truth.t.tolist(), truth.target.tolist()) == ([0, 0, 1, 1], ['07', 'b'] * 2)
    assert list(read.truth(PEOPLE, targets='[b]').paths()) == ['b']
    assert read.truth('t,target,x,y\n0,b,1,1\n').target is None
    with pytest.raises(InputError, match='but targets is one'):
        read.truth(PEOPLE)


def test_ranges_that_mean_no_reading(read):
    rows = [[t, 'a', 1, 2, 0, r, 0.5] for t, r in enumerate([0, 'inf', 8, 9, 7.9])]
    recording = read.recording(
        text(COLUMNS, [*rows, [5, 'b', 1, 2, 0, 9, 0.5]]), **{'robots.a.max_range': 8}
    )
    assert sees_target(recording.rows).tolist() == [False] * 4 + [True] * 2
    assert recording.rows['robot_y'].tolist() == [2] * 6
    assert list(recording.left_out.values()) == [1, 1, 2]
    assert all('no reading' in reason for reason in recording.left_out)


@pytest.mark.parametrize(('unit', 'size'), [('mm', 1000), ('cm', 100)])
@pytest.mark.parametrize('names', [['range'], ['robot_x', 'robot_y']])
def test_lengths_in_another_unit(read, unit, size, names):
    content = changed(ROWS, **dict.fromkeys(names, lambda value: size * value))
    with pytest.raises(InputError, match=f'{names[0]} seems to be in {unit}') as refusal:
        read.recording(content, max_range=50)
    assert_same(read.recording(content, **pasted(refusal.value)), read.recording(CLEAN))


def test_a_thousands_separator_that_passes_for_a_decimal_mark(read):
    with pytest.raises(InputError, match='thousands separator'):
        read.recording(CLEAN.replace('range', 'range (mm)'))


def test_a_remedy_keeps_the_mapping_in_force(read):
    content = changed(ROWS, range=lambda r: 1000 * r).replace('range', 'tof')
    with pytest.raises(InputError, match='in mm') as refusal:
        read.recording(content, columns={'range': 'tof'})
    assert_same(read.recording(content, **pasted(refusal.value)), read.recording(CLEAN))


NARROW = {'a': (0, 0, 0), 'b': (0, 3, 0), 'c': (0, -3, 0)}
SLIPS = {
    'ms': (ROWS, {'t': lambda t: round(1e3 * t)}),
    'us': (ROWS, {'t': lambda t: round(1e6 * t)}),
    'clockwise': (ROWS, {'bearing': lambda angle: -angle}),
    'compass': (ROWS, {'bearing': lambda angle: -angle, 'robot_yaw': lambda y: math.pi / 2 - y}),
    'degrees': (readings(NARROW, 0, 0.1, center=(60, 0)), {'bearing': math.degrees}),
    'degrees, with no range': (
        readings(NARROW, 0, 0.1, center=(60, 0)),
        {'bearing': math.degrees, 'without': 'range'},
    ),
}


@pytest.mark.parametrize('name', SLIPS)
def test_a_warning_offers_the_unit_that_fits(read, capsys, name):
    rows, changes = SLIPS[name]
    clean = read.recording(changed(rows, changes.get('without')))
    read.recording(changed(rows, **changes))
    remedy = pasted(capsys.readouterr().err)
    assert_same(read.recording(changed(rows, **changes), **remedy), clean)
    assert not capsys.readouterr().err


@pytest.mark.parametrize('slower', [1, 1000])
def test_hours_of_spreadsheet_dates(read, capsys, slower):
    rows = [[1_700_000_000 + slower * t + 9000 * (t > 6), *rest] for t, *rest in ROWS]
    content = changed(rows, t=lambda t: 25_569 + t / 86_400)
    try:
        read.recording(content)
        told = capsys.readouterr().err
    except InputError as refusal:
        told = str(refusal)
    assert "spreadsheet's date" in told
    assert_same(read.recording(content, **pasted(told)), read.recording(text(COLUMNS, rows)))


@pytest.mark.parametrize('distance', [0, 30, 300, 3000, 30_000])
@pytest.mark.parametrize('count', [2, 4])
@pytest.mark.parametrize('without', ['', 'range', 'bearing'])
def test_sound_units_raise_no_alarm(read, capsys, distance, count, without):
    robots = dict(list(ROBOTS.items())[:count])
    for seed, (noise, start) in enumerate([(0.1, 0), (1, 40_000), (5, 0)]):
        center = 5 + distance * np.array([math.cos(seed), math.sin(seed)])
        rows = readings(robots, seed, noise, center=center, start=start)
        read.recording(changed(rows, without), angle_unit='auto')
    assert not capsys.readouterr().err


@pytest.mark.parametrize('count', [2, 3, 4])
@pytest.mark.parametrize('wild', [lambda r: r + 170, lambda _: 1000, lambda _: 65_535])
def test_one_wild_sensor_is_no_unit(read, capsys, count, wild):
    rows = readings(dict(list(ROBOTS.items())[:count]))
    read.recording(text(COLUMNS, [[*r[:5], wild(r[5]) if r[1] == 'a' else r[5], ''] for r in rows]))
    assert not capsys.readouterr().err


@pytest.mark.parametrize('sizes', [(1000, 1, 1), (1, 1000, 1000)])
def test_a_truth_in_other_units(read, capsys, sizes):
    content = text('t,x,y', (path()[:, :3] * sizes).tolist())
    read.truth(content)
    truth = read.truth(content, **pasted(capsys.readouterr().err))
    np.testing.assert_allclose(np.c_[truth.t, truth.xy], path()[:, :3])


@pytest.mark.parametrize(
    ('span', 'scored'), [((0, 45), False), ((0, 51), True), ((75, 95), False), ((75, 105), True)]
)
def test_a_truth_that_scores_nothing_says_why(read, span, scored):
    recording = read.recording(text(COLUMNS, [row for row in ROWS if not 6 < row[0] < 10]))
    read.truth(text('t,x,y', path()[slice(*span), :3].tolist()), recording)
    assert ['the first 5 s' in reason for reason in recording.left_out] == [True] * (not scored)
