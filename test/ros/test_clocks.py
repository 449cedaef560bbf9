"""Real nodes whose clocks are wrong, or are stepped while they run."""

import subprocess
import sys
import time
from pathlib import Path

import pytest
from observing import report, stamp
from wrong_clocks import Clock, Ring

ROOT = Path(__file__).parents[2]
DAY = 86400.0


def test_clocks_a_day_apart_track_as_one_and_a_step_moves_only_its_stamps(probe, start, tmp_path):
    """A robot has one range, so it can locate the target only with both of the others."""
    from diagnostic_msgs.msg import DiagnosticArray

    clocks = [Clock(tmp_path / f'{s}', s) for s in (0.13, -40.06, DAY)]
    heard = probe.listen(DiagnosticArray, '/diagnostics')
    ring = Ring(probe, start, clocks)
    ring.tracks()

    def own_clocks():
        return [float(report(heard, f'robot_{r}').get('own_clock', 'nan')) for r in range(3)]

    def reported():
        fleet = [clock.seconds - own for clock, own in zip(clocks, own_clocks(), strict=True)]
        return all(abs(each - fleet[0]) < 0.05 for each in fleet) and fleet[:1]

    before = probe.until(reported)
    for seconds in (3600, -7200):
        clocks[1].step(seconds)
        ring.tracks()
        assert probe.until(reported) == pytest.approx(before, abs=0.05)
    assert not any('afresh' in node.stderr for node in ring.nodes)


def test_the_fleet_takes_up_the_clock_of_a_robot_of_ec7f866(probe, start, tmp_path):
    archive = subprocess.run(['git', 'archive', 'ec7f866'], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip('needs the history of the repository')
    subprocess.run(['tar', '-x'], input=archive.stdout, cwd=tmp_path, check=True)
    clocks = [Clock(tmp_path / f'{s}', s) for s in (0, DAY, -3600.05)]
    clocks[0].command = lambda: ['env', f'--chdir={tmp_path}', sys.executable, '-m', 'pcadmm_ros']
    ring = Ring(probe, start, clocks)
    ring.tracks()
    assert 'this clock is 86400.' in ring.nodes[1].stderr or '86399.9' in ring.nodes[1].stderr


@pytest.mark.parametrize('seconds', [3600, -3600])
def test_a_follower_drives_through_a_step_but_not_on_a_scan_that_has_stopped(
    seconds, probe, start, tmp_path
):
    from floor import Floor, walk

    clock = Clock(tmp_path / 'clock', 0)
    floor = Floor(probe, walk(0.8), simulated=False, clock=lambda: time.time() + clock.seconds)
    base = floor.add(0, fov=6.28)
    start(*clock.command(), 'robot', 'robot_0', 'robots:=1', *floor.settings)
    floor.warm_up()

    def until_it(drives):
        mark, deadline = len(base.orders), time.monotonic() + 60
        while len(base.orders) < mark + 3 or (base.orders[-1].twist.linear.x > 0.2) != drives:
            assert time.monotonic() < deadline
            floor.run(0.1)

    until_it(drives=True)
    clock.step(seconds)
    floor.run(0.5)
    until_it(drives=True)
    assert stamp(base.orders[-1]) == pytest.approx(time.time() + seconds, abs=30)
    base.scanning, last_scan = False, time.time()
    clock.step(-seconds)
    floor.run(2)
    until_it(drives=False)
    late = [order for order in base.orders if 0.7 < stamp(order) - last_scan < 100]
    assert late
    assert not any(order.twist.linear.x for order in late)


@pytest.mark.parametrize('seconds', [DAY, -DAY, 3])
def test_a_robot_in_another_time_is_avoided_where_it_was_last_heard(seconds, probe):
    from fleets import settings_of
    from std_msgs.msg import Float64MultiArray

    from pcadmm_ros.network.times import Times
    from pcadmm_ros.ros.node.presence import Presence
    from pcadmm_ros.tracking.frames import Pose

    now, here = 2 * DAY, Pose(0, 0, 0, 0)
    presence = Presence(probe.node, settings_of(robots=2), '/presence', False, Times())
    other = probe.node.create_publisher(Float64MultiArray, '/presence', 1)

    def heard(stamp, x):
        other.publish(Float64MultiArray(data=[1.0, stamp, x, 0.0, 0.0, 0.0]))
        presence.listen(now)
        return presence.near(0, here, now)[:, :2].tolist() == [[now, x]]

    probe.until(lambda: heard(now + seconds, 1.0))
    probe.until(lambda: heard(now, 2.0))  # It has taken up our time.
    assert not len(presence.near(0, here, now + 11))


SLOW_TO_SENSE = """
import sys, time
from pcadmm_ros.cli.main import main
from pcadmm_ros.ros.node.robot import Robot
read = Robot.read_inputs
Robot.read_inputs = lambda *given: (time.sleep(0.04), read(*given))
sys.exit(main())
"""


def test_a_robot_that_is_held_up_within_a_step_leaves_the_time_alone(start, pcadmm, probe):
    """With the delay one way, packets that seemed early the other way would prove an offset."""
    from diagnostic_msgs.msg import DiagnosticArray

    reports = probe.listen(DiagnosticArray, '/diagnostics')
    fleet = 'robots:=2', 'topology:=line'
    start(sys.executable, '-c', SLOW_TO_SENSE, 'robot', 'robot_0', *fleet)
    pcadmm('robot', 'robot_1', *fleet, 'delay:=0.02')
    probe.until(lambda: report(reports, 'robot_0')['hears'])
    reports.clear()
    probe.until(lambda: len(reports) > 8 and report(reports, 'robot_0')['said'])
    assert float(report(reports, 'robot_0')['own_clock']) == 0
