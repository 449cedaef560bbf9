"""Messages as real drivers send them."""

import math

import numpy as np
import pytest
from fleets import settings_of
from hypothesis import given, settings
from hypothesis import strategies as st

from pcadmm_ros.messages import cdr
from pcadmm_ros.messages.inputs import TOPIC_TYPES, Inputs
from pcadmm_ros.tracking.frames import quaternion_of
from pcadmm_ros.tracking.measurements import MEASUREMENT

NOW = 100.0


class Robot:
    def __init__(self, lookup=None, **values):
        self.inputs = Inputs(0, settings_of(**values), lookup)

    def send(self, name, values, t=NOW, frame=''):
        kind = TOPIC_TYPES[name][0]
        data = cdr.write_stamped(cdr.Stamped(t, frame, values, 'base_link'), kind)
        self.inputs.take(name, kind, data, NOW)
        return self

    def pose(self, x=1.0, y=2.0, yaw=0.0, t=NOW, frame='map'):
        return self.send('pose', (x, y, 0, *quaternion_of(yaw)), t, frame)

    def range(self, distance, t=NOW, limits=None):
        data = cdr.write_range(t, '', distance)
        if limits:
            data = data[:-16] + np.array([*limits, distance, 0], '<f4').tobytes()
        self.inputs.take('range', cdr.RANGE, data, NOW)
        return self

    def rows(self, until=NOW + 1):
        return np.array(self.inputs.measurements(until), MEASUREMENT)

    @property
    def said(self):
        return ' '.join([*self.inputs.refused, *self.inputs.mended])


@pytest.mark.parametrize('distance', [math.nan, math.inf, -math.inf, -1])
def test_an_impossible_range_is_counted_and_ignored(distance):
    robot = Robot().pose().range(distance)
    assert not len(robot.rows())
    assert sum(robot.inputs.refused.values()) == 1


def test_a_range_with_no_limits_and_no_frame_is_used_but_one_past_its_limits_is_not():
    robot = Robot().pose().range(4, limits=(0, 0)).range(9, limits=(0.1, 8))
    assert robot.rows()['range'].tolist() == [4]


def test_a_measurement_meets_the_pose_at_its_stamp_even_across_pi():
    robot = Robot().pose(2, 0, -3.0, t=NOW).pose(0, 0, 3.0, t=NOW - 0.2)
    [row] = robot.send('detection', (0, 3, 0), NOW - 0.1).rows()
    assert (row['robot_x'], row['range'], row['bearing']) == pytest.approx((1, 3, math.pi / 2))
    assert math.cos(row['robot_yaw']) == pytest.approx(-1)


def test_poses_are_kept_for_a_few_seconds_only():
    robot = Robot()
    for age in range(300, -1, -1):
        robot.pose(age, t=NOW - age / 10)
    assert robot.range(1, NOW - 3).range(1, NOW - 20).rows()['robot_x'] == pytest.approx([30])


def test_no_pose_from_after_the_step_is_used():
    robot = Robot().pose(0, t=NOW - 0.2).pose(0, t=NOW - 0.1).pose(50, t=NOW + 0.1)
    assert robot.range(1, NOW - 0.05).rows(NOW)['robot_x'] == 0


def test_a_measurement_waits_a_moment_for_its_pose_and_is_then_refused():
    robot = Robot().range(1)
    assert not len(robot.rows(NOW))
    assert len(robot.pose().rows(NOW + 0.1)) == 1
    assert not len(robot.range(1, NOW - 2).rows(NOW))
    assert 'no pose' in robot.said


def test_a_stamp_of_zero_means_now_and_one_in_the_future_is_refused():
    robot = Robot().pose().range(1, t=0).range(2, t=NOW + 60)
    assert robot.rows(NOW + 100)['t'].tolist() == [NOW]
    assert 'stamped 0' in robot.said
    assert 'in the future' in robot.said


@pytest.mark.parametrize(
    ('covariance', 'kept', 'said'),
    [
        ((0.2, 0.1, 0.1, 0.3), [0.1], ''),
        ((0, 0, 0, 0), [math.nan], 'position_sd is used'),
        ((math.nan,) * 4, [math.nan], 'position_sd is used'),
        ((1, 5, 5, 1), [math.nan], 'position_sd is used'),
        ((1e9, 0, 0, 1e9), [], 'unknown'),
        ((1, 0.4, 0, 1), [0.2], 'not symmetric'),
    ],
)
def test_a_bad_covariance_is_mended_or_refused_aloud(covariance, kept, said):
    values = (1, 2, 0, 0, 0, 0, 0, *covariance[:2], 0, 0, 0, 0, *covariance[2:])
    robot = Robot().send('position', values, frame='map')
    np.testing.assert_equal(robot.rows()['cov_xy'], kept)
    assert said in robot.said


def test_a_zero_quaternion_serves_ranges_but_not_bearings():
    robot = Robot().send('pose', (1, 2), frame='map').range(3).send('detection', (1, 0, 0))
    assert robot.rows()['range'].tolist() == [3]
    assert 'no heading' in robot.said


def test_frames_are_never_mixed_silently():
    robot = Robot().pose(frame='odom').range(1)
    assert not len(robot.rows())
    assert 'in frame odom, not map' in robot.said
    assert not len(Robot().pose().send('detection', (1, 1, 0), frame='map').rows())


def test_a_start_pose_and_a_sensor_offset_do_what_tf_does():
    def lookup(to, source, t):
        return {
            ('map', 'odom'): (10, 0, 0, *quaternion_of(math.pi / 2)),
            ('base_link', 'camera'): (0.5, 0, 0, *quaternion_of(0.3)),
        }[to, source]

    configured = Robot(start_pose=[10, 0, math.pi / 2], sensor_offset=[0.5, 0, 0.3])
    for robot in (configured, Robot(lookup)):
        [row] = robot.pose(1, 0, frame='odom').send('detection', (2, 0, 0), frame='camera').rows()
        assert (row['robot_x'], row['robot_y']) == pytest.approx((10, 1.5))
        assert row['robot_yaw'] + row['bearing'] == pytest.approx(math.pi / 2 + 0.3)


def test_an_anchor_needs_no_pose_topic():
    [row] = Robot(fixed_pose=[3, 4, 0]).range(1).rows()
    assert (row['robot_x'], row['robot_y']) == (3, 4)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.lists(st.floats(), min_size=7, max_size=7),
    st.sampled_from(['detection', 'bearing', 'position']),
    st.lists(st.floats(), min_size=15, max_size=15),
    st.binary(max_size=60),
)
def test_whatever_comes_is_a_finite_row_or_is_counted(pose, name, values, junk):
    robot = Robot().send('pose', pose).send(name, values[: 15 if name == 'position' else 3])
    rows = robot.rows()
    assert len(rows) or robot.inputs.refused
    needed = ['target_x', 'target_y'] if name == 'position' else ['robot_x', 'robot_yaw', 'bearing']
    assert all(np.isfinite(rows[column]).all() for column in needed)
    robot.inputs.take('pose', cdr.ODOMETRY, junk, NOW)
    assert 'not a nav_msgs' in robot.said
