"""Costs: the class that users write, and the checked stack of them that solvers use."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.differences import Differences
from pcadmm_ros.errors import CostError, InputError

MAX_DIMENSION = 500
LARGEST = 1e120  # Beyond this a value counts as infinite, so that products cannot overflow.


class NotFiniteError(CostError):
    """A cost overflowed or gave NaN, which a line search may avoid by a shorter step."""

    row = 0


class Cost(ABC):
    """One robot's convex cost f(x; t) + g(x; t), where f is smooth. Only `gradient` is required."""

    dimension: int = 1
    """The length of x."""

    @abstractmethod
    def gradient(self, x: Array, t: float) -> Any:
        """Return ∇f(x; t), shape (dimension,)."""

    def hessian(self, x: Array, t: float) -> Any:
        """Return ∇²f(x; t), shape (dimension, dimension). Without it, differences are used."""
        return NotImplemented

    def gradient_rate(self, x: Array, t: float) -> Any:
        """Return the gradient's derivative in t. Without it, the last two samples are used."""
        return NotImplemented

    def prox(self, x: Array, step: float, t: float) -> Any:
        """Return argmin g(v; t) + ‖v − x‖² / (2 step); for a constraint, its nearest point."""
        return NotImplemented

    def observe(self, data: Array, t: float) -> None:  # noqa: B027
        """Take a message from the robot's `data` topic, just before the step at time t."""


class Costs(Protocol):
    """The costs of a group of robots, evaluated together; x has a row for each robot."""

    dimension: int
    names: Sequence[str]

    def gradient(self, x: Array, t: float) -> Array: ...

    def hessian(self, x: Array, t: float) -> Array:
        """Return an operator, in the scalar form where the dimension is 1."""

    def gradient_rate(self, x: Array, t: float) -> Array:
        """Return the gradient's derivative in t. Call once a step, with rising t."""


