"""Steps are numbered from the shared clock, so every robot agrees on them."""

from __future__ import annotations

import math

RESOLUTION = 1e-6  # s; about what a float holds of a Unix time.


def step_time(step: int, period: float) -> float:
    """Return when a step begins, rounded so that step 3 of 0.1 s equals a stamp of 0.3."""
    return round(step * period, 6)


def step_at(t: float, period: float) -> int:
    """Return the last step that begins at or before t."""
    step = math.floor((t + RESOLUTION) / period)
    return step if step_time(step, period) <= t else step - 1


def step_after(t: float, period: float) -> int:
    """Return the first step that begins at or after t."""
    step = step_at(t, period)
    return step if step_time(step, period) == t else step + 1
