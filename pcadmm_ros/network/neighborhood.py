"""The links of a group of robots: which are up, and what has come over them."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

from pcadmm_ros.core.links import Links
from pcadmm_ros.network.packet import NO_ONE, RANK, UNKNOWN, BadPacketError, Codec, tells_rank
from pcadmm_ros.network.peer import FIXED, Patience, Peer
from pcadmm_ros.network.proximity import Proximity
from pcadmm_ros.settings import Settings

WINDOW = 5  # Steps over which lag and loss are measured.
LINGER = 1.0  # s that a radio link outlasts its place among the nearest, so that none flickers.
NOWHERE = (math.nan, math.nan)

Neighbors = Mapping[int, Collection[int]]
"""Whom each robot may talk to, like a graph's `adj`."""


class Neighborhood:
    """Screens packets on entry, and brings links up and down as neighbors come and go."""

    def __init__(
        self,
        members: Sequence[int],
        neighbors: Neighbors,
        settings: Settings,
        codec: Codec,
        pooled: bool = False,
    ) -> None:
        """Members that are `pooled` share one peer for each sender, and so its faults."""
        self.members = members
        self.patience = Patience.at(settings.period)
        made: dict[tuple[int, int], Peer] = {}
        self.of: list[list[Peer]] = [[] for _ in members]
        """The peers of each member."""
        for row, robot in enumerate(members):
            for sender in sorted(neighbors[robot]):
                if (key := (sender, 0 if pooled else row)) not in made:
                    made[key] = Peer(row, robot, sender, self.patience, settings.rounds)
                made[key].listeners.add(robot)
                self.of[row].append(made[key])
        self.peers = list(made.values())
        self.live: list[Peer] = []
        self.ends: list[tuple[int, int]] = []
        """For each of the last `Links` made, its robot, and its peer's place in `live`."""
        self.changed = False
        self.positions: list[tuple[float, float]] = [(UNKNOWN, UNKNOWN)] * len(members)
        """Where each member is, for a radio topology."""
        self._radius = settings.radius
        radio = settings.topology == 'radio'
        self.proximity = Proximity(settings, self.patience.silence) if radio else None
        self._wanted_at = dict.fromkeys(self.peers if radio else (), -math.inf)
        for peer in self._wanted_at:
            peer.wanted = False
        self._barred: frozenset[tuple[int, int]] = frozenset()
        self._codec = codec
        self._window = 0
        self.rank = FIXED
        """Of the members' time. Only a `Timekeeper` changes it."""
        self._rounds = settings.rounds
        self._echoes = [0] * len(members)
        self._audience = self.of
        """The peers of each member that get its packets."""

    def presume(self, neighbors: Neighbors, now: float) -> None:
        """Take all links to be up, for a fleet that starts at one instant."""
        if self.proximity is None:
            for peer in self.peers:
                peer.live, peer.heard_at, peer.neighbors = True, now, neighbors[peer.sender]
            self.changed = True

    def deliver(self, peer: Peer, data: bytes, now: float) -> None:
        """Take what came on the topic of `peer.sender`, whatever it is."""
        try:
            packet = self._codec.read(data, peer.sender)
        except BadPacketError as error:
            peer.refuse(str(error), now)
            return
        was_live = peer.live
        if self.proximity:
            self.proximity.locate(peer.sender, packet.position, now)
        if self.proximity and not (
            peer.wanted and math.dist(packet.position, self.positions[peer.row]) <= self._radius
        ):
            if was_live:
                peer.forget()
        elif peer.offer(packet, now):
            peer.live = True
            if packet.slots is not peer.neighbors and packet.turn == peer.newest:
                peer.neighbors = packet.slots
                self.changed = True
        if peer.live != was_live:
            self.changed = True

    def begin_step(self, step: int, now: float) -> None:
        if self.proximity:
            self._choose(self.proximity, now)
        for peer in self.peers:
            if peer.live and now - peer.heard_at > peer.silence:
                peer.drop()
                self.changed = True
        if step // WINDOW != self._window:
            self._window = step // WINDOW
            for peer in self.peers:
                peer.close_window()

    def _choose(self, proximity: Proximity, now: float) -> None:
        for robot, position in zip(self.members, self.positions, strict=True):
            proximity.locate(robot, position if position[0] != UNKNOWN else NOWHERE, now)
        linked = proximity.links(now).tolist()
        for peer in self.peers:
            if linked[peer.robot][peer.sender]:
                self._wanted_at[peer] = now
            peer.wanted = abs(now - self._wanted_at[peer]) <= LINGER
            if peer.live and not peer.wanted:
                peer.forget()
                self.changed = True
        self._audience = [[peer for peer in peers if peer.wanted] for peers in self.of]

    def shift(self, seconds: float) -> None:
        """Restate all times, since our own has moved forward so far."""
        for peer in self.peers:
            if peer.sender not in self.members:
                peer.shift(seconds)
        self._wanted_at = {peer: t + seconds for peer, t in self._wanted_at.items()}
        if self.proximity:
            self.proximity.shift(seconds)

    def forget(self) -> None:
        for peer in self.peers:
            peer.forget()
        self.changed = True

    def bar(self, links: frozenset[tuple[int, int]]) -> None:
        """Leave these links, each a member and a sender, out of the rounds, and no others."""
        self.changed |= links != self._barred
        self._barred = links

    def links(self) -> Links:
        """Return the links that are up now."""
        self.changed = False
        self.live = [peer for peer in self.peers if peer.live]
        places = {peer: place for place, peer in enumerate(self.live)}
        used = {
            robot: [
                peer for peer in peers if peer.live and (robot, peer.sender) not in self._barred
            ]
            for robot, peers in zip(self.members, self.of, strict=True)
        }
        self.ends = [(robot, places[peer]) for robot, peers in used.items() for peer in peers]
        neighbors: dict[int, Collection[int]] = {peer.sender: peer.neighbors for peer in self.live}
        neighbors |= {robot: [peer.sender for peer in peers] for robot, peers in used.items()}
        return Links(self.members, neighbors)

    def echo(self, row: int, turn: int, now: float) -> tuple[float, float]:
        """Tell each neighbor in turn how its packets lag, so it can work out the clock offset.

        The turns go by packets. Going by rounds would skip some neighbors for good, while the same
        few of each step are sent.
        """
        if self.rank != FIXED and tells_rank(turn, self._rounds):
            return RANK, self.rank
        if not (peers := self._audience[row]):
            return NO_ONE, UNKNOWN
        self._echoes[row] += 1
        peer = peers[self._echoes[row] % len(peers)]
        return peer.sender, peer.lag_at(now)
