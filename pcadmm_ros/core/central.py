"""The optimum that one computer with all the costs would find: the yardstick for users' costs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.cost import Costs, NotFiniteError
from pcadmm_ros.core.local import Sample


class _Sum:
    """All the costs as those of a single robot."""

    names: Sequence[str] = ('the sum of the costs',)

    def __init__(self, costs: Costs) -> None:
        self._costs = costs
        self.dimension = costs.dimension

    def gradient(self, x: Array, t: float) -> Array:
        try:
            return self._costs.gradient(self._copies(x), t).sum(axis=0, keepdims=True)
        except NotFiniteError as error:
            error.row = 0
            raise

    def hessian(self, x: Array, t: float) -> Array:
        return self._costs.hessian(self._copies(x), t).sum(axis=0, keepdims=True)

    def gradient_rate(self, x: Array, t: float) -> Array:
        return self._costs.gradient_rate(self._copies(x), t).sum(axis=0, keepdims=True)

    def _copies(self, x: Array) -> Array:
        return np.repeat(x, len(self._costs.names), axis=0)


def central_optima(costs: Costs, times: Array) -> Array:
    """Return the minimizer of the sum of the costs, with a row for each time."""
    total, x = _Sum(costs), np.zeros((1, costs.dimension))
    optima = []
    for t in times.tolist():
        x = Sample(total, t).minimize(x, np.zeros((1, 1)), np.zeros_like(x))
        optima.append(x[0])
    return np.array(optima)
