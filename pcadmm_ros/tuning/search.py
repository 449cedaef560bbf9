"""A search by simulation for the solver's settings, one setting at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pcadmm_ros.errors import RunError
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.parallel import Bar, run_all

WORTHWHILE = 0.98  # A change must cut the error to this share, or it is likely chance.

Score = Callable[[Settings], float]
"""Returns the error of a run."""
Change = dict[str, Any]


@dataclass(frozen=True)
class Tuned:
    settings: Settings
    error: float
    tried: int


def tune(score: Score, start: Settings, error: float, curvature: float, bar: Bar) -> Tuned:
    """Improve on `start`, which scores `error`, with no more rounds in a step than it has."""
    stages: dict[str, Callable[[Settings], Iterator[Change]]] = {
        'automatic settings': _automatic,
        'rho': partial(_penalties, curvature),
        'rounds': _splits,
        'relaxation': _relaxations,
        'rho, finely': _nearby_penalties,
    }
    best, seen = start, [start]
    for label, changes in stages.items():
        candidates = [best.updated(change) for change in changes(best)]
        candidates = [candidate for candidate in candidates if candidate not in seen]
        seen += candidates
        errors = run_all(partial(_score_or_fail, score), candidates, label, bar)
        if errors and min(errors) < WORTHWHILE * error:
            best, error = candidates[errors.index(min(errors))], min(errors)
    return Tuned(best, error, len(seen))


def _score_or_fail(score: Score, settings: Settings) -> float:
    try:
        with np.errstate(all='ignore'):
            error = score(settings)
    except (RunError, np.linalg.LinAlgError):
        return math.inf
    return error if math.isfinite(error) else math.inf


def _automatic(settings: Settings) -> Iterator[Change]:
    for predicted in (settings.dual_prediction,) if settings.tracking else (True, False):
        yield {'rho': 'auto', 'epsilon': 'auto', 'dual_prediction': predicted}


def _penalties(curvature: float, settings: Settings) -> Iterator[Change]:
    for power in range(-3, 4):
        yield _penalty(curvature * 10 ** (power / 3))


def _nearby_penalties(settings: Settings) -> Iterator[Change]:
    if not isinstance(settings.rho, str):
        for power in (-2, -1, 1, 2):
            yield _penalty(settings.rho * 10 ** (power / 9))


def _penalty(rho: float) -> Change:
    return {'rho': float(f'{min(max(rho, 1e-12), 1e12):.2g}')}


def _splits(settings: Settings) -> Iterator[Change]:
    total = settings.rounds
    for prediction in sorted({total * quarters // 4 for quarters in range(4)}):
        yield {'prediction_rounds': prediction, 'correction_rounds': total - prediction}


def _relaxations(settings: Settings) -> Iterator[Change]:
    for relaxation in (0.7, 0.8, 0.9, 1.0):
        yield {'relaxation': relaxation}
