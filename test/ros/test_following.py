"""Real nodes that drive bases among people."""

import math
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import scenes_of_following as scenes
from floor import Floor, walk
from observing import stamp
from scenes_of_following import start

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize('many', [False, True])
def test_a_blind_robot_says_so_once_and_stops_short_of_a_person_who_is_lost(many, probe, pcadmm):
    figures = scenes.lost_at_a_stop(probe, pcadmm, many=many)
    assert figures['least'] > 0.8
    assert figures['last'] < 3
    assert figures['log'].count('blind') == 1


def test_a_hidden_person_is_not_left_for_a_bystander(probe, pcadmm):
    figures = scenes.hidden_by_a_bystander(probe, pcadmm)
    assert figures['last'] < 3
    assert figures['to_bystander'] > 0.8


def test_followers_that_detect_each_other_follow_the_person(probe, pcadmm):
    figures = scenes.among_teammates(probe, pcadmm)
    assert figures['last'] < 2.5
    assert figures['between'] > 0.6


def test_a_pillar_is_passed_with_room_to_spare(probe, pcadmm):
    figures = scenes.past_a_pillar(probe, pcadmm)
    assert figures['spare'] > 0.2
    assert figures['last'] < 2.5


def test_a_robot_holds_while_its_scan_is_stale(probe, pcadmm):
    floor = Floor(probe, walk(0.8))
    base = floor.add(0, fov=math.tau)
    [robot] = start(floor, pcadmm)
    floor.run(3)
    assert base.speed > 0.5
    base.scanning = False
    floor.run(1.5)
    assert base.speed == 0
    base.scanning = True
    floor.run(1.5)
    assert base.speed > 0.5
    assert 'blind' not in robot.stderr


@pytest.mark.parametrize('words', [[], ['pose_timeout:=600']])
def test_a_robot_starts_from_rest_and_steers_on_the_poses_of_amcl(words, probe, pcadmm):
    floor = Floor(probe, walk(0.8, 6, start=5 + 7j))
    base = floor.add(5 + 3j, amcl=True)
    start(floor, pcadmm, 'pose_topic:=amcl_pose', *words)
    floor.run(10)
    assert floor.distances(base)[-1] == pytest.approx(2, abs=0.2)


def test_a_robot_with_no_odometry_topic_steers_between_the_poses_of_amcl_by_tf(probe, pcadmm):
    pytest.importorskip('tf2_ros', reason='needs tf2_ros, from a ROS 2 install')
    floor = Floor(probe, walk(0.8, 6, start=5 + 7j))
    base = floor.add(5 + 3j, amcl=True)
    base.put_odometry_on_tf()
    [robot] = start(floor, pcadmm, 'pose_topic:=amcl_pose')
    floor.run(12)
    assert floor.distances(base)[-1] == pytest.approx(2, abs=0.2)
    assert 'now and then' not in robot.stderr


def test_a_robot_whose_odometry_restarts_says_so_and_holds(probe, pcadmm):
    from nav_msgs.msg import Odometry

    floor = Floor(probe, walk(0.8))
    base = floor.add(0)
    base.frame = 'odom'
    estimates = probe.listen(Odometry, '/robot_0/estimate')
    [robot] = start(floor, pcadmm, 'start_pose:=[0,0,0]')
    floor.run(6)
    base.origin, mark = (base.at, base.yaw), len(estimates)
    floor.run(1.5)
    assert base.speed == 0
    assert min(message.pose.pose.position.x for message in estimates[mark:]) > 6
    deadline = time.monotonic() + 90
    while 'odometry has jumped' not in robot.stderr and time.monotonic() < deadline:
        floor.run(0.5)
    assert 'odometry has jumped' in robot.stderr
    assert base.speed == 0


def test_an_idle_follower_can_fall_silent_until_its_person_moves(probe, pcadmm):
    floor = Floor(probe, lambda t: [(3 + max(t - 8, 0) + 0j, True)])
    base = floor.add(0)
    start(floor, pcadmm, 'idle_timeout:=0.5')
    floor.run(8, answering=False)
    assert floor.now - base.ordered_at > 1
    assert (base.orders[-1].twist.linear.x, base.orders[-1].twist.angular.z) == (0, 0)
    while base.speed < 0.5:
        floor.run(0.1, answering=False)
        assert floor.t < 30


def test_a_long_period_does_not_starve_a_base_that_times_out(probe, pcadmm):
    floor = Floor(probe, walk(0.3))
    base, floor.patience = floor.add(0), math.inf
    start(floor, pcadmm, 'period:=1')
    mark = len(base.orders)
    floor.run(20)
    assert np.median(np.diff([stamp(order) for order in base.orders[mark:]])) < 0.4


def test_a_swarm_among_pillars_heeds_its_scans_and_counts_contacts(pcadmm):
    swarm = pcadmm('swarm', '--config', ROOT / 'examples/room.yaml', 'duration:=8', '--json')
    assert {'contacts', 'contacts_suffered'} <= swarm.summary().keys()
    assert 'blind' not in swarm.stderr


def test_a_swarm_with_no_lidars_says_so_once(probe, pcadmm):
    swarm = pcadmm('swarm', 'robots:=3', 'follow:=true')
    probe.until(lambda: swarm.stdout.count('3/3 robots up') >= 5 and 'blind' in swarm.stderr)
    assert swarm.stderr.count('blind') == 1


def test_stop_reaches_the_followers_of_ec7f866(probe, pcadmm, tmp_path):
    archive = subprocess.run(['git', 'archive', 'ec7f866'], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip('needs the history of the repository')
    subprocess.run(['tar', '-x'], input=archive.stdout, cwd=tmp_path, check=True)
    pcadmm('swarm', 'robots:=2', 'follow:=true', cwd=tmp_path)
    assert probe.parameters('/robot_1/pcadmm', ['follow']) == [True]
    assert not probe.node.count_subscribers('/pcadmm/stop')
    stopped = pcadmm('stop', 'robots:=2', 'duration:=60', '--json').summary()
    assert stopped['confirmed'] == ['robot_0', 'robot_1']
    assert probe.parameters('/robot_1/pcadmm', ['follow']) == [False]


def test_stop_says_which_followers_have_confirmed(probe, pcadmm):
    from geometry_msgs.msg import TwistStamped

    orders = [probe.listen(TwistStamped, f'/robot_{robot}/cmd_vel') for robot in range(3)]
    words = ['robots:=3', 'follow:=true', 'stamped_cmd_vel:=true']
    pcadmm('swarm', *words)
    probe.until(lambda: all(own and own[-1].twist.linear.x for own in orders))

    def following():
        return [probe.parameters(f'/robot_{n}/pcadmm', ['follow'])[0] for n in range(3)]

    assert pcadmm('stop', 'robot_1', '--json').summary()['confirmed'] == ['robot_1']
    assert following() == [True, False, True]
    probe.until(lambda: orders[1][-1].twist.linear.x == 0)
    absent = pcadmm('stop', 'nobody', 'duration:=1')
    assert absent.wait() == 1
    assert 'nobody did not confirm' in absent.stderr
    everyone = pcadmm('stop')
    assert everyone.wait() == 0
    assert everyone.stdout.count('has stopped') == 3
    assert following() == [False] * 3
    probe.until(lambda: not any(own[-1].twist.linear.x for own in orders))