class UserCosts:
    """A stack of `Cost`s that fills in missing derivatives and checks all that they return."""

    def __init__(self, costs: Sequence[Cost], names: Sequence[str]) -> None:
        self.costs: Sequence[Any] = costs
        self.names: Sequence[Any] = names
        self.dimension = _common_dimension(costs, names)
        self._samples: dict[int, tuple[Array, float, Array]] = {}
        self._differences: Sequence[Any] = [Differences() for _ in costs]

    def gradient(self, x: Array, t: float) -> Array:
        with np.errstate(over='ignore', invalid='ignore'):  # The result is checked.
            return np.array([self._call(row, 'gradient', point, t) for row, point in enumerate(x)])

    def hessian(self, x: Array, t: float) -> Array:
        hessians = np.array([self.own_hessian(row, point, t) for row, point in enumerate(x)])
        return hessians[:, 0] if self.dimension == 1 else hessians

    def gradient_rate(self, x: Array, t: float) -> Array:
        return np.array([self._rate(row, point, t) for row, point in enumerate(x)])

    def observe(self, row: int, data: Array, t: float) -> None:
        self._invoke(row, 'observe', data, t)

    def some(self, rows: Sequence[int]) -> UserCosts:
        """Return these rows, for their gradients and Hessians."""
        part = copy.copy(self)
        part.costs, part.names, part._differences = (
            [each[row] for row in rows] for each in (self.costs, self.names, self._differences)
        )
        return part

    def proximal(self, x: Array, t: float) -> list[int]:
        """Return the rows whose costs have a prox at present. `x` is any point, or one for each."""
        points = np.broadcast_to(x, (len(self.costs), self.dimension))
        return [
            row
            for row, cost in enumerate(self.costs)
            if getattr(type(cost), 'prox', None) is not Cost.prox or 'prox' in vars(cost)
            if self._call(row, 'prox', points[row], t, 1.0) is not None
        ]

    def prox(self, row: int, x: Array, step: float, t: float) -> Array:
        nearest = self._call(row, 'prox', x, t, step)
        return x if nearest is None else nearest

    def own_gradient(self, row: int, x: Array, t: float) -> Array:
        with np.errstate(over='ignore', invalid='ignore'):
            return self._call(row, 'gradient', x, t)

    def own_hessian(self, row: int, x: Array, t: float) -> Array:
        hessian, noise = self._call(row, 'hessian', x, t), 0.0
        if hessian is None:
            gradient = partial(self._call, row, 'gradient', t=t)
            hessian, noise = self._differences[row].hessian(gradient, x, t)
        hessian = (hessian + hessian.T) / 2
        curvature = hessian[0] if self.dimension == 1 else np.linalg.eigvalsh(hessian)
        if curvature[0] < -1e-5 * abs(curvature[-1]) - noise:
            raise self._error(
                row,
                f'is not convex: its curvature is {curvature[0]:.3g}',
                x,
                t,
                'check the sign of the gradient, or use a convex approximation',
            )
        return hessian - min(curvature[0], 0) * np.eye(self.dimension)

    def _rate(self, row: int, x: Array, t: float) -> Array:
        rate = self._call(row, 'gradient_rate', x, t)
        if rate is not None:
            return rate
        # A cost fed with live data cannot be asked about the past, so its sample is kept.
        rate = np.zeros(self.dimension)
        if row in self._samples:
            old_x, old_t, old_gradient = self._samples[row]
            if t > old_t:
                rate = (self._call(row, 'gradient', old_x, t) - old_gradient) / (t - old_t)
        self._samples[row] = x.copy(), t, self._call(row, 'gradient', x, t)
        return rate

    def _invoke(self, row: int, method: str, x: Array, t: float, *step: float) -> Any:
        function = getattr(self.costs[row], method, None)
        try:
            return NotImplemented if function is None else function(x.copy(), *step, t)
        except Exception as error:
            problem = f'raised {type(error).__name__} ({error}) in {method}'
            failure = self._error(row, problem, x, t, f'mend {method}')
            if isinstance(error, OverflowError):
                failure = _not_finite(failure, row)
            raise failure from error

    def _call(self, row: int, method: str, x: Array, t: float, *step: float) -> Any:
        """Return the checked result, or None where the cost leaves the method out."""
        result = self._invoke(row, method, x, t, *step)
        if result is NotImplemented and method != 'gradient':
            return None
        shape = (self.dimension,) * (2 if method == 'hessian' else 1)
        remedy = f'return finite numbers of shape {shape}'
        try:
            values = np.array(result, float)
        except (TypeError, ValueError):
            problem = f'returned {type(result).__name__}, not numbers, from {method}'
            raise self._error(row, problem, x, t, remedy) from None
        if values.shape != shape and not values.size == self.dimension == 1:
            raise self._error(row, f'returned shape {values.shape} from {method}', x, t, remedy)
        if not np.abs(values).max() < LARGEST:
            problem = f'returned NaN or infinity from {method}'
            raise _not_finite(self._error(row, problem, x, t, remedy), row)
        return values.reshape(shape)

    def _error(self, row: int, problem: str, x: Array, t: float, remedy: str) -> CostError:
        point = np.array2string(x, precision=4, threshold=6)
        return CostError(
            f'{self.names[row]}: the cost {type(self.costs[row]).__name__} {problem} '
            f'at x = {point}, t = {t:.3f}; {remedy}'
        )


def _not_finite(error: CostError, row: int) -> NotFiniteError:
    marked = NotFiniteError(*error.args)
    marked.row = row
    return marked


def _common_dimension(costs: Sequence[Cost], names: Sequence[str]) -> int:
    for cost, name in zip(costs, names, strict=True):
        if isinstance(cost, type) or not callable(getattr(cost, 'gradient', None)):
            raise InputError(f'{name}: {cost!r} is not a Cost; give an instance with a gradient')
        dimension = getattr(cost, 'dimension', None)
        if not isinstance(dimension, (int, np.integer)) or not 1 <= dimension <= MAX_DIMENSION:
            raise InputError(
                f"{name}: the cost's dimension must be a whole number from 1 to {MAX_DIMENSION}, "
                f'not {dimension!r}'
            )
        if dimension != costs[0].dimension:
            raise InputError(
                f'{name}: the cost has dimension {dimension}, but that of {names[0]} has '
                f'{costs[0].dimension}; all robots must seek the same x'
            )
    return int(costs[0].dimension)
