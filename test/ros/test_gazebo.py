"""The bridge's topics against the running nodes', and whole runs in a real Gazebo."""

import math
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from xml.etree import ElementTree

import numpy as np
import psutil
import pytest
from scipy.spatial.distance import pdist

from pcadmm_ros.errors import RunError
from pcadmm_ros.ros.gazebo.install import find_install
from pcadmm_ros.ros.gazebo.sdf import world_sdf
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.world import PATROL_RADIUS, posts


@pytest.mark.parametrize('stamped', [False, True])
def test_each_topic_of_the_bridge_has_a_node_and_a_plugin_at_its_ends(pcadmm, probe, stamped):
    from pcadmm_ros.ros.gazebo.bridge import bridge_config
    from pcadmm_ros.ros.gazebo.snapshots import Snapshots
    from pcadmm_ros.ros.gazebo.targets import Targets

    values = {'robots': 1, 'follow': True, 'use_sim_time': True, 'stamped_cmd_vel': stamped}
    settings, node = Settings().updated(values), probe.node
    robot = pcadmm('robot', 'robot_0', *(f'{name}:={value}' for name, value in values.items()))
    Snapshots(node, settings)
    Targets(node, settings)
    entries, ends = bridge_config(settings), {}
    for entry in entries:
        incoming, topic = entry['direction'] == 'GZ_TO_ROS', entry['ros_topic_name']
        find = (
            node.get_subscriptions_info_by_topic if incoming else node.get_publishers_info_by_topic
        )
        [end] = probe.until(lambda find=find, topic=topic: find(topic))[:1]
        assert end.topic_type == entry['ros_type_name']
        ends[topic] = end
    assert {topic for topic, end in ends.items() if end.node_name != 'probe'} == {
        '/clock',
        '/robot_0/cmd_vel',
    }
    # The bridge's subscriptions are reliable, and would not hear a best-effort publisher.
    assert ends['/robot_0/cmd_vel'].qos_profile.reliability.name == 'RELIABLE'
    world = ElementTree.fromstring(world_sdf(settings, 8))
    served = {item.text for tag in ('topic', 'odom_topic') for item in world.iter(tag)}
    assert {entry['gz_topic_name'] for entry in entries} - served == {'/clock'}
    assert robot.stop() == 0


@pytest.fixture
def install(monkeypatch, domain):
    for prefix in ('GZ', 'IGN'):
        monkeypatch.setenv(f'{prefix}_IP', '127.0.0.1')
        monkeypatch.setenv(f'{prefix}_PARTITION', f'pcadmm_test_{os.getpid()}_{domain}')
    try:
        return find_install()
    except RunError as error:
        return pytest.skip(str(error))


def set_paused(install, paused):
    *env, tool = install.gazebo[:-3]
    package = 'ignition.msgs' if tool == 'ign' else 'gz.msgs'
    command = [*env, tool, 'service', '-s', '/world/pcadmm/control', '--timeout', '20000']
    command += ['--reqtype', f'{package}.WorldControl', '--reptype', f'{package}.Boolean']
    subprocess.run([*command, '--req', f'pause: {str(paused).lower()}'], check=True, timeout=60)


def running(processes):
    alive = []
    for process in processes:
        with suppress(psutil.Error):
            alive += [process] * (process.is_running() and process.status() != 'zombie')
    return alive


def listen(probe, topic):
    from nav_msgs.msg import Odometry

    return probe.listen(Odometry, topic)


def path(messages):
    return np.array([(item.pose.pose.position.x, item.pose.pose.position.y) for item in messages])


def test_robots_track_and_follow_through_a_pause(install, pcadmm, probe):
    estimates, truth = listen(probe, '/robot_0/estimate'), listen(probe, '/target/odom')
    poses = [listen(probe, f'/robot_{index}/odom') for index in range(4)]
    run = pcadmm('gazebo', '--json', 'robots:=4', 'follow:=true', 'gui:=false', 'duration:=20')
    probe.until(lambda: len(estimates) > 50)
    family = psutil.Process(run.pid).children(recursive=True)
    set_paused(install, True)
    probe.until(lambda: 'paused' in run.stderr)
    set_paused(install, False)
    probe.until(lambda: run.popen.poll() is not None)

    summary = run.summary()
    assert summary['rmse'] < 0.15
    assert summary['least_share_of_steps'] > 0.9
    assert np.ptp(path(truth), axis=0).max() > 3
    last = np.array([path(messages)[-1] for messages in poses])
    # A robot trails a target that walks away from it by more than the standoff of 2 m.
    assert np.hypot(*(last - path(truth)[-1]).T) == pytest.approx(2.5, abs=1.5)
    assert pdist(last).min() > 0.6
    assert not running(family)


