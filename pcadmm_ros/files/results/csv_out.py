"""Results and recordings as CSV text, a block at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.files.cells import write_name
from pcadmm_ros.tracking.measurements import Recording, Truth
from pcadmm_ros.tracking.tracks import Tracks

BLOCK = 20_000  # Rows.
COLUMN_GROUPS = (
    ('robot_yaw',),
    ('range',),
    ('bearing',),
    ('target_x', 'target_y'),
    ('cov_xx', 'cov_xy', 'cov_yy'),
)


def estimates(tracks: Tracks, robots: Sequence[str]) -> Iterator[str]:
    """Positions keep a micrometer wherever the origin is; a thin ellipse needs its nine digits."""
    yield 't,robot,x,y,vx,vy,cov_xx,cov_xy,cov_yy\n'
    formats = ['%.6f'] * 4 + ['%.9g'] * 3
    yield from _by_step(tracks.t, robots, [tracks.state, tracks.covariance], formats)


def solutions(t: Array, x: Array, robots: Sequence[str]) -> Iterator[str]:
    yield ','.join(['t', 'robot', *(f'x{index}' for index in range(x.shape[2]))]) + '\n'
    yield from _by_step(t, robots, [x], ['%r'] * x.shape[2])


def measurements(recording: Recording) -> Iterator[str]:
    """Every digit is kept, so that the file reads back to the same numbers."""
    rows, names = recording.rows, _names(recording.robots)
    used = [group for group in COLUMN_GROUPS if not np.isnan(rows[group[0]]).all()]
    columns = ['robot_x', 'robot_y', *(name for group in used for name in group)]
    yield ','.join(['t', 'robot', *columns]) + '\n'
    for start in range(0, len(rows), BLOCK):
        block = rows[start : start + BLOCK]
        cells = [
            np.where(np.isnan(block[name]), '', block[name].astype(object)) for name in columns
        ]
        yield _format([block['t'], names[block['robot']], *cells], ['%s'] * (2 + len(cells)))


def truth(path: Truth) -> Iterator[str]:
    yield 't,x,y\n'
    yield _format([path.t, *path.xy.T], ['%r'] * 3)


def _by_step(
    t: Array, robots: Sequence[str], parts: Sequence[Array], formats: list[str]
) -> Iterator[str]:
    """`parts` are indexed by step and robot; a robot that was not heard has NaN and no row."""
    names = _names(robots)
    steps = max(1, BLOCK // len(robots))
    for start in range(0, len(t), steps):
        times = np.array([repr(round(time, 6)) for time in t[start : start + steps].tolist()])
        values = np.concatenate([part[start : start + steps] for part in parts], axis=2)
        step, robot = np.nonzero(~np.isnan(values[..., 0]))
        yield _format([times[step], names[robot], *values[step, robot].T], ['%s', '%s', *formats])


def _names(robots: Sequence[str]) -> Array:
    return np.array([write_name(name) for name in robots], object)


def _format(columns: Sequence[Array], formats: Sequence[str]) -> str:
    line = ','.join(formats) + '\n'
    return ''.join([line % row for row in zip(*(c.tolist() for c in columns), strict=True)])
