"""Three followers in Gazebo's rooms. Run as a script, this judges the --out of past runs."""

from __future__ import annotations

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from measuring import finish, read

from pcadmm_ros.files.config import load_settings
from pcadmm_ros.sim.scenery import Scenery

SEEDS = range(100, 105)  # No constant was chosen on these.
THROUGH = 0.4  # m beyond the middle of the dividing wall, at which a body is in a room.


def doorways(path: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(path.real[abs(path.real) > THROUGH] > 0)))


def figures(out: Path) -> dict[str, Any]:
    """Return the figures of a run's --out. Lists are by robot."""
    settings, summary = load_settings(out / 'settings.yaml', {}), (out / 'summary.json').read_text()
    poses, truth, wheels = (read(out / f'{n}.csv') for n in ('true_poses', 'truth', 'measurements'))
    person, each = truth['x'] + 1j * truth['y'], []
    for name, (x, y, yaw) in zip(settings.robots, settings.each('start_pose'), strict=True):
        own, odometry = poses[poses['robot'] == name], wheels[wheels['robot'] == name]
        path = own['x'] + 1j * own['y']
        away = abs(path - np.interp(own['t'], truth['t'], person))
        end = odometry[abs(odometry['t'] - own['t'][-1]).argmin()]
        reckoned = complex(x, y) + complex(end['robot_x'], end['robot_y']) * np.exp(1j * yaw)
        each.append(
            {
                'doorways': doorways(path),
                'median_to_person': np.median(away),
                'least_to_person': away.min(),
                'least_to_scenery': Scenery(settings).gaps(path).min(),
                'driven': abs(np.diff(path)).sum(),
                'drift': abs(reckoned - path[-1]),
                'drift_yaw': abs(np.angle(np.exp(1j * (yaw + end['robot_yaw'] - own['yaw'][-1])))),
            }
        )
    kept = 'worst_rmse', 'tracked', 'false_tracks', 'contacts', 'contacts_suffered'
    return (
        {key: json.loads(summary)[key] for key in kept}
        | {'doorways_of_person': doorways(person)}
        | {key: [round(float(own[key]), 2) for own in each] for key in each[0]}
    )


def measure() -> dict[str, Any]:
    words, results = ('gazebo', 'scene:=rooms', 'follow:=true', 'gui:=false', 'duration:=125'), {}
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as out:
            seconds = finish(*words, f'seed:={seed}', '--out', out)['seconds']
            results[f'Seed {seed}'] = figures(Path(out)) | {'seconds': seconds}
    return results


if __name__ == '__main__':
    for folder in sys.argv[1:]:
        print(folder, figures(Path(folder)))