def test_a_robot_patrols_until_it_is_told_to_follow(install, pcadmm, probe):
    poses, truth = listen(probe, '/robot_0/odom'), listen(probe, '/target/odom')
    run = pcadmm('gazebo', 'robots:=2', 'sensor_range:=50', 'gui:=false')
    probe.until(lambda: len(poses) > 70)
    post = posts(Settings().updated({'robots': 2}))[0]
    assert np.hypot(*(path(poses) - post).T) == pytest.approx(PATROL_RADIUS, abs=0.1)
    assert math.dist(*path(poses)[[0, -1]]) > 1
    assert probe.set_parameter('/robot_0/pcadmm', 'follow', True).successful
    probe.until(lambda: math.dist(path(poses)[-1], post) > 2 * PATROL_RADIUS)
    probe.until(lambda: abs(math.dist(path(poses)[-1], path(truth)[-1]) - 2) < 0.3)
    assert run.stop() == 0


def freezes(probe, messages, condition):
    """Wait for the condition. Tell whether Gazebo sent none of its `messages` for long instead."""
    count, since = len(messages), time.monotonic()

    def frozen():
        nonlocal count, since
        if len(messages) > count:
            count, since = len(messages), time.monotonic()
        return time.monotonic() - since > 40

    probe.until(lambda: condition() or frozen(), timeout=400)
    return not condition()


def test_robots_follow_the_walker_through_a_doorway_by_their_lidars(install, pcadmm, probe):
    """`scripts/benchmark gazebo` runs this for two minutes."""
    robots = [f'/robot_{index}' for index in range(3)]
    true = [listen(probe, f'{robot}/ground_truth') for robot in robots]
    wheels, person = listen(probe, '/robot_0/odom'), listen(probe, '/target/odom')

    def through():
        passed = [any(item.pose.pose.position.x > 0.4 for item in each) for each in true]
        return (len(person) > 150 and sum(passed) >= 2) or run.popen.poll() is not None

    # On a busy machine, Gazebo's server can hang in its first renders, before any robot drives.
    words = 'gazebo', '--json', 'scene:=rooms', 'follow:=true', 'gui:=false', 'duration:=90'
    for retries in (2, 1, 0):
        run = pcadmm(*words)
        if not freezes(probe, true[0], through):
            break
        assert retries, 'Gazebo froze each time'
        assert len(person) < 150, 'Gazebo froze in the middle of the run'
        run.stop()
        probe.until(lambda: not probe.node.get_publishers_info_by_topic('/robot_0/scan'))
        for messages in (*true, wheels, person):
            messages.clear()
    for topic in ('/target/odom', '/target/ground_truth', '/robot_0/ground_truth'):
        ends = probe.node.get_subscriptions_info_by_topic(topic)
        assert {end.node_name for end in ends} <= {'world', 'probe'}
    for topic in ('/robot_0/odom', '/robot_0/scan'):
        [end] = probe.node.get_publishers_info_by_topic(topic)
        assert 'bridge' in end.node_name
    run.signal(signal.SIGINT)

    summary = run.summary()
    assert sum(path(each)[:, 0].max() > 0.4 for each in true) >= 2
    assert (summary['contacts'], summary['contacts_suffered']) == (0, 0)
    assert summary['worst_rmse'] < 0.25
    assert np.hypot(*path(wheels)[0]) < 0.05 < np.hypot(*path(true[0])[0])


def test_a_machine_that_cannot_render_is_told_what_to_install(install, pcadmm, monkeypatch):
    monkeypatch.setenv('__EGL_VENDOR_LIBRARY_DIRS', os.devnull)
    monkeypatch.delenv('DISPLAY', raising=False)
    run = pcadmm('gazebo', 'scene:=rooms', 'gui:=false')
    assert run.wait(240) == 1  # Gazebo mostly crashes at once, but may hang until the deadline.
    assert 'need OpenGL 3.3' in run.stderr
    assert 'libegl-mesa0' in run.stderr


@pytest.mark.parametrize('number', [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_command(install, pcadmm, probe, number, tmp_path, monkeypatch):
    monkeypatch.setenv('TMPDIR', str(tmp_path))
    truth = listen(probe, '/target/odom')
    run = pcadmm('gazebo', 'robots:=2', 'gui:=false')
    probe.until(lambda: truth)
    family = psutil.Process(run.pid).children(recursive=True)
    assert len(family) >= 5
    os.kill(run.pid, number)
    assert run.wait() == (0 if number == signal.SIGINT else -number)
    probe.until(lambda: not running(family))


DAMAGED = """
import sys
from pcadmm_ros.cli.main import main
from pcadmm_ros.ros.gazebo import sdf
whole = sdf.world_sdf
sdf.world_sdf = lambda *arguments: whole(*arguments).replace(*sys.argv[1:3])
sys.exit(main(['gazebo', 'robots:=2', 'gui:=false']))
"""


@pytest.mark.parametrize(
    ('old', 'new', 'message'),
    [
        ('physics-system', 'absent-system', 'lacks a plugin'),
        ('<left_joint>left', '<left_joint>absent', 'the robots do not move'),
        ('<topic>/model/target', '<topic>absent', 'the target does not move'),
        ('<world ', '<broken ', 'could not read the world. Error Code 1: '),
    ],
)
def test_a_world_that_does_not_work_is_reported(install, start, old, new, message):
    """The real Gazebo is given a world that has been damaged."""
    run = start(sys.executable, '-c', DAMAGED, old, new)
    assert run.wait() == 1
    assert message in run.stderr
