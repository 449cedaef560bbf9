"""CSV as people save it, taken apart into columns of numbers and names."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, repeat

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.errors import InputError
from pcadmm_ros.files import cells
from pcadmm_ros.files.recording.header import Header
from pcadmm_ros.files.recording.layouts import TIME, Layout
from pcadmm_ros.files.recording.plan import Plan
from pcadmm_ros.files.text import check_decoded, shown

BLOCK = 2**16  # Characters that are split at a time.
CHUNK = 2000  # Rows that are parsed at a time.
DAMAGE = 0.01  # A log may have a few broken rows; more than this share is a format misread.
FOOTERS = ('total', 'sum', 'mean', 'average')
Key = tuple[str, int]
"""A column of ours, and a place in the file that has it."""
Chunk = tuple[dict[int, list[str]], Sequence[int]]
"""Columns of cells by place, and the line of each row."""


class Rows:
    """`columns` are in the file's units, with NaN for an empty cell.

    A column of names holds places in its entry of `names`, and -1 for an empty cell.
    """

    def __init__(self, text: str, count: int, header: Header, layout: Layout, plan: Plan) -> None:
        self.path, self.header = header.path, header
        self.names: dict[str, dict[str, int]] = {'robot': {}, 'target': {}}
        self.units: dict[Key, str] = {}
        """From a row below the header."""
        self.left_out: Counter[str] = Counter()
        self._layout, self._clock = layout, plan.clock
        sources = ((name, source.place) for part in plan.parts for name, source in part.items())
        self._keys = {(name, place): None for name, place in sources if place is not None}
        self._wanted = {plan.clock, *(place for _, place in self._keys)}
        self._decimal = ''
        self._damaged: dict[int, str] = {}
        self._unfinished = 0 if text.endswith('\n') else count + 1
        self._tolerated = int(DAMAGE * count)
        chunks = [(self._convert(*chunk), _array(chunk[1])) for chunk in self._chunks(text)]
        if not chunks:
            raise InputError(
                f'{layout.what} {self.path} has a header but no rows; check the export'
            )
        self.columns = {key: np.concatenate([c.pop(key) for c, _ in chunks]) for key in self._keys}
        self.lines = np.concatenate([lines for _, lines in chunks])
        if self._damaged and (broken := np.isin(self.lines, list(self._damaged))).any():
            reason = f'a broken row (the first is on line {min(self._damaged)})'
            self.left_out[reason] += int(broken.sum())
            self.lines = self.lines[~broken]
            self.columns = {key: column[~broken] for key, column in self.columns.items()}

    def _chunks(self, text: str) -> Iterator[Chunk]:
        start, line = 0, self.header.line + 1
        for _ in range(self.header.line):
            start = text.find('\n', start) + 1 or len(text)
        if text.find('"', start) >= 0:  # A quoted cell may run on from one block to the next.
            yield from self._parse(_blocks(text, start), line)
            return
        for block in _blocks(text, start):
            columns = self._split(block)
            if columns is None:
                yield from self._parse([block], line)
            else:
                yield columns, range(line, line + len(columns[self._clock]))
            line += block.count('\n')

    def _split(self, block: str) -> dict[int, list[str]] | None:
        """Take a block of nothing but full rows apart at twice the speed of the csv module."""
        separator, width = self.header.separator, len(self.header.cells)
        lines = block.removesuffix('\n').split('\n')
        counts = set(map(str.count, lines, repeat(separator)))
        if separator == ' ' or '#' in block or counts != {width - 1}:
            return None
        flat = separator.join(lines).split(separator)
        columns = {place: flat[place::width] for place in self._wanted}
        times = columns[self._clock]
        start_with_digits = min(times) >= '0' and max(times) < ':'  # ':' comes after '9'.
        return columns if start_with_digits else None

    def _parse(self, blocks: Iterable[str], first: int) -> Iterator[Chunk]:
        rows = self._rows(blocks, first)
        while chunk := list(islice(rows, CHUNK)):
            columns = {place: [row[place] for _, row in chunk] for place in self._wanted}
            yield columns, [line for line, _ in chunk]

    def _rows(self, blocks: Iterable[str], first: int) -> Iterator[tuple[int, list[str]]]:
        header = self.header
        width, time = len(header.cells), self._clock
        source = (line for block in blocks for line in re.findall(r'[^\n]*\n|[^\n]+', block))
        if header.separator == ' ':
            source = (line.replace('\t', ' ').strip() for line in source)
        reader = csv.reader(source, delimiter=header.separator, skipinitialspace=True)
        following = first
        try:
            for row in reader:
                line, following = following, first + reader.line_num
                if following > line + 1:
                    self._check_quotes(row, line)
                plain = len(row) == width and row[time][:1].isdigit() and row[0][:1] != '#'
                if plain or self._mend(row, line):
                    yield line, row
        except csv.Error:
            raise self._open_quote(following) from None

    def _check_quotes(self, row: list[str], line: int) -> None:
        """A note may run over several lines, but a stray quote would swallow whole rows."""
        for swallowed in (rest for cell in row for rest in cell.split('\n')[1:]):
            if swallowed.count(self.header.separator) >= len(self.header.cells) - 1:
                raise self._open_quote(line)

    def _open_quote(self, line: int) -> InputError:
        return InputError(f'{self.path}, line {line}: a cell never ends; look for a stray quote')

    def _mend(self, row: list[str], line: int) -> bool:
        """Bring an unusual row to the header's width, or return False if it holds no data."""
        header, width = self.header, len(self.header.cells)
        filled = [cell for cell in row if cell.strip()]
        if not filled:
            return False
        time = ''.join(row[self._clock :][:1]).strip()
        named = len(row) == width and ('robot', 0) in self._keys and time[:1].isdigit()
        if row[0].lstrip().startswith('#') and not named:
            reason = 'a comment'
        elif time and time.lstrip('%').lower() == header.cells[self._clock].lower():
            reason = 'a repeated header'
        elif time.strip('()[]').lower() in TIME and line == header.line + 1:
            self._take_units(row)
            return False
        elif len(filled) == 1 and header.separator != ' ' and not filled[0].strip()[0].isdigit():
            reason = 'a line of text'
        elif filled[0].strip(' :').lower() in FOOTERS and not time[:1].isdigit():
            reason = 'a line of totals'
        elif len(row) < width and line == self._unfinished:
            reason = 'a last row that is cut short'
        elif any(map(str.strip, row[width:])) or (header.separator == ' ' and len(row) < width - 1):
            self._damage(
                line,
                f'{len(row)} cells where the header has {width}; name any index column, quote a '
                'name that holds the separator, and with decimal commas, separate cells with '
                'semicolons',
            )
            self.left_out['a row with too many or too few cells'] += 1
            return False
        else:
            row[:] = (row + [''] * width)[:width]
            return True
        self.left_out[reason] += 1
        return False

    def _take_units(self, row: list[str]) -> None:
        for name, place in self._keys:
            unit = ''.join(row[place : place + 1]).strip(' ()[]').lower()
            if unit in self._layout.columns[name]:
                self.units[name, place] = unit
            elif unit not in cells.MISSING and self._layout.columns[name]:
                raise InputError(
                    f'{self.path}, line {self.header.line + 1}: {name} has the unit {shown(unit)}; '
                    f'use one of {", ".join(self._layout.columns[name])}'
                )

    def _damage(self, line: int, problem: str) -> None:
        self._damaged.setdefault(line, problem)
        if len(self._damaged) > self._tolerated:
            first = min(self._damaged)
            raise InputError(f'{self.path}, line {first}: {self._damaged[first]}')

    def _convert(self, texts: dict[int, list[str]], lines: Sequence[int]) -> dict[Key, Array]:
        if not self._decimal:
            numeric = [texts[place] for name, place in self._keys if name not in self.names]
            sample = (cell for column in numeric for cell in column if ':' not in cell)
            commas = any(',' in ''.join(column) for column in numeric)
            self._decimal = cells.decimal_mark(sample) if commas else '.'
            self._check_digits(texts[self._clock], lines)
        columns = {}
        for name, place in self._keys:
            read = self._places if name in self.names else self._numbers
            columns[name, place] = read(name, texts[place], lines)
        return columns

    def _check_digits(self, times: Sequence[str], lines: Sequence[int]) -> None:
        if len(times) > 1 and all(re.fullmatch(r'\d[.,]\d{1,7}[eE]\+?(09|1\d)', t) for t in times):
            raise InputError(
                f'{self.path}, line {lines[0]}: t {shown(times[0])} has lost its last digits, as '
                'happens in a spreadsheet; export it again with all of them'
            )

    def _numbers(self, name: str, column: Sequence[str], lines: Sequence[int]) -> Array:
        joined = '\0'.join(column)
        if '_' not in joined and ('.' if self._decimal == ',' else ',') not in joined:
            plain = joined.replace(',', '.').split('\0') if ',' in joined else column
            with suppress(ValueError):
                filled = plain if all(plain) else [cell or 'nan' for cell in plain]
                return _floats(filled)
        read = cells.read_time if name == 't' else cells.read_number
        values = np.full(len(column), np.nan)
        for index, cell in enumerate(column):
            try:
                values[index] = read(cell, self._decimal)
            except ValueError as error:
                self._damage(lines[index], f'{name} {shown(cell)} {error}')
        return values

    def _places(self, kind: str, column: Sequence[str], lines: Sequence[int]) -> Array:
        names, places = self.names[kind], dict.fromkeys(column, -1)
        for cell in places:
            name = cells.read_name(cell)
            if kind == 'target':  # pandas writes 7 as 7.0 in a column with gaps.
                name = re.sub(r'^(\d+)[.,]0$', r'\1', name)
            if not name.isprintable():
                line = lines[column.index(cell)]
                check_decoded(name, f'{self.path}, line {line}')
                self._damage(line, f'the name {shown(name)} has a control character; delete it')
            elif name:
                places[cell] = names.setdefault(name, len(names))
        return np.fromiter(map(places.__getitem__, column), int, len(column))


def _floats(column: Sequence[str]) -> Array:
    """Poses and stamps often repeat, and then it is faster to parse each spelling once."""
    if len(set(column[:100])) > 25:
        return np.fromiter(map(float, column), float, len(column))
    known = {cell: float(cell) for cell in set(column)}
    return np.fromiter(map(known.__getitem__, column), float, len(column))


def _array(lines: Sequence[int]) -> Array:
    return np.arange(lines.start, lines.stop) if isinstance(lines, range) else np.array(lines)


def _blocks(text: str, start: int) -> Iterator[str]:
    """Yield whole lines, some at a time; split all at once they would take far more memory."""
    while start < len(text):
        end = text.find('\n', start + BLOCK) + 1 or len(text)
        yield text[start:end]
        start = end
