"""Dual prediction: carry z forward along its trend, as far as that trend has been holding."""

from __future__ import annotations

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.links import Links

MEMORY = 0.8  # Per step, of the running correlation.
CEILING = 0.99  # Below 1, or z would drift for ever along the cycles of the graph.


class Extrapolation:
    """Predicts the next change of x and of s = z − ρx as a share of their last change.

    A share of 1 is linear extrapolation, which diverges wherever the rounds of one step leave an
    oscillation. So each robot uses the correlation between its successive changes, which is near 1
    on a smooth path and falls under oscillation or loss.
    """

    def __init__(self, links: Links) -> None:
        self._links = links
        self._last: tuple[Array, Array] | None = None
        self._change: Array | None = None
        self._moments: Array = np.zeros((len(links.degree), 2))

    def next_change(self, x: Array, s: Array) -> tuple[Array, Array]:
        """Take this step's x and s; return how much to add to each."""
        old_x, old_s = self._last or (x, s)
        self._last = x, s
        change, before = s - old_s, self._change
        self._change = change
        if before is not None:
            products = np.stack([change * before, (change**2 + before**2) / 2], 1).sum(axis=2)
            self._moments = MEMORY * self._moments + self._links.total(products)
        correlation = self._moments[:, :1] / (self._moments[:, 1:] + 1e-300)
        share = np.clip(correlation, 0, CEILING)
        return share * (x - old_x), share[self._links.owner] * change
