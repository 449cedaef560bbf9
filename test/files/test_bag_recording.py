"""ROS 2 bags, written here with rosbags."""

import math
import sys

import numpy as np
import pytest

from pcadmm_ros.errors import InputError
from pcadmm_ros.files.config import load_settings
from pcadmm_ros.files.recording import bag, bag_recording, read_recording, read_truth
from pcadmm_ros.files.recording.bag_frames import TF
from pcadmm_ros.messages import cdr
from pcadmm_ros.tracking.frames import quaternion_of
from pcadmm_ros.tracking.measurements import sees_target

rosbag2 = pytest.importorskip('rosbags.rosbag2', reason='rosbags is not installed')
typesys = pytest.importorskip('rosbags.typesys')
STORE = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)


def header(t, frame):
    stamp = STORE.types['builtin_interfaces/msg/Time'](*cdr.split_time(t))
    return STORE.types['std_msgs/msg/Header'](stamp, frame)


def pose(topic, t, x, y=0, frame='map', kind=cdr.ODOMETRY):
    values = (x, y, 0, 0, 0, 0, 1)[: cdr.DOUBLES[kind]]
    return topic, kind, cdr.write_stamped(cdr.Stamped(t, frame, values, 'base_link'), kind)


def distance(topic, t, value, frame=''):
    message = STORE.types[cdr.RANGE](header(t, frame), 0, 0, 0, 0, value)
    return topic, cdr.RANGE, STORE.serialize_cdr(message, cdr.RANGE)


def transforms(topic, t, *edges):
    def make(name, *fields):
        return STORE.types[f'geometry_msgs/msg/{name}'](*fields)

    entries = [
        make(
            'TransformStamped',
            header(t, parent),
            child,
            make('Transform', make('Vector3', x, y, 0), make('Quaternion', *quaternion_of(yaw))),
        )
        for parent, child, x, y, yaw in edges
    ]
    return topic, TF, STORE.serialize_cdr(STORE.types[TF](entries), TF)


def write(path, messages, storage='SQLITE3'):
    """The receive times run backward and are years off, so nothing can rely on them."""
    plugin, connections = rosbag2.StoragePlugin[storage], {}
    with rosbag2.Writer(path, version=8, storage_plugin=plugin) as writer:
        for index, (topic, kind, data) in enumerate(reversed(messages)):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
            writer.write(connections[topic], 10**18 + index, data)
    return path


def read(path, **stated):
    return read_recording(path, load_settings(None, stated))


def readings(recording):
    return recording.rows[sees_target(recording.rows)]


def fleet():
    messages = [pose('/r2/wheels/odom', 10, 0), pose('/target/odom', 10, 7)]
    for k in range(21):
        t = 9 + k / 10
        messages += [pose(f'/{name}/odom', t, t) for name in ('r10', 'r2', 'relay')]
    for t in (10.05, 10.55):
        messages += [distance('/r10/range', t, 3), distance('/r2/range', t, 4)]
    return messages


@pytest.mark.parametrize('storage', ['SQLITE3', 'MCAP'])
@pytest.mark.parametrize('form', ['folder', 'file', 'metadata', 'no metadata', 'odd name'])
def test_robots_are_found_by_their_topics(tmp_path, storage, form):
    path = write(tmp_path / 'bag', fleet(), storage)
    if form == 'no metadata':
        (path / 'metadata.yaml').unlink()
    if form == 'odd name':
        path = path.rename(tmp_path / 'run #1?')
    inside = {'file': next(path.glob('bag*')), 'metadata': path / 'metadata.yaml'}
    recording = read(inside.get(form, path))
    assert recording.robots == ('r2', 'r10', 'relay')
    rows = readings(recording)
    assert rows[['t', 'range']].tolist() == [(10.05, 4), (10.05, 3), (10.55, 4), (10.55, 3)]
    np.testing.assert_allclose(rows['robot_x'], rows['t'])
    relay = recording.rows[recording.rows['robot'] == 2]
    assert relay['t'].tolist() == [10.05, 10.1, 10.2, 10.3, 10.4, 10.5]
    assert not recording.left_out


