"""The usual constraints and terms that are not smooth, ready for a `Cost`'s `prox` to return."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pcadmm_ros.core.arrays import Array


def box(x: Array, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> Array:
    """Return the nearest point with low ≤ x ≤ high, in each coordinate."""
    if not (np.asarray(low) <= np.asarray(high)).all():
        raise ValueError('the box is empty, as low is not below high')
    return np.minimum(np.maximum(x, low), high)


def ball(x: Array, center: ArrayLike, radius: float) -> Array:
    """Return the nearest point within `radius` of `center`."""
    if not radius >= 0:
        raise ValueError(f'the ball is empty, as its radius is {radius}')
    way = x - np.asarray(center)
    distance = np.linalg.norm(way)
    return x if distance <= radius else np.asarray(center) + way * (radius / distance)


def half_space(x: Array, normal: ArrayLike, offset: float) -> Array:
    """Return the nearest point with ⟨normal, x⟩ ≤ offset."""
    outward = np.asarray(normal, float)
    if not outward.any():
        raise ValueError('the half-space has no side, as its normal is zero')
    return x - outward * (max(outward @ x - offset, 0) / (outward @ outward))


def l1(x: Array, step: float, weight: ArrayLike = 1.0, center: ArrayLike = 0.0) -> Array:
    """Return the prox of Σ weight · |x − center|."""
    reach = step * np.asarray(weight)
    if not (reach >= 0).all():
        raise ValueError('a negative weight is not convex')
    way = x - np.asarray(center)
    return np.asarray(center) + np.sign(way) * np.maximum(np.abs(way) - reach, 0)
