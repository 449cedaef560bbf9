"""Decides what each column of a file is: by the user's mapping, its name, or the file's format."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

from pcadmm_ros.errors import InputError, nearest, some
from pcadmm_ros.files.recording import formats
from pcadmm_ros.files.recording.guess import guess_mapping
from pcadmm_ros.files.recording.header import Header
from pcadmm_ros.files.recording.layouts import COVARIANCE, POSE, READINGS, SYNONYM, Layout
from pcadmm_ros.files.recording.mapping import Part, Source, pasteable, read_mapping, spelled
from pcadmm_ros.files.recording.ros_exports import name_ros_columns, ros_parts
from pcadmm_ros.files.text import shown

MAX_NAMED = 100  # Unused columns.
CONTENT = (*READINGS, *POSE, 'x', 'y')
"""A row that has none of these says nothing of that robot or target."""


@dataclass(frozen=True)
class Plan:
    parts: list[Part]
    sparse: bool
    """Whether a row of the file may speak of only some parts."""
    clock: int
    """The place of a time that every row has."""
    unused: list[str]
    """Sentences that name the other columns."""


def make_plan(header: Header, layout: Layout) -> Plan:
    bodies = formats.name_motive_columns(header)
    name_ros_columns(header)
    shared, members = read_mapping(header, layout)
    placed = {name: source for name, source in shared.items() if source and not source.adjusts}
    settled = {name for name, source in shared.items() if not (source and source.adjusts)}
    named, loose = _by_name(header, layout, _places([placed, *members]), settled)
    named |= placed

    parts = [{**named, **member} for member in members]
    if not parts and not {'range', 'target_x', 'x', 'y'} & set(placed):
        parts = _by_format(header, layout, named, bodies)
    sparse = bool(parts)
    if not members:
        parts = [{**part, **placed} for part in parts or [named]]
    if problem := layout.lacks(_names(parts)):
        kept = {name: source for name, source in named.items() if name not in loose}
        if sparse or layout.lacks(kept):
            raise _refusal(header, layout, problem, parts)
        parts = [kept]
    _check_spelling(header, layout, parts, settled)

    idle = layout.idle()
    skipped = {s.place: idle[name] for part in parts for name, s in part.items() if name in idle}
    parts = [_finished(part, shared, header, layout) for part in parts]
    for name, source in shared.items():
        if source and name not in _names(parts) | set(idle):
            raise InputError(f'{layout.setting}: {header.path} has no {name}; name its column')
    clock = _clock(header, layout, named, parts)
    return Plan(parts, sparse, clock, _unused(header, layout, _places(parts), skipped))


def _clock(header: Header, layout: Layout, named: Part, parts: list[Part]) -> int:
    times = (part['t'].place for part in (named, *parts) if 't' in part)
    clock = next((place for place in times if place is not None), None)
    if clock is None or any('t' not in part for part in parts):
        raise InputError(f'{layout.setting}: t must be a column of {header.path}; name it')
    return clock


def _names(parts: Iterable[Part]) -> set[str]:
    return {name for part in parts for name in part}


def _places(parts: Iterable[Part]) -> set[int | None]:
    return {source.place for part in parts for source in part.values()}


def _by_name(
    header: Header, layout: Layout, taken: Collection[int | None], settled: Collection[str]
) -> tuple[Part, set[str]]:
    """Return the columns that the header names, and which of them only by a synonym."""
    found: dict[str, list[tuple[int, int]]] = {}
    for place, cell in enumerate(header.cells):
        name, rank = layout.column(cell)
        if name not in layout.columns or name in settled or place in taken:
            continue
        units = layout.columns[name]
        doubtful = units and (rank == SYNONYM or name == 'score')  # Common words, with other uses.
        if doubtful and (header.is_text(place) or layout.unit(cell, name) not in ('', *units)):
            continue
        found.setdefault(name, []).append((rank, place))
    named, loose = {}, set()
    for name, candidates in found.items():
        (rank, place), *others = sorted(candidates)
        if not others or others[0][0] > rank:
            named[name] = Source(place)
            loose |= {name} if rank == SYNONYM else set()
        elif rank != SYNONYM and name not in layout.idle():
            raise InputError(
                f'{header.where}: columns {place + 1} and {others[0][1] + 1} are both {name}; '
                f'delete one, or choose, as in {pasteable(layout, {name: spelled(header, place)})}'
            )
    if 'nanosec' in named and 't' not in settled:
        # Beside a time that is complete already, it must not be added.
        whole = [p for _, p in found.get('t', ()) if _whole_below(header, p, 2**32)]
        if len(whole) == 1 and _whole_below(header, found['nanosec'][0][1], 1e9):
            named['t'] = Source(whole[0])
        else:
            del named['nanosec']
    return named, loose


def _whole_below(header: Header, place: int, limit: float) -> bool:
    values = header.values(place)
    return bool(((values % 1 == 0) & (values < limit)).all())


def _by_format(
    header: Header, layout: Layout, named: Part, bodies: dict[str, list[int]]
) -> list[Part]:
    truth = layout.what == 'truth'
    if bodies and truth:
        return formats.motive(header, layout, named, bodies)
    if set(layout.required) <= set(named) and set(CONTENT) & set(named):
        return []
    return ros_parts(header, layout, named) or (
        formats.trajectory(header) if truth else formats.wide(header, layout, named)
    )


def _finished(
    part: Part, shared: Mapping[str, Source | None], header: Header, layout: Layout
) -> Part:
    """Drop what is idle or ignored, and settle each unit."""
    finished, idle = {}, layout.idle()
    for name, source in part.items():
        stated = shared.get(name, source)
        if stated is None or name in idle:
            continue
        if stated.adjusts:
            source = source.adjusted(stated)
        units = layout.columns[name]
        if units and source.place is not None and not source.unit:
            unit = header.units.get(source.place) or layout.unit(header.cells[source.place], name)
            if unit in units:
                source = replace(source, unit=unit)
            elif unit and abs(source.scale) == 1 and not unit.isdecimal():  # As in data[0].
                raise InputError(
                    f'{header.where}: {name} has the unit {shown(unit)}; use one of '
                    f'{", ".join(units)}, or give a scale in {layout.setting}'
                )
        finished[name] = source
    return finished


def _check_spelling(
    header: Header, layout: Layout, parts: list[Part], settled: Collection[str]
) -> None:
    """A misspelt column would pass for an extra one, and its readings would be lost."""
    vital, used = {*POSE, *READINGS, *COVARIANCE[:3]} & set(layout.columns), _places(parts)
    absent = sorted(vital - _names(parts) - set(settled) - {'reading'})
    for place, cell in enumerate(header.cells):
        if place not in used and (name := layout.column(cell)[0]) not in layout.columns:
            jumbled = next((other for other in absent if sorted(other) == sorted(name)), None)
            if near := jumbled or (not name.endswith('z') and nearest(name, absent, 0.85)):
                raise InputError(
                    f'{header.where}: unknown column {name}; did you mean {near}? Then add '
                    f'{pasteable(layout, {near: spelled(header, place)})}; if not, rename it'
                )


def _refusal(header: Header, layout: Layout, problem: str, parts: list[Part]) -> InputError:
    text = f'{layout.what} {header.where}: {problem}'
    if not any(header.cells):
        text = f'{layout.what} {header.path} has no header, such as {layout.example}'
    for place, cell in enumerate(header.cells):
        name = layout.column(cell)[0]
        if layout.columns.get(name) and name not in _names(parts) and header.is_text(place):
            text += f'. To read {shown(cell)} as {name}, write its cells as plain numbers'
    if len(parts) == 1 and (mapping := guess_mapping(header, layout, parts[0])):
        word = pasteable(layout, mapping)
        text += (
            f'. Or map the columns, in the command or as `{layout.setting}: {{...}}` in the '
            f'config. This is a guess, so check it:\n  {word}'
        )
        if 'robots' in mapping and layout.lacks({'t', 'robot', 'range'}):
            robot = next(iter(mapping['robots']))
            text += f"\nEach robot needs its place too, as in 'robots.{robot}.fixed_pose:=[0,0,0]'"
    return InputError(text)


def _unused(
    header: Header, layout: Layout, used: Collection[int | None], idle: Mapping[int | None, str]
) -> list[str]:
    groups: dict[str, dict[str, list[str]]] = {}
    for place, cell in enumerate(header.cells):
        if place not in used and (cell or any(row[place] for row in header.rows)):
            why = idle.get(place, f'to use one, set {layout.setting}')
            label = header.label(place)
            groups.setdefault(why, {}).setdefault(re.sub(r'\d+', '', label), []).append(label)
    sentences = []
    for why, families in groups.items():
        names = []
        for labels in families.values():  # The 36 of a covariance are named as one.
            quoted = [shown(label) for label in labels]
            names += quoted if len(quoted) <= 8 else [f'{quoted[0]} to {quoted[-1]}']
        sentences.append(f'unused columns: {some(names, MAX_NAMED)} ({why})')
    return sentences
