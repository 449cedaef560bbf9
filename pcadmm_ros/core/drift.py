"""How each robot's gradient will change over the next step, from its past samples alone."""

from __future__ import annotations

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.cost import Costs

MEMORY = 0.9  # Per step, of the running correlation.


class Drift:
    """The paper's T_s ∇_t∇f, plus a share of what that missed in the last step.

    The share is the correlation between successive misses. It is near 1 for a smooth cost, where
    the prediction gains an order in T_s, and 0 for noisy data, whose misses alternate.
    """

    def __init__(self, costs: Costs, period: float) -> None:
        self._costs = costs
        self._period = period
        self._last: tuple[Array, float, Array] | None = None
        self._miss: Array | None = None
        self._product: Array | float = 0.0
        self._square: Array | float = 0.0

    def ahead(self, x: Array, t: float) -> Array:
        """Return the expected ∇f(x; t + T_s) − ∇f(x; t). Call once a step."""
        change = self._period * self._costs.gradient_rate(x, t)
        miss, before = self._missed(t), self._miss
        self._last, self._miss = (x, t, self._costs.gradient(x, t) + change), miss
        if miss is None or before is None:
            return change
        self._product = MEMORY * self._product + _dot(miss, before)
        self._square = MEMORY * self._square + (_dot(miss, miss) + _dot(before, before)) / 2
        return change + np.maximum(self._product / (self._square + 1e-300), 0) * miss

    def _missed(self, t: float) -> Array | None:
        """Return the gradient less its prediction, unless steps were skipped."""
        if self._last is None:
            return None
        x, then, expected = self._last
        if abs(t - then - self._period) > self._period / 2:
            return None
        return self._costs.gradient(x, t) - expected


def _dot(first: Array, second: Array) -> Array:
    return (first * second).sum(axis=1, keepdims=True)
