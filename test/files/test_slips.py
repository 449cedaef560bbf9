"""Slips in a log that would give a confident wrong answer, and sound logs that resemble them."""

import numpy as np
import pytest
from text_scene import COLUMNS, FIXED, ROBOTS, Reader, assert_same, pasted, path, readings, text

from pcadmm_ros.errors import InputError
from pcadmm_ros.files.config import load_settings
from pcadmm_ros.files.recording import read_truth
from pcadmm_ros.files.recording.placeholders import HIDDEN
from pcadmm_ros.tracking.measurements import sees_target

POSITIONS = 't,robot,target_x,target_y'
ROWS, ELSEWHERE = readings(), readings(seed=1, center=(4, 6), start=0.04)


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)


def wide(rows):
    return [[rows[k][0], *(row[5] for row in rows[k : k + 4])] for k in range(0, len(rows), 4)]


def positions(points, noise=0.03, robot='mocap'):
    xy = points[:, 1:3] + np.random.default_rng(len(points)).normal(0, noise, (len(points), 2))
    return [[t, robot, *point] for t, point in zip(points[:, 0], xy.round(3), strict=True)]


APPENDED = {
    'long': (COLUMNS, ROWS, ELSEWHERE, {}),
    'newest first': (COLUMNS, ROWS[::-1], ELSEWHERE[::-1], {}),
    'a short second run': (COLUMNS, ROWS, ELSEWHERE[:120], {}),
    'wide': ('t,a,b,c,d', wide(ROWS), wide(ELSEWHERE), FIXED),
    'bearings': (
        't,robot,bearing',
        *([[*r[:2], r[6]] for r in x] for x in (ROWS, ELSEWHERE)),
        FIXED,
    ),
    'positions': (POSITIONS, positions(path()), positions(path((6, 5))), {}),
}


@pytest.mark.parametrize('name', APPENDED)
def test_a_second_run_in_one_file_is_refused_at_its_line(read, name):
    header, first, second, stated = APPENDED[name]
    with pytest.raises(InputError, match=f'line {len(first) + 3}: time starts again'):
        read.recording(text(header, first) + text(header, second), **stated)


def test_so_is_one_in_a_truth(read):
    with pytest.raises(InputError, match='line 122: time starts again'):
        read.truth(text('t,x,y,z', [*path(), *path((6, 5), start=0.05)]))


def test_among_many_targets_it_may_be_the_next_of_them_and_is_warned_of(read, capsys):
    read.recording(text(POSITIONS, positions(path()) + positions(path((8, 5)))), targets='many')
    assert 'line 122: time starts again' in capsys.readouterr().err


ORDERS = {
    'reversed': ROWS[::-1],
    'shuffled': [ROWS[k] for k in np.random.default_rng(0).permutation(len(ROWS))],
    'by robot': sorted(ROWS, key=lambda row: row[1]),
    'by range': sorted(ROWS, key=lambda row: row[5]),
    'by time as text': sorted(ROWS, key=lambda row: str(row[0])),
    'halves swapped': ROWS[240:] + ROWS[:240],
    'a piece written late': ROWS[:100] + ROWS[200:] + ROWS[100:200],
    'twice': ROWS + ROWS,
}


@pytest.mark.parametrize('name', ORDERS)
def test_one_run_in_any_order_is_sound(read, capsys, name):
    assert_same(read.recording(text(COLUMNS, ORDERS[name])), read.recording(text(COLUMNS, ROWS)))
    assert not capsys.readouterr().err


def test_ranges_and_then_bearings_are_one_run(read):
    rows = [[*row[:6], ''] for row in ROWS] + [[*row[:5], '', row[6]] for row in ROWS]
    assert len(read.recording(text(COLUMNS, rows)).rows) == len(rows)


def hidden(rows, spell, first):
    return [
        [*r[:first], 0, 0, *r[first + 2 :]] if k in spell else list(r) for k, r in enumerate(rows)
    ]


