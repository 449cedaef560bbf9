"""CSV as people save it, read into columns of numbers."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, repeat
from pathlib import Path

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.errors import InputError
from pcadmm_ros.files import cells
from pcadmm_ros.files.recording.header import TIME, Layout, find_header
from pcadmm_ros.files.text import MEGABYTE, check_decoded, read_text, shown

MAX_BYTES = 400 * MEGABYTE
MAX_LINES = 5_000_000
BLOCK = 2**16  # Characters that are split at a time.
CHUNK = 2000  # Rows that are parsed at a time.
DAMAGE = 0.01  # A log may have a few broken rows; more than this share is a format misread.
UNIX_TIME = (1e8, 1e10)  # s; from 1973 to 2286.
MAX_TIME = 1e11  # s
SERIAL_DATE = (36_526, 73_051)  # A spreadsheet's days, from 2000 to 2100.
FOOTERS = ('total', 'sum', 'mean', 'average')
Chunk = tuple[dict[str, list[str]], Sequence[int]]
"""Columns of cells by name, and the line of each row."""


class Table:
    """`columns` are in seconds and meters, with NaN for an empty cell. Every row has a time.

    A column of names holds places in `names`.
    """

    def __init__(self, path: Path, layout: Layout) -> None:
        self.path = path
        self._layout = layout
        text = read_text(path, layout.what, MAX_BYTES)
        if (count := text.count('\n')) > MAX_LINES + 1:
            raise InputError(
                f'{layout.what} {path} has {count} lines, over the limit of {MAX_LINES}; '
                'split it, or thin it out'
            )
        self.header = find_header(text, path, layout)
        self.names: dict[str, int] = {}
        self.left_out: Counter[str] = Counter()
        self._decimal = ''
        self._damaged: dict[int, str] = {}
        self._unfinished = 0 if text.endswith('\n') else count + 1
        self._tolerated = int(DAMAGE * count)
        chunks = [self._convert(texts, lines) for texts, lines in self._chunks(text)]
        if not chunks:
            raise InputError(f'{layout.what} {path} has a header but no rows; check the export')
        self.columns = {
            name: np.concatenate([c.pop(name) for c in chunks]) for name in [*chunks[0]]
        }
        self.lines = self.columns.pop('line')
        self._apply_units()
        self._drop_unusable()

    def where(self, row: int) -> str:
        return f'{self.path}, line {self.lines[row]}'

    def drop(self, rows: Array, reason: str) -> None:
        if rows.any():
            self.left_out[reason] += int(rows.sum())
            self.lines = self.lines[~rows]
            self.columns = {name: column[~rows] for name, column in self.columns.items()}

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
                yield columns, range(line, line + len(columns['t']))
            line += block.count('\n')

    def _split(self, block: str) -> dict[str, list[str]] | None:
        """Take a block of nothing but full rows apart at twice the speed of the csv module."""
        separator, width = self.header.separator, len(self.header.cells)
        lines = block.removesuffix('\n').split('\n')
        counts = set(map(str.count, lines, repeat(separator)))
        if separator == ' ' or '#' in block or counts != {width - 1}:
            return None
        flat = separator.join(lines).split(separator)
        columns = {name: flat[place::width] for name, place in self.header.places.items()}
        return columns if min(columns['t']) >= '0' and max(columns['t']) < ':' else None

    def _parse(self, blocks: Iterable[str], first: int) -> Iterator[Chunk]:
        rows, places = self._rows(blocks, first), self.header.places
        while chunk := list(islice(rows, CHUNK)):
            columns = {name: [row[place] for _, row in chunk] for name, place in places.items()}
            yield columns, [line for line, _ in chunk]

    def _rows(self, blocks: Iterable[str], first: int) -> Iterator[tuple[int, list[str]]]:
        header = self.header
        width, time = len(header.cells), header.places['t']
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
        time = ''.join(row[header.places['t'] :][:1]).strip()
        named = len(row) == width and header.places.get('robot') == 0 and time[:1].isdigit()
        if row[0].lstrip().startswith('#') and not named:
            reason = 'a comment'
        elif time.lower() == header.cells[header.places['t']].strip().lower():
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
                f'{len(row)} cells where the header has {width}; with decimal commas, separate '
                'cells with semicolons, and quote a name that holds the separator',
            )
            self.left_out['a row with too many or too few cells'] += 1
            return False
        else:
            row[:] = (row + [''] * width)[:width]
            return True
        self.left_out[reason] += 1
        return False

    def _take_units(self, row: list[str]) -> None:
        for name, place in self.header.places.items():
            unit = ''.join(row[place : place + 1]).strip(' ()[]').lower()
            if unit in self._layout.columns[name]:
                self.header.units[name] = self._layout.columns[name][unit]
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

    def _convert(self, texts: dict[str, list[str]], lines: Sequence[int]) -> dict[str, Array]:
        numeric = [name for name in texts if self._layout.columns[name]]
        if not self._decimal:
            sample = (cell for name in numeric for cell in texts[name] if ':' not in cell)
            self._decimal = cells.decimal_mark(sample)
            self._check_digits(texts['t'], lines)
        columns = {
            name: self._numbers(name, column, lines)
            if name in numeric
            else self._places(column, lines)
            for name, column in texts.items()
        }
        return {**columns, 'line': np.array(lines)}

    def _check_digits(self, times: Sequence[str], lines: Sequence[int]) -> None:
        if len(times) > 1 and all(re.fullmatch(r'\d[.,]\d{1,7}[eE]\+?(09|1\d)', t) for t in times):
            raise InputError(
                f'{self.path}, line {lines[0]}: t {shown(times[0])} has lost its last digits, as '
                'happens in a spreadsheet; export it again with all of them'
            )

    def _numbers(self, name: str, column: Sequence[str], lines: Sequence[int]) -> Array:
        joined = '\0'.join(column)
        if '_' not in joined and ('.' if self._decimal == ',' else ',') not in joined:
            with suppress(ValueError):
                plain = joined.replace(',', '.').split('\0') if ',' in joined else column
                return np.array([float(cell or 'nan') for cell in plain], float)
        read = cells.read_time if name == 't' else cells.read_number
        values = np.full(len(column), np.nan)
        for index, cell in enumerate(column):
            try:
                values[index] = read(cell, self._decimal)
            except ValueError as error:
                self._damage(lines[index], f'{name} {shown(cell)} {error}')
        return values

    def _places(self, column: Sequence[str], lines: Sequence[int]) -> Array:
        places = dict.fromkeys(column, -1)
        for cell in places:
            name = cells.read_name(cell)
            if not name.isprintable():
                line = lines[column.index(cell)]
                check_decoded(name, f'{self.path}, line {line}')
                self._damage(line, f'the name {shown(name)} has a control character; delete it')
            elif name:
                places[cell] = self.names.setdefault(name, len(self.names))
        return np.array([places[cell] for cell in column])

    def _apply_units(self) -> None:
        units, t = dict(self.header.units), self.columns['t']
        if 't' not in units and np.isfinite(t).any():  # A Unix time shows its unit by its size.
            usual = np.sort(t)[np.isfinite(t).sum() // 2]
            sizes = (size for size in (1e3, 1e6, 1e9) if usual > MAX_TIME)
            units['t'] = next((s for s in sizes if UNIX_TIME[0] < usual / s < UNIX_TIME[1]), 1)
        with np.errstate(over='ignore'):
            for name, size in units.items():
                self.columns[name] = self.columns[name] / size
            if units.get('t', 1) != 1:  # So that a stamp on a step's edge stays on it.
                self.columns['t'] = np.round(self.columns['t'], 6)

    def _drop_unusable(self) -> None:
        if self._damaged:
            reason = f'a broken row (the first is on line {min(self._damaged)})'
            self.drop(np.isin(self.lines, list(self._damaged)), reason)
        self.drop(~(np.abs(self.columns['t']) < MAX_TIME), 'no valid time')
        t = self.columns['t']
        if len(t) > 1 and 't' not in self.header.units:
            self._check_serial_dates(t)
        if len(t) and np.median(t) > UNIX_TIME[0]:
            self.drop(t == 0, 'stamped 0 among Unix times')

    def _check_serial_dates(self, t: Array) -> None:
        if SERIAL_DATE[0] < t.min() < t.max() < min(t.min() + 0.1, SERIAL_DATE[1]):
            raise InputError(
                f"{self.where(0)}: t {t[0]} may be a spreadsheet's date, in days; export it as "
                'ISO 8601, or name the column "t (s)" if it is seconds'
            )


def _blocks(text: str, start: int) -> Iterator[str]:
    """Yield whole lines, some at a time; split all at once they would take far more memory."""
    while start < len(text):
        end = text.find('\n', start + BLOCK) + 1 or len(text)
        yield text[start:end]
        start = end
