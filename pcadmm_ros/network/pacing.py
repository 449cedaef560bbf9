"""How many packets a robot may send in a step. It backs off while packets queue for the channel.

This is delay-based congestion control. Waits are in periods, and rates in packets a step. From
`TARGET` on, the constants were set by trial on simulated fleets of 3 to 200 robots, with seeds 0
and 1. `scripts/benchmark crowd` checks them on other seeds, and `radio` on real DDS traffic.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from pcadmm_ros.network.packet import LEAST_PACE
from pcadmm_ros.network.peer import Peer
from pcadmm_ros.network.queueing import BLOCK, JAM, MEMORY, QUEUE, Queue

PLAIN_CHANNEL = 500
"""How many packets a second, each to three neighbors, fit on 2.4 GHz Wi-Fi with an access point.
The model of sim/air.py carries 560 at its default `bit_rate` and `frame_overhead`."""
LEAST_START = 0.5
"""A start at a lower rate would leave gaps that the neighbors have not been told to expect."""
TARGET = 0.05
"""A robot that has backed off keeps the mean wait below this, beyond its links' own jitter."""
SMOOTHING = 0.3
"""The weight of the newest step in the running mean of the wait."""
LEARNING = 0.05
"""At the floor, the estimate of the links' jitter moves toward that mean by this share a step."""
UNLEARNING = 0.01
"""Above the floor the estimate can only fall, and does so by this share a step."""
GAIN, CALM = 0.2, 100
"""A step is *calm* if the wait is bearable. The rate's logarithm then rises by GAIN (n / CALM)²,
where n counts the calm steps, up to CALM."""
EASING = 0.1
"""In a step that is not calm, the rate's logarithm falls by this much."""
SETBACK = 0.2
"""Such a step also takes this share off the count of calm steps."""

CONGESTED = 'packets queue for the channel'
NEIGHBOR = 'a neighbor sends fewer'
CLEARING = 'the channel has been congested, and it is trying more'


class Pace:
    """The rate of one radio.

    A robot starts at its share of a plain channel, and doubles that while no queue forms. An
    overload cuts the rate to half of what gets through. From then on the rate follows the mean
    wait, until it is back at all the rounds. Jitter looks like waiting too, so only a jam takes the
    rate below a floor, which is one packet a step in all but large fleets.
    """

    def __init__(self, rounds: int, period: float, radios: int = 1, neighbors: int = 3) -> None:
        """The fleet's `radios` may all be on one channel, each with this many `neighbors`."""
        share = PLAIN_CHANNEL * period / radios
        self.rate = self._most = float(rounds)
        self.full = True
        """Whether every round is sent."""
        self.reason = ''
        """Why not every round is sent. It is empty too while the robot is only starting."""
        self.first = min(max(3 * share / max(neighbors, 1), LEAST_START), rounds)
        """The rate at which it starts, unless the channel turns out to be free."""
        self.on_trial = self.first < rounds
        """Whether it has yet to share a whole step with a neighbor; see `end_round`."""
        self._trial_begun = False
        self.queue = Queue(period)
        self._floor = min(max(share / 2, LEAST_PACE), 1)
        self._rates: deque[float] = deque([self.first], MEMORY)
        self._wait = self._jitter = self._calm = 0.0

    @property
    def count(self) -> int:
        """The rate in whole packets, which is all that earlier releases know."""
        return max(int(self.rate), 1)

    @property
    def shown(self) -> str:
        """The rate as a user reads it."""
        return str(self.count) if self.rate >= 1 else f'{self.rate:.1f}'

    @property
    def stated(self) -> float:
        """The rate that its packets state. Neighbors keep near that, so it hides a gentle start."""
        return self.rate if self.reason else self._most

    def end_round(self, peers: Sequence[Peer], turn: int) -> None:
        """While on trial, go on sending every round only if the neighbors' packets keep up.

        So a free link loses no round to the gentle start, and a crowded one gets just one.
        """
        live = [peer for peer in peers if peer.live]
        self._trial_begun |= bool(live) and turn % self._most == 0
        if any(peer.newest < turn for peer in live):
            self._set(self.first, '')

    def begin_step(self, peers: Sequence[Peer]) -> None:
        self.on_trial &= not self._trial_begun
        self._rates.append(self.first if self.on_trial else self.rate)
        queue, live = self.queue, [peer for peer in peers if peer.live]
        queue.watch(peers, live)
        if self.reason and queue.still:
            self._wait, self._calm = 0.0, CALM
            for peer in peers:
                peer.accept_delay()
        starting = not self.full and not self.reason
        if queue.overloaded or (starting and queue.length > JAM):
            self._cut(in_time=bool(live))
        elif self.reason:
            self._follow()
        elif starting and queue.absent and self._rates[-2] == self.rate:
            self._set(2 * self.rate, '')  # The rate has lasted long enough for a queue to show.
        # A robot whose own packets queue learns of that only by its neighbors' backing off.
        # If it sees no queue at all, one robot's false alarm must not take it below the floor.
        slowest = min((peer.pace for peer in live), default=self._most)
        least = self._floor if queue.length < QUEUE else LEAST_PACE
        if self.rate > (most := max(slowest + min(slowest / 2, 1), least)):
            self._set(most, NEIGHBOR)

    def _cut(self, in_time: bool) -> None:
        """Go to half of what gets through, which is nothing unless some packets are `in_time`."""
        queue = self.queue
        # These packets show what the rate of their time did, and it may have been cut since.
        then = max(list(self._rates)[-round(2 * queue.length) - BLOCK :])
        carried = then * (1 - min(max(queue.growth, 0), 0.9)) * in_time
        rate = max(carried / 2, LEAST_PACE if queue.jammed else self._floor)
        if rate < self.rate:
            self._jitter = self._calm = 0.0
        self._set(min(rate, self.rate), CONGESTED)

    def _follow(self) -> None:
        """As in CUBIC (RFC 9438), rise slowly at first and then ever faster, until packets wait."""
        if self.queue.draining:  # The last cut was enough, and leaves room to rise afterward.
            self._wait, self._calm = 0.0, CALM / 2
            return
        if self.queue.jammed or (self.queue.length > JAM and self.queue.growth > 0):
            return
        bearable = TARGET + 2 * self._jitter
        if (wait := self.queue.mean_wait) is not None:  # The cap keeps one spike from counting.
            self._wait += SMOOTHING * (min(wait, 3 * bearable) - self._wait)
        if self.rate <= self._floor:  # So little can hardly be the cause of the wait.
            self._jitter += LEARNING * (self._wait - self._jitter)
        elif self._wait < self._jitter:
            self._jitter += UNLEARNING * (self._wait - self._jitter)
        if self._wait > bearable:
            change, self._calm = -EASING, (1 - SETBACK) * self._calm
        else:
            self._calm = min(self._calm + 1, CALM)
            change = GAIN * (self._calm / CALM) ** 2
        rate = max(self.rate * math.exp(change), min(self.rate, self._floor))
        self._set(rate, CLEARING if self._calm > CALM / 2 else CONGESTED)

    def _set(self, rate: float, reason: str) -> None:
        self.rate = min(rate, self._most)
        self.full, self.on_trial = self.rate == self._most, False
        self.reason = '' if self.full else reason
