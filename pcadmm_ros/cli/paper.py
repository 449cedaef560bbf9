"""`pcadmm paper`: the paper's experiment, figures and table."""

from __future__ import annotations

import argparse
import math
from dataclasses import replace

from pcadmm_ros.cli.call import Call, Summary, table
from pcadmm_ros.errors import InputError
from pcadmm_ros.files.config.topology import load_graph
from pcadmm_ros.files.results.output import write_summary
from pcadmm_ros.files.results.paper_figures import position, write_figures
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.experiment import LABELS, Experiment, Lines, run_experiment
from pcadmm_ros.sim.fleet import STEADY_LOSS
from pcadmm_ros.sim.paper_trial import Outcome, Trial

DURATION = 26.0  # s; the half that is scored spans two periods of the printed frequency.
SEEDS = 10
MAX_SEEDS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        '--seeds', type=int, metavar='N', help=f'instances to draw (default {SEEDS}; 2 if quick)'
    )
    parser.add_argument(
        '--quick', action='store_true', help='a short run, a coarse search and sparse sweeps'
    )


def run(call: Call) -> Summary:
    trial = _trial(call)
    experiment = run_experiment(trial, call.progress, call.options.quick)
    summary = _summary(trial, experiment)
    _show(call, summary, experiment)
    if call.out is None:
        call.say('\nFor the figures, run again with --out DIR.')
    else:
        write_summary(call.out, summary)
        call.say('\nFigures: ' + ', '.join(map(str, write_figures(call.out, experiment))))
    return summary


def _trial(call: Call) -> Trial:
    settings, quick, seeds = call.settings, call.options.quick, call.options.seeds
    seeds = (2 if quick else SEEDS) if seeds is None else seeds
    if not 1 <= seeds <= MAX_SEEDS:
        raise InputError(f'--seeds must be from 1 to {MAX_SEEDS}, not {seeds}')
    _check(settings)
    settings = settings.updated({'problem': 'paper'})
    instances = [replace(settings, seed=settings.seed + index) for index in range(seeds)]
    duration = settings.duration or (DURATION / 4 if quick else DURATION)
    steps = max(round(duration / settings.period), 2)
    return Trial(settings, [load_graph(each) for each in instances], steps)


def _check(settings: Settings) -> None:
    if 'problem' in settings.given and settings.problem != 'paper':
        raise InputError(
            f"paper runs the paper's costs, not problem {settings.problem}; "
            'leave problem out, or use `pcadmm tune`'
        )
    if len(settings.robots) < 2:
        raise InputError('paper compares ways to reach consensus; set robots to 2 or more')
    if not settings.lock_step or settings.loss > STEADY_LOSS:
        raise InputError(
            f'paper runs in lock step, with no delay, shared channel, radio topology or loss above '
            f'{STEADY_LOSS}; leave those out, or use `pcadmm simulate problem:=paper`'
        )


def _summary(trial: Trial, experiment: Experiment) -> Summary:
    methods = experiment.methods
    return {
        'robots': len(trial.settings.robots),
        'seeds': len(trial.graphs),
        'steps': trial.steps,
        'period': trial.settings.period,
        'error': _finite(methods.get('given', methods['defaults']).error),
        'defaults_ratio': _finite(methods['defaults'].error / methods['admm'].error),
        'methods': {name: _figures(outcome) for name, outcome in methods.items()},
        'sweeps': {
            axis: {name: [_figures(outcome) for outcome in line] for name, line in lines.items()}
            for axis, lines in experiment.sweeps.items()
        },
    }


def _figures(outcome: Outcome) -> Summary:
    """None stands for a run that diverged."""
    trial = outcome.trial
    own = ('step_size',) if trial.baseline else ('rho', 'epsilon')
    shared = ('period', 'prediction_rounds', 'correction_rounds')
    return {
        **{name: getattr(trial if trial.baseline else trial.settings, name) for name in own},
        **{name: getattr(trial.settings, name) for name in shared},
        **{name: _finite(getattr(outcome, name)) for name in ('packets', 'error', 'disagreement')},
    }


def _show(call: Call, summary: Summary, experiment: Experiment) -> None:
    call.say(
        f'{summary["robots"]} robots, {summary["steps"]} steps of {summary["period"]:g} s. '
        f'Means over the second half, geometric over {summary["seeds"]} seeds.\n'
    )
    best = experiment.methods['admm'].error
    heading = ('Method', 'Parameter', 'N_P + N_C', 'Packets', 'Error', 'Ratio', 'Disagreement')
    rows = [_row(name, outcome, best) for name, outcome in experiment.methods.items()]
    call.say(table([heading, *rows]))
    call.say(
        '\nPackets: to each neighbor in a step. Ratio: of the error to that of ADMM, best rho.'
    )
    for axis, lines in experiment.sweeps.items():
        call.say('\n' + table(_sweep_rows(axis, lines)))


def _row(name: str, outcome: Outcome, best: float) -> list[str]:
    trial, settings = outcome.trial, outcome.trial.settings
    value = trial.parameter if isinstance(trial.parameter, str) else f'{trial.parameter:g}'
    return [
        LABELS[name],
        f'{"step" if trial.baseline else "rho"} {value}',
        f'{settings.prediction_rounds} + {settings.correction_rounds}',
        _text(outcome.packets, 'g'),
        _text(outcome.error),
        _text(outcome.error / best, '.3g'),
        _text(outcome.disagreement),
    ]


def _sweep_rows(axis: str, lines: Lines) -> list[list[str]]:
    if axis == 'packets':
        heading = ['Error by N_P + N_C', *(str(o.trial.settings.rounds) for o in lines['defaults'])]
    else:
        heading = [f'Error by {axis}', *(f'{position(axis, o):g}' for o in lines['defaults'])]
    rows = [[LABELS[name], *(_text(o.error) for o in line)] for name, line in lines.items()]
    return [heading, *rows]


def _text(value: float, style: str = '.1e') -> str:
    return format(value, style) if math.isfinite(value) else 'diverged'


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
