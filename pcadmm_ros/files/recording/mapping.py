"""The settings `columns` and `truth_columns`: where a file has each of our columns."""

from __future__ import annotations

import reprlib
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import yaml

from pcadmm_ros.errors import InputError, nearest, some
from pcadmm_ros.files.recording.header import Header
from pcadmm_ros.files.recording.layouts import Layout, split_unit
from pcadmm_ros.files.text import shown
from pcadmm_ros.settings.kinds import Identity, Number

FIELDS = ('column', 'value', 'unit', 'scale', 'offset')


@dataclass(frozen=True)
class Source:
    """A column of the file or a constant. With neither, it adjusts the column that is found."""

    place: int | None = None
    value: str | float | None = None
    unit: str = ''
    scale: float = 1
    offset: float = 0
    """Added last, in seconds, meters or radians."""

    @property
    def adjusts(self) -> bool:
        return self.place is None and self.value is None

    def adjusted(self, by: Source) -> Source:
        offset = self.offset * by.scale + by.offset
        return replace(self, unit=by.unit or self.unit, scale=self.scale * by.scale, offset=offset)


Part = dict[str, Source]
"""What one row of ours is made from. A file with columns for each robot has a part for each."""


def read_mapping(header: Header, layout: Layout) -> tuple[dict[str, Source | None], list[Part]]:
    """Return what is mapped for all rows, None being "ignore", and each member's own part."""
    shared = dict(layout.mapping)
    members = shared.pop(f'{layout.member}s', None) or {}
    try:
        if not isinstance(members, Mapping):
            raise InputError(f'{layout.member}s must be a map from each name to its columns')
        parts = []
        for member, entry in members.items():
            own = _sources(entry, header, layout)
            part = {name: source for name, source in own.items() if source and not source.adjusts}
            if not part or len(part) < len(own):
                raise InputError(f'each entry of {member} must name a column or give a value')
            parts.append({**part, layout.member: Source(value=str(member))})
        return _sources(shared, header, layout), parts
    except InputError as error:
        raise InputError(f'{layout.setting}: {error}') from None


def pasteable(layout: Layout, changes: Mapping[str, Any]) -> str:
    """Return the mapping in force with `changes`, as a word of a command."""
    mapping = dict(layout.mapping)
    for name, change in changes.items():
        was = mapping.get(name)
        if was and isinstance(change, Mapping) and set(change) <= set(FIELDS[2:]):
            if not isinstance(was, Mapping):
                was = {'unit' if str(was) in layout.columns[name] else 'column': was}
            change = {**was, **change}
        mapping[name] = change
    style: dict[str, Any] = {'default_flow_style': True, 'allow_unicode': True, 'width': 10**9}
    text = yaml.safe_dump(mapping, sort_keys=False, **style).strip()
    return f'{layout.setting}:={shlex.quote(text)}'


def spelled(header: Header, place: int) -> str | int:
    """Return how a mapping names a place."""
    cell = header.cells[place]
    if cell.isprintable() and cell.lower() != 'none' and _named(cell, header) == [place]:
        return cell
    return f'column {place + 1}' if any(map(str.isdecimal, header.cells)) else place + 1


def _sources(entries: Any, header: Header, layout: Layout) -> dict[str, Source | None]:
    if not isinstance(entries, Mapping):
        raise InputError(f'expected a map such as {{t: 1}}, not {reprlib.repr(entries)}')
    sources = {}
    for name, entry in entries.items():
        if name not in layout.columns:
            near = nearest(str(name), [*layout.columns, f'{layout.member}s'])
            remedy = f'did you mean {near}?' if near else f'use {", ".join(layout.columns)}'
            raise InputError(f"{shown(str(name))} is none of ours (the file's go second); {remedy}")
        ignored = entry is None or str(entry).lower() == 'none'
        sources[name] = None if ignored else _source(name, entry, header, layout)
    return sources


def _source(name: str, entry: Any, header: Header, layout: Layout) -> Source:
    fields = dict(entry) if isinstance(entry, Mapping) else {'column': entry}
    units, number = layout.columns[name], Number(-1e18, 1e18)
    allowed = FIELDS if units else FIELDS[:2]
    try:
        if not fields or set(fields) - set(allowed) or {'column', 'value'} <= set(fields):
            raise ValueError
        column = Identity().read(fields['column']) if 'column' in fields else ''
        kind = number if units else Identity()
        value = kind.read(fields['value']) if 'value' in fields else None
        scale, offset = number.read(fields.get('scale', 1)), number.read(fields.get('offset', 0))
    except (ValueError, OverflowError):
        raise InputError(
            f"{name} must be a column's name or number, or a map of column or value"
            f'{", unit, scale and offset" * bool(units)}; not {reprlib.repr(entry)}'
        ) from None
    found = _column(column, name, header, layout) if column else Source(value=value)
    unit = str(fields.get('unit', '')).strip().lower()
    source = found.adjusted(Source(unit=unit, scale=scale, offset=offset))
    if source.unit and source.unit not in units:
        raise InputError(f'{name} has the unit {shown(source.unit)}; use {", ".join(units)}')
    return source


def _column(text: str, name: str, header: Header, layout: Layout) -> Source:
    """Read `dist`, `3`, `dist (mm)`, `-dist` or just `mm`."""
    stem, unit = split_unit(text)
    for word, source in (
        (text, Source()),
        (stem, Source(unit=unit)),
        (text.removeprefix('-'), Source(scale=-1)),
        (stem.removeprefix('-'), Source(unit=unit, scale=-1)),
    ):
        places = _named(word, header) or _numbered(word, header)
        if len(places) > 1:
            numbers = some(f'column {place + 1}' for place in places)
            raise InputError(f'{header.where} has {shown(word)} twice; choose from {numbers}')
        if places:
            return replace(source, place=places[0])
    if text.lower() in layout.columns[name]:
        return Source(unit=text.lower())
    near = nearest(stem, header.cells)
    remedy = f'did you mean {shown(near)}?' if near else f'it has {len(header.cells)} columns'
    if any(header.cells) and not near:
        remedy += f': {some(map(shown, header.cells))}'
    raise InputError(f'{name} is mapped to {shown(text)}, which {header.path} lacks; {remedy}')


def _named(word: str, header: Header) -> list[int]:
    word, cells = word.lstrip('#% ').casefold(), [cell.casefold() for cell in header.cells]
    for names in (cells, [split_unit(cell)[0] for cell in cells]):
        if word and word in names:
            return [place for place, name in enumerate(names) if name == word]
    return []


def _numbered(word: str, header: Header) -> list[int]:
    """Where the header's own names are numbers, only `column 3` counts columns."""
    if word.isdecimal() and any(map(str.isdecimal, header.cells)):
        return []
    digits = word.removeprefix('column ')
    valid = digits.isdecimal() and len(digits) < 9 and 0 < int(digits) <= len(header.cells)
    return [int(digits) - 1] if valid else []
