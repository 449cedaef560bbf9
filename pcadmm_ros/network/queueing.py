"""What the delays of the neighbors' packets show of a queue for the channel.

As in LEDBAT (RFC 6817), a packet's *wait* is its one-way delay beyond the least that its link has
had, so the clocks need not agree and a long, steady delay is no queue. A robot sees the waits of
its neighbors' packets and not those of its own, but on a shared channel they are alike.

Waits are in periods. The constants were set by trial, like those of pacing.py. `JAM` and `STILL`
matter only on very bad links, and have been checked on little but the cases that they were set on.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean, median

from pcadmm_ros.network.peer import Patience, Peer

QUEUE = 0.2
"""Where even the quickest packet of a step waits this long, there is a standing queue."""
RISE = 0.075
"""A standing queue that grows by this much in each of two steps is an overload."""
HEAVY_LOSS = 0.3
"""So is one that comes with this share of lost packets, since a full buffer cannot grow."""
JAM = 1.0
"""A standing queue this much longer than twice its usual length is not the jitter of a link."""
STILL = 0.002
"""A wait that varies by less than this over a block is that of an idle channel."""
BLOCK, MEMORY = 5, 100
"""The number of steps over which a slow change shows, and that for which waits are remembered."""


class Queue:
    """The queue for the channel, as one radio sees it from step to step."""

    def __init__(self, period: float) -> None:
        self._period = period
        patience = Patience.at(period)
        self._too_late = (patience.delay - patience.own_delay) / period
        """The least wait of a packet that is refused as too late."""
        self._lengths: deque[float] = deque([0.0] * 3, 3 * BLOCK)
        self._usual: deque[float] = deque([0.0], MEMORY)
        """Its lengths outside jams."""
        self._changes: deque[float] = deque([STILL], BLOCK)
        self.mean_wait: float | None = None
        """That of the last step's packets, if any came."""
        self.overloaded = self.jammed = False

    @property
    def length(self) -> float:
        """The wait of a step's quickest packet, on the median link."""
        return self._lengths[-1]

    @property
    def growth(self) -> float:
        """That of the length in a step. It is the share of the traffic that cannot get through."""
        return (self._lengths[-1] - self._lengths[-3]) / 2

    @property
    def absent(self) -> bool:
        return self.mean_wait is not None and max(self._lengths[-2], self.length) < QUEUE

    @property
    def draining(self) -> bool:
        return self.length > QUEUE and self.growth < -RISE / 2

    @property
    def still(self) -> bool:
        """No queue stands quite still, so such a wait is the link's own delay."""
        return sum(self._changes) < STILL

    def watch(self, peers: Sequence[Peer], live: Sequence[Peer]) -> None:
        """Take the waits of the packets that have come in one step."""
        self.mean_wait, self.overloaded = None, False
        if waits := [each for peer in peers if (each := peer.queueing())]:
            least, mean, change = zip(*waits, strict=True)
            self._changes.append(max(change) / self._period)
            self._lengths.append(median(least) / self._period)
            self.mean_wait = fmean(mean) / self._period
            grows = self.length > QUEUE and self._grows()
            self.overloaded = grows or (self.length > QUEUE and _lossy(live))
            beyond = min(self._lengths[-2], self.length) - JAM
            unusual = grows and beyond > 2 * median(self._usual)
            all_late = not live and self.length > self._too_late
            self.jammed = beyond > 0 and (unusual or all_late or (self.jammed and self.draining))
            if not self.jammed:
                self._usual.append(self.length)

    def _grows(self) -> bool:
        """On a channel that is only just too full, the growth shows only from block to block."""
        lengths = list(self._lengths)
        if all(later - sooner > RISE for sooner, later in pairwise(lengths[-3:])):
            return True
        blocks = [lengths[start : start + BLOCK] for start in range(0, 3 * BLOCK, BLOCK)]
        return all(
            later and min(later) > median(sooner) + RISE / 2 for sooner, later in pairwise(blocks)
        )


def _lossy(live: Sequence[Peer]) -> bool:
    return not live or fmean(peer.loss for peer in live) > HEAVY_LOSS
