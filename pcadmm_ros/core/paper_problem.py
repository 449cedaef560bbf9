"""The costs of the paper's experiment."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.settings import Settings

AMPLITUDE = 2.5
CURVATURE = (1.0, 1.25)  # The least and the most of any cost, μ and L.
PUBLISHED = {'rho': 1.06e4, 'epsilon': 1e-3, 'relaxation': 1, 'dual_prediction': False}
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
        self._x: Array | None = None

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
        return x + self._offset + self._bend(x)

    def hessian(self, x: Array, t: float) -> Array:
        return 1.25 - np.square(self._bend(x))

    def gradient_rate(self, x: Array, t: float) -> Array:
        return AMPLITUDE * self.frequency * np.sin(self.frequency * t + self.phase)

    def optimum(self, t: float) -> float:
        """Return the minimizer of the sum of the costs."""
        return float(self.optima(np.array([t]))[0])

    def optima(self, t: Array) -> Array:
        """Return the minimizer at each time, by Newton's method."""
        angle = self.frequency * t
        cosine, sine = np.cos(self.phase).mean(), np.sin(self.phase).mean()
        offset = 0.5 - AMPLITUDE * (cosine * np.cos(angle) - sine * np.sin(angle))
        x = -offset
        for _ in range(4):
            bend = 0.5 * np.tanh(0.5 * (x - self.a))
            x = x - (x + offset + bend.mean(axis=0)) / (1.25 - np.square(bend).mean(axis=0))
        return x

    def _bend(self, x: Array) -> Array:
        """Return logistic(x − a) − ½. Newton's method asks twice at each x, so it is kept."""
        if x is not self._x:
            self._x, self._last_bend = x, 0.5 * np.tanh(0.5 * (x - self.a))
        return self._last_bend
