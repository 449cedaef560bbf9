"""The robots' beliefs as the rounds hold them, carried from step to step."""

from __future__ import annotations

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.averaging import Averaging
from pcadmm_ros.tracking.belief import Belief, information_of, shifted
from pcadmm_ros.tracking.motion import ConstantVelocity

LEAST_SHARE = 0.1  # Of its prior information, that the rounds must leave a robot.
LONGEST_PREDICTION = 1e4  # s; any track has ended by then, and longer ones lose their precision.


class Fusion:
    """A robot's belief is its own cost plus the s of its links, which is what has flowed to it.

    The prediction moves the belief and each s. So what the rounds have not finished in one step,
    they finish in the next.
    """

    def __init__(self, averaging: Averaging, motion: ConstantVelocity, count: int) -> None:
        self.averaging = averaging
        self._motion = motion
        self._blank = Belief.blank(1, motion.state).cost()
        blank = self._blank.repeat(count, axis=0)
        self._begin(blank, blank, averaging.flow())

    def cost(self) -> Array:
        """Return each belief as the rounds have left it, or the robot's own where they cancel."""
        return self._settled()[0]

    def predict(self, seconds: float, carried: Array) -> None:
        """A link that is not `carried` restarts, and its ends keep what has flowed over it."""
        cost, flow = self._settled()
        prediction = self._motion.predict(cost, min(seconds, LONGEST_PREDICTION))
        if flow.size:
            flow = prediction.departures(flow * carried[:, None], self.averaging.links.owner)
        self._begin(prediction.cost, prediction.cost, flow)

    def correct(self, prior: Array, measured: Array, replaced: Array, moved: Array) -> None:
        """Add what was `measured`. Robots whose `prior` was `replaced` restart their links.

        All positions are `moved` by this much from where the last rounds had them.
        """
        flow = self._settled()[1] * ~replaced[self.averaging.links.owner, None]
        if flow.size and moved.any():
            flow = shifted(flow, np.tile(moved, (len(flow), 1)))
        self._begin(prior, prior + measured, flow)

    def forward(self, x: Array, s: Array, seconds: float) -> tuple[Array, Array]:
        """Move what neighbors sent earlier as they have moved it themselves since."""
        sound = np.linalg.eigvalsh(information_of(x))[:, :1] > 0
        prediction = self._motion.predict(np.where(sound, x, self._blank), seconds)
        return prediction.cost, prediction.departures(s * sound) if s.size else s

    def _begin(self, prior: Array, own: Array, flow: Array) -> None:
        self._prior, self._own = prior, own
        self.averaging.restart(prior, own, flow)

    def _settled(self) -> tuple[Array, Array]:
        cost, flow, links = self.averaging.mean(), self.averaging.flow(), self.averaging.links
        sound = np.linalg.eigvalsh(information_of(cost - LEAST_SHARE * self._prior))[:, :1] > 0
        if sound.all():
            return cost, flow
        return np.where(sound, cost, self._own), flow * sound[links.owner]
