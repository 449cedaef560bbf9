"""The pictures of `pcadmm paper`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from pcadmm_ros.files.results.output import write_whole
from pcadmm_ros.sim.experiment import LABELS, Experiment
from pcadmm_ros.sim.paper_trial import Outcome

ERROR = r'Error, $\|x - x^*\| \,/\, N$'
STYLES = {
    'published': ('#777777', ':'),
    'admm': ('#0072b2', '-'),
    'all_correction': ('#56b4e9', '--'),
    'dual_decomposition': ('#e69f00', '-'),
    'dual_ascent': ('#d55e00', '--'),
    'gradient': ('#cc79a7', '-'),
    'defaults': ('#009e73', '-'),
    'given': ('#000000', '-.'),
}
AXES = {
    'epsilon': r'Regularization $\epsilon$',
    'period': r'Period $T_s$ (s)',
    'packets': 'Packets to each neighbor in a step',
}


def write_figures(out: Path, experiment: Experiment) -> list[Path]:
    figures = {out / 'report.png': _trajectories, out / 'sweeps.png': _sweeps}
    for path, draw in figures.items():
        with write_whole(path) as draft:
            draw(experiment).savefig(draft, dpi=100)
    return list(figures)


def position(axis: str, outcome: Outcome) -> float:
    """Return where an outcome stands along a sweep."""
    return outcome.packets if axis == 'packets' else getattr(outcome.trial.settings, axis)


def _trajectories(experiment: Experiment) -> Any:
    figure, panels = _figure(2)
    for name, outcome in experiment.methods.items():
        if name in STYLES and outcome.curves is not None:
            t = np.arange(outcome.curves.shape[1]) * outcome.trial.settings.period
            for panel, curve in zip(panels, outcome.curves, strict=True):
                panel.semilogy(t[1:], curve[1:], **_style(name))
    panels[0].set(xlabel='Time (s)', title=ERROR)
    panels[1].set(xlabel='Time (s)', title=r'Distance from consensus, $\|x - \bar x\|$')
    return _with_legend(figure)


def _sweeps(experiment: Experiment) -> Any:
    figure, panels = _figure(len(experiment.sweeps), sharey=True)
    for panel, (axis, lines) in zip(panels, experiment.sweeps.items(), strict=True):
        for name, line in lines.items():
            held = [outcome for outcome in line if outcome.curves is not None]
            places = [position(axis, outcome) for outcome in held]
            panel.loglog(places, [outcome.error for outcome in held], marker='.', **_style(name))
        if axis != 'epsilon':
            ticks = [position(axis, one) for one in lines['defaults'] if one.curves is not None]
            panel.set_xticks(ticks, [f'{tick:g}' for tick in ticks])
            panel.set_xticks([], minor=True)
        panel.set_xlabel(AXES[axis])
    panels[0].set_ylabel(ERROR)
    return _with_legend(figure)


def _figure(count: int, sharey: bool = False) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.4))
    panels = figure.subplots(1, count, sharey=sharey)
    for panel in panels:
        panel.grid(alpha=0.3)
    return figure, panels


def _style(name: str) -> dict[str, str]:
    color, line = STYLES[name]
    return {'color': color, 'linestyle': line, 'label': LABELS[name]}


def _with_legend(figure: Any) -> Any:
    lines = {line.get_label(): line for panel in figure.axes for line in panel.lines}
    figure.legend(lines.values(), lines, loc='lower center', ncol=4, frameon=False)
    figure.tight_layout(rect=(0, 0.11, 1, 1))
    return figure
