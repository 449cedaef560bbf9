"""The penalty ρ of each link: a given number, or one that follows the costs' curvature."""

from __future__ import annotations

import numpy as np

from pcadmm_ros.core.arrays import Array, add, pack, scale, size, unpack
from pcadmm_ros.core.links import Links

FLOOR = 1e-12  # Keeps ρ positive between two robots whose costs are both flat.


class FixedPenalty:
    def __init__(self, links: Links, rho: float) -> None:
        self.notes: Array = np.zeros((len(links.degree), 0))
        self._rho = rho
        self._links = links

    def connect(self, links: Links) -> None:
        self._links = links

    def rho(self) -> Array:
        return np.full((len(self._links), 1), self._rho)


class CurvaturePenalty:
    """ρ_ij = (h_i + h_j) / (d_i d_j)^¼, which both ends compute alike from exchanged values.

    h_i is the robot's Hessian averaged with its neighbors' h of the step before, so a robot
    whose own cost is flat still passes on what it hears.
    """

    def __init__(self, links: Links, dimension: int) -> None:
        self._dimension = dimension
        self._links = links
        self.notes: Array = np.zeros((len(links.degree), dimension * (dimension + 1) // 2))
        self._theirs: Array = np.full((len(links), self.notes.shape[1]), np.nan)

    def connect(self, links: Links) -> None:
        unknown = np.full((len(links), self.notes.shape[1]), np.nan)
        self._theirs = links.carry(self._links, self._theirs, unknown)
        self._links = links

    def measure(self, hessian: Array) -> Array:
        """Take each robot's Hessian; return its h, for the neighbors."""
        own = hessian if hessian.ndim == 2 else pack(hessian)
        around = self._links.total(self._far_end(own))
        self.notes = (own + around) / (1 + self._links.degree[:, None])
        return self.notes

    def hear(self, notes: Array, heard: Array | None) -> None:
        self._theirs = notes if heard is None else np.where(heard[:, None], notes, self._theirs)

    def rho(self) -> Array:
        links = self._links
        both = self.notes[links.owner] + self._far_end(self.notes)
        if self._dimension > 1:
            both = unpack(both, self._dimension)
        both = add(both, 1e-9 * size(both) + FLOOR)
        return scale((links.degree[links.owner] * links.peer_degree)[:, None] ** -0.25, both)

    def _far_end(self, own: Array) -> Array:
        """Until a neighbor is heard, it is taken to be like this robot."""
        return np.where(np.isnan(self._theirs), own[self._links.owner], self._theirs)
