"""Reference recordings as a user has them, with no biases and no truth: calibrate, then track."""

from __future__ import annotations

import csv
import tempfile
from pathlib import Path
from typing import Any

import yaml
from measuring import finish
from recordings import DATA, MISSING, scored

UWB_BIASES = (0.178, 0.144, 0.157, 0.162, 0.224, 0.238, 0.283, 0.301)  # That its file leaves out.


def raw_uwb(path: Path, copies: int = 1) -> Path:
    with (DATA / 'uwb/measurements.csv').open() as source, path.open('w', newline='') as file:
        header, *rows = csv.reader(source)
        csv.writer(file).writerows(
            [header]
            + [
                [
                    float(t) + 135 * copy,
                    robot,
                    x,
                    y,
                    read and float(read) + UWB_BIASES[int(robot[-1])],
                ]
                for copy in range(copies)
                for t, robot, x, y, read in rows
            ]
        )
    return path


def calibrated(name: str, recording: Path, out: Path, *given: object) -> dict[str, float]:
    truth = '--truth', DATA / name / 'truth.csv'
    seconds = finish('calibrate', recording, '--out', out, *given)['seconds']
    before = finish('track', recording, *truth, *given)
    after = finish('track', recording, *truth, '--config', out / 'settings.yaml')
    return {
        'seconds': seconds,
        'rmse_before': before['rmse'],
        'rmse': after['rmse'],
        'over_truths_central': after['rmse'] / scored(name)['centralized_rmse'],
        'nees': after['nees'],
    }


def measure() -> dict[str, Any]:
    if not DATA.is_dir():
        return MISSING
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        topics = yaml.safe_load((DATA / 'turtlebots/bag.yaml').read_text())
        for own in topics['robots'].values():
            del own['range_bias']
        (config := out / 'topics.yaml').write_text(yaml.safe_dump(topics))
        return {
            'uwb': calibrated('uwb', raw_uwb(out / 'raw.csv'), out),
            'turtlebots': calibrated(
                'turtlebots', DATA / 'turtlebots/bag', out, '--config', config
            ),
            'crazyflie': calibrated(
                'crazyflie', DATA / 'crazyflie/measurements.csv', out, 'dimensions:=3'
            ),
            'seconds for four times uwb': finish('calibrate', raw_uwb(out / 'long.csv', 4))[
                'seconds'
            ],
        }
