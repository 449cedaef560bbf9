"""Tables as other tools write them: Motive, TUM, EuRoC, and logs with a column for each anchor."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from pcadmm_ros.errors import InputError, note, some
from pcadmm_ros.files.config.roster import stated_names
from pcadmm_ros.files.recording.header import Header, split
from pcadmm_ros.files.recording.layouts import LENGTH, Layout, split_unit
from pcadmm_ros.files.recording.mapping import Part, Source, pasteable, spelled
from pcadmm_ros.files.text import shown

ASSETS = {'rigid body', 'marker', 'rigid body marker', 'bone', 'bone marker'}
NUMBERED = re.compile(r'(?:range|distance|dist|anchor|anc|an|uwb|[adr])*0*(\d+)(?:range|dist)?')


def name_motive_columns(header: Header) -> dict[str, list[int]]:
    """Return the places of X, Y and Z for each rigid body or, with none, each marker.

    Motive spreads a column's name over several lines; they are joined in the header.
    """
    title, width = header.lines[: max(header.line - 1, 0)], len(header.cells)
    unit = re.search(r'(?i)length\Wunits[,;\t|" ]+(\w+)', '\n'.join(title))
    rows = [(split(line, header.separator) + [''] * width)[:width] for line in title]
    kinds = (n for n, row in enumerate(rows) if ASSETS & {_plain(cell) for cell in row[2:]})
    rows = [row for row in rows[next(kinds, len(rows)) :] if any(row)]
    versioned = any(re.match(r'(?i)\W*format\Wversion', line) for line in title)
    if not (unit and versioned) and not (rows and 'position' in map(_plain, rows[-1])):
        return {}
    found: dict[str, dict[str, list[int]]] = {}
    if len(rows) >= 3:
        for place, (kind, name, *_, what) in enumerate(zip(*rows, strict=True)):
            if what.lower() == 'position':
                header.units[place] = unit[1].lower() if unit else ''
                found.setdefault(_plain(kind), {}).setdefault(name, []).append(place)
            if what:
                header.cells[place] = f'{name} {what} {header.cells[place]}'.strip()
    bodies = found.get('rigid body') or found.get('marker') or next(iter(found.values()), {})
    if not bodies or any(len(places) != 3 for places in bodies.values()):
        raise InputError(
            f'{header.where}: this is from Motive, but the lines above name no X, Y and Z of a '
            'position; export it again, with its header'
        )
    return bodies


def _plain(cell: str) -> str:
    return ' '.join(cell.lower().split())


def motive(header: Header, layout: Layout, named: Part, bodies: dict[str, list[int]]) -> list[Part]:
    paths = {
        body: {**named, 'x': Source(x), 'y': Source(z, scale=-1), 'z': Source(y)}
        for body, (x, y, z) in bodies.items()
    }
    parts = true_paths(header, layout, paths)
    first = zip('xyz', next(iter(bodies.values())), strict=True)
    as_it_is = pasteable(layout, {axis: spelled(header, place) for axis, place in first})
    note(
        f'{header.path} is from Motive, which has Y up: x, y, z are its X, -Z, Y. '
        f'If it was exported with Z up, add {as_it_is}'
    )
    return parts


def true_paths(header: Header, layout: Layout, paths: Mapping[str, Part]) -> list[Part]:
    """Of several bodies or topics in a truth, the user must say which is the one target."""
    if len(paths) < 2:
        return list(paths.values())
    if layout.settings.targets != 'one':
        return [{**part, 'target': Source(value=name)} for name, part in paths.items()]
    name, part = next(iter(paths.items()))
    mapping = {
        column: f'{"-" * (source.scale < 0)}{spelled(header, source.place)}'
        for column, source in part.items()
        if source.place is not None
    }
    raise InputError(
        f'{header.where} has the positions of {some(map(shown, paths))}; say which is the '
        f'target. For {shown(name)}, add\n  {pasteable(layout, mapping)}'
    )


def trajectory(header: Header) -> list[Part]:
    """TUM and EuRoC files with no header: a time, a position, and then a unit quaternion."""
    width = len(header.cells) - (not any(row[-1] for row in header.rows))
    if any(header.cells) or width not in (8, 17):
        return []
    lengths = np.linalg.norm(header.numbers[:, 4:8], axis=1)
    if (np.abs(lengths - 1) < 0.02).sum() <= 0.9 * len(lengths):
        return []
    header.cells[:8] = *'txyz', *(f'quaternion{index}' for index in range(4))
    note(f'{header.path} has no header, and is read as TUM and EuRoC have it: t, x, y, z')
    return [{name: Source(place) for place, name in enumerate('txyz')}]


def wide(header: Header, layout: Layout, named: Part) -> list[Part]:
    """Columns named for robots of the settings: `a`, `range_a`, `a_bearing`, or `d0` for `a0`."""
    if 'robot' in named or 't' not in named:
        return []
    robots = [*stated_names(layout.settings), *layout.settings.own]
    shared: Part = {name: named[name] for name in ('t', 'nanosec', 'target') if name in named}
    taken = {source.place for source in shared.values()}
    cells = {place: _words(cell) for place, cell in enumerate(header.cells) if place not in taken}
    found = _by_name(cells, robots, layout) or _by_number(cells, robots, header)
    parts: dict[str, Part] = {}
    for place, (robot, name) in found.items():
        part = parts.setdefault(robot, {**shared, 'robot': Source(value=robot)})
        if name in part:
            return []
        part[name] = Source(place)
    return list(parts.values())


def _words(cell: str) -> list[str]:
    words = re.findall(r'\d+|[^\W\d_]+', split_unit(cell)[0].casefold())
    return words[:-1] if len(words) > 1 and words[-1] in LENGTH else words


def _by_name(
    cells: Mapping[int, list[str]], robots: list[str], layout: Layout
) -> dict[int, tuple[str, str]]:
    known, found = {''.join(_words(robot)): robot for robot in robots}, {}
    for place, words in cells.items():
        for cut in range(len(words) + 1):
            for robot, rest in ((words[:cut], words[cut:]), (words[cut:], words[:cut])):
                if robot and ''.join(robot) in known:
                    name = layout.column('_'.join(rest) or 'range')[0]
                    if layout.columns.get(name) and name not in ('t', 'nanosec'):
                        found[place] = known[''.join(robot)], name
    return found


def _by_number(
    cells: Mapping[int, list[str]], robots: list[str], header: Header
) -> dict[int, tuple[str, str]]:
    """Only where every number has its match, since one side may count from 0 and one from 1."""
    ours = {''.join(re.findall(r'0*(\d+)$', robot)): robot for robot in robots}
    matches = {place: NUMBERED.fullmatch(''.join(words)) for place, words in cells.items()}
    theirs = {place: match[1] for place, match in matches.items() if match}
    if not theirs or len(ours) < len(set(robots)) or sorted(theirs.values()) != sorted(ours):
        return {}
    pairs = (f'{shown(header.cells[place])} of {ours[number]}' for place, number in theirs.items())
    note(f'{header.path}: taken for ranges, by their numbers: {some(pairs)}')
    return {place: (ours[number], 'range') for place, number in theirs.items()}
