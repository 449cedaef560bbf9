"""How close the robots of a run came: python benchmarks/distances.py DIR, the run's --out."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist

GATHERING = 5.0  # s; the target may start on top of a robot.
FORMED = 20.0  # s


def main(out: Path) -> None:
    rows, truth = (
        np.genfromtxt(out / name, delimiter=',', names=True)
        for name in ('measurements.csv', 'truth.csv')
    )
    t, points = rows['t'], np.c_[rows['robot_x'], rows['robot_y']]
    target = np.transpose([np.interp(t, truth['t'], truth[axis]) for axis in 'xy'])
    away, age = np.hypot(*(points - target).T), t - t[0]
    gap = min(pdist(points[t == stamp]).min(initial=np.inf) for stamp in np.unique(t))
    print(f'least between robots  {gap:.2f} m')
    print(f'least to the target   {away[age > GATHERING].min():.2f} m')
    print(f'median to the target  {np.median(away[age > FORMED]):.2f} m')


if __name__ == '__main__':
    main(Path(sys.argv[1]))
