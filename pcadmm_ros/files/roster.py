"""Who is in the fleet, where both the settings and a file name robots."""

from __future__ import annotations

from collections.abc import Sequence

from pcadmm_ros.files.text import nearest, some


class Counted(tuple[str, ...]):
    """Robots that were given as a count, so that their names mean nothing."""


def not_a_robot(name: str, robots: Sequence[str]) -> str:
    near = nearest(name, robots)
    remedy = f'did you mean {near}?' if near else 'add it to robots'
    return f'{name} is not one of the robots ({some(robots)}); {remedy}'
