"""In which rounds a robot sends, once its pace allows fewer than all.

A packet goes early if it has much to tell and late if it has little, as in event-triggered
estimation. So news is passed on as it comes, and the robots do not all send at the same moment.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from pcadmm_ros.network.pacing import Pace
from pcadmm_ros.network.peer import QUIET, Patience, Peer, longest_gap
from pcadmm_ros.settings import Settings

USUAL_NEWS = 0.3
"""A robot that learns this many nats in a step sends at just its pace. It was chosen among
0.1, 0.3 and 1 on simulated fleets of 50 and 100 robots, with seed 1."""
URGENT = 0.5
"""The shortest time between two packets, as a share of that at the robot's pace. It mirrors
`QUIET`, and is not fitted."""
MOST_NEIGHBORS = 6
"""The first pace counts on no more neighbors than this, about as many as the default graph has. A
sender with more peers is most often a whole process, or has every robot as a possible neighbor."""
SPAN = 0.7
"""Toward earlier releases, a step's packets are spread over this share of its rounds, as those
releases spread their own."""
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
"""The fractions of its multiples are spread evenly, however many of them are taken."""


class Sender:
    """The sending side of one robot, or of those that share a process and so a radio."""

    def __init__(self, rows: Sequence[int], peers: Sequence[Peer], settings: Settings) -> None:
        self.rows, self.peers = list(rows), peers
        radios = math.ceil(len(settings.robots) / len(rows))
        self.pace = Pace(settings.rounds, settings.period, radios, min(len(peers), MOST_NEIGHBORS))
        self.stated: tuple[float, int] = settings.rounds, 0
        """The pace and the gap for the packet of the last turn that was sent."""
        self._rounds = settings.rounds
        # At any pace a robot may be silent for a third of the time for which its neighbors wait.
        self._harmless_gap = Patience.at(settings.period).silence / settings.period / 3
        self._tells_position = settings.topology == 'radio'
        self._credit = peers[0].robot * GOLDEN_RATIO % 1 if peers else 0.0
        """The time since the last packet, as a share of that between two at the robot's pace."""
        self._last = -math.inf

    @property
    def needs_news(self) -> bool:
        """Whether the next choice may depend on the news."""
        return not self.pace.full and self._credit + self.pace.rate / self._rounds >= URGENT

    def sends(self, turn: int, news: float) -> bool:
        """Choose for this turn. `news` is what a packet would tell, in nats, or NaN if unknown."""
        pace, gap = self.pace, turn - self._last
        if pace.full:
            # A large fleet must know from its first packets whether it may skip steps.
            self._last, self.stated = turn, (pace.rate, int(pace.on_trial and pace.first < 1))
            return True
        if self._tells_position or any(peer.expects_every_step for peer in self.peers):
            stated, due = float(max(int(pace.stated), 1)), self._on_schedule(turn)
        else:
            # The neighbors go by the pace of the last packet, so a cut must not delay the next.
            promised = max(longest_gap(self.stated[0]), self._harmless_gap) * self._rounds
            stated, due = pace.stated, self._has_enough(news) or gap >= promised
        if due:
            self._last, self.stated = turn, (stated, int(gap) if gap < math.inf else 1)
            self._credit %= pace.rate / self._rounds
        return due

    def _on_schedule(self, turn: int) -> bool:
        """Earlier releases expect a whole number of packets in each step, its first among them."""
        count = self.pace.count
        span = max(count, SPAN * self._rounds)
        return turn % self._rounds in (int(index * span / count + 0.5) for index in range(count))

    def _has_enough(self, news: float) -> bool:
        """Twice the news is worth a packet in half the time, within the limits on either side."""
        rate = self.pace.rate
        self._credit += rate / self._rounds
        needed = 1.0 if math.isnan(news) else USUAL_NEWS / (abs(news) * rate + 1e-9)
        needed = QUIET if self.pace.queue.jammed else min(max(needed, URGENT), QUIET)
        if due := self._credit >= needed:
            self._credit -= needed
        return due
