"""Whether the angles of a CSV recording are radians or degrees."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.errors import InputError
from pcadmm_ros.files.recording.layouts import DEGREES
from pcadmm_ros.files.recording.table import Table

FULL_TURN = math.tau + 0.2  # Noise may carry an angle in radians a little past a turn.
ANGLES = {  # The most that each can be in radians.
    'bearing': FULL_TURN,
    'robot_yaw': FULL_TURN,
    'elevation': math.pi / 2 + 0.2,
    'robot_yaw_sd': math.inf,
}
SOON = 1.0  # s; readings this close together should agree on where the target is.


def settle_angles(table: Table, unit: str) -> None:
    """Convert the angles whose header states no unit, or refuse those that may be degrees."""
    columns, stated = table.columns, table.units
    unstated = [name for name in ANGLES if name in columns and name not in stated]
    if unit == 'deg':
        columns.update({name: columns[name] / DEGREES for name in unstated})
    if unit != 'auto' or 'bearing' not in columns:  # A heading matters only to a bearing.
        return
    mixed = DEGREES in stated.values()
    doubts = {}
    for name in unstated:
        known = np.isfinite(columns['bearing']) & np.isfinite(columns[name])
        most = 0 if mixed else ANGLES[name]
        if len(rows := np.flatnonzero(known & (np.abs(columns[name]) > most))):
            doubts[name] = rows[0]
    # Odometry often lets its heading wind up past a turn, and then only radians fit the readings.
    as_degrees = {**columns, **{name: columns[name] / DEGREES for name in doubts}}
    if not doubts or _scatter(columns) < _scatter(as_degrees) / 2:
        return
    name, row = next(iter(doubts.items()))
    why = 'as the other angle is' if mixed else 'as it is too large for radians'
    raise InputError(
        f'{table.where(row)}: {name} {columns[name][row]:g} may be in degrees, {why}; '
        'set angle_unit:=deg or angle_unit:=rad, or state each unit in the header'
    )


def _scatter(columns: Mapping[str, Array]) -> float:
    """Return how far the target seems to jump from one reading to the next; NaN if unknown."""
    t, robot = columns['t'], columns['robot']
    with np.errstate(all='ignore'):
        seen = np.exp(1j * (columns['bearing'] + columns.get('robot_yaw', 0)))
        place = columns.get('robot_x', np.nan) + 1j * columns.get('robot_y', np.nan)
        points = place + columns.get('range', np.nan) * seen
        if np.isfinite(points).any():
            seen, robot = points, 0 * robot  # Points can be compared between robots too.
        order = np.lexsort((t, robot))
        order = order[np.isfinite(seen[order])]
        pairs = (np.diff(t[order]) <= SOON) & (np.diff(robot[order]) == 0)
        return float(np.abs(np.diff(seen[order]))[pairs].mean()) if pairs.any() else math.nan
