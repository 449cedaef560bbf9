"""Track initialization: a fix of the target's position that owes nothing to the track."""

from __future__ import annotations

import math

import numpy as np

from pcadmm_ros.core.arrays import Array, apply, pack, unpack
from pcadmm_ros.core.links import Links
from pcadmm_ros.tracking.belief import Belief
from pcadmm_ros.tracking.measurement_model import lift
from pcadmm_ros.tracking.measurements import MAX_COORDINATE
from pcadmm_ros.tracking.state import STATE

TRIANGLE = STATE.lifted * (STATE.lifted + 1) // 2
WIDTH = TRIANGLE + 2  # Of the notes: the moments, and two counts.
MEMORY = 0.3  # s; how long a reading counts.
SMEAR = 0.25  # m²; allows for the target's motion meanwhile.
MAX_FIX_VARIANCE = 1e4  # m²
MISFIT = 16.0  # Mean squared residual, in variances, that puts a track in doubt ...
MISFIT_RATIO = 10.0  # ... if the fix explains the same readings this many times better.
DISSENT = 0.75  # The share of contradicting readings that puts a track in doubt too.
STRIKES = 4  # Steps in doubt, each with new readings, that end a track.
REACH = 2000.0  # m; moments about an origin farther off than this have lost their precision.


class Initiator:
    """The fleet's recent lifted constraints, as moments that spread one hop a step.

    Their least-squares *fix* needs no guess and has no local minima. It starts a track, from
    ranges alone too, narrows one that has grown vague, and ends one that is wrong.
    """

    def __init__(self, count: int, period: float) -> None:
        self._decay = math.exp(-min(period / MEMORY, 1))
        self._moments: Array = np.zeros((count, STATE.lifted, STATE.lifted))
        self._counts: Array = np.zeros((count, 2))
        self._strikes: Array = np.zeros(count)

    def notes(self) -> Array:
        return np.concatenate([pack(self._moments), self._counts], axis=1)

    def advance(
        self, steps: int, links: Links, theirs: Array, offset: Array, age: Array, travel: Array
    ) -> None:
        """Average with the neighbors' notes, forget a little, and move along with the target.

        `theirs` are `age` steps older than our own, in frames whose origins are at `offset`.
        """
        if offset.any():
            near = np.abs(offset).max(axis=1, keepdims=True) < REACH
            moved = pack(_moved(unpack(theirs[:, :TRIANGLE], STATE.lifted), offset))
            theirs = near * np.concatenate([moved, theirs[:, TRIANGLE:]], axis=1)
        ours = self.notes()
        theirs = theirs * self._decay ** np.maximum(age, 0)[:, None]
        mixed = ours + links.total(links.metropolis() * (theirs - ours[links.owner]))
        mixed *= self._decay**steps * (mixed[:, TRIANGLE, None] > 1e-9)
        self._moments, self._counts = (
            _moved(unpack(mixed[:, :TRIANGLE], STATE.lifted), travel),
            mixed[:, TRIANGLE:],
        )

    def shift(self, offset: Array) -> None:
        """Add `offset` to all positions."""
        near = np.abs(offset).max() < REACH
        self._moments = near * _moved(self._moments, offset[None])
        self._counts = near * self._counts

    def add(self, moments: Array, counts: Array) -> None:
        self._moments = self._moments + moments
        self._counts = self._counts + counts

    def mend(self, prior: Belief, fresh: Array) -> Array:
        """Start, narrow or replace tracks in place; return where one has changed.

        `fresh` marks the robots that have heard of a new measurement since the last call.
        """
        changed = np.zeros(len(fresh), bool)
        weight, dissent = self._counts.T
        misfit = _cost(self._moments, prior.mean[:, STATE.position])
        contradicted = dissent > DISSENT * weight
        suspect = prior.located & (contradicted | (misfit > MISFIT * weight))
        # Strikes fade slowly: neighbors may hand a wrong track back for a step or two.
        strikes, self._strikes = self._strikes, np.maximum(self._strikes - 0.5, 0)
        rows = np.flatnonzero((suspect | (prior.spread > 8 * SMEAR)) & (weight > 1e-9))
        if not len(rows):
            return changed
        position, covariance, residual = _fix(self._moments[rows], weight[rows])
        spread = covariance[:, 0, 0] + covariance[:, 1, 1]
        sound = spread < MAX_FIX_VARIANCE
        outdone = misfit[rows] > MISFIT_RATIO * residual
        doubted = rows[sound & suspect[rows] & (contradicted[rows] | outdone)]
        self._strikes[doubted] = np.minimum(strikes[doubted] + fresh[doubted], STRIKES + 2)
        prior.forget(doubted[self._strikes[doubted] >= STRIKES])
        wanted = sound & (prior.spread[rows] > 4 * spread)
        prior.fuse(rows[wanted], position[wanted], covariance[wanted])
        changed[rows[wanted]] = True
        return changed


def _moved(moments: Array, offset: Array) -> Array:
    maps = lift(offset)
    return maps.transpose(0, 2, 1) @ moments @ maps


def _cost(moments: Array, position: Array) -> Array:
    x, y = position.T
    lifted = np.array([x, y, x * x + y * y, np.ones_like(x)]).T
    return (apply(moments, lifted) * lifted).sum(axis=1)


def _fix(moments: Array, weight: Array) -> tuple[Array, Array, Array]:
    """Return the least-squares positions, cautious covariances for them, and their costs."""
    along_q = moments[:, 2]
    reduced = (
        moments - along_q[:, :, None] * (along_q / np.maximum(along_q[:, 2:3], 1e-30))[:, None]
    )
    # Where the readings leave a direction open, rounding alone would otherwise close it.
    floor = 1e-11 * np.abs(moments[:, 0, 0] + moments[:, 1, 1]) + 1e-12
    values, axes = np.linalg.eigh(reduced[:, :2, :2])
    covariance = axes / np.maximum(values, floor[:, None])[:, None] @ axes.transpose(0, 2, 1)
    covariance[values[:, 0] < floor] += MAX_FIX_VARIANCE * np.eye(2)
    position = np.clip(-apply(covariance, reduced[:, :2, 3]), -MAX_COORDINATE, MAX_COORDINATE)
    residual = _cost(moments, position)
    caution = 4 * np.maximum(residual / weight, 1)[:, None, None]
    return position, caution * covariance + SMEAR * np.eye(2), residual
