"""What a distributed method offers to the engine and the agent that drive it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.links import Links

Answer = TypeVar('Answer')
ID, ABSENT = 0, -1.0
"""A record begins with its id. Rows that came in a packet are padded with records whose id is
`ABSENT` if the sender has no others, and NaN if some may have been lost."""


class Solver(ABC, Generic[Answer]):
    """The state of a group of robots under one method, advanced a round at a time.

    A driver calls, in each step:

        observe(t), N_C × [send, receive], answer(), predict(), N_P × [send, receive]

    Rows never mix except through `send` and `receive`, so a robot computes the same in any group.
    Besides x, each robot has *notes*, which change only in `observe`; the driver hands them to
    `hear` before the first `receive` that follows.
    """

    x_width: int
    """Values that a robot sends to all neighbors in each round."""
    s_width: int
    """Values that it sends on each link in each round."""
    exact_width = 0
    """Where this is set, x and s have one more axis, for any number of *records* of those widths.
    The packet keeps this many of each record's first values exactly, and the rest to 7 digits."""
    notes: Array
    """Shape (robots, any)."""

    def __init__(self, members: Sequence[int]) -> None:
        self.members = members
        """The robots of the group, by their place in the fleet."""
        self.links = Links.none(members)

    def connect(self, links: Links) -> None:
        """Use these links from now on."""
        self.links = links

    @abstractmethod
    def observe(self, t: float) -> None:
        """Sample the costs at time t; the rounds that follow correct."""

    @abstractmethod
    def send(self) -> tuple[Array, Array]:
        """Solve locally. Return a row for each robot and a row for each link."""

    @abstractmethod
    def receive(self, x: Array, s: Array, heard: Array | None) -> None:
        """Take what each link's far end sent; where `heard` is false, ignore the row."""

    @abstractmethod
    def answer(self) -> Answer:
        """End the correction and return each robot's answer."""

    @abstractmethod
    def predict(self) -> None:
        """Prepare for the next step; the rounds that follow predict."""

    def hear(self, notes: Array, heard: Array | None, age: Array) -> None:
        """Take the notes from each link's far end, which are `age` steps old."""

    def news(self) -> Array:
        """Return how much each robot has learned since it last sent, in nats; NaN if not known.

        A driver asks only while the channel cannot carry every round.
        """
        return np.full(len(self.members), np.nan)

    def told(self, rows: Array) -> None:
        """Note that the robots of these rows have sent, while they leave rounds out."""

    def slow_down(self, pace: Sequence[float]) -> None:
        """Be told each robot's packets a step from now on; infinite unless it has backed off."""

    def restate(self, x: Array, s: Array, age: Array, predicting: Array) -> tuple[Array, Array]:
        """Like `translate`, for a method that must know which rows are of prediction rounds.

        While all packets are on time, `predicting` is the very same array from round to round.
        """
        return self.translate(x, s, age)

    def translate(self, x: Array, s: Array, age: Array) -> tuple[Array, Array]:
        """Restate rows that another group sent `age` steps ago in this group's terms."""
        return x, s

    @abstractmethod
    def disagreement(self, x: Array) -> Array:
        """Return how far each link's far end, which sent `x`, is from the near end."""
