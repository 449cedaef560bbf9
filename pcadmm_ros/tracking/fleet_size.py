"""How many robots take part now, counted with no one in charge."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.links import Links

BITS = 48  # Of a word, so that a float carries it exactly.
ALL_BITS = 5 * BITS  # The robots of a larger fleet share them.
EPOCH = 10  # Steps after which what spreads by flooding starts afresh, so that old news ends.
SLOW_EPOCHS = 4
"""A robot that sends less than one packet a step runs this many epochs together, since bits then
take longer to cross the fleet. All of its longer epochs end where the others' do."""
SPARING, SPARING_HOPS = 3.0, 3.1
"""Below SPARING packets a step, the time that bits take overstates the distance, so that counts as
at most SPARING_HOPS. Of four values tried on simulated fleets of 50 and 100 robots with seed 1,
this one kept the NEES near 1.5 at little cost in error. SPARING itself is not fitted."""


class FleetSize:
    """Each robot sets its own bit and passes on those it hears; every epoch starts afresh.

    The count is of the robots within `EPOCH` hops. It is the N by which a robot multiplies its
    readings, so a count that is too low makes the covariance cautious.
    """

    def __init__(self, members: Sequence[int], fleet: int) -> None:
        self._fleet = fleet
        self.width = -(-min(fleet, ALL_BITS) // BITS)
        word, bit = np.divmod(np.array(members, np.int64) % ALL_BITS, BITS)
        self._own: Array = np.zeros((len(members), self.width), np.int64)
        self._own[np.arange(len(members)), word] = 1 << bit
        self.bits = self._own
        self.count: Array = np.ones(len(members))
        self.hops: Array = np.zeros(len(members))
        """How far off the other robots are on average, by the steps that their bits took to come.
        It is the lesser of two epochs', since a link that comes up midway makes all seem far."""
        self._last_hops: Array | float = math.inf
        self._arrivals: Array = np.zeros(len(members))
        self._so_far: Array = np.ones(len(members))
        self._first_step = math.inf
        self._epoch = 0
        self._last_epoch_count = self.count
        self.pace: Sequence[float] = [math.inf] * len(members)
        """Each robot's packets a step, where it has backed off."""

    def advance(self, step: int, links: Links, theirs: Array, their_step: Array) -> None:
        self._first_step = min(self._first_step, step)
        current = (their_step // EPOCH == self._epoch)[:, None]
        self.bits = links.merge(np.bitwise_or, self.bits, theirs * current)
        so_far = np.unpackbits(self.bits.view(np.uint8), axis=1).sum(axis=1, dtype=float)
        self._arrivals += (so_far - self._so_far) * ((step - 1) % EPOCH + 1)
        self._so_far = so_far
        if step // EPOCH != self._epoch:
            self._end_epoch(step // EPOCH)
        count = np.maximum(so_far, self._last_epoch_count)
        if self._fleet > ALL_BITS:
            # This is linear counting: so many robots most likely leave that share of bits unset.
            count = np.minimum(-ALL_BITS * np.log(1 - count / (ALL_BITS + 1)), self._fleet)
        self.count = np.maximum(count, 1.0 + links.degree)

    def _end_epoch(self, following: int) -> None:
        pace, so_far = np.array(self.pace), self._so_far
        if self._epoch * EPOCH >= self._first_step + EPOCH // 2:  # Links had formed by then.
            hops = np.where(pace < 1, SPARING_HOPS, self._arrivals / so_far)
            self.hops, self._last_hops = np.minimum(hops, self._last_hops), hops
            self.hops[(pace < SPARING) & (self.hops > SPARING_HOPS)] = SPARING_HOPS
        ends = (pace >= 1) | (following // SLOW_EPOCHS != self._epoch // SLOW_EPOCHS)
        self.bits = np.where(ends[:, None], self._own, self.bits)
        self._last_epoch_count = np.where(ends, so_far, self._last_epoch_count)
        self._arrivals, self._so_far = 0 * so_far, np.where(ends, 1, so_far)
        self._epoch = following
