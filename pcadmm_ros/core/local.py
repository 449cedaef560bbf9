"""A robot's own problem in a round: its cost, or the Taylor model of it, plus the penalty."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from pcadmm_ros.core.arrays import Array, add, apply, invert, size
from pcadmm_ros.core.cost import Costs
from pcadmm_ros.errors import CostError

TOLERANCE = 1e-5  # Of the last Newton step, which leaves an error of about its square.
MAX_ITERATIONS = 100
MAX_HALVINGS = 80


class Local(Protocol):
    """A cost for each robot that stays the same through a phase."""

    def gradient(self, x: Array) -> Array: ...

    def minimize(self, x: Array, stiffness: Array, pull: Array) -> Array:
        """Return argmin f(x) + ½⟨x, stiffness x⟩ − ⟨x, pull⟩, starting from x."""


class Taylor:
    """The paper's prediction: ∇f̂(x) = ∇f(x_k) + ∇²f(x_k) (x − x_k) + T_s ∇_t∇f(x_k)."""

    def __init__(self, costs: Costs, x: Array, t: float, period: float) -> None:
        self.hessian = costs.hessian(x, t)
        self._center = x
        self._slope = costs.gradient(x, t) + period * costs.gradient_rate(x, t)
        self._stiffness: Array | None = None

    def gradient(self, x: Array) -> Array:
        return self._slope + apply(self.hessian, x - self._center)

    def minimize(self, x: Array, stiffness: Array, pull: Array) -> Array:
        if stiffness is not self._stiffness:
            self._stiffness = stiffness
            self._gain = _safe_inverse(add(self.hessian, stiffness))
            self._balance = self._slope + apply(stiffness, self._center)
        return self._center + apply(self._gain, pull - self._balance)


class Sample:
    """The costs as they are at time t, minimized by Newton's method with a line search."""

    def __init__(self, costs: Costs, t: float) -> None:
        self._costs = costs
        self._t = t

    def gradient(self, x: Array) -> Array:
        return self._costs.gradient(x, self._t)

    def minimize(self, x: Array, stiffness: Array, pull: Array) -> Array:
        residual = self.gradient(x) + apply(stiffness, x) - pull
        for _ in range(MAX_ITERATIONS):
            curvature = add(self._costs.hessian(x, self._t), stiffness)
            step = apply(_safe_inverse(curvature), residual)
            if np.abs(step).max() < TOLERANCE:
                return x - step
            x, residual = self._search(x, step, residual, stiffness, pull)
        return self._accept(x, step)

    def _search(
        self, x: Array, step: Array, residual: Array, stiffness: Array, pull: Array
    ) -> tuple[Array, Array]:
        """Halve each robot's step until it does not overshoot the minimum along it by much.

        The slope along a line rises monotonically for a convex cost, so this needs no values.
        """
        allowed = -0.5 * (residual * step).sum(axis=1)
        for _ in range(MAX_HALVINGS):
            moved = x - step
            residual = self.gradient(moved) + apply(stiffness, moved) - pull
            too_far = (residual * step).sum(axis=1) < allowed
            if not too_far.any():
                break
            step = np.where(too_far[:, None], step / 2, step)
            allowed = np.where(too_far, allowed / 2, allowed)
        return moved, residual

    def _accept(self, x: Array, step: Array) -> Array:
        """Far from the origin, rounding can keep the step above the tolerance."""
        excess = np.abs(step).max(axis=1) / (TOLERANCE + 1e-9 * np.abs(x).max(axis=1))
        if excess.max() < 1:
            return x
        raise CostError(
            f'{self._costs.names[int(excess.argmax())]}: the local solve does not converge at '
            f't = {self._t:.3f}; check that the cost is smooth, convex and bounded below, and that '
            'its hessian is the derivative of its gradient'
        )


def _safe_inverse(curvature: Array) -> Array:
    """Invert, though a robot with no neighbor may have a cost that is flat in some direction."""
    return invert(add(curvature, 1e-13 * size(curvature) + 1e-18))
