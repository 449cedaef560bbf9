"""What a robot believes of the target's state, as a Gaussian or as the coefficients of a cost.

Costs add and average as their coefficients do.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pcadmm_ros.core.arrays import Array, apply, pack, unpack
from pcadmm_ros.tracking.measurements import MAX_COORDINATE
from pcadmm_ros.tracking.state import STATE

SPEED_VARIANCE = 100.0  # (m/s)², of a target that has not been seen.
UNKNOWN_VARIANCE = 1e7  # m²; a position as vague as this is no position.
BLANK_COVARIANCE = np.diag(np.repeat([UNKNOWN_VARIANCE, SPEED_VARIANCE], STATE.dimensions))
# Exactly no information on position, or the origin of the frame would attract the estimate.
BLANK_INFORMATION = np.diag(np.repeat([0.0, 1 / SPEED_VARIANCE], STATE.dimensions))


@dataclass
class Belief:
    """A Gaussian for each robot."""

    mean: Array
    covariance: Array

    @classmethod
    def blank(cls, count: int) -> Belief:
        return cls(np.zeros((count, STATE.size)), np.tile(BLANK_COVARIANCE, (count, 1, 1)))

    @classmethod
    def minimizing(cls, coefficients: Array) -> Belief:
        """Return the minimizer of each cost and its covariance; blank where it has none."""
        information = information_of(coefficients)
        least, most = np.linalg.eigvalsh(information).T[[0, -1]]
        vague = least < np.maximum(1 / UNKNOWN_VARIANCE, 1e-15 * most)
        information[vague] = np.eye(STATE.size)
        covariance = np.linalg.inv(information)
        belief = cls(apply(covariance, coefficients[:, STATE.vector]), covariance)
        belief.forget(vague | (np.abs(belief.mean).max(axis=1) > 10 * MAX_COORDINATE))
        return belief

    @property
    def spread(self) -> Array:
        """The expected squared error of each position, m²."""
        return self.covariance.diagonal(0, 1, 2)[:, STATE.position].sum(axis=1)

    @property
    def located(self) -> Array:
        return self.spread < UNKNOWN_VARIANCE

    def cost(self) -> Array:
        """Return the coefficients of the cost that each Gaussian stands for."""
        information = np.linalg.inv(self.covariance)
        information[~self.located] = BLANK_INFORMATION
        return coefficients_of(information, apply(information, self.mean))

    def forget(self, rows: Array) -> None:
        self.mean[rows] = 0
        self.covariance[rows] = BLANK_COVARIANCE

    def fuse(self, rows: Array, position: Array, covariance: Array) -> None:
        """Correct the given rows with a measured position."""
        gained = np.linalg.inv(covariance)
        information = np.linalg.inv(self.covariance[rows])
        information[~self.located[rows]] = BLANK_INFORMATION
        information[:, STATE.position, STATE.position] += gained
        self.covariance[rows] = np.linalg.inv(information)
        surprise = apply(gained, position - self.mean[rows, STATE.position])
        self.mean[rows] += apply(self.covariance[rows, :, STATE.position], surprise)


def coefficients_of(information: Array, vector: Array) -> Array:
    return np.concatenate([pack(information), vector], axis=1)


def information_of(coefficients: Array) -> Array:
    return unpack(coefficients[:, STATE.matrix], STATE.size)


def shifted(coefficients: Array, offset: Array) -> Array:
    """Return the same costs for positions that are each greater by `offset`."""
    moved = coefficients.copy()
    moved[:, STATE.vector] += apply(information_of(coefficients)[:, :, STATE.position], offset)
    return moved
