"""CSV as people save it gives the clean file's result, or a message with the line."""

import contextlib
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pcadmm_ros.errors import InputError
from pcadmm_ros.files.config import load_settings
from pcadmm_ros.files.recording import read_recording, read_truth, table
from pcadmm_ros.tracking.measurements import sees_target

HEADER = 't,robot,robot_x,robot_y,robot_yaw,range,bearing'
ROWS = [
    '1700000000.25,r10,1200.5,-2.5,0.5,3.125,0.25',
    '1700000000.5,r2,1201.5,2.5,-1.5,4.5,',
    '1700000001.75,r10,1202.5,-2.5,0.5,,-0.75',
]
CLEAN = '\n'.join([HEADER, *ROWS, ''])
RANGES = 't,robot,robot_x,robot_y,range\n'
GERMAN = CLEAN.replace(',', ';').replace('.', ',')


def saved(folder, text, name='m.csv'):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


@pytest.fixture
def read(tmp_path):
    return lambda text, **stated: read_recording(saved(tmp_path, text), load_settings(None, stated))


def assert_same(one, other):
    assert one.robots == other.robots
    for name in one.rows.dtype.names:
        np.testing.assert_allclose(one.rows[name], other.rows[name], rtol=0, atol=1e-9)


def with_times(*times):
    return '\n'.join(
        [HEADER, *(t + row[row.index(',') :] for t, row in zip(times, ROWS, strict=True))]
    )


def test_the_clean_file(read):
    recording = read(CLEAN)
    assert recording.robots == ('r2', 'r10')
    assert recording.rows[0].tolist()[:7] == (1700000000.25, 1, 1200.5, -2.5, 0.5, 3.125, 0.25)
    assert np.isnan(recording.rows['bearing']).tolist() == [False, True, False]
    assert not recording.left_out


VARIANTS = {
    'utf-16': CLEAN.replace(',', '\t').replace('\n', '\r\n').encode('utf-16'),
    'bom': CLEAN.encode('utf-8-sig'),
    'cr': CLEAN.replace('\n', '\r'),
    'pipes': CLEAN.replace(',', ' | '),
    'spaces': CLEAN.replace(',,', ',nan,').replace(',\n', ',NaN\n').replace(',', '   '),
    'decimal commas': 'sep=;\n' + GERMAN,
    'thousands': GERMAN.replace(';120', ';1.20'),
    'quoted commas': re.sub(r'(-?\d+)\.(\d+)', r'"\1,\2"', CLEAN),
    'header': CLEAN.replace(HEADER, 'Time (s), Robot ,Robot X [m],RobotY,yaw,range_m,BEARING'),
    'title': 'Größe: t robot and range of a run\n\n'.encode('cp1252') + CLEAN.encode(),
    'numpy': '# ' + CLEAN,
    'unsorted': '\n'.join([HEADER, ROWS[2], '', ',,,,,,', ROWS[0], ROWS[1]]),
    'joined': '\n'.join([HEADER, ROWS[0], '# restart', HEADER, *ROWS, 'Total,,1,2,3,4,5']),
    'extra': '\n'.join(['id,' + HEADER + ',note', *(f'7,{row},"a,\nb"' for row in ROWS)]),
    'trimmed': CLEAN.replace(',\n', '\n'),
    'words': CLEAN.replace(',,', ',#DIV/0!,').replace(',\n', ',N/A\n').replace('-', '−'),
    'power cut': CLEAN + '1700000002.0,r2,12\0\0\0',
    'mm': CLEAN.replace('range', 'range (mm)').replace('3.125', '3125').replace('4.5', '4500'),
    'units row': '\n'.join([HEADER, 's,,m,m,rad,m,rad', *ROWS]),
    'ns': with_times('1700000000250000000', '1700000000500000000', '1700000001750000000'),
    'iso': with_times(
        '2023-11-14T22:13:20.25Z', '2023-11-14 22:13:20.500', '2023-11-14T23:43:21.75+01:30'
    ),
}


