"""Discovery that reaches only a robot's own computer, its neighbors and the stations.

By default every DDS participant learns of every endpoint of every other, and 25 robots fill a
Wi-Fi channel with that alone. Here nothing is multicast, and each robot listens on a port that
all can work out from the fleet file, so one datagram reaches it and none of its drivers.
"""

from __future__ import annotations

import os
import socket
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from pcadmm_ros.errors import InputError, note, some
from pcadmm_ros.ros.node.middleware import uses
from pcadmm_ros.settings import Settings

LAST_INDEX = 119  # Of a domain's participants on one host. Robots count down from it, others up.
LOCAL_PROCESSES = 64
STATION_PROCESSES = 8  # Each costs a datagram from every robot every 3 s.
FAST_DDS_PROFILES = ('FASTRTPS_DEFAULT_PROFILES_FILE', 'FASTDDS_DEFAULT_PROFILES_FILE')
FAST_DDS_FILES = ('DEFAULT_FASTRTPS_PROFILES.xml', 'DEFAULT_FASTDDS_PROFILES.xml')

Peer = tuple[str, int]
"""An address and a port."""


def hosts_of(settings: Settings) -> list[str]:
    """Return each robot's host, or nothing unless all have one."""
    hosts = settings.each('host')
    lacking = [robot for robot, host in zip(settings.robots, hosts, strict=True) if not host]
    if lacking and (len(lacking) < len(hosts) or settings.stations):
        note(f'discovery reaches everyone, since there is no host for {some(lacking)}')
    return [] if lacking else hosts


@contextmanager
def limited_discovery(
    settings: Settings, robot: int | None, neighbors: Collection[int]
) -> Iterator[bool]:
    """Set up the nodes that are made within, for a `robot` or a station. Yields whether it did."""
    hosts = hosts_of(settings)
    if not hosts or _user_has_own():
        yield False
        return
    index = None if robot is None else _index(hosts, robot)
    wanted = [('127.0.0.1', other) for other in range(LOCAL_PROCESSES)]
    wanted += [(hosts[other], _index(hosts, other)) for other in sorted(neighbors)]
    if robot is not None:
        stations = settings.stations or ()
        wanted += [(host, other) for host in stations for other in range(STATION_PROCESSES)]
    addresses = {host: _resolve(host) for host in dict(wanted)}
    peers = [(address, _port(other)) for host, other in wanted if (address := addresses[host])]
    os.environ['ROS_AUTOMATIC_DISCOVERY_RANGE'] = 'SYSTEM_DEFAULT'
    with tempfile.TemporaryDirectory(prefix='pcadmm_') as folder:
        if uses('cyclonedds'):
            os.environ['CYCLONEDDS_URI'] = cyclone_config(index, peers)
        else:
            (path := Path(folder, 'profile.xml')).write_text(fast_dds_profile(index, peers))
            os.environ.update(dict.fromkeys(FAST_DDS_PROFILES, str(path)))
        yield True


def fast_dds_profile(index: int | None, peers: Collection[Peer]) -> str:
    """With a unicast locator of its own and none for multicast, Fast DDS uses no multicast."""
    locators = ''.join(
        f'<locator><udpv4><address>{address}</address><port>{port}</port></udpv4></locator>'
        for address, port in peers
    )
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="pcadmm" is_default_profile="true"><rtps>
    {'' if index is None else f'<participantID>{index}</participantID>'}
    <builtin>
      <metatrafficUnicastLocatorList><locator><udpv4/></locator></metatrafficUnicastLocatorList>
      <initialPeersList>{locators}</initialPeersList>
    </builtin>
  </rtps></participant>
</profiles>
"""


def cyclone_config(index: int | None, peers: Collection[Peer]) -> str:
    """Cyclone announces itself every 30 s by default, which is long to wait for a driver."""
    listed = ''.join(f'<Peer address="{address}:{port}"/>' for address, port in peers)
    return f"""<CycloneDDS><Domain>
  <General><AllowMulticast>false</AllowMulticast></General>
  <Discovery>
    <ParticipantIndex>{'auto' if index is None else index}</ParticipantIndex>
    <MaxAutoParticipantIndex>{LOCAL_PROCESSES}</MaxAutoParticipantIndex>
    <SPDPInterval>3s</SPDPInterval>
    <Peers>{listed}</Peers>
  </Discovery>
</Domain></CycloneDDS>"""


def _user_has_own() -> bool:
    """Tell whether discovery is the user's business, and say so."""
    if not (uses('fastrtps') or uses('cyclonedds')):
        note('host and stations serve Fast DDS and Cyclone DDS; docs/radio.md covers Zenoh')
        return True
    fast = [*FAST_DDS_PROFILES, 'ROS_DISCOVERY_SERVER']
    variables = [*(fast if uses('fastrtps') else ['CYCLONEDDS_URI']), 'ROS_STATIC_PEERS']
    found = [name for name in variables if os.environ.get(name)]
    found += [name for name in FAST_DDS_FILES if uses('fastrtps') and Path(name).exists()]
    closed = {'ROS_LOCALHOST_ONLY': '1', 'ROS_AUTOMATIC_DISCOVERY_RANGE': 'OFF'}
    found += [name for name, value in closed.items() if os.environ.get(name, '').upper() == value]
    if found:
        note(f'your {found[0]} decides whom this node discovers, so host and stations do not')
    return bool(found)


def _index(hosts: list[str], robot: int) -> int:
    index = LAST_INDEX - hosts[:robot].count(hosts[robot])
    if index < LOCAL_PROCESSES:
        raise InputError(
            f'host: over {LAST_INDEX + 1 - LOCAL_PROCESSES} robots are on {hosts[robot]}; give '
            'each robot the host that it runs on'
        )
    return index


def _port(index: int) -> int:
    """Return the port on which a participant hears discovery, as RTPS numbers them."""
    domain = os.environ.get('ROS_DOMAIN_ID', '').strip() or '0'
    if not domain.isdecimal() or int(domain) > 231:
        raise InputError(f'with host set, ROS_DOMAIN_ID must be from 0 to 231, not {domain!r}')
    return 7410 + 250 * int(domain) + 2 * index


def _resolve(host: str) -> str | None:
    """A robot that is off may have no address yet. It will call us when it starts."""
    try:
        return socket.gethostbyname(host)
    except (OSError, UnicodeError) as error:
        note(f'the host {host} has no address ({error}), so it must find us; check its name')
        return None
