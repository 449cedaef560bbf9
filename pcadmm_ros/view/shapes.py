"""Shapes as line segments: arrays by segment, end and axis."""

from __future__ import annotations

import math

import numpy as np

from pcadmm_ros.core.arrays import Array

DEVIATIONS = {2: 2.4477, 3: 2.7955}  # The ellipse and the ellipsoid that hold 95%.
_ANGLES = np.linspace(0, 2 * math.pi, 25)
_RING = np.c_[np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES]


def line(points: Array) -> Array:
    """Join the points of a path, or of each of several."""
    return np.stack([points[..., :-1, :], points[..., 1:, :]], axis=-2).reshape(-1, 2, 3)


def ellipses(center: Array, covariance: Array, spatial: bool) -> Array:
    """Return the 95% ellipse of each estimate, or the three rings about its ellipsoid's axes."""
    size = 2 + spatial
    variances, directions = np.linalg.eigh(covariance[:, :size, :size])
    axes = np.zeros_like(covariance)
    axes[:, :size, :size] = directions * DEVIATIONS[size] * np.sqrt(variances.clip(0))[:, None]
    rings = np.array([np.roll(_RING, turn, axis=1) for turn in range(3 if spatial else 1)])
    return line(center[:, None, None] + np.einsum('eij,rpj->erpi', axes, rings))


def crosses(center: Array, size: float) -> Array:
    arms = size * np.array([[[-1, -1, 0], [1, 1, 0]], [[-1, 1, 0], [1, -1, 0]]])
    return (center[:, None, None] + arms).reshape(-1, 2, 3)


def stems(points: Array) -> Array:
    """Join each point to the floor, which shows its height."""
    return np.stack([points, points * (1, 1, 0)], axis=1)


def grid(low: Array, high: Array) -> tuple[Array, float]:
    """Return a floor of round-numbered cells that covers a box, and the size of a cell."""
    least = max(high - low) / 20
    decade = 10 ** math.floor(math.log10(least))
    cell = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)
    xs, ys = (
        cell * np.arange(math.floor(low[axis] / cell), math.ceil(high[axis] / cell) + 1)
        for axis in (0, 1)
    )
    lines = [[(x, ys[0], 0), (x, ys[-1], 0)] for x in xs]
    lines += [[(xs[0], y, 0), (xs[-1], y, 0)] for y in ys]
    return np.array(lines), cell
