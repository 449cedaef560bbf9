"""The default swarm for 20 minutes: memory and error, by quarter."""

from __future__ import annotations

import json
import re
import statistics
from typing import Any

import psutil
from measuring import PCADMM, running

SECONDS = 1200
LINE = re.compile(r'\s*(\d+) s .* error (\S+) m')


def measure() -> dict[str, Any]:
    quarters: list[list[tuple[float, float]]] = [[] for _ in range(4)]
    with running([[*PCADMM, 'swarm', '--json', f'duration:={SECONDS}']]) as [swarm]:
        top = psutil.Process(swarm.pid)
        for line in swarm.stderr:
            if (match := LINE.match(line)) and 5 < int(match[1]) < SECONDS - 2:
                memory = sum(part.memory_info().rss for part in (top, *top.children())) / 2**20
                quarters[4 * int(match[1]) // SECONDS].append((float(match[2]), memory))
    return json.loads(swarm.stdout.read()) | {
        'rmse_by_quarter': [statistics.fmean(e**2 for e, _ in part) ** 0.5 for part in quarters],
        'megabytes_at_start': quarters[0][0][1],
        'megabytes_by_quarter': [part[-1][1] for part in quarters],
    }
