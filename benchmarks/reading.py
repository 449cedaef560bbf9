"""What it costs to read a clean CSV file, and one with ten times the rows."""

from __future__ import annotations

import json
import random
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

ROWS = 100_000
ANCHORS = [(0, 0), (5, 0), (10, 0), (10, 5), (10, 10), (5, 10), (0, 10), (0, 5)]
REPEATS = 5


def measure() -> dict[str, Any]:
    """The median CPU time of some fresh processes, and the memory that reading adds to one."""
    runs: dict[int, list[dict[str, float]]] = {ROWS: [], 10 * ROWS: []}
    with tempfile.TemporaryDirectory() as scratch:
        paths = {rows: write(Path(scratch, f'{rows}.csv'), rows) for rows in runs}
        for rows in [*runs] * REPEATS:  # In turns, so that a busy spell slows both sizes.
            output = subprocess.check_output([sys.executable, __file__, paths[rows]])
            runs[rows].append(json.loads(output))
    figures = {
        f'{rows} rows': {key: median(run[key] for run in done) for key in done[0]}
        for rows, done in runs.items()
    }
    once, tenfold = figures.values()
    return figures | {'tenfold_growth': {key: tenfold[key] / once[key] for key in once}}


def write(path: Path, rows: int) -> Path:
    noise = random.Random(0)
    with path.open('w') as file:
        print('t,robot,robot_x,robot_y,range', file=file)
        for row in range(rows):
            step, anchor = divmod(row, len(ANCHORS))
            x, y = ANCHORS[anchor]
            distance = noise.gauss(abs(complex(x - 5, y - 5) - 3 * 1j ** (step / 500)), 0.1)
            print(f'{step / 100:.4f},anchor_{anchor},{x:.4f},{y:.4f},{distance:.4f}', file=file)
    return path


def cost(path: Path) -> dict[str, float]:
    from pcadmm_ros.files.config import load_settings
    from pcadmm_ros.files.recording import read_recording

    def peak() -> float:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    settings = load_settings(None, {})
    before, began = peak(), time.process_time()
    read_recording(path, settings)
    return {'seconds': time.process_time() - began, 'megabytes': peak() - before}


if __name__ == '__main__':
    print(json.dumps(cost(Path(sys.argv[1]))))
