"""Accuracy and speed on the reference recordings, in the folder that PCADMM_DATA names."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from measuring import finish, read

DATA = Path(os.environ.get('PCADMM_DATA', Path(__file__).parents[2] / 'shared' / 'data'))
MISSING = {'skipped': 'set PCADMM_DATA to the folder of the reference recordings'}
KEPT = ('rmse', 'centralized_rmse', 'consensus_rmse', 'rmse_ratio', 'nees')
ONE = ('prediction_rounds:=0', 'correction_rounds:=1')


def scored(name: str, *settings: str, kept: Sequence[str] = KEPT) -> dict[str, Any]:
    folder = DATA / name
    bag = (folder / 'bag').exists()
    source, config = ('bag', 'bag.yaml') if bag else ('measurements.csv', 'settings.yaml')
    files = folder / source, '--config', folder / config, '--truth', folder / 'truth.csv'
    summary = finish('track', *files, *settings)
    return {key: summary[key] for key in kept}


def seen_by_two(name: str) -> dict[str, float]:
    """Score only the steps at which two sensors or more have read throughout the last second."""
    with tempfile.TemporaryDirectory() as out:
        scored(name, '--out', out)
        estimates = read(Path(out, 'estimates.csv'))
    readings, truth = (read(DATA / name / f'{file}.csv') for file in ('measurements', 'truth'))
    t, robots = estimates['t'], np.unique(readings['robot'])
    steady = np.zeros(len(t))
    for robot in robots:
        stamps = np.sort(readings['t'][readings['robot'] == robot])
        fifths = stamps.searchsorted(t[:, None] - np.linspace(1, 0, 6))
        steady += (np.diff(fifths) > 0).all(axis=1)
    known = (truth['t'][0] <= t) & (t <= truth['t'][-1])
    squares = sum((estimates[axis] - np.interp(t, truth['t'], truth[axis])) ** 2 for axis in 'xyz')
    kept = steady[known] >= 2
    return {'rmse': float(np.sqrt(squares[known][kept].mean())), 'share': float(kept.mean())}


def accuracy() -> dict[str, Any]:
    """Each recording on its own graph and on others, then under loss."""
    if not DATA.is_dir():
        return MISSING
    figures: dict[str, Any] = {}
    for name in ('uwb', 'turtlebots', 'mrclam', 'modelled'):
        figures[name] = scored(name) | {
            topology: scored(name, f'topology:={topology}')['rmse_ratio']
            for topology in ('complete', 'star', 'ring', 'line')
        }
    figures |= {name: scored(name) for name in ('crazyflie', 'drone')}
    figures['drone, seen by two'] = seen_by_two('drone')
    for loss in (0.3, 0.7):
        runs = [scored('modelled', f'loss:={loss}', f'seed:={seed}') for seed in range(5)]
        figures[f'modelled, loss {loss}'] = {
            'worst_ratio': max(run['rmse_ratio'] for run in runs),
            'worst_consensus_ratio': max(run['consensus_rmse'] for run in runs)
            / runs[0]['centralized_rmse'],
        }
    return figures


def adapting() -> dict[str, Any]:
    """With no `process_noise`, beside the best of some fixed values or the recording's own."""
    if not DATA.is_dir():
        return MISSING
    figures: dict[str, Any] = {}
    for name, levels in (('racer', (3, 10, 30)), ('dasher', (0.6, 1, 2))):
        for case, key in (((), 'centralized_rmse'), (ONE, 'rmse')):
            best = min(scored(name, *case, f'process_noise:={level}')[key] for level in levels)
            own = scored(name, *case, kept=('rmse', 'nees'))
            figures[' '.join([name, *case])] = own | {'best_fixed': best}
    for name in ('uwb', 'turtlebots', 'mrclam', 'crazyflie', 'drone', 'modelled'):
        figures[name] = scored(name, 'process_noise:=auto', kept=('rmse', 'nees'))
    return figures


def slow_links() -> dict[str, Any]:
    """modelled beside the relay limit."""
    if not DATA.is_dir():
        return MISSING
    cases = [ONE, (*ONE, 'delay:=0.15'), ('delay:=0.05',), ('delay:=0.15',), ('topology:=ring',)]
    kept = ('relay_ratio', 'rmse_ratio', 'nees')
    return {' '.join(case): scored('modelled', *case, kept=kept) for case in cases}


def simulated() -> dict[str, Any]:
    """The worst of five seeds of the simulated world, then one seed under delay."""
    figures: dict[str, Any] = {}
    for sensor in ('range_bearing', 'range', 'bearing', 'position'):
        runs = [finish('simulate', f'sensor:={sensor}', f'seed:={seed}') for seed in range(5)]
        figures[sensor] = {key: max(run[key] for run in runs) for key in ('rmse', 'rmse_ratio')}
    for setting in ('robots:=100', 'delay:=0.005', 'delay:=0.02', 'delay:=0.15', 'delay:=0.4'):
        run = finish('simulate', setting)
        figures[setting] = {key: run[key] for key in ('rmse', 'rmse_ratio', 'nees')}
    return figures


def speed() -> dict[str, Any]:
    """`track` on uwb, and on ten copies of it end to end."""
    if not DATA.is_dir():
        return MISSING
    folder = DATA / 'uwb'
    source, config = folder / 'measurements.csv', ('--config', folder / 'settings.yaml')
    header, *lines = source.read_text().splitlines()
    rows = [line.split(',', 1) for line in lines]
    length = float(rows[-1][0])
    with tempfile.TemporaryDirectory() as scratch:
        longer = Path(scratch, 'longer.csv')
        with longer.open('w') as file:
            print(header, file=file)
            for copy in range(10):
                file.writelines(
                    f'{float(t) + copy * (length + 0.01):.4f},{rest}\n' for t, rest in rows
                )
        once, tenfold = finish('track', source, *config), finish('track', longer, *config)
        whole = finish('track', source, *config, '--truth', folder / 'truth.csv', '--out', scratch)
    return {
        'times_real_time': length / once['seconds'],
        'times_real_time_with_baselines_and_report': length / whole['seconds'],
        'tenfold_growth': tenfold['seconds'] / once['seconds'],
        'tenfold_megabytes': tenfold['megabytes'],
    }


def over_ros() -> dict[str, Any]:
    """All of uwb through eight real nodes."""
    return scored('uwb', '--ros') if DATA.is_dir() else MISSING
