"""Writes bags with rosbags."""

import pytest

from pcadmm_ros.files.config import load_settings
from pcadmm_ros.files.recording import read_recording
from pcadmm_ros.files.recording.bag_storage import TF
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


def write(path, messages, storage='SQLITE3', compression='NONE'):
    """The receive times run backward and are years off, so nothing can rely on them."""
    plugin, connections = rosbag2.StoragePlugin[storage], {}
    writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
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
