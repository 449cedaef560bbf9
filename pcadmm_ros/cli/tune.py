"""`pcadmm tune`: the paper's bounds for a config, and a search for better settings."""

from __future__ import annotations

import argparse
import math
import textwrap
from functools import partial

from pcadmm_ros.cli.call import Call, Summary, table
from pcadmm_ros.errors import RunError
from pcadmm_ros.files.results.output import write_summary
from pcadmm_ros.files.results.tune_report import write_report
from pcadmm_ros.sim.parallel import run_all
from pcadmm_ros.tuning.bounds import MEANINGS, theory_of, verdict
from pcadmm_ros.tuning.problems import Problem, describe, mean_error
from pcadmm_ros.tuning.search import WORTHWHILE, tune

TUNED = (
    'rho',
    'epsilon',
    'relaxation',
    'dual_prediction',
    'prediction_rounds',
    'correction_rounds',
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('--no-search', action='store_true', help='report only the theory')


def run(call: Call) -> Summary:
    settings = call.settings
    problem = describe(settings)
    theory = theory_of(settings, problem)
    known = [name for name in MEANINGS if theory.get(name) is not None]
    call.say(table([name, f'{theory[name]:.7g}', MEANINGS[name]] for name in known))
    for paragraph in (problem.source, *verdict(settings, theory)):
        call.say('\n' + textwrap.fill(paragraph, 100))
    summary: Summary = {'problem': settings.problem, 'theory': theory}
    if not call.options.no_search:
        summary['search'] = _search(call, problem)
    if call.out is not None:
        write_summary(call.out, summary)
        write_report(call.out, settings, summary)
    return summary


def _search(call: Call, problem: Problem) -> Summary:
    """Search on some seeds and judge on others, so that chance is not taken for a gain."""
    start, count = call.settings, problem.seeds
    score = partial(mean_error, problem.error, range(start.seed, start.seed + count))
    tuned = tune(score, start, score(start), problem.curvature, call.progress)
    fresh = partial(mean_error, problem.error, range(start.seed + count, start.seed + 2 * count))
    before, after = run_all(fresh, [start, tuned.settings], 'check', call.progress)
    if not math.isfinite(min(before, after)):
        raise RunError('no settings gave an estimate; lengthen the duration or check the sensors')
    best, after = (tuned.settings, after) if after < WORTHWHILE * before else (start, before)
    values = {name: getattr(best, name) for name in TUNED}
    changed = [name for name in TUNED if values[name] != getattr(start, name)]
    arguments = ' '.join(f'{name}:={str(values[name]).lower()}' for name in changed)
    call.say(f'\nTried {tuned.tried} settings, each with {start.rounds} rounds a step.')
    call.say(f'Error on seeds that the search did not use ({problem.measure}):')
    if changed:
        call.say(f'{before:.3g} as configured, {after:.3g} with\n\n    {arguments}')
    else:
        call.say(f'{before:.3g} as configured. Nothing was clearly better: keep your settings.')
    return {
        'tried': tuned.tried,
        'measure': problem.measure,
        'error': before if math.isfinite(before) else None,
        'best_error': after,
        'settings': values,
        'arguments': arguments,
    }