@pytest.mark.parametrize('name', VARIANTS)
def test_variants_give_the_clean_result(read, name):
    assert_same(read(VARIANTS[name]), read(CLEAN))


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('', 'is empty'),
        (HEADER, 'no rows'),
        (b'PK\x03\x04', 'workbook'),
        (CLEAN.replace('robot,', 'who,'), 'line 1: .* lacks robot'),
        (CLEAN.replace('bearing', 'baering'), 'line 1: .*did you mean bearing'),
        (CLEAN.replace('bearing', 'Range'), 'line 1: columns 6 and 7 are both range'),
        (CLEAN.replace('range', 'range (ticks)'), "line 1: range has the unit 'ticks'"),
        (CLEAN.replace('robot_yaw', 'z'), 'line 1: bearing needs robot_yaw'),
        (CLEAN.replace('4.5', 'far'), "line 3: range 'far' is not a number"),
        (CLEAN.replace('4.5', '"4,500"'), 'line 3: .*thousands separator'),
        (CLEAN.replace('.', ','), 'line 2: 13 cells .* decimal commas'),
        (CLEAN.replace('r2', '"r2'), 'line 3: .*stray quote'),
        (CLEAN.replace('r2', 'R10'), 'line 3: robot R10 is r10'),
        (CLEAN.replace('r2', 'zoë').encode('cp1252'), 'line 3: .*not UTF-8'),
        (CLEAN.replace('-0.75', '-43'), 'line 4: bearing -43 may be in degrees.*angle_unit'),
        (CLEAN.replace('bearing', 'bearing_deg'), 'line 2: robot_yaw 0.5 may be in degrees'),
        (with_times(*['01/02/2024 10:00:00'] * 3), 'line 2: .*ISO 8601'),
        (with_times(*['1.7E+09'] * 3), 'line 2: .*lost its last digits'),
        (with_times('45352.41666', '45352.41667', '45352.41668'), "line 2: .*spreadsheet's date"),
        (RANGES + '0,a,0,0,-1\n', 'no usable reading.*\n.*negative'),
    ],
)
def test_refusals_name_the_line_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_limits(read, monkeypatch):
    monkeypatch.setattr(table, 'MAX_LINES', 2)
    with pytest.raises(InputError, match='4 lines, over the limit of 2'):
        read(CLEAN)
    monkeypatch.setattr(table, 'MAX_BYTES', 10)
    with pytest.raises(InputError, match='over the limit of 0 MB'):
        read(CLEAN)


def spinning(yaw_unit, bearing_unit):
    """A robot that turns on the spot, and never wraps its heading, sees a target at (3, 0)."""
    angles = [(0.4 * k, math.remainder(-0.4 * k, math.tau)) for k in range(40)]
    rows = [f'{yaw / 4},a,0,0,{yaw * yaw_unit},3,{to * bearing_unit}' for yaw, to in angles]
    return '\n'.join([HEADER, *rows])


def test_degrees_and_radians(read):
    degree = 180 / math.pi
    radians, degrees = read(spinning(1, 1)), spinning(degree, degree)
    assert_same(read(degrees, angle_unit='deg'), radians)
    assert_same(read(degrees.replace('yaw', 'yaw (°)').replace('ing', 'ing_deg')), radians)
    for text in (degrees, spinning(degree, 1), spinning(1, degree)):
        with pytest.raises(InputError, match='angle_unit'):
            read(text)
    assert read(degrees, angle_unit='rad').rows['robot_yaw'].max() > 360


def test_what_is_left_out_is_counted(read):
    good = [f'{1700000000 + k},a,0,0,1' for k in range(200)]
    bad = ['1700000000,b,1,1,', '1700000000,a,0,0,inf', '1700000000,a,,0,2', ',a,0,0,1']
    bad += ['0,a,0,0,1', '1700000000,,0,0,1', '17000ERR,a,0,0,1', good[0]]
    recording = read(RANGES + '\n'.join(good + bad))
    assert sees_target(recording.rows).sum() == 200
    assert list(recording.left_out.values()) == [1] * len(bad)
    assert 'a broken row (the first is on line 208)' in recording.left_out
    assert recording.rows[recording.rows['robot'] == 1]['robot_x'].tolist() == [1]


