"""Our readers and writers of CDR against rclpy's."""

import math
import struct

import pytest

from pcadmm_ros.messages import cdr
from pcadmm_ros.messages.readings import read_readings

FRAMES = ['', 'a', 'map', 'odom', 'robot_0/base_link', 'kamera_ü']


def numbers(message):
    """Return every float of a message, in the order of its definition."""
    if isinstance(message, float):
        return [message]
    if hasattr(message, 'get_fields_and_field_types'):
        return [
            n
            for name in message.get_fields_and_field_types()
            for n in numbers(getattr(message, name))
        ]
    return [float(n) for n in message] if hasattr(message, 'tolist') else []


@pytest.mark.parametrize('frame', FRAMES)
@pytest.mark.parametrize('kind', cdr.DOUBLES)
def test_stamped_messages_pass_through_rclpy_unchanged(kind, frame):
    from rclpy.serialization import deserialize_message, serialize_message

    from pcadmm_ros.ros.node.topics import message_class

    values = tuple(math.sin(index) for index in range(cdr.DOUBLES[kind]))
    ours = cdr.Stamped(1700000000.25, frame, values, frame[::-1] * (kind == cdr.ODOMETRY))
    message = deserialize_message(cdr.write_stamped(ours, kind), message_class(kind))
    header = message.header
    assert (header.stamp.sec, header.stamp.nanosec, header.frame_id) == (1700000000, 250e6, frame)
    assert tuple(numbers(message)) == values
    assert cdr.read_stamped(serialize_message(message), kind) == ours


@pytest.mark.parametrize('frame', FRAMES)
def test_ranges_pass_through_rclpy_unchanged(frame):
    from rclpy.serialization import deserialize_message, serialize_message
    from sensor_msgs.msg import Range

    message = deserialize_message(cdr.write_range(2.5, frame, 3.25), Range)
    assert (message.range, message.header.frame_id) == (3.25, frame)
    message.min_range, message.max_range = 0.5, 8.0
    assert cdr.read_stamped(serialize_message(message), cdr.RANGE)[:3] == (
        2.5,
        frame,
        (0.5, 8, 3.25, 0),
    )


@pytest.mark.parametrize('labels', [[], ['x'], ['rows', 'columns']])
@pytest.mark.parametrize('values', [[], [1.5], [1.0, -2.0, 3e9]])
def test_arrays_pass_through_rclpy_unchanged(values, labels):
    from rclpy.serialization import deserialize_message, serialize_message
    from std_msgs.msg import Float64MultiArray, MultiArrayDimension

    doubles = struct.pack(f'<{len(values)}d', *values)
    message = deserialize_message(cdr.write_array(doubles), Float64MultiArray)
    assert list(message.data) == values
    message.layout.dim = [MultiArrayDimension(label=label, size=1) for label in labels]
    assert cdr.read_array(serialize_message(message)) == doubles


@pytest.mark.parametrize('frame', FRAMES)
@pytest.mark.parametrize('points', [[], [(1.0, 2.0, 3.0), (4.0, 5.0, 6.0)]])
def test_pose_arrays_pass_through_rclpy_unchanged(points, frame):
    from geometry_msgs.msg import PoseArray
    from rclpy.serialization import deserialize_message, serialize_message

    message = deserialize_message(cdr.write_pose_array(2.5, frame, points), PoseArray)
    assert [tuple(numbers(pose.position)) for pose in message.poses] == points
    t, read_frame, items = read_readings(serialize_message(message), cdr.POSE_ARRAY)
    assert (t, read_frame, [item.values for item in items]) == (2.5, frame, points)


def test_a_ranges_variance_is_where_rclpy_has_it():
    from rclpy.serialization import serialize_message
    from sensor_msgs.msg import Range

    if not hasattr(Range, 'variance'):
        pytest.skip("this distribution's Range has no variance")
    data = serialize_message(Range(range=3.0, variance=0.25))
    assert read_readings(data, cdr.RANGE).items[0].range_sd == 0.5
