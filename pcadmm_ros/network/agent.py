"""The agent: packets and time in, packets and answers out. It does no I/O and reads no clock."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Generic, NamedTuple

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.solver import Answer, Solver
from pcadmm_ros.core.steps import step_at, step_time
from pcadmm_ros.network.neighborhood import Neighborhood, Neighbors
from pcadmm_ros.network.pacing import Pace
from pcadmm_ros.network.packet import BadPacketError, Packet, stack
from pcadmm_ros.network.peer import Peer
from pcadmm_ros.network.records import make_codec
from pcadmm_ros.network.sender import Sender
from pcadmm_ros.settings import Settings

BUSY = 0.9  # The share of a step over which the rounds' deadlines are spread.
UNNOTICED = 0.1  # Of a period; `Pace` takes a larger move of a neighbor's time for a queue.


class Output(NamedTuple):
    packets: Sequence[bytes] = ()
    """One for each member, to all of its neighbors; none in a round that no member sends. Where
    they come in parts, as many again follow for each further part. A member that has no such part,
    or that leaves this round out, has an empty one."""
    step: int | None = None
    """Set where this step's `Agent.answer` has just become ready."""


class Agent(Generic[Answer]):
    """Runs the steps and rounds of one robot, or of the robots that share a process.

    Robots of one agent share the arithmetic, and if `pooled` what they receive: they too hear each
    other only through packets. A round ends when every live neighbor has been heard or its deadline
    passes, and a step begins on time whatever is left of the last one.
    """

    def __init__(
        self,
        make_solver: Callable[[], Solver[Answer]],
        neighbors: Neighbors,
        settings: Settings,
        session: int,
        pooled: bool = False,
    ) -> None:
        self._make_solver = make_solver
        self.settings = settings
        self._session = self._first_session = session
        self.solver = solver = make_solver()
        self.codec = make_codec(settings, solver)
        self.neighborhood = Neighborhood(solver.members, neighbors, settings, self.codec, pooled)
        self.deliver = self.neighborhood.deliver
        self._pooled = pooled
        self.senders = self._make_senders()
        """The sending side of each member, or one for all if they are `pooled`."""
        self.answer: Answer | None = None
        self.step: int | None = None
        self.rounds_done = 0
        """In the last step that has ended."""
        self.steps = 0
        """That have ended. The first begins late, so the next two figures leave it out."""
        self.rounds_in_all = 0
        self.overruns = 0
        self.resets = 0
        """How often its time has stepped back with no warning."""
        self._round = self._rounds = settings.rounds
        self._start = self._end = -math.inf
        self._reset_before = -math.inf
        self._slot = self._answer_at = 0.0
        self._completed = 0
        self._notes: list[bytes] = []
        self._index_links()

    @property
    def pace(self) -> Pace:
        """That of the first member."""
        return self.senders[0].pace

    def pace_of(self, row: int) -> Pace:
        return self.senders[0 if self._pooled else row].pace

    @property
    def busy(self) -> bool:
        """Whether rounds of this step remain."""
        return self._round < self._rounds

    @property
    def wake_at(self) -> float:
        """When `advance` has work even if no packet comes."""
        if not self.busy:
            return self._end
        deadline = self._start + (self._round + 1) * self._slot
        answering = self._round + 1 == self.settings.correction_rounds
        return max(deadline, self._answer_at) if answering else deadline

    def step_due(self, now: float) -> bool:
        return not self._reset_before <= now < self._end

    def awaited(self) -> list[Peer]:
        """Return the live neighbors that have not yet reached this round."""
        turn = self.turn
        return [peer for peer in self.neighborhood.peers if peer.live and peer.newest < turn]

    def advance(self, now: float) -> Output | None:
        """Do the next thing that is due, which is at most one round; None if nothing is."""
        if now < self._reset_before:
            self._reset()  # All that we know is of a future that will not be.
            self.resets += 1
        if now >= self._end:
            return self._cut_short() if self.busy else self._begin(now)
        if not self.busy or (now < self.wake_at and self.awaited()):
            return None
        self._receive()
        for sender in self.senders:
            if sender.pace.on_trial:
                sender.pace.end_round(sender.peers, self.turn)
        self._round += 1
        return self._continue(now)

    def shift(self, seconds: float) -> None:
        """Be told, between two steps, that from now on `now` is so much later.

        A solver cannot leap to another time, so it starts afresh from what the neighbors know.
        """
        self.neighborhood.shift(seconds)
        period = self.settings.period
        if not -1.5 * period < seconds <= self.neighborhood.patience.offset:
            self._reset()
        elif abs(seconds) > UNNOTICED * period:
            self._session += 1  # The neighbors then measure the link anew.

    def is_twin(self, robot: int, data: bytes) -> bool:
        """Tell whether a packet on a member's own topic comes from a second robot of its name."""
        try:
            return not self._first_session <= self.codec.read(data, robot).session <= self._session
        except BadPacketError:
            return False

    def disagreement(self) -> list[float]:
        """Return, for each member, the distance to the neighbor that is farthest off."""
        self._connect()
        packets = [peer.last for peer in self.neighborhood.live]
        heard = np.array([packet is not None for packet in packets], bool)[self._places]
        distance = self.solver.disagreement(self._gather(packets)[0]) * heard
        worst = self.solver.links.merge(np.maximum, np.zeros(len(self.solver.members)), distance)
        return worst.tolist()

    @property
    def turn(self) -> int:
        """The round under way, counted from time 0."""
        return (self.step or 0) * self._rounds + self._round

    def _begin(self, now: float) -> Output:
        period = self.settings.period
        if self.step is not None:
            self.rounds_done = self._completed
            self.rounds_in_all += self._completed if self.steps else 0
            self.steps += 1
        self.step = step = step_at(now, period)
        self._start, self._end = now, step_time(step + 1, period)
        self._reset_before = step_time(step - 1, period)
        self._slot = BUSY * (self._end - now) / self._rounds
        self._round = 0
        self.neighborhood.begin_step(step, now)
        for sender in self.senders:
            sender.pace.begin_step(sender.peers)
        paces = [each.pace.rate if each.pace.reason else math.inf for each in self.senders]
        self.solver.slow_down(paces * len(self.solver.members) if self._pooled else paces)
        self._connect()
        # The answer waits for a step's first packets where slow links bring them within the step.
        due = [now + max(peer.lag, 0) % period + self._slot for peer in self.neighborhood.live]
        latest = now + self._rounds * self._slot
        self._answer_at = max((t for t in due if t < latest), default=now)
        self.solver.observe(step * period)
        self._notes = [row.tobytes() for row in self.solver.notes]
        return self._continue(now)

    def _continue(self, now: float) -> Output:
        self._completed = self._round
        corrected = self._round == self.settings.correction_rounds
        if corrected:
            self._conclude()
        return Output(self._send(now) if self.busy else (), self.step if corrected else None)

    def _conclude(self) -> None:
        self.answer = self.solver.answer()
        self.solver.predict()

    def _cut_short(self) -> Output:
        self._receive()
        self._completed = self._round + 1
        self.overruns += self._completed < self._rounds and self.steps > 0
        unanswered = self._round < self.settings.correction_rounds
        self._round = self._rounds
        if unanswered:
            self._conclude()
        return Output((), self.step if unanswered else None)

    def _reset(self) -> None:
        self.solver = self._make_solver()
        self.neighborhood.forget()
        self.senders = self._make_senders()
        self._session += 1
        self.step = self.answer = None
        self._round = self._rounds
        self._end = self._reset_before = -math.inf

    def _make_senders(self) -> list[Sender]:
        neighborhood, settings = self.neighborhood, self.settings
        if self._pooled:
            return [Sender(range(len(neighborhood.of)), neighborhood.peers, settings)]
        return [Sender([row], peers, settings) for row, peers in enumerate(neighborhood.of)]

    def _connect(self) -> None:
        if self.neighborhood.changed:
            self.solver.connect(self.neighborhood.links())
            self._index_links()

    def _index_links(self) -> None:
        self._places = places = np.array([place for _, place in self.neighborhood.ends], int)
        """Of each link's peer among the live ones."""
        self._on_time = 0 * places, (places < 0, places >= 0)

    def _send(self, now: float) -> list[bytes]:
        solver, neighborhood, turn = self.solver, self.neighborhood, self.turn
        if not (senders := self._choose(turn)):
            return []
        bodies = self.codec.bodies(*solver.send(), self._notes, solver.links)
        write, packets = self.codec.write, [list[bytes]()] * len(bodies)
        for sender in senders:
            pace, gap = sender.stated
            for row in sender.rows:
                head = solver.members[row], self._session, turn, pace, now
                rest = neighborhood.positions[row], neighborhood.echo(row, turn, now)
                packets[row] = [write(*head, *rest, body, gap) for body in bodies[row]]
        return [packet for part in zip_longest(*packets, fillvalue=b'') for packet in part]

    def _choose(self, turn: int) -> list[Sender]:
        """Return those that send in this turn."""
        if any(sender.needs_news for sender in self.senders):
            news = self.solver.news().tolist()
            chosen = [s for s in self.senders if s.sends(turn, max(news[row] for row in s.rows))]
        else:
            chosen = [sender for sender in self.senders if sender.sends(turn, math.nan)]
        if sparing := [row for sender in chosen if not sender.pace.full for row in sender.rows]:
            self.solver.told(np.array(sparing))
        return chosen

    def _receive(self) -> None:
        self._connect()
        turn, live = self.turn, self.neighborhood.live
        packets = [peer.take(turn) for peer in live]
        if not any(packets):
            return
        heard = None if all(packets) else self._by_link([packet is not None for packet in packets])
        news = [
            packet if packet and packet.step != peer.noted else None
            for peer, packet in zip(live, packets, strict=True)
        ]
        if any(news):
            self._hear(news)
        self.solver.receive(*self._gather(packets), heard)

    def _hear(self, packets: list[Packet | None]) -> None:
        for peer, packet in zip(self.neighborhood.live, packets, strict=True):
            if packet:
                peer.noted = packet.step
        blank = bytes(8 * self.solver.notes.shape[1])
        if blank:
            notes = stack([packet.notes if packet else blank for packet in packets], len(blank))
            heard = self._by_link([packet is not None for packet in packets])
            ages = [(self.step or 0) - packet.step if packet else 0 for packet in packets]
            self.solver.hear(notes[self._places], heard, self._by_link(ages))

    def _gather(self, packets: list[Packet | None]) -> tuple[Array, Array]:
        x, s = self.codec.gather(packets, self.neighborhood.ends)
        turn, first = self.turn, self.settings.correction_rounds
        turns = [packet.turn if packet else turn for packet in packets]
        if self.busy and turns.count(turn) == len(turns):
            age, predicting = self._on_time[0], self._on_time[1][turn % self._rounds >= first]
        else:
            steps, rounds = np.divmod(self._by_link(turns), self._rounds)
            age, predicting = (self.step or 0) - steps, rounds >= first
        return self.solver.restate(x.take(self._places, axis=0), s, age, predicting)

    def _by_link(self, values: Sequence[int]) -> Array:
        return np.array(values)[self._places]