@pytest.mark.parametrize('name', ['a', '"a"'])
def test_lines_are_counted_across_blocks(read, name):
    rows = [f'{t},{name},0,0,1' for t in range(12_000)]
    rows[11_000] = '1,a,0,0,far'
    rows[3000:3000] = ['', '# pause']
    recording = read(RANGES + '\n'.join(rows))
    assert recording.left_out == {'a comment': 1, 'a broken row (the first is on line 11004)': 1}
    assert len(recording.rows) == 11_999


def test_positions_and_their_covariance(read):
    recording = read(
        't,robot,target_x,target_y,cov_xx,cov_xy,cov_yy\n'
        '0,a,1,2,0.1,0.01,0.2\n1,a,1,2,,,\n2,a,1,2,0,0,0\n3,a,1,2,1e9,0,1e9\n4,a,1,,1,0,1\n'
    )
    np.testing.assert_array_equal(recording.rows['cov_xy'], [0.01, np.nan, np.nan])
    assert sum(recording.left_out.values()) == 3
    both = read('t,robot,robot_x,robot_y,range,target_x,target_y\n0,a,0,0,5,3,4\n').rows
    assert (np.isnan(both['range']) != np.isnan(both['target_x'])).tolist() == [True, True]


def test_a_fixed_pose_stands_in_for_the_columns(read):
    rows = read('t,robot,range\n0,a,5\n', robots={'a': {'fixed_pose': [1, 2, 0]}}).rows
    assert rows[0].tolist()[:6] == (0, 0, 1, 2, 0, 5)


FLEET = RANGES + '0,tb10,0,0,1\n0,tb2,1,0,1\n0,tb1,2,0,1\n'


@pytest.mark.parametrize(
    ('stated', 'fleet'),
    [
        ({}, 'tb1 tb2 tb10'),
        ({'robots': 3}, 'tb1 tb2 tb10'),
        ({'robots': {'tb10': {'height': 1}}}, 'tb10 tb1 tb2'),
        ({'robots.tb10.height': 1}, 'tb1 tb2 tb10'),
        ({'robots': 'tb2,tb3,tb1,tb10'}, 'tb2 tb3 tb1 tb10'),
        ({'robots': 'relay,tb2'}, 'relay tb2 tb1 tb10'),
    ],
)
def test_the_fleet(read, stated, fleet):
    recording = read(FLEET, **stated)
    assert recording.robots == tuple(fleet.split())
    x = {recording.robots[row['robot']]: row['robot_x'] for row in recording.rows}
    assert x == {'tb10': 0, 'tb2': 1, 'tb1': 2}


def test_a_robot_of_the_topology_file_stays(read, tmp_path):
    links = saved(tmp_path, 'tb1 hub\ntb2 hub\ntb10 hub\n', 'links.txt')
    assert read(FLEET, topology=str(links)).robots == ('hub', 'tb1', 'tb2', 'tb10')


@pytest.mark.parametrize(
    ('robots', 'message'),
    [(4, 'robots is 4, but .* has 3'), ('tb1,tb_2', 'did you mean tb2'), ('x,y', 'those names')],
)
def test_a_fleet_that_is_not_the_files(read, robots, message):
    with pytest.raises(InputError, match=message):
        read(FLEET, robots=robots)


def test_the_truth(read, tmp_path):
    recording, stated = read(RANGES + '1,a,0,0,1\n'), load_settings(None, {})

    def truth(text):
        return read_truth(
            str(saved(tmp_path, text, 't.csv')), tmp_path / 'm.csv', stated, recording
        )

    path = truth('Time;X;Y;Z\n2;3,5;4;0\n0;1,5;2;0\n1;;;\n2;3,5;4;0\n')
    assert (path.t.tolist(), path.xy.tolist()) == ([0, 2], [[1.5, 2], [3.5, 4]])
    assert recording.left_out == {
        'truth: no valid x and y': 1,
        'truth: a repeated time': 1,
        "truth: unused columns: 'Z' (for dimensions:=3)": 4,
    }
    with pytest.raises(InputError, match='one clock'):
        truth('t,x,y\n100,0,0\n101,0,0\n')
    with pytest.raises(InputError, match='several positions'):
        truth('t,x,y\n1,0,0\n1,5,5\n')


