"""Finds the (0, 0) that motion capture and other trackers report while they have lost a body.

A body can really be at the origin, but then it gets there and away at its own pace. So a spell of
exact zeros is a placeholder if the path leaps into it or out of it.
"""

from __future__ import annotations

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.files.recording.table import Table
from pcadmm_ros.tracking.measurements import MAX_COORDINATE

LEAP = 3.0  # Times the body's pace. Where that is all noise, it makes 5 standard deviations.
LEAST_PACE = 0.5  # m/s; a body that is only ever seen at rest may still move this fast.
LEAST_POINTS = 4  # Away from the origin, to show a pace.
HIDDEN = 'a leap to exactly (0, 0), which means that the body was not seen'


def blank_placeholders(table: Table, prefix: str, owners: tuple[str, ...]) -> Array:
    """Empty such cells of the columns `prefix`x and y, count them, and return their rows."""
    columns, x, y = table.columns, f'{prefix}x', f'{prefix}y'
    hidden = np.zeros(len(table.lines), bool)
    parts = [part for part in table.plan.parts if x in part and y in part]
    # The offsets of a mapping have moved the file's zeros.
    for x0, y0 in {(part[x].offset, part[y].offset) for part in parts}:
        if not ((columns[x] == x0) & (columns[y] == y0)).any():
            continue
        with np.errstate(invalid='ignore'):
            t, points = columns['t'], columns[x] - x0 + 1j * (columns[y] - y0)
        for rows in table.by_owner(np.isfinite(points), owners):
            hidden[rows] |= placeholders(t[rows], points[rows], several=prefix != 'robot_')
    if hidden.any():
        table.left_out[f'{x} and {y}: {HIDDEN}'] += int(hidden.sum())
        for name in {x, y, f'{prefix}z'} & set(columns):
            columns[name] = np.where(hidden, np.nan, columns[name])
    return hidden


def placeholders(t: Array, points: Array, several: bool = True) -> Array:
    """Return which of one source's points, as x + iy in any order, are placeholders.

    It may report `several` bodies at one stamp, and then the one nearest to the origin is judged.
    """
    zero = points == 0
    real = np.flatnonzero(~zero & (abs(points) < MAX_COORDINATE))
    if not zero.any() or len(real) < LEAST_POINTS:
        return np.zeros(len(t), bool)
    stamps, frame = np.unique(t, return_inverse=True)
    real = real[np.lexsort((abs(points[real]), frame[real]))]
    seen, first = np.unique(frame[real], return_index=True)
    lost = np.bincount(frame[zero], minlength=len(stamps)) > 0
    # A robot in two places at once is several sensors under one name, and one may be at (0, 0).
    if len(stamps) < 2 or (not several and lost[seen].mean() > 0.5):
        return np.zeros(len(t), bool)
    path, period = points[real[first]], np.median(np.diff(stamps))
    speeds = abs(np.diff(path)) / np.maximum(np.diff(stamps[seen]), period)
    usual = max(LEAST_PACE, np.median(speeds[speeds > 0]) if speeds.any() else 0)
    paces = np.maximum(np.r_[0, speeds, 0], usual)  # Before and after each point of the path.

    starts = lost & ~np.r_[False, lost[:-1]]
    ends = np.flatnonzero(starts), np.flatnonzero(lost & ~np.r_[lost[1:], False])
    leaps = np.zeros(len(ends[0]), bool)
    for end, side in zip(ends, (-1, 1), strict=True):
        beside = np.minimum(np.searchsorted(seen, end + side), len(seen) - 1)
        seconds = np.maximum(abs(stamps[seen[beside]] - stamps[end]), period)
        reach = LEAP * paces[beside + (side > 0)] * seconds
        leaps |= (seen[beside] == end + side) & (abs(path[beside]) > reach)
    return zero & leaps[starts.cumsum() - 1][frame]
