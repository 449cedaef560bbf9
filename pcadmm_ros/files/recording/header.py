"""Finds a table's header, and in it the separator, the columns and their units."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pcadmm_ros.errors import InputError, nearest
from pcadmm_ros.files.text import shown

SEPARATORS = ',;\t| '
MAX_TITLE_LINES = 200
MAX_HEADER = 100_000  # Characters.
Units = Mapping[str, float]
"""How many of each unit make one second, meter or radian."""


def _units(spellings: Mapping[str, float]) -> Units:
    return {word: size for words, size in spellings.items() for word in words.split()}


TIME = _units({'s sec secs seconds utc unix iso': 1, 'ms': 1e3, 'us µs μs': 1e6, 'ns': 1e9})
LENGTH = _units(
    {'m meter meters metre metres': 1, 'cm': 100, 'mm': 1e3, 'km': 1e-3, 'ft feet': 1 / 0.3048}
)
AREA = _units({'m2 m^2 m²': 1})
DEGREES = 180 / math.pi
ANGLE = _units({'rad radian radians': 1, 'deg degree degrees °': DEGREES})


@dataclass(frozen=True)
class Layout:
    """What a kind of table holds."""

    what: str
    columns: Mapping[str, Units]
    """A column without units holds names."""
    required: tuple[str, ...]
    aliases: Mapping[str, str]
    example: str


@dataclass
class Header:
    line: int
    separator: str
    cells: list[str]
    places: dict[str, int] = field(default_factory=dict)
    units: dict[str, float] = field(default_factory=dict)
    """Of the columns that state one."""


def find_header(text: str, path: Path, layout: Layout) -> Header:
    """Take the first line that names the required columns; what is above it is a title."""
    best, most = '', 0
    lines = text[: 10 * MAX_HEADER].split('\n', MAX_TITLE_LINES)[:MAX_TITLE_LINES]
    for number, line in enumerate(lines, 1):
        for separator in SEPARATORS:
            cells = _split(line[:MAX_HEADER], separator)
            known = {_column(cell, layout)[0] for cell in cells} & set(layout.columns)
            # Words with spaces between them may be a title that happens to mention the columns.
            prose = separator == ' ' and len(known) <= len(cells) / 2
            if known >= set(layout.required) and len(known) > 2 and not prose:
                header = Header(number, separator, cells)
                _place_columns(header, f'{path}, line {number}', layout)
                return header
            if len(known) > most:
                lacks = ', '.join(name for name in layout.required if name not in known)
                best, most = (
                    f', line {number}: {shown(line)} lacks {lacks or "columns"}',
                    len(known),
                )
    problem = best or (' has no header' if text.strip() else ' is empty')
    raise InputError(f'{layout.what} {path}{problem}; it needs a header such as {layout.example}')


def _split(line: str, separator: str) -> list[str]:
    line = line.lstrip('#% ')  # As numpy and MATLAB write a header.
    if separator == ' ':
        line = re.sub(r'\s+(?=[(\[])', '', line).replace('\t', ' ').strip()
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _column(cell: str, layout: Layout) -> tuple[str, str, bool]:
    """Return the column that a cell names, its unit, and whether it does so by an alias."""
    words, unit = cell.strip().lower()[:100], ''
    if bracketed := re.fullmatch(r'(.*)[(\[](.*)[)\]]', words):
        words, unit = bracketed[1], bracketed[2].strip()
    parts = re.findall(r'[^\W_]+', words) or ['']
    names = {name.replace('_', ''): name for name in (*layout.aliases, *layout.columns)}
    for stem, suffix in ((''.join(parts), ''), (''.join(parts[:-1]), parts[-1])):
        name = layout.aliases.get(names.get(stem, ''), names.get(stem))
        if name and (not suffix or suffix in layout.columns[name]):
            return name, unit or suffix, name != names[stem]
    return '_'.join(parts), unit, False


def _place_columns(header: Header, where: str, layout: Layout) -> None:
    found = [_column(cell, layout) for cell in header.cells]
    exact = {name for name, _, alias in found if not alias}
    for place, (name, unit, alias) in enumerate(found):
        if name not in layout.columns or (alias and name in exact):
            continue
        if name in header.places:
            raise InputError(
                f'{where}: columns {header.places[name] + 1} and {place + 1} are both {name}; '
                'delete or rename one'
            )
        header.places[name] = place
        units = layout.columns[name]
        if unit and units:
            if unit not in units:
                raise InputError(
                    f'{where}: {name} has the unit {shown(unit)}; use one of {", ".join(units)}'
                )
            header.units[name] = units[unit]
    absent = [name for name in layout.columns if name not in header.places]
    _check_spelling([name for name, _, _ in found if name not in layout.columns], absent, where)


def _check_spelling(extra: Sequence[str], absent: Sequence[str], where: str) -> None:
    """A misspelt column would pass for an extra one, and its readings would be lost."""
    for name in extra:
        jumbled = next((other for other in absent if sorted(other) == sorted(name)), None)
        if near := jumbled or (not name.endswith('z') and nearest(name, absent, 0.85)):
            raise InputError(
                f'{where}: unknown column {name}; did you mean {near}? If not, rename it'
            )
