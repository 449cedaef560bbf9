"""The paper's experiment: each method at its best by one common search, and the sweeps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pcadmm_ros.core.baselines import DualAscent, DualDecomposition, GradientMethod
from pcadmm_ros.core.paper_problem import PUBLISHED
from pcadmm_ros.settings import SPECS
from pcadmm_ros.sim.paper_trial import Outcome, Trial, run_trial
from pcadmm_ros.sim.parallel import Bar, run_all

DECADES = [10.0**power for power in range(-3, 5)]
REFINEMENTS = 5  # Each halves the spacing, in logarithm; the last is 7%.
EPSILONS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)
PERIODS = (0.025, 0.05, 0.1, 0.2, 0.4)
ROUNDS = (2, 4, 6, 10, 20)

LABELS = {
    'published': 'ADMM, published settings',
    'admm': 'ADMM, best rho',
    'correction_only': 'ADMM, correction only',
    'all_correction': 'ADMM, all rounds correcting',
    'dual_decomposition': 'Dual decomposition',
    'dual_ascent': 'Dual decomposition, one packet',
    'gradient': 'Gradient method',
    'defaults': 'Defaults',
    'given': 'Your settings',
}

Lines = dict[str, list[Outcome]]
"""For each method, its outcomes along a sweep."""


@dataclass(frozen=True)
class Experiment:
    methods: dict[str, Outcome]
    sweeps: dict[str, Lines]
    """By what varies: `epsilon`, `period`, `packets`."""


def run_experiment(given: Trial, bar: Bar, quick: bool) -> Experiment:
    """`quick` searches coarsely and takes only the ends of each sweep."""
    defaults = given.using(**{name: SPECS[name].default for name in PUBLISHED})
    published = given.using(**PUBLISHED)
    fixed = {'published': published, 'defaults': defaults}
    if given.settings not in (defaults.settings, published.settings):
        fixed['given'] = given
    found = search(_contenders(published), 1 if quick else REFINEMENTS, bar)
    plan = _sweeps({name: outcome.trial for name, outcome in found.items()} | fixed, quick)
    jobs = [*fixed.values()]
    jobs += [trial for lines in plan.values() for line in lines.values() for trial in line]
    outcomes = iter(run_all(run_trial, jobs, 'sweeps', bar))
    found |= {name: next(outcomes) for name in fixed}
    sweeps = {
        axis: {name: [next(outcomes) for _ in line] for name, line in lines.items()}
        for axis, lines in plan.items()
    }
    return Experiment({name: found[name] for name in LABELS if name in found}, sweeps)


def search(trials: Mapping[str, Trial], refinements: int, bar: Bar) -> dict[str, Outcome]:
    """Find each trial's best parameter: try every decade, then close in on the best."""
    best: dict[str, Outcome] = {}
    tries = [(name, value) for name in trials for value in DECADES]
    for level in range(1, refinements + 2):
        jobs = [trials[name].at(value) for name, value in tries]
        outcomes = run_all(run_trial, jobs, f'search {level} of {refinements + 1}', bar)
        for (name, _), outcome in zip(tries, outcomes, strict=True):
            if name not in best or outcome.error < best[name].error:
                best[name] = outcome
        factor = 10 ** (0.5**level)
        tries = [
            (name, float(f'{float(outcome.trial.parameter) * change:.3g}'))
            for name, outcome in best.items()
            for change in (1 / factor, factor)
        ]
    return best


def _contenders(published: Trial) -> dict[str, Trial]:
    settings = published.settings
    return {
        'admm': published,
        'correction_only': _split(published, 0, max(settings.correction_rounds, 1)),
        'all_correction': _split(published, 0, settings.rounds),
        'dual_decomposition': replace(published, baseline=DualDecomposition),
        'dual_ascent': replace(published, baseline=DualAscent),
        'gradient': replace(published, baseline=GradientMethod),
    }


def _sweeps(trials: Mapping[str, Trial], quick: bool) -> dict[str, dict[str, list[Trial]]]:
    """Each method keeps the parameter that the search found."""

    def some(values: Sequence[float]) -> Sequence[float]:
        return (values[0], values[-1]) if quick else values

    compared = ('admm', 'dual_decomposition', 'gradient', 'defaults')
    totals = [int(total) for total in some(ROUNDS)]
    return {
        'epsilon': {
            name: [trials[name].using(epsilon=epsilon) for epsilon in some(EPSILONS)]
            for name in ('published', 'admm', 'defaults')
        },
        'period': {
            name: [_sampled(trials[name], period) for period in some(PERIODS)] for name in compared
        },
        'packets': {
            **{name: [_split(trials[name], n // 2, n // 2) for n in totals] for name in compared},
            'all_correction': [_split(trials['all_correction'], 0, n) for n in totals],
        },
    }


def _split(trial: Trial, prediction: int, correction: int) -> Trial:
    return trial.using(prediction_rounds=prediction, correction_rounds=correction)


def _sampled(trial: Trial, period: float) -> Trial:
    """Cover the same time at another period, in no more than four times the steps."""
    steps = round(trial.steps * min(trial.settings.period / period, 4))
    return replace(trial.using(period=period), steps=max(steps, 2))
