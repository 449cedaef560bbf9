"""The columns of a CSV file that pcadmm wrote."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.errors import InputError
from pcadmm_ros.files.cells import read_name
from pcadmm_ros.files.text import MEGABYTE, check_decoded, read_text, shown

MAX_BYTES = 256 * MEGABYTE  # About three million estimates.
BLOCK = 20_000  # Rows.
NAMES = ('robot', 'target')
REMEDY = 'the view reads files as pcadmm writes them, so write the results again with --out'


def read_columns(path: Path, needed: Sequence[str], optional: Sequence[str]) -> dict[str, Array]:
    """Return the columns in order of time. An empty number is NaN."""
    lines = read_text(path, 'the file', MAX_BYTES).rstrip('\n').split('\n')
    try:
        header = [name.strip() for name in next(csv.reader(lines[:1]), [])]
        if missing := [name for name in needed if name not in header]:
            raise InputError(f'{path} has no column {missing[0]}; {REMEDY}')
        blocks: dict[str, list[Array]] = {n: [] for n in (*needed, *optional) if n in header}
        for start in range(1, max(len(lines), 2), BLOCK):
            rows = list(csv.reader(lines[start : start + BLOCK]))
            for line, row in enumerate(rows, start + 1):
                if len(row) != len(header):
                    raise InputError(
                        f'{path}, line {line}: {len(row)} cells, not {len(header)}; {REMEDY}'
                    )
            for name, parts in blocks.items():
                index = header.index(name)
                cells = [row[index] for row in rows]
                read = _names(cells, path) if name in NAMES else _numbers(cells, path, start + 1)
                parts.append(read)
    except csv.Error as error:
        raise InputError(f'{path} is no CSV file ({error}); {REMEDY}') from None
    columns = {name: np.concatenate(parts) for name, parts in blocks.items()}
    if len(timeless := np.flatnonzero(~np.isfinite(columns['t']))):
        raise InputError(f'{path}, line {timeless[0] + 2}: no time; {REMEDY}')
    order = np.argsort(columns['t'], kind='stable')
    return {name: column[order] for name, column in columns.items()}


def _names(cells: list[str], path: Path) -> Array:
    names = {cell: read_name(cell) for cell in set(cells)}
    for name in names.values():
        check_decoded(name, str(path))
    return np.array([names[cell] for cell in cells], object)


def _numbers(cells: list[str], path: Path, first_line: int) -> Array:
    numbers = []
    try:
        for cell in cells:
            numbers.append(float(cell or 'nan'))
    except ValueError:
        line = first_line + len(numbers)
        raise InputError(f'{path}, line {line}: {shown(cell)} is no number; {REMEDY}') from None
    return np.array(numbers)
