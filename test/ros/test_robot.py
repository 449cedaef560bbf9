"""`pcadmm robot` processes under the faults of the field."""

import math
import signal
import time
from importlib.util import find_spec

import numpy as np
import pytest
from field import FLEET, Drivers, errors, stamped
from observing import report, stamp


@pytest.fixture
def health(probe):
    from diagnostic_msgs.msg import DiagnosticArray

    heard = probe.listen(DiagnosticArray, '/diagnostics')
    return lambda robot: report(heard, f'robot_{robot}')


@pytest.fixture
def estimates(probe):
    from nav_msgs.msg import Odometry

    return [probe.listen(Odometry, f'/robot_{robot}/estimate') for robot in range(5)]


def tracks_on(probe, estimates, steps=15):
    """Wait for more steps from each robot; tell whether all of them were near the target."""

    def worst_error():
        marked = [(own, len(own)) for own in estimates]
        probe.until(lambda: all(len(own) >= mark + steps for own, mark in marked))
        return max(errors(own[mark:]).max() for own, mark in marked)

    return probe.undisturbed(worst_error) < 0.25


def test_the_others_carry_on_while_one_is_frozen_killed_or_broken(
    pcadmm, probe, estimates, health, monkeypatch
):
    from rclpy.qos import qos_profile_sensor_data
    from std_msgs.msg import Float64MultiArray

    Drivers(probe.node)
    # Real robots talk UDP. Over shared memory, Fast DDS can go on writing to a killed process's
    # port and never reach its successor (its issue 5053).
    monkeypatch.setenv('FASTDDS_BUILTIN_TRANSPORTS', 'UDPv4')
    robots = [pcadmm('robot', f'robot_{robot}', *FLEET) for robot in range(5)]

    def whole():
        probe.until(
            lambda: health(0)['hears'] == 'robot_1, robot_4' and health(1)['hears'].count(',')
        )
        # A robot that has just thawed coasts for a step, and its last estimate is from before.
        since = time.time()
        probe.until(lambda: all(own and stamp(own[-1]) > since for own in estimates))
        probe.until(lambda: all(errors(own[-1:]) < 0.1 for own in estimates))
        return tracks_on(probe, estimates)

    assert whole()
    robots[0].signal(signal.SIGSTOP)
    assert tracks_on(probe, estimates[1:])
    probe.until(lambda: 'robot_0 is silent' in robots[1].stderr and health(1)['hears'] == 'robot_2')
    robots[0].signal(signal.SIGCONT)
    assert whole()

    robots[0].signal(signal.SIGKILL)
    liar = probe.node.create_publisher(Float64MultiArray, '/robot_0/xz', qos_profile_sensor_data)
    junk = [[], [1.0] * 5, [math.nan] * 73, [1e300] * 73, [1.0] * 20000]
    timer = probe.node.create_timer(
        0.1, lambda: [liar.publish(Float64MultiArray(data=data)) for data in junk]
    )
    assert tracks_on(probe, estimates[1:])
    probe.until(lambda: int(health(1)['packets_refused']) > 20 and health(1)['hears'] == 'robot_2')
    assert robots[1].stderr.count('packets of robot_0 as') == 1
    timer.cancel()
    probe.node.destroy_publisher(liar)
    robots[0] = pcadmm('robot', 'robot_0', *FLEET)
    assert whole()

    status = pcadmm('status', '--json', 'robots:=5')
    probe.until(lambda: status.popen.poll() is not None)
    seen = status.summary()['robots']['robot_1']
    assert seen['measurements_used'] > 50
    assert {'hears', 'loss', 'clock_offset', 'disagreement', 'rounds', 'problems'} <= set(seen)
    assert 'two robots' not in robots[0].stderr
    assert [robot.stop() for robot in robots] == [0] * 5


