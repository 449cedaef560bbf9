"""How much a robot knows of the targets that its neighbors could not have predicted."""

from __future__ import annotations

import numpy as np

from pcadmm_ros.core.arrays import Array, apply
from pcadmm_ros.tracking.bank import LONGEST_PREDICTION, Bank


class News:
    """Keeps the belief that each cell had when its robot last sent, and predicts it as they do."""

    def __init__(self, bank: Bank) -> None:
        self._bank, state = bank, bank.state
        self._mean = bank.per_track(np.zeros(state.size))
        self._covariance = bank.per_track(state.blank_covariance)
        self._t: float | None = None

    def amount(self, t: float) -> Array:
        """Return, for each robot, the Kullback-Leibler divergence of its belief from that, in nats.

        The bank is at time t. Of several tracks, the one with the most counts.
        """
        bank = self._bank
        self._predict(t)
        belief, weights = bank.belief(), np.linalg.inv(self._covariance.values)
        apart = belief.mean - self._mean.values
        apart[:, bank.state.position] += bank.origin()
        ratio = weights @ belief.covariance
        shape = ratio.trace(0, 1, 2) - bank.state.size - np.linalg.slogdet(ratio)[1]
        nats = ((apart * apply(weights, apart)).sum(axis=1) + shape) / 2 * belief.located
        return nats.reshape(bank.count, len(bank.ids)).max(axis=1, initial=0)

    def told(self, rows: Array, t: float) -> None:
        """Note that the robots of these rows have sent what they hold."""
        bank = self._bank
        self._predict(t)
        cells = bank.cells(rows)
        belief = bank.belief()[cells]
        belief.position[:] += bank.origin(cells)
        self._mean.values[cells], self._covariance.values[cells] = belief.mean, belief.covariance

    def _predict(self, t: float) -> None:
        bank, mean = self._bank, self._mean.values
        if self._t is not None and t > self._t and len(mean):
            origin, at = bank.origin(), bank.state.position
            mean[:, at] -= origin
            step = bank.motion.transition(min(t - self._t, LONGEST_PREDICTION), mean, origin)
            mean[:] = (step.forward @ mean[..., None])[..., 0]
            mean += 0 if step.offset is None else step.offset
            mean[:, at] += origin
            moved = step.forward @ self._covariance.values @ step.forward.swapaxes(-1, -2)
            self._covariance.values = moved + step.noise(bank.process_noise)
        self._t = t
