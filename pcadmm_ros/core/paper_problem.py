"""The costs of the paper's experiment."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.settings import Settings

AMPLITUDE = 2.5
FREQUENCIES = {'printed': math.pi / 80 - 1, 'slow': math.pi / 80}


class PaperCosts:
    """f_i(x; t) = ½ (x − 2.5 cos(frequency · t + phase_i))² + log(1 + exp(x − a_i)).

    The logistic function is written with tanh, which cannot overflow.
    """

    dimension = 1

    def __init__(self, a: Array, phase: Array, frequency: float, names: Sequence[str]) -> None:
        self.a = np.reshape(a, (-1, 1))
        self.phase = np.reshape(phase, (-1, 1))
        self.frequency = frequency
        self.names = names
        self._t = math.nan

    @classmethod
    def draw(cls, settings: Settings, members: Sequence[int] | None = None) -> PaperCosts:
        """Draw the fleet's costs from the seed and keep those of `members`."""
        count = len(settings.robots)
        random = np.random.default_rng([settings.seed, 1])
        a, phase = random.uniform(-10, 10, count), random.uniform(0, 2 * math.pi, count)
        rows = list(range(count) if members is None else members)
        word = settings.frequency
        frequency = FREQUENCIES[word] if isinstance(word, str) else word
        return cls(a[rows], phase[rows], frequency, [settings.robots[row] for row in rows])

    def gradient(self, x: Array, t: float) -> Array:
        if t != self._t:
            self._t = t
            self._offset = 0.5 - AMPLITUDE * np.cos(self.frequency * t + self.phase)
        return x + self._offset + 0.5 * np.tanh(0.5 * (x - self.a))

    def hessian(self, x: Array, t: float) -> Array:
        return 1.25 - 0.25 * np.tanh(0.5 * (x - self.a)) ** 2

    def gradient_rate(self, x: Array, t: float) -> Array:
        return AMPLITUDE * self.frequency * np.sin(self.frequency * t + self.phase)

    def optimum(self, t: float) -> float:
        """Return the minimizer of the sum of the costs."""
        x = np.zeros((1, 1))
        for _ in range(8):
            x -= self.gradient(x, t).sum() / self.hessian(x, t).sum()
        return float(x[0, 0])