def test_a_robot_alone_says_why_there_is_no_output(pcadmm, probe, domain):
    from std_msgs.msg import Float32

    probe.node.create_publisher(Float32, '/robot_0/range', 1)
    robot = pcadmm('robot', 'robot_0', *FLEET)
    probe.until(
        lambda: 'no neighbor' in robot.stderr and 'is a std_msgs/msg/Float32' in robot.stderr
    )
    for words in (
        '/robot_1/xz',
        f'ROS_DOMAIN_ID={domain}',
        'LOCALHOST',
        'rmw_',
        'no robot has measured',
    ):
        assert words in robot.stderr
    status = pcadmm('status')
    assert status.wait() == 0
    assert 'robot_0: no neighbor has been heard' in status.stdout


def test_a_step_that_overruns_is_cut_short_and_reported(pcadmm, probe, health, tmp_path):
    from std_msgs.msg import Float64MultiArray

    (tmp_path / 'slow.py').write_text(
        'import time\nclass Slow:\n dimension = 1\n'
        ' def gradient(self, x, t): return time.sleep(0.01) or x - 1'
    )
    solutions = probe.listen(Float64MultiArray, '/robot_0/solution')
    pcadmm('robot', 'robot_0', 'robots:=1', 'problem:=slow:Slow', cwd=tmp_path)
    probe.until(lambda: 'steps overrun the period' in health(0)['said'] and solutions)
    assert health(0)['rounds'] != '10/10'
    assert solutions[-1].data[1] == pytest.approx(1)


def test_two_robots_of_one_name_both_say_so(pcadmm, probe):
    twins = [pcadmm('robot', 'robot_0', *FLEET) for _ in range(2)]
    probe.until(lambda: all('two robots have the name robot_0' in twin.stderr for twin in twins))
    assert [twin.stop() for twin in twins] == [0, 0]


@pytest.mark.parametrize('tick', [0.001, 0.1])
def test_simulated_time_may_be_missing_paused_or_reset(tick, pcadmm, probe, estimates, health):
    from rosgraph_msgs.msg import Clock

    now, speed = [0.0], [0.0]
    clock = probe.node.create_publisher(Clock, '/clock', 1)

    def advance():
        now[0] += speed[0] * tick
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(round(now[0] * 1e9), 10**9)
        clock.publish(message)

    Drivers(probe.node, clock=lambda: now[0])
    fleet = ['robots:=3', 'topology:=line', 'range_sd:=0.05', 'use_sim_time:=true']
    robots = [pcadmm('robot', f'robot_{robot}', *fleet) for robot in range(3)]
    probe.until(lambda: all('nothing comes on /clock' in robot.stderr for robot in robots))
    probe.node.create_timer(tick, advance)
    probe.until(lambda: 'paused at t = 0.000' in health(1)['said'])
    assert not estimates[1]

    now[0], speed[0] = 50.0, 1.0
    probe.until(lambda: len(estimates[1]) > 20 and health(1).get('rounds') == '10/10')
    assert tracks_on(probe, estimates[:3], 5)
    speed[0] = 0.0
    probe.until(lambda: 'paused' in health(1)['said'])
    assert health(1)['hears'] == 'robot_0, robot_2'

    now[0], speed[0] = 1.0, 1.0
    probe.until(lambda: all(3 < stamp(own[-1]) < 50 for own in estimates[:3]))
    assert tracks_on(probe, estimates[:3], 5)
    assert 'stepped back' in robots[1].stderr


def test_parameters_are_checked_then_applied_or_refused(pcadmm, probe, estimates):
    from geometry_msgs.msg import PoseWithCovarianceStamped as Position

    sensor = probe.node.create_publisher(Position, '/robot_0/position', 1)
    probe.node.create_timer(0.1, lambda: sensor.publish(stamped(Position(), time.time(), 'map')))
    pcadmm('robot', 'robot_0', 'robots:=1')
    probe.until(lambda: len(estimates[0]) > 20)
    assert estimates[0][-1].pose.covariance[0] > 0.005
    for name, value, reason in [
        ('position_sd', -1.0, 'must be a number'),
        ('problem', 'os:system', 'read-only'),
        ('period', 0.5, 'read-only'),
        ('use_sim_time', True, 'read-only'),
    ]:
        result = probe.set_parameter('/robot_0/pcadmm', name, value)
        assert not result.successful
        assert reason in result.reason
    assert probe.set_parameter('/robot_0/pcadmm', 'standoff', 3).successful
    assert probe.set_parameter('/robot_0/pcadmm', 'position_sd', 0.01).successful
    probe.until(lambda: estimates[0][-1].pose.covariance[0] < 0.001)


