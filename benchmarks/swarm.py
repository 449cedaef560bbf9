"""The live swarm: its CPU beside plain rclpy's, and 100 robots at 10 Hz."""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path
from typing import Any

from measuring import PCADMM, load, running, wait_for_line

from pcadmm_ros.network.graphs import named_topology, posts
from pcadmm_ros.settings import Settings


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
        ours, theirs = swarm('period:=1', f'processes:={processes}'), plain(processes)
        figures[f'processes:={processes}'] = {
            'ms': 1000 * ours['cores'],
            'plain_ms': 1000 * theirs['cores'],
            'ratio': ours['cores'] / theirs['cores'],
            'rounds_per_step': ours['rounds_per_step'],
        }
    return figures


def live() -> dict[str, Any]:
    """The default swarm, and 100 robots that hand packets over in memory."""
    kept = ('cores', 'megabytes', 'rate', 'least_share_of_steps', 'rounds_per_step', 'rmse')
    runs = {'25 robots': swarm(), '100 robots': swarm('robots:=100', 'intra_process:=true')}
    return {name: {key: figures[key] for key in kept} for name, figures in runs.items()}
