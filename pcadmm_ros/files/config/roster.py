"""Who is in the fleet, where both the settings and a file name robots."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import Path

from pcadmm_ros.errors import InputError, nearest, some
from pcadmm_ros.network.graphs import natural_order
from pcadmm_ros.settings import Settings
from pcadmm_ros.settings.catalog import MAX_ROBOTS

MAX_COMPARISONS = 20_000  # Of names, in the search for a misspelling.


class Counted(tuple[str, ...]):
    """Robots that were given as a count, so that their names mean nothing."""


def not_a_robot(name: str, robots: Sequence[str]) -> str:
    near = nearest(name, robots[:MAX_COMPARISONS])
    remedy = f'did you mean {near}?' if near else 'add it to robots'
    return f'{name} is not one of the robots ({some(robots)}); {remedy}'


def stated_names(settings: Settings) -> tuple[str, ...]:
    """Return the robots that the settings list by name, in their order."""
    by_name = 'robots' in settings.given and not isinstance(settings.robots, Counted)
    return settings.robots if by_name else ()


def fleet_of(
    found: Collection[str], linked: Collection[str], settings: Settings, path: Path
) -> tuple[str, ...]:
    """Join the robots `found` in a recording, `linked` by a topology file, and in the settings."""
    stated = stated_names(settings)
    if len(found) > MAX_ROBOTS:
        raise InputError(
            f'{path} names {len(found)} robots, over the limit of {MAX_ROBOTS}; '
            'check that the column robot holds names'
        )
    check_spelling(stated or list(settings.own), found, 'the settings', path)
    check_spelling(linked, found, f'topology {settings.topology}', path)
    fleet = (*stated, *natural_order({*found, *linked, *settings.own} - set(stated)))
    if isinstance(settings.robots, Counted) and len(fleet) != len(settings.robots):
        raise InputError(
            f'robots is {len(settings.robots)}, but {path} has {len(fleet)} ({some(fleet)}); '
            'leave robots out, or list their names'
        )
    return fleet


def check_spelling(named: Collection[str], found: Collection[str], source: str, path: Path) -> None:
    """A robot may never measure, but not while the recording has a stranger of almost its name."""
    strangers, absent = natural_order(set(found) - set(named)), set(named) - set(found)
    if not strangers:
        return
    for name in natural_order(absent)[: MAX_COMPARISONS // len(strangers) + 1]:
        near = nearest(name, strangers, 0.75)
        if near or len(absent) == len(named):
            remedy = f'did you mean {near}? If not, name both' if near else 'use those names'
            raise InputError(
                f'robot {name} of {source} is not in {path}, which has '
                f'{some(natural_order(found))}; {remedy}'
            )
