"""Robots on hosts of their own, over UDP, under real loss and a real partition."""

import json
import signal
import time

import numpy as np
from hosts import PCADMM, Fleet, Hosts


def test_five_hosts_track_through_loss_a_partition_and_a_death(start, probe):
    fleet = Fleet(start)

    def rmse(hosts=range(5), steps=25):
        return probe.undisturbed(lambda: worst_rmse(hosts, steps))

    def worst_rmse(hosts, steps):
        since = time.time()
        probe.until(lambda: all(len(fleet.estimates(host, since)) >= steps for host in hosts))
        return max(
            np.sqrt(np.mean([line['error'] ** 2 for line in fleet.estimates(host, since)]))
            for host in hosts
        )

    probe.until(fleet.whole)
    rmse(steps=10)
    assert rmse() < 0.1
    fleet.lose(30)
    assert rmse() < 0.1
    probe.until(lambda: float(fleet.health(0)['loss']) > 0.15)
    fleet.heal()
    fleet.partition({0, 1})
    probe.until(lambda: fleet.health(1)['hears'] == 'robot_0')
    assert rmse([2, 3, 4]) < 0.1
    assert rmse([0, 1], 5) < 0.5
    fleet.heal()
    probe.until(fleet.whole)
    assert rmse() < 0.1
    fleet.lose(30)
    for blow in (signal.SIGSTOP, signal.SIGKILL):
        fleet.robots[0].signal(blow)
        assert rmse(range(1, 5), 15) < 0.1
    fleet.heal()
    fleet.robots[0] = fleet.launch(0)
    rmse(steps=10)
    assert rmse(steps=10) < 0.1
    assert [robot.stop() for robot in fleet.robots] == [0] * 5


def test_one_swarm_runs_over_two_machines(start, probe):
    hosts = Hosts(start, 2)
    words = ['swarm', '--json', 'robots:=8', 'machines:=2', 'intra_process:=true']
    # Only machine 0 has robots that sense, so what machine 1 knows has crossed the network.
    own = {f'robot_{robot}': {'sensor_range': 30 if robot < 4 else 0.001} for robot in range(8)}
    words[2] = f'robots:={json.dumps(own)}'
    first, second = (start(*hosts.enter(n), *PCADMM, *words, f'machine:={n}') for n in (0, 1))
    probe.until(lambda: second.stderr.count('4/4 robots up') > 7)
    assert second.stop() == first.stop() == 0
    summary = json.loads(second.stdout)
    assert summary['robots'] == summary['robots_up'] == 4
    assert summary['rmse'] < 0.2