class Watcher:
    """A robot at (1, 0) of `frame` that sees the target 5 m ahead of its camera."""

    def __init__(self, probe, kind, topic='odom', frame='map', sensor='base_link'):
        from geometry_msgs.msg import PointStamped

        self.frame, self.sensor = frame, sensor
        self.seeing = self.localized = True
        self.poses = probe.node.create_publisher(kind, f'/robot_0/{topic}', 1)
        self.points = probe.node.create_publisher(PointStamped, '/robot_0/detection', 1)
        probe.node.create_timer(0.05, self.publish)

    def publish(self):
        t = time.time()
        pose = inner = stamped(self.poses.msg_type(), t, self.frame)
        while hasattr(inner, 'pose'):
            inner = inner.pose
        inner.position.x = 1.0
        point = stamped(self.points.msg_type(), t, self.sensor)
        point.point.x = 5.0
        if self.localized:
            self.poses.publish(pose)
        if self.seeing:
            self.points.publish(point)


def position(message):
    return np.array([message.pose.pose.position.x, message.pose.pose.position.y])


@pytest.mark.parametrize('kind', ['PoseStamped', 'PoseWithCovarianceStamped'])
def test_a_pose_topic_of_any_type_goes_through_the_start_pose(kind, pcadmm, probe, estimates):
    import geometry_msgs.msg

    Watcher(probe, getattr(geometry_msgs.msg, kind), 'pose', 'odom', 'camera')
    frames = [f'start_pose:=[10,0,{math.pi / 2}]', 'sensor_offset:=[0.5,0,0]']
    pcadmm('robot', 'robot_0', 'robots:=1', 'pose_topic:=pose', *frames)
    probe.until(lambda: len(estimates[0]) > 5)
    assert position(estimates[0][-1]) == pytest.approx([10, 6.5], abs=0.01)


@pytest.mark.skipif(find_spec('tf2_ros') is None, reason='needs tf2_ros, from a ROS 2 install')
def test_poses_and_detections_go_through_tf_and_the_target_is_a_frame(pcadmm, probe, estimates):
    from geometry_msgs.msg import TransformStamped
    from nav_msgs.msg import Odometry
    from tf2_msgs.msg import TFMessage
    from tf2_ros import StaticTransformBroadcaster

    odometry = stamped(TransformStamped(child_frame_id='odom'), 0, 'map')
    odometry.transform.translation.y = 7.0
    camera = stamped(TransformStamped(child_frame_id='camera'), 0, 'base_link')
    camera.transform.rotation.z = camera.transform.rotation.w = math.sqrt(0.5)
    StaticTransformBroadcaster(probe.node).sendTransform([odometry, camera])
    Watcher(probe, Odometry, frame='odom', sensor='camera')
    frames = probe.listen(TFMessage, '/tf')
    pcadmm('robot', 'robot_0', 'robots:=1', 'broadcast_tf:=true')
    probe.until(lambda: len(estimates[0]) > 20 and frames)
    assert position(estimates[0][-1]) == pytest.approx([1, 12], abs=0.01)
    [frame] = frames[-1].transforms
    assert (frame.child_frame_id, frame.transform.translation.y) == (
        'robot_0/target',
        pytest.approx(12, abs=0.01),
    )


