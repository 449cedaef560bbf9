"""Finds Gazebo and the bridge on this machine."""

from __future__ import annotations

import os
import re
import subprocess
from pathlib import Path
from typing import NamedTuple

from pcadmm_ros.errors import RunError

RELEASES = {'fortress': 6, 'garden': 7, 'harmonic': 8, 'ionic': 9, 'jetty': 10}
PAIRED = {
    'humble': 'fortress',
    'iron': 'fortress',
    'jazzy': 'harmonic',
    'kilted': 'ionic',
    'lyrical': 'jetty',
}
"""The release that each distribution's bridge is built for."""
COMMANDS = (('gz', 'sim'), ('ign', 'gazebo'))


class Install(NamedTuple):
    version: int
    gazebo: tuple[str, ...]
    """The first words of the command."""
    bridge: Path


def find_install() -> Install:
    found = {version: command for command in COMMANDS for version in _versions(command)}
    if not found:
        raise _missing('Gazebo (Fortress or later) was not found: no `gz sim` and no `ign gazebo`')
    # A bridge hears only the release that it was built for.
    release = os.environ.get('GZ_VERSION') or PAIRED.get(os.environ.get('ROS_DISTRO', ''), '')
    version = RELEASES[release] if RELEASES.get(release) in found else max(found)
    return Install(version, (*found[version], '--force-version', str(version)), _bridge())


def _versions(command: tuple[str, str]) -> list[int]:
    """Gazebo Classic has a `gz` too, which lists nothing."""
    try:
        listed = subprocess.run(
            [*command, '--versions'], capture_output=True, text=True, timeout=60, check=True
        )
    except (OSError, subprocess.SubprocessError):
        return []
    majors = map(int, re.findall(r'^(\d+)\.\d+', listed.stdout, re.MULTILINE))
    return [major for major in majors if major >= RELEASES['fortress']]


def _bridge() -> Path:
    for prefix in filter(None, os.environ.get('AMENT_PREFIX_PATH', '').split(os.pathsep)):
        if (path := Path(prefix, 'lib', 'ros_gz_bridge', 'parameter_bridge')).is_file():
            return path.absolute()
    raise _missing('the package ros_gz_bridge was not found')


def _missing(what: str) -> RunError:
    distribution = os.environ.get('ROS_DISTRO', '$ROS_DISTRO')
    return RunError(
        f'{what}. Run `sudo apt install ros-{distribution}-ros-gz` and source ROS 2 again; '
        '`pcadmm swarm` runs the same robots without Gazebo'
    )
