"""report.png of a run of general costs."""

from __future__ import annotations

from pathlib import Path

import networkx as nx
import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.files.results import drawing
from pcadmm_ros.files.results.drawing import BLACK, BLUE, GREEN, ORANGE, RED, Axes, counted
from pcadmm_ros.sim.optimization import Run

COLORS = (BLUE, ORANGE, GREEN, RED)
MAX_ROBOTS = 25  # That get a curve.


def draw_report(
    path: Path, run: Run, optimum: Array | None, graph: nx.Graph, robots: list[str]
) -> None:
    with drawing.figure(12, 7.5, 110, constrained_layout=True) as figure:
        upper, lower = figure.add_gridspec(2, 1, height_ratios=[1.4, 1])
        solutions, network = upper.subgridspec(1, 2, width_ratios=[1.9, 1]).subplots()
        error, disagreement = lower.subgridspec(1, 2).subplots()
        _solutions(solutions, run, optimum)
        drawing.draw_network(network, drawing.links_of(graph), drawing.layout(graph), robots)
        network.set_title(f'Network: {counted(graph.number_of_edges(), "link")}')
        error.set(title='Error', ylabel='‖x − x*‖ / N')
        curves = [] if optimum is None or not len(run.t) else [(run.error(optimum), BLUE, '')]
        drawing.draw_sizes(error, run.t, curves, 'None' if curves else 'The optimum is not known')
        disagreement.set(title='Disagreement', ylabel='‖x − mean of x‖')
        drawing.draw_sizes(disagreement, run.t, [(run.disagreement, BLUE, '')], 'None')
        figure.suptitle(
            f'{counted(len(robots), "robot")}, x of dimension {run.x.shape[2]}', size=12
        )
        figure.savefig(path, format='png')


def _solutions(axes: Axes, run: Run, optimum: Array | None) -> None:
    _, count, dimension = run.x.shape
    cut = f', first {len(COLORS)} components' * (dimension > len(COLORS))
    who = f'of {MAX_ROBOTS} of the robots' if count > MAX_ROBOTS else 'of each robot'
    axes.set(title=f'Solution {who}{cut}', ylabel='x')
    if not len(run.t):
        drawing.note(axes, 'The run has no steps')
        return
    steps = drawing.spread_over(len(run.t), 4 * drawing.MAX_POINTS)
    t = drawing.time_axis(axes, run.t)[steps]
    x = run.x[np.ix_(steps, drawing.spread_over(count, MAX_ROBOTS))]
    marker = '.' if len(t) == 1 else ''
    for part, color in zip(range(dimension), COLORS, strict=False):
        lines = axes.plot(t, x[..., part], color=color, linewidth=1, marker=marker)
        lines[0].set_label(f'x{part}')
    if optimum is not None:
        best = np.reshape(optimum, (len(run.t), -1))[steps, : len(COLORS)]
        axes.plot(t, best, '--', color=BLACK, linewidth=0.9, marker=marker)[0].set_label('optimum')
    drawing.legend_above(axes, 5)
