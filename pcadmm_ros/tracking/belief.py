"""What a robot believes of the target's state (x, y, vx, vy), as a Gaussian or as a cost.

The cost ½⟨x, Y x⟩ − ⟨y, x⟩ is held as 14 *coefficients*: the upper triangle of Y, then y.
Costs add and average as their coefficients do.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pcadmm_ros.core.arrays import Array, apply, pack, unpack
from pcadmm_ros.tracking.measurements import MAX_COORDINATE

WIDTH = 14
SPEED_VARIANCE = 100.0  # (m/s)², of a target that has not been seen.
UNKNOWN_VARIANCE = 1e7  # m²; a position as vague as this is no position.
BLANK_COVARIANCE = np.diag([UNKNOWN_VARIANCE] * 2 + [SPEED_VARIANCE] * 2)
# Exactly no information on position, or the origin of the frame would attract the estimate.
BLANK_INFORMATION = np.diag([0.0] * 2 + [1 / SPEED_VARIANCE] * 2)


@dataclass
class Belief:
    """A Gaussian for each robot."""

    mean: Array
    covariance: Array

    @classmethod
    def blank(cls, count: int) -> Belief:
        return cls(np.zeros((count, 4)), np.tile(BLANK_COVARIANCE, (count, 1, 1)))

    @classmethod
    def minimizing(cls, coefficients: Array) -> Belief:
        """Return the minimizer of each cost and its covariance; blank where it has none."""
        information = information_of(coefficients)
        least, _, _, most = np.linalg.eigvalsh(information).T
        vague = least < np.maximum(1 / UNKNOWN_VARIANCE, 1e-15 * most)
        information[vague] = np.eye(4)
        covariance = np.linalg.inv(information)
        belief = cls(apply(covariance, coefficients[:, 10:]), covariance)
        belief.forget(vague | (np.abs(belief.mean).max(axis=1) > 10 * MAX_COORDINATE))
        return belief

    @property
    def spread(self) -> Array:
        """The expected squared error of each position, m²."""
        return self.covariance[:, 0, 0] + self.covariance[:, 1, 1]

    @property
    def located(self) -> Array:
        return self.spread < UNKNOWN_VARIANCE

    def cost(self) -> Array:
        """Return the coefficients of the cost that each Gaussian stands for."""
        information = np.linalg.inv(self.covariance)
        information[~self.located] = BLANK_INFORMATION
        return np.concatenate([pack(information), apply(information, self.mean)], axis=1)

    def forget(self, rows: Array) -> None:
        self.mean[rows] = 0
        self.covariance[rows] = BLANK_COVARIANCE

    def fuse(self, rows: Array, position: Array, covariance: Array) -> None:
        """Correct the given rows with a measured position."""
        gained = np.linalg.inv(covariance)
        information = np.linalg.inv(self.covariance[rows])
        information[~self.located[rows]] = BLANK_INFORMATION
        information[:, :2, :2] += gained
        self.covariance[rows] = np.linalg.inv(information)
        surprise = apply(gained, position - self.mean[rows, :2])
        self.mean[rows] += apply(self.covariance[rows, :, :2], surprise)


def information_of(coefficients: Array) -> Array:
    return unpack(coefficients[:, :10], 4)


def shifted(coefficients: Array, offset: Array) -> Array:
    """Return the same costs for positions that are each greater by `offset`."""
    moved = coefficients.copy()
    moved[:, 10:] += apply(information_of(coefficients)[:, :, :2], offset)
    return moved
