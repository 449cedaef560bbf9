"""Recordings and truths in CSV files."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.errors import InputError
from pcadmm_ros.files.config.roster import fleet_of
from pcadmm_ros.files.config.topology import listed_robots
from pcadmm_ros.files.recording.angles import settle_angles
from pcadmm_ros.files.recording.header import ANGLE, AREA, LENGTH, TIME, Layout
from pcadmm_ros.files.recording.table import Table
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.measurements import (
    MAX_COORDINATE,
    MAX_RANGE,
    Recording,
    measurements,
    says_unknown,
    sees_target,
    usable_covariance,
)

POSE = ('robot_x', 'robot_y', 'robot_yaw')
POSITION = ('target_x', 'target_y')
COVARIANCE = ('cov_xx', 'cov_xy', 'cov_yy')
TIMES = dict.fromkeys(('time', 'timestamp', 'stamp'), 't')
RECORDING = Layout(
    'recording',
    {
        't': TIME,
        'robot': {},
        **dict.fromkeys(('robot_x', 'robot_y', 'range', *POSITION), LENGTH),
        **dict.fromkeys(('robot_yaw', 'bearing'), ANGLE),
        **dict.fromkeys(COVARIANCE, AREA),
    },
    ('t', 'robot'),
    {**TIMES, 'robot_id': 'robot', 'robot_name': 'robot', 'distance': 'range', 'yaw': 'robot_yaw'},
    't,robot,robot_x,robot_y,range',
)
TRUTH = Layout(
    'truth',
    {'t': TIME, 'x': LENGTH, 'y': LENGTH},
    ('t', 'x', 'y'),
    {**TIMES, 'target_x': 'x', 'target_y': 'y'},
    't,x,y',
)


def read_csv(path: Path, settings: Settings) -> Recording:
    """Return the screened rows, in the order of the file."""
    table = Table(path, RECORDING)
    table.drop(table.columns['robot'] < 0, 'no robot name')
    found = np.array(list(table.names), object)[np.unique(table.columns['robot'])].tolist()
    _check_case(table, found, settings)
    robots = fleet_of(found, listed_robots(settings), settings, path)
    settle_angles(table, settings.angle_unit)
    place = {name: index for index, name in enumerate(robots)}
    places = np.array([place.get(name, 0) for name in table.names], int)
    rows = measurements(len(table.lines), **table.columns)
    rows['robot'] = places[rows['robot']]
    table.columns.clear()
    fixed = [settings.own.get(name, {}).get('fixed_pose', settings.fixed_pose) for name in robots]
    _check_columns(table, any(fixed))
    if any(fixed):
        poses = np.array([pose or (np.nan,) * 3 for pose in fixed])[rows['robot']]
        for name, values in zip(POSE, poses.T, strict=True):
            rows[name] = np.where(np.isnan(rows[name]), values, rows[name])
    return Recording(robots, _screen(rows, table.left_out), table.left_out)


def read_csv_truth(path: Path) -> tuple[Array, Counter[str]]:
    """Return rows of t, x, y, and what was left out."""
    table = Table(path, TRUTH)
    return np.stack([table.columns[name] for name in 'txy'], axis=1), table.left_out


def _check_case(table: Table, found: list[str], settings: Settings) -> None:
    seen: dict[str, str] = {}
    for name in found:
        other = seen.setdefault(name.casefold(), name)
        if other != name and not {name, other} <= set(settings.robots):
            row = int(np.argmax(table.columns['robot'] == table.names[name]))
            raise InputError(
                f'{table.where(row)}: robot {name} is {other} on an earlier line; '
                'spell them alike, or list both in robots if they are two'
            )


def _check_columns(table: Table, fixed: bool) -> None:
    has, where = table.header.places, f'{table.path}, line {table.header.line}'
    if not {'range', 'bearing', *POSITION} & set(has):
        raise InputError(
            f'{where}: no column holds readings; name one range or bearing, '
            'or two target_x and target_y'
        )
    needs = {
        'range': () if fixed else POSE[:2],
        'bearing': () if fixed else POSE,
        **dict.fromkeys(POSITION, POSITION),
        **dict.fromkeys(COVARIANCE, ('cov_xx', 'cov_yy')),
    }
    for name, others in needs.items():
        lacking = [other for other in others if other not in has]
        if name in has and lacking:
            remedy = 'add the column' + 's' * (len(lacking) > 1)
            if lacking == ['robot_yaw']:
                remedy += ', with 0 if bearings count from the x axis'
            elif lacking[0] in POSE:
                remedy += ', or give each robot a fixed_pose'
            raise InputError(f'{where}: {name} needs {" and ".join(lacking)}; {remedy}')


def _screen(rows: Array, left_out: Counter[str]) -> Array:
    def blank(bad: Array, names: tuple[str, ...], reason: str = '') -> None:
        bad = bad & np.any([~np.isnan(rows[name]) for name in names], axis=0)
        if reason and bad.any():
            left_out[reason] += int(bad.sum())
        for name in names:
            rows[name][bad] = np.nan

    def off_the_map(x: str, y: str) -> Array:
        return ~((np.abs(rows[x]) < MAX_COORDINATE) & (np.abs(rows[y]) < MAX_COORDINATE))

    if empty := int((~sees_target(rows) & np.isnan(rows['target_y'])).sum()):
        left_out['no reading, so only the pose is used'] += empty
    blank(off_the_map('robot_x', 'robot_y'), POSE)
    blank(~(np.abs(rows['robot_yaw']) < MAX_COORDINATE), ('robot_yaw',))
    blank(np.isnan(rows['robot_x']), ('range', 'bearing'), 'no valid robot_x and robot_y')
    valid = (rows['range'] >= 0) & (rows['range'] < MAX_RANGE)
    blank(~valid, ('range',), 'range: infinite, negative or beyond any map')
    blank(~(np.abs(rows['bearing']) < MAX_COORDINATE), ('bearing',), 'bearing: not an angle')
    blank(np.isnan(rows['robot_yaw']), ('bearing',), 'bearing: no valid robot_yaw')
    blank(off_the_map(*POSITION), POSITION, 'position: incomplete, or beyond any map')

    xx, xy, yy = (rows[name] for name in COVARIANCE)
    xy[np.isnan(xy) & ~np.isnan(xx)] = 0
    blank(says_unknown(xx, yy), POSITION, 'position: its covariance says that it is unknown')
    blank(np.isnan(rows['target_x']), COVARIANCE)
    valid = usable_covariance(xx, xy, yy)
    blank(~valid, COVARIANCE, 'position: covariance zero or not valid, so position_sd is used')

    useful = sees_target(rows) | ~np.isnan(rows['robot_x'])
    return _positions_apart(rows if useful.all() else rows[useful])


def _positions_apart(rows: Array) -> Array:
    """A position that shares its row with a range or a bearing gets a row of its own."""
    both = ~np.isnan(rows['target_x']) & ~(np.isnan(rows['range']) & np.isnan(rows['bearing']))
    if not both.any():
        return rows
    positions = rows[both]
    positions['range'] = positions['bearing'] = np.nan
    for name in (*POSITION, *COVARIANCE):
        rows[name][both] = np.nan
    return np.concatenate([rows, positions])
