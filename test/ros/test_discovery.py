"""Robots with a host each, on a network that passes no multicast."""

import json
import os
import sys
from pathlib import Path

import yaml
from hosts import PCADMM, Hosts

WITNESS = sys.executable, Path(__file__).with_name('witness.py')
STATION, STRANGER = 5, 6


def test_robots_find_their_drivers_neighbors_and_stations_and_no_one_else(start, probe, tmp_path):
    hosts = Hosts(start, 7)
    for host in range(7):
        hosts.run(host, 'nft add rule ip faults in iif eth0 ip daddr 224.0.0.0/4 drop')
    others = ','.join(map(hosts.address, (2, 3, STRANGER)))
    hosts.run(0, f'nft add rule ip faults in ip saddr {{{others}}} counter')
    robots = {f'robot_{host}': {'host': hosts.address(host)} for host in range(5)}
    fleet = {'topology': 'ring', 'range_sd': 0.05, 'stations': [hosts.address(STATION)]}
    (config := tmp_path / 'fleet.yaml').write_text(yaml.safe_dump(fleet | {'robots': robots}))
    local = 'env', 'ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST'
    witnesses = [start(*hosts.enter(host), *local, *WITNESS, host) for host in range(5)]
    for host, name in enumerate(robots):
        start(*hosts.enter(host), *PCADMM, 'robot', name, '--config', config)

    def errors(witness):
        lines = witness.stdout.split('\n')[:-1]
        return [json.loads(line)['error'] for line in lines if '"error"' in line]

    def status(host):
        cyclone = 'cyclone' in os.environ.get('RMW_IMPLEMENTATION', '')
        return start(*hosts.enter(host), *local * cyclone, *PCADMM, 'status', '--json')

    def heard():
        process = status(STATION)
        return json.loads(process.stdout)['robots'] if process.wait() == 0 else {}

    probe.until(lambda: all(len(errors(w)) > 20 and max(errors(w)[-10:]) < 0.15 for w in witnesses))
    stranger = status(STRANGER)
    probe.until(lambda: [len(robot['hears']) for robot in heard().values()] == [2] * 5)
    assert stranger.wait() == 1
    counters = start(*hosts.enter(0), 'nft', 'list', 'ruleset')
    assert counters.wait() == 0
    assert 'counter packets 0 ' in counters.stdout


def test_a_users_own_set_up_wins_with_a_note(pcadmm, monkeypatch):
    monkeypatch.setenv('ROS_STATIC_PEERS', '127.0.0.1')
    robot = pcadmm('robot', 'a', 'robots:=[a, b]', 'host:=127.0.0.1', 'duration:=0.3')
    assert robot.wait() == 0
    assert 'your ROS_STATIC_PEERS decides' in robot.stderr


def test_a_real_robot_on_the_simulated_graph_is_warned(pcadmm, probe):
    robot = pcadmm('robot', 'robot_0', 'robots:=4')
    probe.until(lambda: 'set topology to sparse' in robot.stderr)
    assert robot.stop() == 0