def test_a_large_bag_is_read_in_batches_up_to_a_limit(tmp_path, monkeypatch):
    path = write(tmp_path / 'bag', fleet())
    whole = read(path)
    monkeypatch.setattr(bag_recording, 'BATCH', 5)
    assert read(path).rows.tobytes() == whole.rows.tobytes()
    monkeypatch.setattr(bag, 'MAX_MESSAGES', 50)
    with pytest.raises(InputError, match='67 messages .* over the limit of 50'):
        read(path)


def test_no_reading_uses_a_pose_from_after_its_step(tmp_path):
    messages = [distance('/a/range', 9.95, 1), pose('/a/odom', 10.05, 1)]
    messages += [distance('/a/range', 10.19, 2), pose('/a/odom', 10.21, 100)]
    recording = read(write(tmp_path / 'bag', messages))
    assert readings(recording)[['range', 'robot_x']].tolist() == [(2, 1)]
    assert recording.left_out == {'range: no pose near its stamp': 1}


def test_bad_messages_are_counted(tmp_path):
    t = 1.7e9
    messages = [distance('/a/range', *reading) for reading in ((t, 1), (t, math.nan), (0, 1))]
    messages += [('/a/range', cdr.RANGE, b'\0\1'), pose('/a/position', t, 1, kind=cdr.POINT)]
    recording = read(write(tmp_path / 'bag', messages), fixed_pose='1,2,0')
    assert readings(recording)[['t', 'robot_x']].tolist() == [(t, 1)]
    assert list(recording.left_out.values()) == [1] * 4


@pytest.mark.parametrize('prefix', ['', '/a'])
def test_tf_places_the_odometry_and_the_sensor(tmp_path, prefix):
    mounts = ('base_link', 'mast', 0.25, 0, math.pi / 2), ('mast', 'uwb', 0, -0.25, 0)
    messages = [
        transforms(f'{prefix}/tf_static', 99, *mounts),
        transforms(f'{prefix}/tf', 9, ('earth', 'map', 5, 0, math.pi)),
        transforms(f'{prefix}/tf', 9, ('earth', 'odom', -5, 0, -math.pi / 2)),
        transforms(f'{prefix}/tf', 11, ('earth', 'odom', 500, 0, 0)),
        pose('/a/odom', 10, 1, frame='odom'),
        distance('/a/range', 10, 3, 'uwb'),
    ]
    path = write(tmp_path / 'bag', messages)
    [row] = readings(read(path))
    np.testing.assert_allclose(row.tolist()[2:5], [10, 1.5, math.pi / 2], atol=1e-9)
    truth = read_truth('/a/odom', path, load_settings(None, {}))
    np.testing.assert_allclose(truth.xy, [[10, 1]], atol=1e-9)


def test_frames_are_never_mixed(tmp_path):
    path = write(
        tmp_path / 'bag', [pose('/a/odom', 1, 1, frame='odom'), distance('/a/range', 1, 3)]
    )
    with pytest.raises(InputError, match='pose: in frame odom, not map'):
        read(path)
    with pytest.raises(InputError, match='in frame odom, not map'):
        read_truth('/a/odom', path, load_settings(None, {}))
    assert readings(read(path, start_pose='5,0,0'))['robot_x'].tolist() == [6]


@pytest.mark.parametrize('kind', bag_recording.TRUTH_TYPES)
def test_the_truth_as_a_topic(tmp_path, kind):
    path = write(tmp_path / 'bag', [pose('/tag/pose', t, t, 5, kind=kind) for t in (1, 2)])
    truth = read_truth('tag/pose', path, load_settings(None, {}))
    assert (truth.t.tolist(), truth.xy.tolist()) == ([1, 2], [[1, 5], [2, 5]])
    with pytest.raises(InputError, match='did you mean /tag/pose'):
        read_truth('/tag/pos', path, load_settings(None, {}))