@pytest.mark.parametrize(
    'spell', [range(40, 60), range(30), range(100, 120), [7], range(1, 120, 2), range(5, 115)]
)
def test_zeros_for_a_hidden_body_are_no_reading_and_are_counted(read, spell):
    recording = read.recording(text(POSITIONS, hidden(positions(path()), spell, 2)))
    assert len(recording.rows) == 120 - len(spell)
    assert recording.left_out[f'target_x and target_y: {HIDDEN}'] == len(spell)
    truth = read.truth(text('t,x,y,z', hidden(path(), spell, 1)), recording)
    assert len(truth.t) == recording.rows['target_x'].size
    assert recording.left_out[f'truth: x and y: {HIDDEN}'] == len(spell)


def test_an_offset_does_not_disguise_them(read):
    content = text('t,x,y,z', hidden(path(), range(40, 60), 1))
    truth = read.truth(content, truth_columns={'x': {'offset': 10}, 'y': {'offset': -0.3}})
    assert len(truth.t) == 100


def test_a_hidden_robot_has_no_pose_and_one_that_stands_at_the_origin_has(read):
    rows = read.recording(text(COLUMNS, hidden(ROWS, range(102, 182, 4), 2))).rows
    assert np.bincount(rows['robot'][sees_target(rows)]).tolist() == [120, 120, 100, 120]


def test_zeros_among_many_targets(read):
    rows = positions(path((-6, 2))) + hidden(positions(path()), range(40, 60), 2)
    assert len(read.recording(text(POSITIONS, sorted(rows)), targets='many').rows) == 220


T = np.arange(120) / 10
AT_THE_ORIGIN = {
    'passes': T - 6,
    'dashes through': np.clip(20 * (T - 6), -9, 9) + (T - 6) / 100,
    'starts': np.maximum(T - 4, 0) ** 2,
    'rests on the way': 3 * (np.minimum(T - 4, 0) + np.maximum(T - 8, 0)),
    'never leaves': 0 * T,
    'on a coarse grid': np.round(T / 2 - 3),
}


@pytest.mark.parametrize('name', AT_THE_ORIGIN)
def test_a_target_that_is_really_at_the_origin_is_believed(read, name):
    points = np.c_[T, AT_THE_ORIGIN[name], 0 * T]
    assert len(read.truth(text('t,x,y', points)).t) == 120
    assert not read.recording(text(POSITIONS, positions(points, 0))).left_out


def test_anchors_under_one_name_may_include_the_origin(read):
    rows = [[row[0], 'tag', *row[2:]] for k, row in enumerate(ROWS) if k % 28]
    assert len(read.recording(text(COLUMNS, rows)).rows) == len(rows)


def test_both_slips_in_a_bag(tmp_path):
    import bags

    def poses(topic, points):
        return [bags.pose(topic, 1 + t, x, y, kind=bags.cdr.POSE) for t, x, y, _ in points]

    zeros = hidden(path(), range(40, 60), 1)
    ranges = [bags.distance('/a/range', 1 + t, 3) for t in T]
    bag = bags.write(tmp_path / 'zeros', ranges + poses('/a/pose', zeros) + poses('/truth', zeros))
    recording = bags.read(bag, pose_topic='pose')
    assert recording.left_out[f'pose: {HIDDEN}'] == 20
    assert bags.readings(recording)['robot_x'].min() > 1.9
    assert len(read_truth('/truth', bag, load_settings(None, {})).t) == 100

    targets = [bags.pose('/a/position', 1 + t, x, y) for t, x, y, _ in zeros]
    recording = bags.read(bags.write(tmp_path / 'odometry', targets))
    assert recording.left_out[f'position: {HIDDEN}'] == 20

    points = [bags.cdr.write_pose_array(1 + t, 'map', [(x, y, 0)]) for t, x, y, _ in zeros]
    arrays = [('/a/detections', bags.cdr.POSE_ARRAY, data) for data in points]
    recording = bags.read(bags.write(tmp_path / 'arrays', arrays), targets='many')
    assert len(bags.readings(recording)) == 100

    again = [bags.distance('/a/range', 1 + t, 5) for t in T]
    with pytest.raises(InputError, match='/a/range, by message 121: time starts again'):
        bags.read(bags.write(tmp_path / 'runs', ranges + again), fixed_pose='0,0,0')
    assert len(bags.read(bags.write(tmp_path / 'twice', ranges * 2), fixed_pose='0,0,0').rows)


