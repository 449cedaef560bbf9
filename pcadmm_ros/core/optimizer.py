"""Prediction-correction ADMM on general costs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcadmm_ros.core.admm import Admm
from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.cost import Costs
from pcadmm_ros.core.extrapolation import Extrapolation
from pcadmm_ros.core.links import Links
from pcadmm_ros.core.local import Local, Sample, Taylor
from pcadmm_ros.core.penalty import CurvaturePenalty, FixedPenalty
from pcadmm_ros.core.solver import Solver
from pcadmm_ros.settings import Settings


class PredictionCorrection(Solver[Array]):
    """What ADMM and the paper's baselines share: x, and the cost that the rounds work on."""

    def __init__(self, members: Sequence[int], costs: Costs, settings: Settings) -> None:
        super().__init__(members)
        self.costs = costs
        self.settings = settings
        self.x_width = self.s_width = costs.dimension
        self.x: Array = np.zeros((len(members), costs.dimension))
        self.notes = np.zeros((len(members), 0))
        self.t = 0.0
        self.local: Local = Sample(costs, self.t)

    def observe(self, t: float) -> None:
        self.t = t
        self.local = Sample(self.costs, t)

    def predict(self) -> None:
        if self.settings.prediction_rounds:
            self.local = Taylor(self.costs, self.x, self.t, self.settings.period)

    def disagreement(self, x: Array) -> Array:
        return np.linalg.norm(x - self.x[self.links.owner], axis=1)


class Optimizer(PredictionCorrection):
    """The paper's Algorithm 1, with a penalty from curvature and dual prediction on request."""

    def __init__(self, members: Sequence[int], costs: Costs, settings: Settings) -> None:
        super().__init__(members, costs, settings)
        self._penalty: CurvaturePenalty | FixedPenalty
        if isinstance(settings.rho, str):
            self._penalty = CurvaturePenalty(self.links, costs.dimension)
        else:
            self._penalty = FixedPenalty(self.links, settings.rho)
        self.notes = self._penalty.notes
        self.admm = Admm(
            self.links, self._penalty.rho(), self.x, settings.epsilon, settings.relaxation
        )
        self._trend = Extrapolation(self.links)

    def connect(self, links: Links) -> None:
        super().connect(links)
        self._penalty.connect(links)
        self._trend = Extrapolation(links)
        self._retune()

    def observe(self, t: float) -> None:
        if abs(t - self.t - self.settings.period) > self.settings.period / 2:
            self._trend = Extrapolation(self.links)
        super().observe(t)
        if isinstance(self._penalty, CurvaturePenalty):
            self.notes = self._penalty.measure(self.costs.hessian(self.x, t))
            self._retune()

    def hear(self, notes: Array, heard: Array | None, age: Array) -> None:
        if isinstance(self._penalty, CurvaturePenalty):
            self._penalty.hear(notes, heard)
            self._retune()

    def send(self) -> tuple[Array, Array]:
        self._solve()
        return self.x, self.admm.send(self.x)

    def receive(self, x: Array, s: Array, heard: Array | None) -> None:
        self.admm.receive(x, s, heard)

    def answer(self) -> Array:
        self._solve()
        return self.x

    def predict(self) -> None:
        super().predict()
        if self.settings.dual_prediction:
            x_change, s_change = self._trend.next_change(self.x, self.admm.send(self.x))
            self.admm.z = self.admm.z + self.admm.at_rest(x_change) + s_change

    def _solve(self) -> None:
        self.x = self.local.minimize(self.x, self.admm.stiffness, self.admm.pull())

    def _retune(self) -> None:
        self.admm.reconnect(self.links, self._penalty.rho(), self.x)