PIECES = [*',;\t\n"#-. \0\xff', 'nan', 'inf', '1e308', '9' * 400, '2024-13-01T00:00', HEADER, '']
EDITS = st.lists(st.tuples(st.integers(0, 260), st.integers(0, 12), st.sampled_from(PIECES)))
EVERYTHING = CLEAN.replace('bearing', 'bearing,target_x,target_y,cov_xx,cov_xy,cov_yy').replace(
    '0.25\n', '0.25,1,2,1,0,1\n'
)


@settings(derandomize=True, deadline=None, max_examples=400, database=None)
@given(st.sampled_from([CLEAN, GERMAN, EVERYTHING, VARIANTS['iso']]), EDITS)
def test_a_damaged_file_gives_screened_rows_or_a_message(tmp_path_factory, text, edits):
    for at, length, piece in edits[:3]:
        text = text[: -at - length - 1] + piece + text[-at - 1 :]
    path = saved(tmp_path_factory.getbasetemp(), text.encode('latin-1'))
    with contextlib.suppress(InputError):
        recording = read_recording(path, load_settings(None, {}))
        rows = recording.rows
        assert np.isfinite(rows['t']).all()
        assert (np.diff(rows['t']) >= 0).all()
        assert set(rows['robot']) <= set(range(len(recording.robots)))
        assert not any(np.isinf(rows[name]).any() for name in rows.dtype.names)
        assert not (rows['range'] < 0).any()
        assert np.isfinite(rows['robot_x'][~np.isnan(rows['range'])]).all()
        assert np.isfinite(rows['robot_yaw'][~np.isnan(rows['bearing'])]).all()


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.lists(st.floats(0, 9e5, exclude_min=True), min_size=1, max_size=8),
    st.sampled_from([',.', ';,', ';.', '\t,', '|.', ' .']),
    st.sampled_from(['utf-8', 'utf-8-sig', 'utf-16', 'utf-16-le']),
    st.permutations(range(5)),
)
def test_any_dialect_keeps_every_digit(tmp_path_factory, ranges, marks, encoding, order):
    rows = [RANGES.strip().split(',')]
    rows += [[str(t), 'a', '0.5', '-1.5', repr(value)] for t, value in enumerate(ranges)]
    text = '\n'.join(marks[0].join(row[i].replace('.', marks[1]) for i in order) for row in rows)
    path = saved(tmp_path_factory.getbasetemp(), text.encode(encoding))
    assert read_recording(path, load_settings(None, {})).rows['range'].tolist() == ranges


@pytest.mark.parametrize(
    ('name', 'robots', 'readings'),
    [
        *(('uwb', 8, 103261), ('mrclam', 4, 992), ('modelled', 25, 4741), ('turtlebots', 6, 3229)),
        *(('crazyflie', 8, None), ('drone', 6, None)),
        *(('room_3', 4, None), ('room_10', 4, None), ('square', 7, None)),
    ],
)
def test_the_real_recordings(data, capsys, name, robots, readings):
    stated, path = (
        load_settings(data / name / 'settings.yaml', {}),
        data / name / 'measurements.csv',
    )
    recording = read_recording(path, stated)
    readings = readings or path.read_text().count('\n') - 1
    assert (len(recording.robots), sees_target(recording.rows).sum()) == (robots, readings)
    truth = read_truth(str(data / name / 'truth.csv'), path, stated, recording)
    assert len(truth.t) > 500
    assert truth.xy.shape[1] == stated.dimensions
    assert (len(truth.paths()) > 1) == (stated.targets == 'many')
    assert not capsys.readouterr().err
