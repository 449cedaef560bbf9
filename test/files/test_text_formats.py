"""Other tools' files give the clean file's rows, and any other is refused with a mapping."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from text_scene import (
    COLUMNS,
    DIALECTS,
    FIXED,
    ROBOTS,
    Reader,
    assert_same,
    pasted,
    path,
    readings,
    text,
)

from pcadmm_ros.errors import InputError
from pcadmm_ros.files.config import load_settings
from pcadmm_ros.files.recording import read_recording
from pcadmm_ros.tracking.measurements import sees_target

START = 1_700_000_000
PATH, ROWS = path(start=START), readings(start=START)
RANGES = text('t,robot,range', [[*row[:2], row[5]] for row in ROWS])
WIDE = [[ROWS[k][0], *(row[5] for row in ROWS[k : k + 4])] for k in range(0, len(ROWS), 4)]
LEVEL = [0, 0, 0, 1]
POSE = [f'position.{axis}' for axis in 'xyz'] + [f'orientation.{axis}' for axis in 'xyzw']
ROS_1 = '%time,field.header.seq,field.header.stamp,field.header.frame_id,'
MOTIVE = 'Format Version,1.23,Take Name,run,Length Units,Millimeters,Coordinate Space,Global\n\n'


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)


def ns(t):
    return round(t * 1000) * 10**6


def stamp(t):
    return divmod(ns(t), 10**9)


def y_up(x, y, z):
    return [round(1000 * value, 1) for value in (x, z, -y)]


def truth(header, row):
    return header, [row(t, [x, y, z]) for t, x, y, z in PATH.tolist()]


def ros_1(t):
    return [ns(t + 60), 7, ns(t), 'map']


TRUTHS = {  # Those whose rows tell their format with no header come first.
    'tum': truth('# timestamp,tx,ty,tz,qx,qy,qz,qw', lambda t, p: [t, *p, *LEVEL]),
    'euroc': truth(
        '#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], '
        'q_RS_z []' + ''.join(f', {v}_RS_R_{axis} [m s^-1]' for v in 'vwa' for axis in 'xyz'),
        lambda t, p: [ns(t), *p, 1, 0, 0, 0, *[0.5] * 9],
    ),
    'rostopic pose': truth(
        ROS_1 + ','.join(f'field.pose.{name}' for name in POSE),
        lambda t, p: [*ros_1(t), *p, *LEVEL],
    ),
    'rostopic point': truth(
        ROS_1 + 'field.point.x,field.point.y,field.point.z', lambda t, p: [*ros_1(t), *p]
    ),
    'ros2 point': truth('', lambda t, p: [*stamp(t), '', *p]),
    'ros2 pose': truth('', lambda t, p: [*stamp(t), 'map', *p, *LEVEL]),
    'ros2 transform': truth('', lambda t, p: [*stamp(t), 'map', 'tag', *p, *LEVEL]),
    'ros2 covariance': truth('', lambda t, p: [*stamp(t), 'map', *p, *LEVEL, *[0.0] * 36]),
    'ros2 odometry': truth('', lambda t, p: [*stamp(t), 'map', 'tag', *p, *LEVEL, *[0.0] * 78]),
    'leica': truth(
        '#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m]', lambda t, p: [ns(t), *p]
    ),
    'plotjuggler': truth(
        '__time,/tag/pose/header/stamp/nanosec,/tag/pose/header/stamp/sec,'
        + ','.join(f'/tag/pose/pose/position/{axis}' for axis in 'xyz'),
        lambda t, p: [t + 60, *stamp(t)[::-1], *p],
    ),
    'plotjuggler, stamped 0': truth(
        '__time,/gt/header/stamp,' + ','.join(f'/gt/pose/pose/position/{axis}' for axis in 'xyz'),
        lambda t, p: [t, 0.0, *p],
    ),
    'motive': truth(
        MOTIVE + ',Type' + ',Rigid Body' * 7 + ',Marker' * 3 + '\n,Name' + ',tag' * 7 + ',m1' * 3
        + '\n,ID' + ',1' * 10 + '\n,' + ',Rotation' * 4 + ',Position' * 6
        + '\nFrame,Time (Seconds),X,Y,Z,W,X,Y,Z,X,Y,Z',
        lambda t, p: [round(10 * (t - START)), t, *LEVEL, *y_up(*p), 1, 2, 3],
    ),
}  # fmt: skip
BARE = list(TRUTHS)[:9]


def assert_path(found):
    np.testing.assert_allclose(np.c_[found.t, found.xy], PATH, rtol=0, atol=1e-5)


@pytest.mark.parametrize('dialect', DIALECTS)
@pytest.mark.parametrize('name', TRUTHS)
def test_a_truth_of_another_tool(read, name, dialect):
    header, rows = TRUTHS[name]
    for above in {header, '' if name in BARE else header}:
        assert_path(read.truth(DIALECTS[dialect](text(above, rows)), dimensions=3))


@pytest.mark.parametrize('above', ['', "# ground truth trajectory\n# file: 'a.bag'\n"])
def test_tum_has_spaces_and_comments(read, above):
    header, rows = TRUTHS['tum']
    for first in (header, ''):
        assert_path(read.truth(above + text(first, rows).replace(',', ' '), dimensions=3))


@pytest.mark.parametrize('dialect', DIALECTS)
@pytest.mark.parametrize(
    'table',
    [
        truth('', lambda t, p: [t, *p]),
        truth('', lambda t, p: [round(10 * (t - START)), t, *p]),
        ('', TRUTHS['motive'][1]),
        truth('up,north,east,gps_clock', lambda t, p: [*p[::-1], t]),
        truth("zeit,it's x,a: b,{c}", lambda t, p: [t, *p]),
    ],
)
def test_the_mapping_that_a_truth_is_refused_with_works(read, table, dialect):
    content = DIALECTS[dialect](text(*table))
    with pytest.raises(InputError, match='truth_columns') as refusal:
        read.truth(content, dimensions=3)
    assert_path(read.truth(content, dimensions=3, **pasted(refusal.value)))


def test_several_bodies_need_a_choice_or_several_targets(read):
    header = MOTIVE + ',Type' + ',Marker' * 6 + '\n,Name,p,p,p,q,q,q\n,' + ',Position' * 6
    table = truth(
        header + '\nFrame,Time (Seconds),X,Y,Z,X,Y,Z', lambda t, p: [0, t, *y_up(*p), 0, 0, 0]
    )
    with pytest.raises(InputError, match="positions of 'p', 'q'") as refusal:
        read.truth(text(*table), dimensions=3)
    assert_path(read.truth(text(*table), dimensions=3, **pasted(refusal.value)))
    paths = read.truth(text(*table), dimensions=3, targets='many').paths()
    assert list(paths) == ['p', 'q']
    assert_path(paths['p'])


@pytest.mark.parametrize('name', ['tum', 'motive', 'rostopic pose'])
def test_a_title_and_trailing_separators_do_no_harm(read, name):
    header, rows = TRUTHS[name]
    content = 'Run 3,,,,,,,\n' + text('' if name == 'tum' else header, rows)
    assert_path(read.truth(content.replace('\n', ',\n'), dimensions=3))


@pytest.mark.parametrize('time', ['nan', '', 'ERR'])
def test_a_broken_first_row_is_no_header(read, time):
    _, (first, *rows) = TRUTHS['tum']
    assert len(read.truth(text('', [[time, *first[1:]], *rows])).t) == len(rows)
    log = text('t,a,b,c,d', [[time, 1, 2, 3, 4], *WIDE])
    assert_same(read.recording(log, **FIXED), read.recording(RANGES, **FIXED))


def test_motive_with_z_up(read, capsys):
    header = MOTIVE + ',Type' + ',Marker' * 3 + '\n,Name,p,p,p\n,' + ',Position' * 3
    table = truth(header + '\nFrame,Time,X,Y,Z', lambda t, p: [0, t, *(1000 * v for v in p)])
    read.truth(text(*table), dimensions=3)
    assert_path(read.truth(text(*table), dimensions=3, **pasted(capsys.readouterr().err)))


def echoed(before):
    return [[*before(t), robot, 0, 0.5, 0.1, 40.0, r] for t, robot, *_, r, _ in ROWS]


LOGS = {
    'names': text('time,a,b,c,d', WIDE),
    'words': text('t,range_a,b_distance,Range C (m),dist_d_m', WIDE),
    'mm': text('t,a,b,c,d\ns,mm,mm,mm,mm', [[t, *(round(r * 1e3) for r in rs)] for t, *rs in WIDE]),
    'nanosec': text('sec,nanosec,robot,range', [[*stamp(r[0]), r[1], r[5]] for r in ROWS]),
    'a time beside its parts': text(
        'time,nanosec,robot,range', [[r[0], stamp(r[0])[1], r[1], r[5]] for r in ROWS]
    ),
    'rostopic': text(
        ROS_1 + 'field.radiation_type,field.field_of_view,field.min_range,field.max_range,'
        'field.range',
        echoed(lambda t: ros_1(t)[:3]),
    ),
    'rostopic, bare': text('', echoed(lambda t: ros_1(t)[:3])),
    'ros2': text('', echoed(stamp)),
    'ros2, indexed': text('', [[k, *row] for k, row in enumerate(echoed(stamp))]),
    'plotjuggler': text(
        '__time,' + ','.join(f'/{name}/range/range' for name in ROBOTS),
        [[row[0], *(row[5] if name == row[1] else '' for name in ROBOTS)] for row in ROWS],
    ),
}


@pytest.mark.parametrize('dialect', DIALECTS)
@pytest.mark.parametrize('name', LOGS)
def test_a_log_of_fixed_anchors(read, name, dialect):
    robots = {str.upper(k) if dialect == 'capitals' else k: v for k, v in FIXED['robots'].items()}
    recording = read.recording(DIALECTS[dialect](LOGS[name]), robots=robots)
    assert_same(recording, read.recording(RANGES, **FIXED))


def test_numbered_anchors_must_all_match(read):
    robots = {f'anchor_{k}': own for k, own in enumerate(FIXED['robots'].values())}
    recording = read.recording(text('t,d0,d1,d2,d3', WIDE), robots=robots)
    assert recording.rows['range'].tolist() == [row[5] for row in ROWS]
    with pytest.raises(InputError, match='anchor_0: {range: d1}'):
        read.recording(text('t,d1,d2,d3,d4', WIDE), robots=robots)


def test_poses_in_rows_of_their_own(read):
    header = '__time,/a/odom/pose/pose/position/x,/a/odom/pose/pose/position/y,/a/range/range'
    content = text(header, [[0, 0, 0, ''], [0.25, '', '', 5], [1, 4, 8, ''], [9, '', '', 6]])
    recording = read.recording(content)
    (row,) = recording.rows[sees_target(recording.rows)]
    assert row.tolist()[:4] == (0.25, 0, 1, 2)
    assert recording.left_out == {'no valid robot_x and robot_y': 1}
    with pytest.raises(InputError, match='start_pose .* track the bag'):
        read.recording(content, robots={'a': {'start_pose': [1, 0, 0]}})


@pytest.mark.parametrize('dialect', list(DIALECTS)[:3])
@pytest.mark.parametrize(
    ('content', 'stated'),
    [
        (text('', ROWS), {}),
        (text('zeit,wer,px,py,psi,dist_m,aoa', ROWS), {}),
        (text('aoa,d,theta,north,east,node,clock', [row[::-1] for row in ROWS]), {}),
        (text('', WIDE), FIXED),
        (text('t,0,1,2,3', WIDE), FIXED),
        (text('t,x,r1,r2,r3,r4', [[t, 1.5, *ranges] for t, *ranges in WIDE]), FIXED),
    ],
    ids=range(6),
)
def test_the_mapping_that_a_recording_is_refused_with_works(read, content, stated, dialect):
    clean = read.recording(RANGES if stated else text(COLUMNS, ROWS), **stated)
    with pytest.raises(InputError, match='This is a guess') as refusal:
        read.recording(DIALECTS[dialect](content), **stated)
    assert_same(
        read.recording(DIALECTS[dialect](content), **stated, **pasted(refusal.value)), clean
    )


def test_a_wide_log_with_no_config_is_told_what_it_needs(read):
    with pytest.raises(InputError, match=r'a: {range: a}(.|\n)*robots.a.fixed_pose'):
        read.recording(LOGS['names'])


def test_every_form_of_a_mapping(tmp_path):
    (tmp_path / 'm.csv').write_text('ticks,d,Range,E (cm),aoa\n8,5000,1,150,90\n')
    (tmp_path / 'c.yaml').write_text(
        'columns:\n  t: {column: 1, scale: 0.25, offset: 1}\n  robot: {value: mast}\n'
        '  range: d (mm)\n  robot_x: e\n  robot_y: {value: 2, unit: km}\n'
        '  robot_yaw: {value: 0}\n  bearing: -aoa (deg)\n'
    )
    recording = read_recording(tmp_path / 'm.csv', load_settings(tmp_path / 'c.yaml', {}))
    assert recording.robots == ('mast',)
    assert recording.rows[0].tolist()[:7] == pytest.approx((3, 0, 1.5, 2000, 0, 5, -np.pi / 2))
    assert ["'Range'" in reason for reason in recording.left_out] == [True]


@pytest.mark.parametrize(
    ('columns', 'message'),
    [
        ('{rnage: 6}', 'did you mean range'),
        ('{range: rnage}', "did you mean 'range'"),
        ('{range: 8}', 'has 7 columns'),
        ('{range: range (ticks)}', "unit 'ticks'"),
        ('{range: {scale: big}}', 'range must be'),
        ('{range: [1, 2]}', 'range must be'),
        ('{robot: {unit: m}}', 'robot must be'),
        ('{score: {scale: 2}}', 'has no score'),
        ('{t: {value: 1}}', 't must be a column'),
        ('{robots: [a]}', 'robots must be a map'),
        ('{robots: {a: {range: mm}}}', 'must name a column'),
    ],
)
def test_a_bad_mapping(read, columns, message):
    with pytest.raises(InputError, match=f'^columns: .*{message}'):
        read.recording(text(COLUMNS, ROWS), columns=columns)


def test_every_column_is_used_or_named(read, capsys):
    header = 't,robot,robot_x,robot_y,heading,range,azimuth,rssi,,elevation'
    recording = read.recording(text(header, [[*row, -70, 1, 0] for row in ROWS]))
    assert_same(recording, read.recording(text(COLUMNS, ROWS)))
    assert recording.left_out == {
        "unused columns: 'rssi', 'column 9' (to use one, set columns)": len(ROWS),
        "unused columns: 'elevation' (for dimensions:=3)": len(ROWS),
    }
    told = capsys.readouterr().err
    assert all(reason in told for reason in recording.left_out)


def test_a_synonym_that_is_of_no_use_does_not_stop_a_file(read):
    header = 't,robot,robot_x,robot_y,range,azimuth,score'
    (reason,) = read.recording(text(header, [[0, 'a', 0, 0, 1, 2, 'high']])).left_out
    assert "'azimuth', 'score'" in reason


PIECES = [*',;\t\n"#-. /(', 'nan', 'inf', '1e308', '0', '', 'robot', 'target', 'nanosec']
FILES = [text(header, rows[:6]) for header, rows in TRUTHS.values() if len(rows[0]) < 20]
FILES += ['\n'.join(log.split('\n')[:7]) for log in (*LOGS.values(), text('', ROWS))]


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(
    st.sampled_from(FILES),
    st.lists(st.tuples(st.integers(0, 400), st.integers(0, 40), st.sampled_from(PIECES))),
    st.sampled_from([{}, FIXED, {'dimensions': 3, 'targets': 'many'}, {'targets': '[a, b]'}]),
)
def test_a_damaged_file_gives_finite_rows_or_a_message(tmp_path_factory, content, edits, stated):
    for at, length, piece in edits[:3]:
        content = content[:at] + piece + content[at + length :]
    read = Reader(tmp_path_factory.getbasetemp())
    with contextlib.suppress(InputError):
        assert np.isfinite(read.truth(content, **stated).xy).all()
    with contextlib.suppress(InputError):
        rows = read.recording(content, **stated).rows
        assert not any(np.isinf(rows[name]).any() for name in rows.dtype.names)
