"""/markers, as RViz would receive them."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml

from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.frames import Pose

VIEW = Path(__file__).parents[2] / 'config' / 'swarm.rviz'


def listen(probe):
    """Subscribe to the topic that the RViz config names."""
    from visualization_msgs.msg import MarkerArray

    displays = yaml.safe_load(VIEW.read_text())['Visualization Manager']['Displays']
    [topic] = [item['Topic']['Value'] for item in displays if item['Class'].endswith('MarkerArray')]
    return probe.listen(MarkerArray, topic)


def by_name(arrays):
    return {(marker.ns, marker.id): marker for array in arrays for marker in array.markers}


def test_the_picture_shows_what_is_known_and_no_more(probe):
    from pcadmm_ros.ros.node.markers import Markers, Shown

    markers = Markers(
        probe.node, Settings().updated({'robots': ['a', 'b', 'c'], 'frame': 'site'}), 'markers'
    )
    assert not markers.wanted
    heard = listen(probe)
    probe.until(lambda: markers.wanted)
    covariance = np.tile(np.eye(4), (3, 1, 1))
    covariance[0, :2, :2] = [[2.5, 1.5], [1.5, 2.5]]  # Deviations of 2 and 1, on the diagonals.
    estimates = Shown(7.0, [0, 2], ['target'] * 2, np.tile([3.0, 4, 0, 0], (2, 1)), covariance[::2])
    poses = {0: Pose(7, 1, 2, 0.5), 1: Pose(math.inf, 5, 2, math.nan), 2: None}
    links = [(0, (5.0, 2.0)), (0, (math.nan, math.nan)), (2, (1.0, 2.0))]
    markers.show_robots(poses, links, estimates)
    shown = by_name(probe.until(lambda: heard))

    kinds = [{kind for kind, robot in shown if robot == index} for index in range(3)]
    body, track = {'robots', 'names', 'links'}, {'estimates', 'covariances'}
    assert kinds == [body | track | {'headings'}, body, track]
    assert {marker.header.frame_id for marker in shown.values()} == {'site'}
    assert shown['names', 1].text == 'b'
    assert [(point.x, point.y) for point in shown['links', 0].points] == [(0, 0), (2, 0)]
    assert shown['links', 1].action == shown['links', 1].DELETE
    ellipse = shown['covariances', 0]
    assert (ellipse.pose.position.x, ellipse.pose.position.y) == (3, 4)
    assert (ellipse.scale.x, ellipse.scale.y) == pytest.approx((9.79, 4.90), abs=0.01)
    assert 2 * math.asin(ellipse.pose.orientation.z) == pytest.approx(math.pi / 4)


def test_a_swarm_in_two_processes_draws_every_robot_and_the_truth(pcadmm, probe):
    heard = listen(probe)
    swarm = pcadmm('swarm', 'robots:=4', 'processes:=2', 'sensor_range:=50')
    kinds = ('robots', 'links', 'estimates', 'covariances')
    wanted = {('truth', 0), *((kind, robot) for kind in kinds for robot in range(4))}
    probe.until(lambda: wanted <= set(by_name(heard)))

    def error():
        shown = by_name(heard)
        truth, estimate = shown['truth', 0].pose.position, shown['estimates', 3].pose.position
        return math.hypot(truth.x - estimate.x, truth.y - estimate.y)

    probe.until(lambda: error() < 0.5)
    assert swarm.stop() == 0
