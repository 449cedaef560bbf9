"""What report.png of a tracking run shows for one target and for several alike."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection

from pcadmm_ros.files.results import drawing
from pcadmm_ros.files.results.drawing import BLACK, PALE, Axes, counted
from pcadmm_ros.files.results.palette import ROBOT
from pcadmm_ros.files.results.plot_data import Backdrop
from pcadmm_ros.sim.tracking import TrackingRun

MAX_SUSPECTS = 3


@contextmanager
def report_page(
    path: Path, data: Backdrop, panels: int
) -> Iterator[tuple[Axes, Axes, Sequence[Axes]]]:
    """Yield the axes for the paths, for a detail and of the bottom row, and then save the page."""
    with drawing.figure(12, 9, 110, constrained_layout=True) as figure:
        upper, lower = figure.add_gridspec(2, 1, height_ratios=[2.5, 1])
        grid = upper.subgridspec(2, 2, width_ratios=[1.9, 1])
        paths, detail = figure.add_subplot(grid[:, 0]), figure.add_subplot(grid[0, 1])
        _network(figure.add_subplot(grid[1, 1]), data)
        yield paths, detail, lower.subgridspec(1, panels).subplots(squeeze=False)[0]
        figure.suptitle(_headline(data.run), fontsize=12)
        figure.savefig(path, format='png')


def surroundings(axes: Axes, data: Backdrop) -> None:
    axes.add_collection(
        LineCollection(list(data.walls()), colors=BLACK, linewidths=3, capstyle='round')
    )
    count = len(data.run.settings.robots)
    if count <= 400:
        paths = data.robots(drawing.spread_over(len(data.run.tracks.t), 100_000 // count))
        # A recording may hold a robot's pose only now and then; a jump is no path.
        jumps = 0.05 * np.ptp(data.box, axis=0).max() < np.hypot(*np.diff(paths, axis=0).T).T
        paths[1:][jumps] = np.nan
        axes.plot(paths[..., 0], paths[..., 1], color=PALE, linewidth=0.7, zorder=1)
    if landmarks := data.run.settings.landmarks:
        places = np.array([place[:2] for place in landmarks.values()]) - data.origin
        axes.scatter(*places.T, 20, BLACK, marker='^', linewidths=0, label='landmarks')
    area = drawing.marker_area(count)
    axes.scatter(*data.robots(-1).T, area, ROBOT, marker='s', linewidths=0, label='robots')


def _headline(run: TrackingRun) -> str:
    settings, figures = run.settings, run.figures()
    rounds = f'{settings.prediction_rounds} + {settings.correction_rounds} rounds'
    text = f'{counted(len(settings.robots), "robot")}, {rounds} every {settings.period:g} s'
    if figures.get('rmse') is not None:
        text += f': RMSE {figures["rmse"]:.3g} m'
        text += " in each robot's own frame" * run.in_own_frames
    if 'rmse_ratio' in figures:
        text += f", {figures['rmse_ratio']:.2f} times the central filter's"
    if 'mota' in figures:
        text += f'; MOTA {figures["mota"]:.1f}, IDF1 {figures["idf1"]:.1f}'
    for robot, reason in list(run.suspects.items())[:MAX_SUSPECTS]:
        line = f'Suspect: {drawing.label(robot)} {reason}'.replace('$', '')
        text += '\n' + textwrap.shorten(line, 125)
    if len(run.suspects) > MAX_SUSPECTS:
        text += f'\nsummary.json names {len(run.suspects) - MAX_SUSPECTS} more'
    return text


def _network(axes: Axes, data: Backdrop) -> None:
    run = data.run
    links = data.links(-1) if len(run.tracks.t) else data.every_link
    positions = data.robots(-1) if len(run.tracks.t) else np.array([np.nan])
    placed = np.isfinite(positions).all()
    positions = positions if placed else drawing.layout(run.graph)
    drawing.draw_network(axes, links, positions, run.settings.robots, run.suspects)
    count = len(links) if run.settings.topology == 'radio' else run.graph.number_of_edges()
    axes.set_title(f'Network: {counted(count, "link")}' + ', robots as last seen' * bool(placed))