def counted(rows, start=0):
    return [[start + k, *row] for k, row in enumerate(rows)]


TICKS = [[round(1000 * t), 0, *(round(1000 * r) for r in ranges)] for t, *ranges in wide(ROWS)]
GUESSED = {
    'a tag, ms and mm': ('', TICKS, FIXED),
    'an index, a tag, ms and mm': ('', counted(TICKS), FIXED),
    'a counter after the time': ('', [[t, k, *r] for k, t, *r in counted(wide(ROWS), 9)], FIXED),
    'a tag before the anchor': ('', [[r[0], 7, r[1], r[5]] for r in ROWS], FIXED),
    'a tag before the poses': ('', [[*r[:2], 7, *r[2:4], r[5]] for r in ROWS], {}),
    'an index': ('', counted([[*r[:4], r[5]] for r in ROWS]), {}),
    'seconds and nanoseconds': (
        '',
        [[*divmod(round(r[0] * 1e9), 10**9), r[1], r[5]] for r in ROWS],
        FIXED,
    ),
    'a header is no heading': (
        'zeit,header.seq,wer,header.stamp,px,py,tof',
        [[r[0], k, r[1], r[0], *r[2:4], r[5]] for k, r in enumerate(ROWS)],
        {},
    ),
    'names that end in x and y': (
        'index,zeit,wer,quality,px,py,dist',
        counted([[*r[:2], 90.5, *r[2:4], r[5]] for r in ROWS]),
        {},
    ),
}


@pytest.mark.parametrize('name', GUESSED)
def test_a_guess_takes_no_counter_or_identity_for_a_reading(read, name):
    header, rows, stated = GUESSED[name]
    with pytest.raises(InputError, match='This is a guess') as refusal:
        read.recording(text(header, rows), **stated)
    assert 'yaw' not in str(refusal.value).partition('guess')[2]
    found = read.recording(text(header, rows), **stated, **pasted(refusal.value))
    assert_same(found, read.recording(text(COLUMNS, ROWS)), ('t', 'robot_x', 'robot_y', 'range'))


def test_nor_the_places_of_anchors_for_the_targets(read):
    with pytest.raises(InputError, match='no column holds readings') as refusal:
        read.recording(text('t,robot,ax,ay,value', [[*r[:4], r[5]] for r in ROWS]))
    assert 'guess' not in str(refusal.value)


def test_two_unnamed_readings_of_no_robot_are_a_position(read):
    with pytest.raises(InputError, match='target_x: 3, target_y: 4'):
        read.recording(text('', [[2 * k, t, x, y] for k, (t, x, y, _) in enumerate(path())]))


@pytest.mark.parametrize('header', ['', 'idx,when,body,a,b', ',when,body,a,b'])
def test_nor_does_one_at_a_truth(read, header):
    content = text(header, counted([[t, 3, x, y] for t, x, y, _ in path()]))
    with pytest.raises(InputError, match='This is a guess') as refusal:
        read.truth(content)
    assert read.truth(content, **pasted(refusal.value)).xy.tolist() == path()[:, 1:3].tolist()


@pytest.mark.parametrize(
    ('rows', 'stated'),
    [
        ([[*row, row[1] / 2] for row in wide(ROWS)], FIXED),
        ([[*row[:2], row[5], -70 - row[5]] for row in ROWS], FIXED),
        ([[*row[:2], row[5], -70 - row[5]] for row in ROWS], {}),
        ([[row[0], 7, *row[1:4]] for row in wide(ROWS)], {'robots': list(ROBOTS)}),
        ([[r[0], k // 4 % 2, k % 4, *r[2:4], r[5]] for k, r in enumerate(ROWS)], {}),
    ],
    ids=['one too many', 'signal strength', 'the same with no poses', 'one too few', 'two ids'],
)
def test_where_the_columns_could_be_several_things_no_guess_is_made(read, rows, stated):
    with pytest.raises(InputError, match='has no header') as refusal:
        read.recording(text('', rows), **stated)
    assert 'guess' not in str(refusal.value)
