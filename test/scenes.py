"""Rows with every column filled in that a kind of run has."""

import numpy as np
from fleets import settings_of

from pcadmm_ros.tracking.measurements import measurements

KINDS = [(d, targets) for d in (2, 3) for targets in ('one', 'many', ['7', 'tag:b'])]


def scene(dimensions, targets, t=100.0):
    """Return settings, and three readings of each kind from each of two robots."""
    random = np.random.default_rng(0)
    settings = settings_of(robots=2, dimensions=dimensions, targets=targets, height=0.4)
    rows = measurements(24, t=t, robot=np.arange(24) // 12)
    for name in ('robot_x', 'robot_y', 'robot_yaw', 'robot_z', 'robot_sd', 'robot_yaw_sd'):
        rows[name] = random.uniform(0.1, 0.9, 2)[rows['robot']]
    kind, solid = np.arange(24) % 4, (dimensions == 3) & (np.arange(24) % 12 < 8)
    columns = {
        'range': (kind < 2, 3),
        'range_sd': (kind < 2, 0.1),
        'bearing': ((kind == 1) | (kind == 2), -1),
        'elevation': (((kind == 1) | (kind == 2)) & solid, -0.5),
        **dict.fromkeys(['target_x', 'target_y', 'cov_xx', 'cov_yy'], (kind == 3, 2)),
        **dict.fromkeys(['target_z', 'cov_zz'], ((kind == 3) & solid, 2)),
        'cov_xy': (kind == 3, 0),
        **dict.fromkeys(['cov_xz', 'cov_yz'], ((kind == 3) & solid, 0)),
        'score': (np.full(24, targets == 'many'), 0),
    }
    for name, (where, least) in columns.items():
        rows[name][where] = least + random.random(where.sum())
    if isinstance(targets, list):
        rows['target'] = random.integers(2, size=24)
    if targets == 'many':
        empty = measurements(1, t=t + 0.1, robot_x=1, robot_y=2, robot_yaw=0, score=0)
        empty['robot_z'] = 2 if dimensions == 3 else np.nan
        rows = np.r_[rows, empty]
    return settings, rows


def assert_same_rows(found, rows):
    found, rows = (
        np.array(each.tolist())[np.lexsort([each[k] for k in ('target_x', 'bearing', 'range')])]
        for each in (found, rows)
    )
    np.testing.assert_allclose(found, rows, rtol=0, atol=1e-5)
