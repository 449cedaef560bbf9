"""What one robot knows of one neighbor: its packets, its clock, and whether it is alive."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from pcadmm_ros.network.packet import LEAST_PACE, RANK, UNKNOWN, Packet, tells_rank

CLOCK = 'from a clock that is too far off'
LATE = 'too late'
TWIN = 'from a second robot of that name'
MAX_QUEUE = 100_000
CREEP = 0.01  # The share of a lasting queue that each step takes to be the link's own delay.
FIXED = 1_000_000  # The rank of a time that cannot move, such as that of an earlier release.
ROUND_TRIPS = 3  # That pass before the bounds of a link are believed.
SESSIONS = 16  # How many new sessions of a robot may be missed, and the next still known as its.
QUIET = 2.0
"""A robot with little to tell may wait this many times as long as its pace says. Its neighbors rely
on that, so it is part of the protocol."""
MISSED = 5
"""So many packets of such a robot must be lost in a row before it is taken for dead. At 30% loss,
that happens after one packet in 400."""


def longest_gap(pace: float) -> float:
    """Return the most steps that a robot lets pass after a packet which states this pace."""
    return min(QUIET / pace, 1 / LEAST_PACE)


class Waits(NamedTuple):
    """By how many seconds the packets of one step took longer than their link needs."""

    least: float
    mean: float
    change: float
    """How far the least has moved since the step before, up or down."""


@dataclass(frozen=True)
class Patience:
    """How long a robot bears with a neighbor, in seconds."""

    silence: float
    delay: float
    offset: float
    handover: float
    """After this much silence, another session is a restart and not a second robot."""
    sampling: float
    """How long a link is listened to before its least lag says something of the clocks."""
    period: float = 0.0

    @classmethod
    def at(cls, period: float) -> Patience:
        silence, delay, offset = max(0.6, 3 * period), max(1.5, 5 * period), max(0.25, period)
        return cls(silence, delay, offset, 1.5 * period, max(0.25, 1.5 * period), period)

    @property
    def own_delay(self) -> float:
        """The most of a packet's lag that can be its link's own. The rest is spent in a queue."""
        return self.delay / 2


class Peer:
    """One end of a link: robot `robot` listening to `sender`.

    Robots of one process hear alike, so they may share one, which the first of them then names.
    """

    def __init__(self, row: int, robot: int, sender: int, patience: Patience, rounds: int) -> None:
        self._rounds = rounds
        self.row = row
        self.robot = robot
        self.sender = sender
        self.listeners = {robot}
        self._patience = patience
        self.refused: Counter[str] = Counter()
        self.refused_at: dict[str, float] = {}
        self.wanted = True
        """False under a radio topology while the sender is not among the nearest."""
        self.forget()

    def forget(self) -> None:
        self.live = False
        self.heard_at = -math.inf
        self.session: float | None = None
        self.neighbors: Collection[int] = ()
        self.last: Packet | None = None
        """The last packet that a round used."""
        self.newest = -math.inf
        """The highest turn that has come."""
        self.noted: int | None = None
        """The step whose notes the solver has."""
        self.loss = 0.0
        self._used = -math.inf
        self._queue: dict[int, Packet] = {}
        self._count, self._counted_from = 0.0, math.nan
        self.pace: float = self._rounds
        """How many packets it allows itself in a step."""
        self._tells_gaps = False
        self.silence = self._patience.silence
        """For how long it may go unheard before it is taken for dead."""
        self._gap = 0.0
        """The most seconds that it lets pass between packets, where its pace says so."""
        self._least_lag = self._last_lag = math.inf
        self._lags: list[float] = []
        self.lag = UNKNOWN
        """The least that its recent packets took by the two clocks: delay less offset."""
        self._window_lag = self._their_lag = UNKNOWN
        self._timed_from, self._timed_at = math.inf, -math.inf
        """When the first and the last of an unbroken run of packets came, used or not."""
        self.rank: int | None = None
        """Of its time; see `Timekeeper`."""

    @property
    def expects_every_step(self) -> bool:
        """Whether it may be of an earlier release, which takes a step with no packet for loss."""
        return self.live and self.session is not None and not self._tells_gaps

    @property
    def offset(self) -> float | None:
        """How far its clock is ahead of ours, taking the delay to be the same both ways."""
        if self.lag == UNKNOWN:
            return None
        if self._their_lag == UNKNOWN:
            return -self.lag if self.lag < 0 else None
        return (self._their_lag - self.lag) / 2

    def lag_at(self, now: float) -> float:
        """Return `lag`, unless the sender has been silent, and so may have another time by now."""
        return self.lag if now - self._timed_at <= self.silence else UNKNOWN

    def is_new(self, t: float) -> bool:
        """Tell whether by time t the two ends had not yet had long enough to agree on the time."""
        return t - self._timed_from < self._patience.delay

    def bounds(self, now: float) -> tuple[float, float] | None:
        """Return the least and the most by which its time can be ahead of ours, if that is known.

        No packet arrives before it is sent, so the least lag in each direction gives one bound.
        """
        if UNKNOWN in (self.lag_at(now), self._their_lag):
            return None
        # An echo tells of a change of either time only a round trip later, and a long round trip
        # may be that of a node which is still busy starting.
        wait = self._patience.sampling + ROUND_TRIPS * abs(self.lag + self._their_lag)
        if now - self._timed_from < wait:
            return None
        return min(-self.lag, self._their_lag), max(-self.lag, self._their_lag)

    def shift(self, seconds: float) -> None:
        """Restate all that is known of the link, since our own time has moved forward so far."""
        self.refused_at = {reason: t + seconds for reason, t in self.refused_at.items()}
        self.heard_at += seconds
        self._timed_from = self._timed_at = self._timed_at + seconds
        self.lag += seconds  # `UNKNOWN` is so large that it stays as it is.
        self._window_lag += seconds
        self._least_lag += seconds
        self._last_lag += seconds
        self._lags = [lag + seconds for lag in self._lags]
        self._their_lag -= seconds

    def offer(self, packet: Packet, now: float) -> bool:
        """Queue a packet if it can be used."""
        patience = self._patience
        if packet.session != self.session:
            if self.session is not None:
                # A robot counts its session up when it moves its time.
                moves = packet.session - self.session
                same = abs(moves) <= SESSIONS and self.rank not in (None, FIXED)
                if now - self.heard_at < patience.handover + self._gap and not same:
                    return self.refuse(TWIN, now)
                if same and moves < 0 and self.lag_at(now) != UNKNOWN:
                    return False
                self.forget()
            self.session = packet.session
        lag = self._time(packet, now)
        echoed = self._their_lag != UNKNOWN
        # A round trip does not depend on the clocks, so a long one is that of a jam.
        jammed = echoed and min(lag, lag + self._their_lag) > patience.delay
        apart = echoed and abs(self._their_lag - self.lag) > 2 * patience.offset
        if lag < -patience.offset or (apart and not jammed):
            return self.refuse(CLOCK, now)
        # A late packet of a robot that has never been in time may only be of another clock.
        timed = jammed or lag <= patience.delay or self.heard_at > -math.inf
        if timed and len(self._lags) < MAX_QUEUE:
            self._lags.append(lag)
        if lag > patience.delay:
            return self.refuse(LATE, now)
        self.heard_at = now
        turn = packet.turn
        if turn <= self._used or len(self._queue) >= MAX_QUEUE:
            return True
        if (first := self._queue.get(turn)) is None:
            self._queue[turn] = packet
        elif first.missing & ~packet.missing and first.slots == packet.slots:  # Another part.
            missing = first.missing & packet.missing
            self._queue[turn] = first._replace(x=first.x + packet.x, missing=missing)
        else:
            return True
        if packet.last:
            self._count += packet.gap or self._rounds / packet.pace
            if turn > self.newest:
                self.newest, self.pace = turn, packet.pace
                if packet.gap or self._gap:
                    self._tells_gaps = True
                    self._gap = packet.gap and longest_gap(packet.pace) * patience.period
                    self.silence = max(patience.silence, MISSED * self._gap)
        return True

    def _time(self, packet: Packet, now: float) -> float:
        """Take what a packet says of the two times, and return its lag."""
        if now - self._timed_at > self.silence:
            self._timed_from = now
        self._timed_at, lag = now, now - packet.sent
        if lag < self._window_lag:
            self._window_lag, self.lag = lag, min(lag, self.lag)
        subject, value = packet.echo
        if subject in self.listeners:
            self._their_lag = value
        if subject == RANK:
            self.rank = int(min(max(value, 0), FIXED - 1))
        elif self.rank is None and tells_rank(packet.turn, self._rounds):
            self.rank = FIXED
        return lag

    def queueing(self) -> Waits | None:
        """Return the waits of its packets since the last call. Its first ones tell nothing."""
        lags, self._lags = self._lags, []
        if not lags:
            return None
        lag, last = min(lags), self._last_lag
        least = min(self._least_lag, lag, self._patience.own_delay)
        self._least_lag, self._last_lag = least + CREEP * (lag - least), lag
        if last == math.inf:
            return None
        return Waits(lag - least, sum(lags) / len(lags) - least, abs(lag - last))

    def accept_delay(self) -> None:
        """Take the delay of its last packets to be the link's own."""
        self._least_lag = self._last_lag

    def refuse(self, reason: str, now: float) -> bool:
        self.refused[reason] += 1
        self.refused_at[reason] = now
        return False

    def take(self, turn: int) -> Packet | None:
        """Return the packet of this turn or, failing that, the newest earlier one not yet used."""
        queue = self._queue
        if self.newest < turn and self.newest in queue:  # Of a later one, parts are still coming.
            turn = int(self.newest)
        packet = queue.pop(turn, None)
        if queue:
            for earlier in sorted(queued for queued in queue if queued < turn)[::-1]:
                dropped = queue.pop(earlier)
                packet = packet or dropped
        if packet is not None:
            self._used, self.last = packet.turn, packet
        return packet

    def drop(self) -> None:
        self.live, self.noted, self.last = False, None, None
        self._queue.clear()

    def close_window(self) -> None:
        """Begin a new stretch of the lag and loss figures."""
        if self._window_lag != UNKNOWN:
            self.lag, self._window_lag = self._window_lag, UNKNOWN
        sent = self.newest - self._counted_from
        if 0 < sent < math.inf:
            self.loss += 0.3 * (max(0.0, 1 - self._count / sent) - self.loss)
        self._count, self._counted_from = 0.0, self.newest if self.live else math.nan
