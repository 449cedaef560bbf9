"""The live swarm: its CPU beside plain rclpy's, and hundreds of robots at 10 Hz."""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path
from statistics import median
from typing import Any

from measuring import PCADMM, load, running, wait_for_line

from pcadmm_ros.network.graphs import named_topology, posts
from pcadmm_ros.settings import Settings

PAIRS = 5  # Of runs. CPU times of one program differ by a third on a virtual machine.


def swarm(*settings: str) -> dict[str, Any]:
    with running([[*PCADMM, 'swarm', '--json', *settings]]) as processes:
        wait_for_line(processes[0].stderr, 'error')
        time.sleep(6)
        figures = load(processes)
    return json.loads(processes[0].stdout.read()) | figures


def plain(processes: int) -> dict[str, Any]:
    settings = Settings()
    graph = named_topology(settings.topology, posts(settings), settings.radius)
    script = str(Path(__file__).with_name('plain_nodes.py'))
    parts = [
        {robot: list(graph.adj[robot]) for robot in graph if robot % processes == part}
        for part in range(processes)
    ]
    with running([[sys.executable, script, json.dumps(part)] for part in parts]) as started:
        for process in started:
            wait_for_line(process.stdout, 'steady')
        time.sleep(3)
        return load(started)


def cpu() -> dict[str, Any]:
    """CPU ms for a step of 25 robots at a period of 1 s, in one process and in one each."""
    figures = {}
    for processes in (1, 25):
        pairs = [
            (swarm('period:=1', f'processes:={processes}'), plain(processes)) for _ in range(PAIRS)
        ]
        ratios = sorted(ours['cores'] / theirs['cores'] for ours, theirs in pairs)
        figures[f'processes:={processes}'] = {
            'ms': 1000 * median(ours['cores'] for ours, _ in pairs),
            'plain_ms': 1000 * median(theirs['cores'] for _, theirs in pairs),
            'ratio': median(ratios),
            'ratios': ratios,
            'rounds_per_step': min(ours['rounds_per_step'] for ours, _ in pairs),
        }
    return figures


def live() -> dict[str, Any]:
    """The default swarm, and larger ones that hand packets over in memory."""
    kept = ('cores', 'megabytes', 'rate', 'least_share_of_steps', 'rounds_per_step', 'rmse')
    runs = {25: swarm()}
    runs |= {size: swarm(f'robots:={size}', 'intra_process:=true') for size in (100, 200, 300)}
    return {f'{size} robots': {key: run[key] for key in kept} for size, run in runs.items()}
