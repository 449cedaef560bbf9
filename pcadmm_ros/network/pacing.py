"""How many of a step's rounds a robot sends. It backs off while packets queue for the channel."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean, median

from pcadmm_ros.network.peer import CREEP, Peer

QUEUE = 0.2  # Of a period; packets that wait this much longer than they used to are in a queue.
RISE = 0.15  # Of a period; a step's last packet may take this much longer than its first.
IDLE = 0.02  # Of a period; where no packets wait longer than this, the channel has room to spare.
SPAN = 0.7  # The share of a step's rounds over which a few packets are spread.
HEAVY_LOSS = 0.3
SETTLE = 3  # Steps until the neighbors' packets show what a change has done.
BLOCK = 5  # Steps over which a slow change shows.
RETRY = 30  # Steps from backing off to trying more again.

CONGESTED = 'packets queue for the channel'
NEIGHBOR = 'a neighbor sends fewer'
CLEARING = 'the channel has been congested, and it is trying more'


class Pace:
    """A long delay alone is no congestion. One that grows as more is sent is.

    A queue that outlasts a step cuts the count to half of what gets through. Below the most, it
    is halved while there is any queue or the packets of a step delay each other, and otherwise
    rises by one: slowly, or in every step while no packet waits at all. It stays within one of the
    neighbors', since a robot sees their queues and not its own.
    """

    def __init__(self, rounds: int, period: float) -> None:
        self.count = self._most = rounds
        self.reason = ''
        """Why the count is below the most."""
        self._period = period
        self._sent: set[int] = set()
        self._ceiling = rounds
        """The count at which the last congestion began."""
        self._queues: deque[float] = deque(maxlen=3 * BLOCK)
        self._queue = self._growth = self._rise = 0.0
        self._idle = 0
        """For how many steps the channel has been."""
        self._since_change = self._since_cut = math.inf

    def sends(self, round_: int) -> bool:
        return self.count == self._most or round_ in self._sent

    def begin_step(self, peers: Sequence[Peer]) -> None:
        queues = [queue for peer in peers if (queue := peer.queueing()) is not None]
        rises = [rise for peer in peers if (rise := peer.rise()) is not None]
        if rises:
            self._rise += 0.5 * (fmean(rises) / self._period - self._rise)
        queue = median(queues) / self._period if queues else self._queue
        growth, self._growth, self._queue = self._growth, queue - self._queue, queue
        self._since_change += 1
        self._since_cut += 1
        live = [peer for peer in peers if peer.live]
        self._queues.append(queue)
        if self.count == 1 and queues and self._still():
            for peer in peers:
                peer.accept_delay()
        waited = max(map(abs, queues + rises), default=math.inf)
        self._idle = (self._idle + 1) * (waited < IDLE * self._period)
        growing = min(growth, self._growth) > RISE / 2 or self._rise > RISE
        if queues and queue > QUEUE and (growing or self._creeping() or _lossy(live)):
            carried = 1 - min(max(self._growth, 0), 1)  # The share of what is sent.
            self._change(int(self.count * carried / 2), CONGESTED)
        elif self.count < self._most and self._idle >= BLOCK:
            self._change(self.count + 1, CLEARING)
        elif self.count < self._most and self._since_change >= SETTLE:
            if self._rise > RISE or queue > QUEUE:
                self._change((self.count - 1) // 2, CONGESTED)
            elif self._since_cut >= RETRY and self._since_change >= self._patience():
                self._change(self.count + 1, CLEARING)
        slowest = min((peer.pace for peer in live), default=self._most)
        if self.count > slowest + 1:
            self._change(slowest + 1, NEIGHBOR)

    def _patience(self) -> int:
        """Each try that fails costs a queue, so go slowly where the last one did."""
        return (
            RETRY
            if abs(self.count + 1 - self._ceiling) <= 1 < self._most - self.count - 1
            else BLOCK
        )

    def _still(self) -> bool:
        """No queue stands quite still, so such a delay is the link's own."""
        recent = list(self._queues)[-BLOCK:]
        changes = [later - (1 - CREEP) * sooner for sooner, later in pairwise(recent)]
        return sum(map(abs, changes)) < IDLE / 2

    def _creeping(self) -> bool:
        """On a channel that is only just too full, the queue grows slowly."""
        queues = list(self._queues)
        blocks = [queues[start : start + BLOCK] for start in range(0, 3 * BLOCK, BLOCK)]
        return all(
            later and min(later) > median(sooner) + RISE / 4 for sooner, later in pairwise(blocks)
        )

    def _change(self, count: int, reason: str) -> None:
        if reason == CONGESTED and self._since_cut >= RETRY:
            self._ceiling = self.count
        self.count, self._since_change, self._rise = max(count, 1), 0, 0.0
        self.reason = reason if self.count < self._most else ''
        if reason == CONGESTED:
            self._since_cut = 0
        span = max(self.count, SPAN * self._most)
        self._sent = {int(index * span / self.count + 0.5) for index in range(self.count)}


def _lossy(live: Sequence[Peer]) -> bool:
    return not live or fmean(peer.loss for peer in live) > HEAVY_LOSS
