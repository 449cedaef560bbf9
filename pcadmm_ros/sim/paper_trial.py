"""One method on several instances of the paper's problem, run together as one fleet."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.baselines import Baseline
from pcadmm_ros.core.optimizer import Optimizer, PredictionCorrection
from pcadmm_ros.core.paper_problem import PaperCosts
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.optimization import Run, optimize, second_half

DIVERGED = 1e4  # The paper's optimum stays within 3.5.
LEAST = 1e-16  # Errors are held above this, so that their logarithms exist.


@dataclass(frozen=True)
class Trial:
    """`graphs[k]` goes with the costs of seed `settings.seed + k`."""

    settings: Settings
    graphs: Sequence[nx.Graph]
    steps: int
    baseline: type[Baseline] | None = None
    """None for ADMM."""
    step_size: float = 0.0

    def using(self, **values: Any) -> Trial:
        return replace(self, settings=self.settings.updated(values))

    @property
    def parameter(self) -> float | str:
        """What the search varies: ρ, or a baseline's step size."""
        return self.step_size if self.baseline else self.settings.rho

    def at(self, parameter: float) -> Trial:
        return replace(self, step_size=parameter) if self.baseline else self.using(rho=parameter)


@dataclass(frozen=True)
class Outcome:
    """Figures are geometric means over the instances; infinite where any of them diverged."""

    trial: Trial
    error: float = math.inf
    disagreement: float = math.inf
    packets: float = math.inf
    """That a robot sends to each neighbor in a step."""
    curves: Array | None = None
    """The error and the disagreement at each step, in two rows."""


class _DivergedError(ArithmeticError):
    pass


def run_trial(trial: Trial) -> Outcome:
    settings = trial.settings
    drawn = [
        PaperCosts.draw(replace(settings, seed=settings.seed + index))
        for index in range(len(trial.graphs))
    ]
    graph = nx.disjoint_union_all(trial.graphs)
    solver = _solver(trial, drawn)

    def watched(steps: range) -> Iterator[int]:
        for step in steps:
            yield step
            if not np.abs(solver.x).max() < DIVERGED:
                raise _DivergedError

    try:
        with np.errstate(over='raise', invalid='raise'):
            whole = optimize(solver, graph, trial.steps, watched)
    except ArithmeticError:
        return Outcome(trial)
    runs = [Run(whole.t, x, 0) for x in np.split(whole.x, len(drawn), axis=1)]
    errors = [run.error(costs.optima(run.t)) for run, costs in zip(runs, drawn, strict=True)]
    distances = [run.disagreement for run in runs]
    return Outcome(
        trial,
        float(geometric_mean([second_half(series) for series in errors])),
        float(geometric_mean([second_half(series) for series in distances])),
        whole.packets / max(2 * graph.number_of_edges() * trial.steps, 1),
        np.array([geometric_mean(errors), geometric_mean(distances)]),
    )


def geometric_mean(values: Sequence[Any]) -> Array:
    return np.exp(np.log(np.maximum(values, LEAST)).mean(axis=0))


def _solver(trial: Trial, drawn: Sequence[PaperCosts]) -> PredictionCorrection:
    costs = PaperCosts(
        np.concatenate([part.a for part in drawn]),
        np.concatenate([part.phase for part in drawn]),
        drawn[0].frequency,
        [name for part in drawn for name in part.names],
    )
    members, settings = range(len(costs.names)), trial.settings
    if trial.baseline is None:
        return Optimizer(members, costs, settings)
    # The paper gives every method the same number of iterations, whatever they send.
    rounds = trial.baseline.rounds_per_iteration
    settings = replace(
        settings,
        prediction_rounds=rounds * settings.prediction_rounds,
        correction_rounds=rounds * settings.correction_rounds,
    )
    return trial.baseline(members, costs, settings, trial.step_size)
