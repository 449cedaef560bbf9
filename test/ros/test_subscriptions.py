"""A robot's input topics, over real DDS."""

import numpy as np
import pytest
from field import stamped
from fleets import settings_of
from scenes import KINDS, assert_same_rows, scene

from pcadmm_ros.messages.encoding import Encoder
from pcadmm_ros.messages.inputs import Inputs
from pcadmm_ros.tracking.measurements import MEASUREMENT


@pytest.fixture
def subscribe(probe):
    import rclpy

    from pcadmm_ros.ros.node.subscriptions import Subscriptions

    nodes = []

    def subscribe(settings, robot=0):
        nodes.append(rclpy.create_node('robot', namespace=f'robot_{robot}', context=probe.context))
        inputs = Inputs(robot, settings)
        return inputs, Subscriptions(nodes[-1], inputs), nodes[-1]

    yield subscribe
    for node in nodes:
        node.destroy_node()


@pytest.mark.parametrize(('dimensions', 'targets'), KINDS)
def test_every_column_makes_the_round_trip(dimensions, targets, probe, subscribe):
    from pcadmm_ros.ros.swarm.sensor_publisher import SensorPublisher

    settings, rows = scene(dimensions, targets)
    fleet, found = [subscribe(settings, robot) for robot in range(2)], []
    publisher = SensorPublisher(probe.node, settings, Encoder(settings).inputs(rows))

    def gather():
        for inputs, subscriptions, _ in fleet:
            subscriptions.read(101)
            found.extend(inputs.measurements(101))
        return len(found)

    probe.until(lambda: publisher.heard)
    publisher.poses(rows)
    last = [rows['t'][rows['robot'] == robot].max() for robot in range(2)]
    probe.until(lambda: gather() or [each.pose and each.pose.t for each, *_ in fleet] == last)
    publisher.readings(rows)
    probe.until(lambda: gather() >= len(rows))
    assert_same_rows(np.array(found, MEASUREMENT), rows)


def test_an_ordinary_subscriber_reads_past_the_appendix(probe):
    from geometry_msgs.msg import PoseArray

    from pcadmm_ros.ros.swarm.sensor_publisher import SensorPublisher

    settings, rows = scene(3, 'many')
    rows, heard = rows[3:12:4], probe.listen(PoseArray, '/robot_0/detections')
    publisher = SensorPublisher(probe.node, settings, [(0, 'detections')])
    probe.until(lambda: publisher.readings(rows) or heard)
    assert [pose.position.x for pose in heard[0].poses] == rows['target_x'].tolist()


@pytest.mark.parametrize('sensor', ['range_bearing', 'range', 'bearing', 'position'])
@pytest.mark.parametrize('targets', ['one', 'many', ['7', 'tag:b']])
def test_a_simulated_fleet_gets_the_publishers_that_its_rows_need(sensor, targets):
    from pcadmm_ros.ros.swarm.sensor_publisher import simulated_inputs

    settings, rows = scene(2, targets)
    kind = ['range', 'range_bearing', 'bearing', 'position'].index(sensor)
    rows = np.r_[rows[kind:24:4], rows[24:]]
    if isinstance(targets, list):
        rows['target'] = np.arange(len(rows)) % 2
    offered = set(simulated_inputs(settings.updated({'sensor': sensor})))
    assert offered - {(1, 'detections')} <= Encoder(settings).inputs(rows) <= offered


@pytest.mark.parametrize(('kind', 'topic'), [('PoseStamped', 'position'), ('Odometry', '/tag')])
def test_a_position_of_another_type_takes_no_more_subscriptions(kind, topic, probe, subscribe):
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Odometry

    message = stamped(Odometry() if kind == 'Odometry' else PoseStamped(), 100, 'map')
    getattr(message.pose, 'pose', message.pose).position.x = 3.0
    inputs, subscriptions, node = subscribe(settings_of(position_topic=topic))
    # A process has one type on a topic, so the driver needs a participant of its own.
    other = type(probe)(probe.context.get_domain_id())
    try:
        driver = other.node.create_publisher(type(message), node.resolve_topic_name(topic), 1)
        rows = probe.until(
            lambda: driver.publish(message) or subscriptions.read(100) or inputs.measurements(100)
        )
    finally:
        other.close()
    assert np.array(rows, MEASUREMENT)['target_x'][0] == 3
    assert len(list(node.subscriptions)) == 5


@pytest.mark.parametrize(
    ('targets', 'kind', 'topic', 'advice'),
    [
        ('one', 'PoseArray', 'detections', 'only with targets:=many'),
        (['a', 'b'], 'PointStamped', 'detection', 'subtopic target_ID'),
        (['a', 'b'], 'PoseArray', 'detections', 'Detection3DArray'),
    ],
)
def test_a_topic_for_other_targets_is_named(targets, kind, topic, advice, probe, subscribe):
    from geometry_msgs import msg

    _, subscriptions, _ = subscribe(settings_of(targets=targets))
    other = type(probe)(probe.context.get_domain_id())
    try:
        other.node.create_publisher(getattr(msg, kind), f'/robot_0/{topic}', 1)
        [problem] = probe.until(lambda: list(subscriptions.problems()))
    finally:
        other.close()
    assert advice in problem.text
