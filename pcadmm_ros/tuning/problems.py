"""What `pcadmm tune` needs of each kind of problem: its constants, and the error of a run."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.central import central_optima
from pcadmm_ros.core.optimizer import Optimizer
from pcadmm_ros.core.paper_problem import AMPLITUDE, CURVATURE, PaperCosts
from pcadmm_ros.errors import InputError
from pcadmm_ros.files.config.problem import load_costs
from pcadmm_ros.files.config.topology import load_graph
from pcadmm_ros.network.graphs import posts
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.fleet import check_length
from pcadmm_ros.sim.optimization import optimize, second_half
from pcadmm_ros.sim.paper_trial import geometric_mean
from pcadmm_ros.sim.tracking import simulate_world

STEPS = 130  # Of each run, where no duration is set.


@dataclass(frozen=True)
class Problem:
    mu: float
    smoothness: float
    curvature: float
    """A typical one, about which the search for ρ is centered."""
    rate: float | None
    """C₀, where the costs have one."""
    source: str
    """Where the constants come from, in words."""
    measure: str
    """What the error is, in words."""
    error: Callable[[Settings], float]
    seeds: int


def describe(settings: Settings) -> Problem:
    if settings.tracking:
        source = (
            "In tracking, the rounds average the coefficients of the robots' costs. That is ADMM "
            'with unit curvature, so mu = L = 1 whatever the sensors. lambda bounds the rounds of '
            'one step. Noisy measurements have no C0, so no bound on '
            'the error follows, whatever eta1 is.'
        )
        return Problem(1, 1, 1, None, source, 'RMSE in the simulated world, m', _tracking_error, 2)
    if settings.problem == 'paper':
        rate = AMPLITUDE * abs(PaperCosts.draw(settings).frequency)
        source = "mu, L and C0 of the paper's costs are exact."
        return Problem(*CURVATURE, 1, rate, source, '|x - x*| / N', _paper_error, 4)
    return _sampled(settings)


def mean_error(error: Callable[[Settings], float], seeds: range, settings: Settings) -> float:
    return float(geometric_mean([error(replace(settings, seed=seed)) for seed in seeds]))


def times_of(settings: Settings) -> Array:
    steps = max(round(settings.duration / settings.period), 2) if settings.duration else STEPS
    check_length(range(steps), len(settings.robots), 'shorten the duration')
    return np.arange(steps + 1) * settings.period


def _sampled(settings: Settings) -> Problem:
    """Measure a user's costs along their optimum."""
    costs, times = load_costs(settings), times_of(settings)
    optima = central_optima(costs, times)
    curvatures, rate = [], 0.0
    for t, optimum in zip(times.tolist(), optima, strict=True):
        x = np.tile(optimum, (len(settings.robots), 1))
        hessian = costs.hessian(x, t)
        curvatures.append(hessian if hessian.ndim == 2 else np.linalg.eigvalsh(hessian))
        rate = max(rate, float(np.linalg.norm(costs.gradient_rate(x, t), axis=1).max()))
    least, most = float(np.min(curvatures)), float(np.max(curvatures))
    source = (
        f'mu, L and C0 are the extremes of your costs along their optimum over {times[-1]:g} s, '
        'with no live data. The theory needs them to hold for every x and t, so its figures are '
        'estimates that err on the hopeful side.'
    )
    mu = least if least > 1e-9 * most else 0.0
    error = partial(_distance, optima)
    return Problem(mu, most, float(np.mean(curvatures)), rate, source, '|x - x*| / N', error, 1)


def _tracking_error(settings: Settings) -> float:
    result = simulate_world(settings, load_graph(settings), len(times_of(settings)) - 1)
    if not len(result.recording.rows) > len(settings.robots):
        raise InputError('no robot senses the target; check sensor and sensor_range')
    return result.figures()['rmse'] or math.inf


def _paper_error(settings: Settings) -> float:
    return _distance(PaperCosts.draw(settings).optima(times_of(settings)), settings)


def _distance(optima: Array, settings: Settings) -> float:
    solver = Optimizer(range(len(settings.robots)), load_costs(settings), settings)
    result = optimize(solver, load_graph(settings), len(optima) - 1, positions=posts(settings))
    return second_half(result.error(optima))
