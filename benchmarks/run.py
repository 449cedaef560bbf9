"""Runs the benchmarks that are named, or all but the soak and Gazebo's, and prints the figures."""

from __future__ import annotations

import os
import sys
from importlib import import_module
from typing import Any

BENCHMARKS = {
    'cpu': 'swarm.cpu',
    'live': 'swarm.live',
    'robots': 'robots.measure',
    'outage': 'robots.outages',
    'manual': 'robots.walkthroughs',
    'inputs': 'inputs.measure',
    'radio': 'radio_fleet.measure',
    'crowd': 'crowd.measure',
    'clocks': 'clocks.live',
    'timekeeping': 'clocks.in_memory',
    'rounds': 'rounds.measure',
    'scale': 'scale.measure',
    'speed': 'recordings.speed',
    'accuracy': 'recordings.accuracy',
    'adapting': 'recordings.adapting',
    'relay': 'recordings.slow_links',
    'calibrate': 'calibrating.measure',
    'delays': 'delays.measure',
    'many': 'many_targets.measure',
    'simulated': 'recordings.simulated',
    'replay': 'recordings.over_ros',
    'sensors': 'sensors.measure',
    'constraints': 'constraints.measure',
    'reading': 'reading.measure',
    'view': 'viewing.measure',
    'schedules': 'schedules.measure',
    'hour': 'schedules.hour',
    'localize': 'localizing.recordings',
    'localize_ros': 'localizing.over_ros',
    'localize_swarm': 'localizing.swarm',
    'localize_cpu': 'localizing.cpu',
    'following': 'following.measure',
    'rooms': 'rooms_in_memory.measure',
    'people': 'people_live.measure',
    'lidar': 'lidar.measure',
    'lidar_fleet': 'lidar.fleets',
    'gazebo': 'gazebo_rooms.measure',
    'soak': 'soak.measure',
}


def text(value: Any) -> str:
    if isinstance(value, dict):
        return '(' + ', '.join(f'{key} {text(item)}' for key, item in value.items()) + ')'
    if isinstance(value, list):
        return '[' + ', '.join(map(text, value)) + ']'
    return f'{value:.4g}' if isinstance(value, float) else str(value)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f'unknown benchmark {unknown.pop()}; choose from {", ".join(BENCHMARKS)}')
    os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')
    os.environ.setdefault('ROS_AUTOMATIC_DISCOVERY_RANGE', 'LOCALHOST')
    for name in names or [name for name in BENCHMARKS if name not in ('gazebo', 'soak')]:
        print(name, flush=True)
        module, function = BENCHMARKS[name].split('.')
        for key, value in getattr(import_module(module), function)().items():
            print(f'  {key}: {text(value)}', flush=True)


if __name__ == '__main__':
    main(sys.argv[1:])
