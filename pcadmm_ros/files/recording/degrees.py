"""Latitudes and longitudes: how to tell them from meters, and their projection in a text file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.errors import InputError, note
from pcadmm_ros.files.recording.layouts import LENGTH, words_of
from pcadmm_ros.files.recording.mapping import Source, pasteable
from pcadmm_ros.files.recording.table import Table
from pcadmm_ros.messages.gps import FAR, east_north
from pcadmm_ros.tracking.measurements import Recording

LATITUDES, LONGITUDES = {'lat', 'latitude'}, {'lon', 'lng', 'long', 'longitude'}
NEAR = 0.05  # Degrees. Numbers that mostly lie within this of the datum's own are not meters.
TINY = 5e-4  # m; few sensors' readings change so little in a row. In degrees it is 50 m.
JITTER = 20  # A pose that stays within this many of its own steps is that of a robot at rest.
# These three are round numbers, set on generated logs with this slip and checked on no others.
Datum = tuple[float, ...]


@dataclass(frozen=True)
class Projected(Recording):
    datum: Datum | None = None
    """That of the settings, or else the one that was chosen for its degrees."""


def project(table: Table, prefixes: Sequence[str], datum: Datum | None) -> Datum | None:
    """Turn each pair of columns in degrees into meters east and north, and return the datum."""
    columns = table.columns
    for x, y in ((f'{prefix}x', f'{prefix}y') for prefix in prefixes):
        if x not in columns or y not in columns:
            continue
        sources = [next(part[n] for part in table.plan.parts if n in part) for n in (x, y)]
        if any(source.unit in LENGTH for source in sources):
            continue
        if not (names := _in_degrees(table, x, y, sources, datum)):
            _note_if_likely(table, x, y)
            continue
        latitude, longitude = (columns[name] for name in names)
        fixed = (
            (abs(latitude) <= 90) & (abs(longitude) <= 360) & (abs(latitude) + abs(longitude) > 0)
        )
        if not fixed.any():
            raise InputError(
                f'{table.path}: {x} and {y} hold no valid longitude and latitude; check their '
                'order, or if they are in another unit than degrees, give each a unit and a scale, '
                'as in {unit: deg, scale: 1e-7}'
            )
        if datum is None:
            middle = (np.median(each[fixed][:11]) for each in (latitude, longitude))
            datum = tuple(round(float(angle), 6) for angle in middle)
        east, north, near = east_north(
            np.where(fixed, latitude, 0), np.where(fixed, longitude, 0), datum
        )
        lost = ~fixed & ~np.isnan(latitude + longitude)
        for reason, rows in (('no fix, as (0, 0) is none', lost), (FAR, fixed & ~near)):
            if rows.any():
                table.left_out[f'{x} and {y}: {reason}'] += int(rows.sum())
        columns[x], columns[y] = (np.where(fixed & near, each, np.nan) for each in (east, north))
        table.units |= {x: 1, y: 1}
    return datum


def are_like_degrees(x: Array, y: Array, robots: int = 0) -> bool:
    """Tell whether positions change too little for meters. They are of so many `robots`, if any."""
    points = _points(x, y)
    if len(points) < 20 or not 1 < abs(points[0]) < 200:
        return False
    step, reach = np.median(abs(np.diff(points))), abs(points - points[0]).max()
    # One robot may stand still, but a fleet does not stand on one spot.
    moves = (reach > JITTER * step or (reach > 0 and robots > 1)) if robots else step > 0
    return bool(moves and step < TINY and reach < NEAR)


def _in_degrees(
    table: Table, x: str, y: str, sources: Sequence[Source], datum: Datum | None
) -> tuple[str, str] | None:
    """Return the columns of the latitude and the longitude, if these two are such."""
    first, second = (_words(table, source) for source in sources)
    # A scale or an offset with no unit is a user's own way to meters.
    plain = all(source.unit or (source.scale, source.offset) == (1, 0) for source in sources)
    if plain and first & LATITUDES and second & LONGITUDES:
        return x, y
    if all(source.unit for source in sources) or (
        plain and first & LONGITUDES and second & LATITUDES
    ):
        return y, x
    if any(source.unit for source in sources):
        raise InputError(
            f'{table.path}: only one of {x} and {y} is in degrees; give both that unit'
        )
    points = _points(table.columns[x], table.columns[y])
    if datum and len(points) and abs(complex(*datum[:2])) > 1:
        if np.median(abs(points - complex(datum[1], datum[0]))) < NEAR:
            return y, x
        if np.median(abs(points - complex(datum[0], datum[1]))) < NEAR:
            note(f'{table.path}: {x} is taken for the latitude, as it matches the first of datum')
            return x, y
    return None


def _words(table: Table, source: Source) -> set[str]:
    return set() if source.place is None else set(words_of(table.cells[source.place]))


def _points(x: Array, y: Array) -> Array:
    """Return some that are neither empty nor zero, as x + iy."""
    with np.errstate(invalid='ignore'):
        points = x[:10_000] + 1j * y[:10_000]
    return points[np.isfinite(points) & (points != 0)]


def _note_if_likely(table: Table, x: str, y: str) -> None:
    robots = 0
    if x == 'robot_x':  # Only whether there are several matters, and counting would sort all rows.
        robots = 1 + int((table.columns['robot'] != table.columns['robot'][:1]).any())
    if are_like_degrees(table.columns[x], table.columns[y], robots):
        degrees = pasteable(table.layout, {name: {'unit': 'deg'} for name in (x, y)})
        note(
            f'{table.path}: {x} and {y} hardly change; if they are in degrees, add {degrees}, '
            f'with the longitude as {x}, or set datum:=[LATITUDE,LONGITUDE] to a place nearby'
        )
