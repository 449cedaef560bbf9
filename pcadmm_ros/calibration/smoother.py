"""A Kalman filter and smoother on dense states, with the likelihood of what they were given."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgesv

from pcadmm_ros.core.arrays import Array


@dataclass(frozen=True)
class Smoothed:
    """By knot. The state has a 1 appended, so that second moments hold the means too."""

    moments: Array
    """E[u uᵀ]"""
    lagged: Array
    """E[u vᵀ], where v is the state at the knot before; from the second knot on."""
    cost: float
    """Minus the log-likelihood, less the terms of the measurements' own variances."""

    @property
    def mean(self) -> Array:
        return self.moments[:, -1, :-1]


def smooth(start: Array, moves: Array, noises: Array, measured: Array) -> Smoothed:
    """From one knot to the next u⁺ = move · u + noise, and at each knot ⟨u, measured · u⟩ is the
    sum of the squared residuals. `start` is the covariance about zero at the first."""
    count, size, _ = measured.shape
    same = np.eye(size)
    means, covariances = np.empty((2, count, size)), np.empty((2, count, size, size))
    pivots = np.empty((count, size))
    mean, covariance = same[-1], start
    for knot in range(count):
        if knot:
            move = moves[knot - 1]
            mean, covariance = move @ mean, move @ covariance @ move.T + noises[knot - 1]
        means[0, knot], covariances[0, knot] = mean, covariance
        factors, _, covariance, _ = dgesv(same + covariance @ measured[knot], covariance)
        covariance = (covariance + covariance.T) / 2
        mean = mean - covariance @ (measured[knot] @ mean)
        means[1, knot], covariances[1, knot], pivots[knot] = mean, covariance, factors.diagonal()
    cost = np.log(np.abs(pivots)).sum() + np.einsum('ki,kij,kj', means[0], measured, means[1])
    (ahead, mean), (vague, covariance) = means, covariances
    gains = np.linalg.solve(vague[1:] + np.outer(same[-1], same[-1]), moves @ covariance[:-1])
    for knot in range(count - 2, -1, -1):
        gain = gains[knot]
        mean[knot] += (mean[knot + 1] - ahead[knot + 1]) @ gain
        covariance[knot] += gain.T @ (covariance[knot + 1] - vague[knot + 1]) @ gain
    lagged = covariance[1:] @ gains + mean[1:, :, None] * mean[:-1, None]
    return Smoothed(covariance + mean[:, :, None] * mean[:, None], lagged, cost / 2)
