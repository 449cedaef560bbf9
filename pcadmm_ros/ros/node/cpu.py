"""Notices a computer that is too busy to run the node on time."""

from __future__ import annotations

import os
import threading
import time
from collections import deque
from functools import cache

from pcadmm_ros.network.queueing import RISE

EPISODES, APART = 4, 30  # The CPU is blamed once so many steps were late, about so far apart.
LATE = RISE
"""Of a period. A packet waits for a core at both ends, so such waits can look like a queue."""


class CpuWait:
    """How long in each period the calling thread was ready and had no core, as Linux counts it.

    A few late steps can make a robot back off, however short the mean wait is. So this looks at the
    wait that comes once in APART steps.
    """

    def __init__(self, period: float) -> None:
        self._period = period
        self._shares = deque([0.0] * EPISODES, EPISODES * APART)
        self._last: tuple[float, float] | None = None

    @property
    def share(self) -> float:
        """The share of a period that such a wait takes, and 0 where that is not known."""
        return sorted(self._shares)[-EPISODES]

    @property
    def starved(self) -> bool:
        return self.share > LATE

    def sample(self) -> None:
        """Call this often. It takes one sample a period."""
        wall = time.monotonic()
        if self._last and wall - self._last[0] < 0.95 * self._period:
            return
        waited = seconds_waited()
        if self._last:
            self._shares.append(min((waited - self._last[1]) / (wall - self._last[0]), 1))
        self._last = wall, waited


def seconds_waited() -> float:
    try:
        return 1e-9 * int(os.pread(_statistics(threading.get_native_id()), 100, 0).split()[1])
    except OSError:
        return 0.0


@cache
def _statistics(thread: int) -> int:
    """Open the calling thread's file only once, since opening costs more than reading."""
    return os.open('/proc/thread-self/schedstat', os.O_RDONLY)
