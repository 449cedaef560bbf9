"""When a track is confirmed, listed and ended."""

from __future__ import annotations

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.estimates import NEVER
from pcadmm_ros.tracking.many.table import CONFIRMED, SCORE, SEATS, Table

MAX_TRACKS = 200  # That a robot holds, tentative ones included.
SHED = f'over {MAX_TRACKS} tracks, so the weakest were shed'
# A track's score is about the number of recent detections that speak for it.
CONFIRM, KEEP, END, MOST = 1.9, 1.5, 0.15, 8.0
FADING = 0.7  # 1/s
YOUNG = 3.5  # Steps after its last detection, in which a track's score may still be on its way.
COASTING = 0.3  # s for which a track that no one sees stays listed.


def faded(score: Array, seconds: float) -> Array:
    """Return the share of each score that is left, which also caps it."""
    return np.exp(-FADING * seconds) * MOST / np.maximum(score, MOST)


def confirm(table: Table, robots: int) -> None:
    """Judge each track, once a step. It takes less to keep one that any robot has confirmed."""
    score, own = table.values[..., SCORE], table.own
    # In a wide fleet, a robot's own detection weighs too much until the rounds have spread it.
    seers = sum(table.seers >> seat & 1 for seat in range(min(robots, SEATS)))
    evident = np.minimum(score, own['last_score'] + seers) > CONFIRM
    own['confirmed'] = np.where(table.seers >= CONFIRMED, score > KEEP, evident)
    own['age'] += 1
    table.seers |= CONFIRMED * own['confirmed']


def listed(table: Table, t: float) -> Array:
    """Mark the confirmed tracks that are still seen. Over slow links, all news is old."""
    own, silence, stamp = table.own, t - table.measured_at, table.measured_at - NEVER
    own['lag'] = np.where(stamp > own['last_stamp'] + 1e-3, silence, own['lag'])
    own['last_stamp'] = stamp
    return own['confirmed'] & (silence <= own['lag'] + COASTING + 1e-3)


def ended(table: Table, t: float, settings: Settings) -> Array:
    score, silence = table.values[..., SCORE], t - table.measured_at
    youth = YOUNG * settings.period
    least = np.where(table.seers >= CONFIRMED, END, CONFIRM) * (silence > youth)
    return (score <= least) | (silence > settings.stale_after + youth)


def surplus(table: Table, gone: Array) -> Array:
    """Mark the weakest tracks, of which a robot would hold more than the limit."""
    if len(table.ids) <= MAX_TRACKS:
        return np.zeros_like(gone)
    rank = np.where(gone, np.inf, -table.values[..., SCORE]).argsort(axis=1).argsort(axis=1)
    return (rank >= MAX_TRACKS) & ~gone
