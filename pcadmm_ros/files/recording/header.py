"""Finds where a table's rows begin, their separator, and the header if there is one."""

from __future__ import annotations

import csv
import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.errors import InputError
from pcadmm_ros.files.cells import MISSING, decimal_mark, read_time
from pcadmm_ros.files.recording.layouts import TIME, Layout

SEPARATORS = ',;\t| '
MAX_TITLE_LINES = 200
MAX_HEADER = 100_000  # Characters.
SAMPLE = 100  # Rows from which a layout is judged.
NUMERIC = re.compile(  # A number, or a date with a time.
    r"[-+−']?(\d+([.,]\d+|[\s'’]\d{3})*\.?|\.\d+)([eE][-+]?\d+)?|\d{4}[-/]\d+[-/].{,20}:\d.*"
)


@dataclass
class Header:
    path: Path
    line: int
    """The last one before the rows."""
    separator: str
    cells: list[str]
    """Empty strings, if the file has no header."""
    lines: list[str]
    """The first of the file."""
    units: dict[int, str] = field(default_factory=dict)
    """By place, where the format fixes them."""

    @property
    def where(self) -> str:
        return f'{self.path}, line {max(self.line, 1)}'

    @cached_property
    def rows(self) -> list[list[str]]:
        """The first ones, at the header's width."""
        width, lines = len(self.cells), self.lines[self.line :][:SAMPLE]
        rows = (split(line, self.separator) for line in lines if not line.startswith('#'))
        return [(row + [''] * width)[:width] for row in rows if any(map(NUMERIC.fullmatch, row))]

    @cached_property
    def numbers(self) -> Array:
        """Those rows, with NaN for all that is no number."""
        decimal = decimal_mark(cell for row in self.rows for cell in row)
        numbers = np.full((len(self.rows), len(self.cells)), math.nan)
        for row, place in np.ndindex(numbers.shape):
            with suppress(ValueError):
                numbers[row, place] = read_time(self.rows[row][place], decimal)
        return np.where(np.abs(numbers) < 1e30, numbers, math.nan)

    def values(self, place: int) -> Array:
        return self.numbers[~np.isnan(self.numbers[:, place]), place]

    def is_text(self, place: int) -> bool:
        filled = sum(row[place].lower() not in MISSING for row in self.rows)
        return len(self.values(place)) < filled / 2

    def label(self, place: int) -> str:
        return self.cells[place] or f'column {place + 1}'


def find_header(text: str, path: Path, layout: Layout) -> Header:
    """Take the first line that names the required columns, or else the one above the numbers."""
    most = MAX_TITLE_LINES + SAMPLE
    lines = text[: 10 * MAX_HEADER].split('\n', most)[:most]
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        for separator in SEPARATORS:
            cells = split(line, separator)
            words = (cell for cell in cells if not NUMERIC.fullmatch(cell))
            known = {layout.column(cell)[0] for cell in words} & set(layout.columns)
            # Words with spaces between them may be a title that happens to mention the columns.
            prose = separator == ' ' and len(known) <= len(cells) / 2
            if known >= set(layout.required) and len(known) > 2 and not prose:
                return Header(path, number, separator, cells, lines)
    if header := _above_the_numbers(path, lines):
        return header
    problem = 'has no header, and no rows of numbers' if text.strip() else 'is empty'
    raise InputError(f'{layout.what} {path} {problem}; it needs a header such as {layout.example}')


def split(line: str, separator: str) -> list[str]:
    line = line[:MAX_HEADER].lstrip('#% ')  # As numpy and MATLAB write a header.
    if separator == ' ':
        line = re.sub(r' (?=[(\[])', '', ' '.join(line.split()))
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _above_the_numbers(path: Path, lines: list[str]) -> Header | None:
    def numeric(row: list[str]) -> list[int]:
        return [place for place, cell in enumerate(row) if NUMERIC.fullmatch(cell)]

    def fit(rows: list[list[str]]) -> float:
        return sum(len(numeric(row)) ** 2 / sum(map(bool, row)) for row in rows if any(row))

    tables = {mark: [split(line, mark) for line in lines] for mark in SEPARATORS}
    separator = max(SEPARATORS, key=lambda mark: fit(tables[mark]))
    rows = tables[separator]
    shapes = [
        (len(row), places[0]) if len(places := numeric(row)) > 1 and line[0] != '#' else None
        for row, line in zip(rows, lines, strict=True)
    ]
    if not any(shapes):
        return None
    width, lead = Counter(filter(None, shapes)).most_common(1)[0][0]
    above = rows[: shapes.index((width, lead))]
    fitting = [n for n, row in enumerate(above) if _may_be_header(row, width, separator)]
    # Anchors may be named by numbers, but so may a first row be broken: words come first.
    fitting = [n for n in fitting if not numeric(above[n])] or fitting
    if not fitting:
        title = max((n + 1 for n, row in enumerate(above) if len(numeric(row)) < 2), default=0)
        return Header(path, title, separator, [''] * width, lines)
    number = fitting[-1]
    if number - 1 in fitting and ''.join(rows[number][lead:][:1]).strip('()[]').lower() in TIME:
        number -= 1  # That one holds the units.
    return Header(path, number + 1, separator, rows[number], lines)


def _may_be_header(cells: list[str], width: int, separator: str) -> bool:
    fits = len(cells) == width if separator == ' ' else len(cells) >= width - 1
    names = [cell for cell in cells if cell.lower() not in {*MISSING, 'nan', 'inf'}]
    numbers = [cell for cell in names if NUMERIC.fullmatch(cell)]
    named = len(numbers) < len(names) and all(map(str.isdecimal, numbers))
    return fits and named and len(names) > width / 2