def test_the_settings_choose_among_the_robots(tmp_path):
    path = write(tmp_path / 'bag', fleet())
    chosen = read(path, robots='r10,base')
    assert chosen.robots == ('r10', 'base')
    assert 'robot base has no topic' in next(iter(chosen.left_out))
    assert read_recording(path, load_settings(None, {}), '/relay/odom').robots == ('r2', 'r10')


@pytest.mark.parametrize(
    ('stated', 'message'),
    [
        ({'robots.r2.range_topic': 'rnage'}, 'no topic /r2/rnage; did you mean /r2/range'),
        ({'robots.r2.range_topic': 'odom'}, 'as nav_msgs/msg/Odometry, not sensor_msgs/msg/Range'),
        ({'pose_topic': 'pose'}, '(?s)no topic /r2/pose.*The bag has:.*/r2/odom'),
        ({'range_topic': 'uwb'}, '(?s)no readings on /NAME/uwb.*/r10/range'),
        ({'detection_topic': 'seen'}, 'no topic /r2/seen'),
        ({'robots': 'r2,r_10'}, 'did you mean r10'),
        ({'robots': 2}, 'robots is 2'),
    ],
)
def test_what_is_missing_is_named(tmp_path, stated, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path / 'bag', fleet()), **stated)


@pytest.mark.parametrize('storage', ['SQLITE3', 'MCAP'])
def test_a_broken_bag(tmp_path, storage):
    part = next(write(tmp_path / 'bag', fleet(), storage).glob('bag*'))
    part.write_bytes(part.read_bytes()[:5000])
    with pytest.raises(InputError, match='cannot read bag'):
        read(part.parent)


def test_what_is_no_bag(tmp_path, monkeypatch):
    (tmp_path / 'old.bag').touch()
    with pytest.raises(InputError, match='rosbags-convert'):
        read(tmp_path / 'old.bag')
    with pytest.raises(InputError, match=r'not a ROS 2 bag.*old\.bag'):
        read(tmp_path)
    path = write(tmp_path / 'bag', fleet())
    monkeypatch.setitem(sys.modules, 'rosbags.rosbag2', None)
    with pytest.raises(InputError, match='pip install rosbags'):
        read(path)


def test_the_real_bag_agrees_with_its_csv(data):
    folder = data / 'turtlebots'
    stated = load_settings(folder / 'bag.yaml', {})
    recording = read_recording(folder / 'bag', stated)
    ours, theirs = (
        rows[np.argsort(rows['robot'], kind='stable')]
        for rows in (readings(recording), readings(read(folder / 'measurements.csv')))
    )
    bias = np.array(stated.each('range_bias'))[ours['robot']]
    np.testing.assert_allclose(ours['range'] - bias, theirs['range'], atol=1e-3)
    np.testing.assert_allclose(ours['t'], theirs['t'], rtol=0, atol=1e-3)
    assert np.quantile(np.abs(ours['robot_x'] - theirs['robot_x']), 0.99) < 0.02


def test_robots_under_a_namespace_take_the_settings_of_their_names(tmp_path):
    messages = [pose('/site/a/alpha/odom', 1, 3), distance('/site/a/alpha/range', 1, 2)]
    path = write(tmp_path / 'one', [*messages, distance('/site/a/mast/range', 1, 5)])
    recording = read(path, robots={'alpha': {}, 'mast': {'fixed_pose': [7, 0, 0]}})
    assert recording.robots == ('alpha', 'mast')
    assert readings(recording)[['robot_x', 'range']].tolist() == [(3, 2), (7, 5)]
    both = write(tmp_path / 'two', [*messages, distance('/site/b/alpha/range', 1, 5)])
    with pytest.raises(InputError, match='both /site/a/alpha and /site/b/alpha'):
        read(both, robots=['alpha'])


def test_a_reading_from_before_its_sensor_was_placed_is_not_put_at_the_center(tmp_path):
    messages = [transforms('/tf', 2, ('base_link', 'uwb', 1, 0, 0))]
    for t in (1, 2):
        messages += [pose('/a/odom', t, 3), distance('/a/range', t, 2, 'uwb')]
    assert readings(read(write(tmp_path / 'bag', messages)))['robot_x'].tolist() == [4]