@pytest.mark.parametrize('kind', ['Twist', 'TwistStamped'])
def test_a_follower_stops_whenever_it_should(kind, pcadmm, probe):
    import geometry_msgs.msg
    from nav_msgs.msg import Odometry

    watcher = Watcher(probe, Odometry)
    commands = probe.listen(getattr(geometry_msgs.msg, kind), '/robot_0/cmd_vel')
    goals = probe.listen(geometry_msgs.msg.PoseStamped, '/robot_0/follow_goal')
    words = ['robots:=1', 'follow:=true', 'max_speed:=0.4', f'stamped_cmd_vel:={kind != "Twist"}']
    robot = pcadmm('robot', 'robot_0', *words)

    def speed():
        return commands and getattr(commands[-1], 'twist', commands[-1]).linear.x

    assert 0 < probe.until(speed) <= 0.4
    probe.until(lambda: goals and abs(goals[-1].pose.position.x - 4) < 0.05)
    for sense in ('seeing', 'localized'):
        setattr(watcher, sense, False)
        probe.until(lambda: speed() == 0)
        setattr(watcher, sense, True)
        probe.until(speed)

    assert probe.set_parameter('/robot_0/pcadmm', 'follow', False).successful
    probe.until(lambda: speed() == 0)
    marks = len(commands), len(goals)
    probe.until(lambda: len(goals) > marks[1] + 5)
    assert len(commands) == marks[0]
    assert probe.set_parameter('/robot_0/pcadmm', 'follow', True).successful
    probe.until(speed)
    assert robot.stop() == 0
    probe.until(lambda: speed() == 0)


@pytest.mark.parametrize('base', ['Twist', 'TwistStamped'])
def test_cmd_vel_takes_the_type_that_the_base_does(base, pcadmm, probe):
    import geometry_msgs.msg
    from nav_msgs.msg import Odometry

    Watcher(probe, Odometry)
    robot = pcadmm('robot', 'robot_0', 'robots:=1', 'follow:=true')
    probe.until(lambda: probe.node.count_publishers('/robot_0/cmd_vel'))
    commands = probe.listen(getattr(geometry_msgs.msg, base), '/robot_0/cmd_vel')
    assert probe.until(lambda: commands and getattr(commands[-1], 'twist', commands[-1]).linear.x)
    assert robot.stop() == 0


def test_a_base_that_takes_the_other_type_is_reported(pcadmm, probe, health):
    from geometry_msgs.msg import Twist

    probe.listen(Twist, '/robot_0/cmd_vel')
    pcadmm('robot', 'robot_0', 'robots:=1', 'follow:=true', 'stamped_cmd_vel:=true')
    said = probe.until(lambda: 'stamped_cmd_vel' in health(0)['said'] and health(0)['said'])
    assert 'probe takes /robot_0/cmd_vel as geometry_msgs/msg/Twist' in said


def test_robots_under_a_namespace_hear_each_other_and_status_tells_fleets_apart(pcadmm, probe):
    from nav_msgs.msg import Odometry

    Drivers(probe.node, range(3), fleet='/site/a')
    estimates = probe.listen(Odometry, '/site/a/robot_0/estimate')
    fleet = ['robots:=3', 'topology:=ring', 'range_sd:=0.05']
    for home in ('a/robot_0', 'a/robot_1', 'a/robot_2', 'b/robot_0'):
        pcadmm(*fleet, '--ros-args', '-r', f'__ns:=/site/{home}', '-r', '__node:=tracker')
    probe.until(lambda: len(estimates) > 30)
    assert np.median(errors(estimates[10:])) < 0.1
    assert ('tracker', '/site/a/robot_1') in probe.node.get_node_names_and_namespaces()
    both, one = (
        pcadmm('status', '--json', *words) for words in ([], ['--ros-args', '-r', '__ns:=/site/a'])
    )
    assert both.summary()['robots']['/site/b/robot_0']['hears'] == []
    assert one.summary()['robots']['robot_0']['hears'] == ['robot_1', 'robot_2']


@pytest.mark.parametrize(
    ('rmw', 'advice'), [('zenoh', 'rmw_zenohd'), ('cyclonedds', 'MaxAutoParticipantIndex')]
)
def test_the_advice_fits_the_middleware(rmw, advice, monkeypatch):
    from pcadmm_ros.ros.node import middleware

    monkeypatch.setattr(middleware, 'get_rmw_implementation_identifier', lambda: f'rmw_{rmw}_cpp')
    assert advice in middleware.node_advice()
    assert ('DISCOVERY_RANGE' in middleware.discovery_advice()) == (rmw != 'zenoh')
