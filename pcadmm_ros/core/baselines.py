"""The two methods that the paper compares with. W holds the Metropolis-Hastings weights."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.cost import Costs
from pcadmm_ros.core.links import Links
from pcadmm_ros.core.optimizer import PredictionCorrection
from pcadmm_ros.settings import Settings


class Baseline(PredictionCorrection):
    """A method whose packet is one vector, the same for all neighbors."""

    rounds_per_iteration = 1

    def __init__(
        self, members: Sequence[int], costs: Costs, settings: Settings, step_size: float
    ) -> None:
        super().__init__(members, costs, settings)
        self.s_width = 0
        self.step_size = step_size
        self.connect(self.links)

    def connect(self, links: Links) -> None:
        super().connect(links)
        self._weights = links.metropolis()
        self._nothing: Array = np.zeros((len(links), 0))

    def _excess(self, own: Array, theirs: Array, heard: Array | None) -> Array:
        """Return (I − W) own, over the links that were heard."""
        weights = self._weights if heard is None else self._weights * heard[:, None]
        return self.links.total(weights * (own.take(self.links.owner, axis=0) - theirs))


class GradientMethod(Baseline):
    """x ← W x − α∇f(x): gradient descent on f(x) + ⟨x, (I − W) x⟩ / 2α."""

    def send(self) -> tuple[Array, Array]:
        return self.x, self._nothing

    def receive(self, x: Array, s: Array, heard: Array | None) -> None:
        descent = self.step_size * self.local.gradient(self.x)
        self.x = self.x - self._excess(self.x, x, heard) - descent

    def answer(self) -> Array:
        return self.x


class DualAscent(Baseline):
    """x = argmin f(x) − ⟨u, x⟩, then u ← u − α (I − W) x.

    This is dual decomposition under the constraint √(I − W) x = 0. It is not in the paper, and
    needs half the packets of the form that is.
    """

    def __init__(
        self, members: Sequence[int], costs: Costs, settings: Settings, step_size: float
    ) -> None:
        super().__init__(members, costs, settings, step_size)
        self._price = np.zeros_like(self.x)
        self._no_stiffness: Array = np.zeros((len(members), 1))

    def send(self) -> tuple[Array, Array]:
        return self.answer(), self._nothing

    def receive(self, x: Array, s: Array, heard: Array | None) -> None:
        self._price = self._price - self.step_size * self._excess(self.x, x, heard)

    def answer(self) -> Array:
        self.x = self.local.minimize(self.x, self._no_stiffness, self._price)
        return self.x


class DualDecomposition(DualAscent):
    """x = argmin f(x) − ⟨(I − W) w, x⟩, then w ← w − α (I − W) x, as in the paper.

    Each product with I − W is an exchange, so an iteration takes two rounds: x, then w.
    """

    rounds_per_iteration = 2

    def __init__(
        self, members: Sequence[int], costs: Costs, settings: Settings, step_size: float
    ) -> None:
        super().__init__(members, costs, settings, step_size)
        self._dual = np.zeros_like(self.x)
        self._dual_is_next = False

    def send(self) -> tuple[Array, Array]:
        return (self._dual, self._nothing) if self._dual_is_next else super().send()

    def receive(self, x: Array, s: Array, heard: Array | None) -> None:
        if self._dual_is_next:
            self._price = self._excess(self._dual, x, heard)
        else:
            self._dual = self._dual - self.step_size * self._excess(self.x, x, heard)
        self._dual_is_next = not self._dual_is_next
