"""How the target is taken to move."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.tracking.belief import Belief
from pcadmm_ros.tracking.state import STATE


class ConstantVelocity:
    """Constant velocity, with white acceleration of spectral density `noise`."""

    def __init__(self, noise: float) -> None:
        self.noise = noise

    def forward(self, belief: Belief, seconds: float) -> Belief:
        transition, unit_noise = _matrices(seconds)
        covariance = transition @ belief.covariance @ transition.T + self.noise * unit_noise
        moved = Belief(belief.mean @ transition.T, covariance)
        moved.forget(~moved.located)
        return moved

    def wander(self, seconds: Array) -> Array:
        """Return the variance of the position about a straight path after `seconds`, per axis."""
        return self.noise / 3 * np.abs(seconds) ** 3


@lru_cache(maxsize=32)
def _matrices(dt: float) -> tuple[Array, Array]:
    transition = np.array([[1, dt], [0, 1]])
    noise = np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
    return np.kron(transition, np.eye(STATE.dimensions)), np.kron(noise, np.eye(STATE.dimensions))
