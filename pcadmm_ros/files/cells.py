"""Numbers, times and names as they are spelled in the cells of a table."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, timezone
from functools import lru_cache

MISSING = {'', '-', '--', '–', '—', '?', 'na', 'n/a', '<na>', 'nat', 'null', 'none', r'\n'}
SPREADSHEET_ERROR = re.compile(r'#[A-Z/0]+[!?]?')
GROUPED = {
    ',': re.compile(r'[-+]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?'),
    '.': re.compile(r'[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?'),
}
SPACED = re.compile(r"[-+]?\d{1,3}([\s'’]\d{3})+([.,]\d*)?")
MOMENT = re.compile(
    r'(?P<minute>\d{4}[-/]\d\d?[-/]\d\d?[T_ ]+\d\d?:\d\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?'
    r' ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?',
    re.IGNORECASE,
)
FORMULA = re.compile(r"'*[-=+@]")


def read_number(cell: str, decimal: str) -> float:
    """Read a cell of a file whose decimal mark is `decimal`; a missing value is NaN.

    The text of the ValueError goes on from "the cell ...".
    """
    text = cell.strip().lstrip("'").replace('−', '-')
    if text.lower() in MISSING or SPREADSHEET_ERROR.fullmatch(text):
        return math.nan
    if SPACED.fullmatch(text):
        text = re.sub(r"[\s'’]", '', text)
    for mark, pattern in GROUPED.items():
        if not pattern.fullmatch(text):
            continue
        if text.count(',') + text.count('.') > 1:
            text = text.replace(mark, '')
        elif mark != decimal:
            raise ValueError(
                f'may have a decimal mark or a thousands separator; write every number with '
                f'the decimal mark {decimal!r} alone'
            )
    try:
        return float(text.replace(',', '.').replace('_', '?'))
    except ValueError:
        raise ValueError(
            'is not a number; correct it or empty it, and keep any unit in the header'
        ) from None


def decimal_mark(cells: Iterable[str]) -> str:
    """Return the mark that most numbers end with."""
    lead = sum((c.rfind(',') > c.rfind('.')) - (c.rfind('.') > c.rfind(',')) for c in cells)
    return ',' if lead > 0 else '.'


def read_time(cell: str, decimal: str) -> float:
    """Read a number, or an ISO 8601 time as Unix time; with no zone it is UTC."""
    if not re.search(r'\d[-/:]\d', cell):
        return read_number(cell, decimal)
    moment = MOMENT.fullmatch(cell.strip())
    try:
        if moment is None:
            raise ValueError
        minute = _unix_minute(moment['minute'])
    except ValueError:
        raise ValueError(
            'is not a time that can be read in one way only; '
            'write seconds, or ISO 8601 as in 2024-01-31T12:00:00.25Z'
        ) from None
    ahead = 3600 * int(moment['hours'] or 0) + 60 * int(moment['minutes'] or 0)
    second = float((moment['second'] or '0').replace(',', '.'))
    return round(minute + (ahead if moment['sign'] == '-' else -ahead) + second, 6)


@lru_cache(maxsize=64)
def _unix_minute(text: str) -> float:
    year, month, day, hour, minute = map(int, re.findall(r'\d+', text))
    return datetime(year, month, day, hour, minute, tzinfo=timezone.utc).timestamp()


def read_name(cell: str) -> str:
    """Undo `write_name`, and what editors do to spaces and accents."""
    name = unicodedata.normalize('NFC', cell.replace('\xa0', ' ').replace('\u200b', '')).strip()
    return name[1:] if name.startswith("'") and FORMULA.match(name) else name


def write_name(name: str) -> str:
    """Return a CSV cell that no spreadsheet runs as a formula."""
    if FORMULA.match(name):
        name = "'" + name
    return name if re.fullmatch(r'[\w./-]+', name) else '"' + name.replace('"', '""') + '"'
