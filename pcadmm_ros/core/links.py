"""The live links of a group of robots, as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pcadmm_ros.core.arrays import Array

DENSE_UP_TO = 20_000  # With up to so many entries, a dense matrix multiplies faster than a sparse.


class Links:
    """One row for each end of a link that a robot of the group holds, sorted by that robot.

    A group is one robot in a node of its own, the robots of one process, or a whole fleet.
    All that is stored here, a robot learns from its neighbors' packets.
    """

    def __init__(
        self, members: Sequence[int], neighbors: Mapping[int, Iterable[int]] | Any
    ) -> None:
        """`neighbors` maps each member, and each of their neighbors, to whom that robot hears."""
        sets = {robot: set(neighbors[robot]) for robot in members}
        for peer in set().union(*sets.values()) - set(sets):
            sets[peer] = set(neighbors[peer])
        self.pairs = [(robot, peer) for robot in members for peer in sorted(sets[robot])]
        self.degree: Array = np.array([len(sets[robot]) for robot in members], int)
        self.owner: Array = np.repeat(np.arange(len(members)), self.degree)
        """The row, among the members, of the robot that holds this end."""
        self.peer: Array = np.array([peer for _, peer in self.pairs], int)
        """The place in the fleet of the robot at the far end."""
        self.peer_degree: Array = np.array(
            [len(sets[peer]) + (robot not in sets[peer]) for robot, peer in self.pairs], int
        )
        self.common: Array = np.array([len(sets[a] & sets[b]) for a, b in self.pairs], int)
        """How many neighbors the two ends share."""
        self.first: Array = np.cumsum(self.degree) - self.degree
        """The row of each member's first link."""
        self._linked = np.flatnonzero(self.degree)
        self._starts = self.first[self._linked]
        self._sum = _summing_matrix(self.owner, len(members))

    @classmethod
    def none(cls, members: Sequence[int]) -> Links:
        return cls(members, dict.fromkeys(members, ()))

    def __len__(self) -> int:
        return len(self.pairs)

    def total(self, values: Array) -> Array:
        """Sum over each robot's links."""
        if values.ndim == 3:
            flat = values.reshape(len(values), values.shape[1] * values.shape[2])
            return self.total(flat).reshape(-1, *values.shape[1:])
        return self._sum.dot(values)

    def merge(self, operation: np.ufunc, own: Array, values: Array) -> Array:
        """Combine each robot's `own` row with its links' `values`, by a maximum for instance."""
        if len(self._linked) == len(own) > 0:
            return operation(own, operation.reduceat(values, self._starts))
        merged = own.copy()
        if len(values):
            heard = operation.reduceat(values, self._starts)
            merged[self._linked] = operation(own[self._linked], heard)
        return merged

    def metropolis(self) -> Array:
        """Return the Metropolis-Hastings weight of each link, shape (links, 1)."""
        return 1.0 / (1 + np.maximum(self.degree[self.owner], self.peer_degree))[:, None]

    def carry(self, old: Links, values: Array, fresh: Array) -> Array:
        """Rearrange per-link `values` of `old` for these links; new links keep `fresh`."""
        rows = {pair: row for row, pair in enumerate(old.pairs)}
        source = np.array([rows.get(pair, -1) for pair in self.pairs], int)
        carried = fresh.copy()
        carried[source >= 0] = values[source[source >= 0]]
        return carried


def prepare(robots: int, links: int) -> None:
    """Load what a group with so many ends of links will need, which takes longer than a step."""
    _summing_matrix(np.zeros(links, int), robots)


def _summing_matrix(owner: Array, robots: int) -> Any:
    if robots * len(owner) <= DENSE_UP_TO:
        return (np.arange(robots)[:, None] == owner).astype(float)
    from scipy.sparse import csr_matrix  # A lone robot never pays for importing scipy.

    entries = np.ones(len(owner)), (owner, np.arange(len(owner)))
    return csr_matrix(entries, shape=(robots, len(owner)))
