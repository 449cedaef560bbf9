"""Seeded faults of a network and its robots."""

from __future__ import annotations

import random
from collections.abc import Collection
from dataclasses import dataclass

from pcadmm_ros.network.impairments import Delay, Fault, LinkFault, Loss  # noqa: F401
from pcadmm_ros.network.peer import Peer


@dataclass(frozen=True)
class Duplicates(LinkFault):
    share: float
    spacing: float = 0.02

    def delays(self, peer: Peer, chance: random.Random) -> list[float]:
        return [0.0, self.spacing * chance.random()] if chance.random() < self.share else [0.0]


@dataclass(frozen=True)
class OneWay(LinkFault):
    """`receiver` misses this share of the packets of `sender`."""

    sender: int
    receiver: int
    share: float = 1.0

    def delays(self, peer: Peer, chance: random.Random) -> list[float]:
        hit = (peer.sender, peer.robot) == (self.sender, self.receiver)
        return [] if hit and chance.random() < self.share else [0.0]


@dataclass(frozen=True)
class Partition(LinkFault):
    """Nothing passes between `part` and the rest."""

    part: Collection[int]

    def delays(self, peer: Peer, chance: random.Random) -> list[float]:
        return [0.0] if (peer.sender in self.part) == (peer.robot in self.part) else []


@dataclass(frozen=True)
class Crash(Fault):
    """The robot is off, and starts afresh at `end`."""

    robot: int


@dataclass(frozen=True)
class Freeze(Fault):
    """The robot hangs, and goes on at `end` with what it knew."""

    robot: int


@dataclass(frozen=True)
class ClockOffset(Fault):
    robot: int
    seconds: float
