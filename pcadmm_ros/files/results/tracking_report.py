"""report.png of a tracking run."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.files.results import drawing
from pcadmm_ros.files.results.drawing import BLACK, BLUE, GRAY, GREEN, ORANGE, PALE, Axes, counted
from pcadmm_ros.files.results.plot_data import Backdrop, PlotData, mean_of_robots
from pcadmm_ros.sim.tracking import TrackingRun
from pcadmm_ros.tracking.measurements import Truth
from pcadmm_ros.tracking.tracks import Tracks

BASELINE_COLORS = {'centralized': BLACK, 'consensus': ORANGE}
MAX_PATH = 20_000  # Points of a path.
MAX_SUSPECTS = 3
CLOSE_UP = 12  # Steps.


def draw_report(path: Path, run: TrackingRun[Tracks]) -> None:
    data = PlotData.of(run)
    with drawing.figure(12, 9, 110, constrained_layout=True) as figure:
        upper, lower = figure.add_gridspec(2, 1, height_ratios=[2.5, 1])
        grid = upper.subgridspec(2, 2, width_ratios=[1.9, 1])
        _paths(figure.add_subplot(grid[:, 0]), data)
        _close_up(figure.add_subplot(grid[0, 1]), data)
        network(figure.add_subplot(grid[1, 1]), data)
        error, disagreement, *more = lower.subgridspec(1, run.settings.dimensions).subplots()
        for axes in more:
            _height(axes, run)
        _error(error, data)
        _disagreement(disagreement, data)
        figure.suptitle(headline(run), fontsize=12)
        figure.savefig(path, format='png')


def headline(run: TrackingRun[Any]) -> str:
    settings, figures = run.settings, run.figures()
    rounds = f'{settings.prediction_rounds} + {settings.correction_rounds} rounds'
    text = f'{counted(len(settings.robots), "robot")}, {rounds} every {settings.period:g} s'
    if figures.get('rmse') is not None:
        text += f': RMSE {figures["rmse"]:.3g} m'
    if 'rmse_ratio' in figures:
        text += f", {figures['rmse_ratio']:.2f} times the centralized filter's"
    if 'mota' in figures:
        text += f'; MOTA {figures["mota"]:.1f}, IDF1 {figures["idf1"]:.1f}'
    for robot, reason in list(run.suspects.items())[:MAX_SUSPECTS]:
        text += '\n' + textwrap.shorten(
            f'Suspect: {drawing.label(robot)} {reason}'.replace('$', ''), 125
        )
    if len(run.suspects) > MAX_SUSPECTS:
        text += f'\nsummary.json names {len(run.suspects) - MAX_SUSPECTS} more'
    return text


def _paths(axes: Axes, data: PlotData) -> None:
    axes.set(title='Paths', **data.axis_labels())
    if not len(data.fresh):
        drawing.note(axes, 'The run has no steps')
        return
    surroundings(axes, data)
    steps = drawing.spread_over(len(data.fresh), MAX_PATH)
    estimate, fresh = data.estimate[steps], data.fresh[steps, None]
    known = np.isfinite(data.estimate[:, 0])
    if data.run.truth is not None:
        axes.plot(*data.truth[steps].T, color=ORANGE, linewidth=2.4, label='truth')
    if (known & ~data.fresh).any():
        stale = np.where(fresh, np.nan, estimate)
        axes.plot(*stale.T, ':', color=BLUE, linewidth=0.8, label='estimate, target not seen')
    axes.plot(*np.where(fresh, estimate, np.nan).T, color=BLUE, linewidth=0.9, label='estimate')
    marked = np.flatnonzero(known & data.fresh)
    if len(marked):
        later = marked[len(marked) // 40 :]  # The first ellipses may cover the whole picture.
        _ellipses(axes, data, later[drawing.spread_over(len(later), 40)])
        axes.plot(*data.estimate[marked[0]], 'o', color=GREEN, markersize=5, label='start')
    else:
        axes.set_title('Paths: no robot located the target')
    drawing.show_box(axes, data.box, 0.75)
    axes.legend(loc='lower right', bbox_to_anchor=(1, 1), ncol=6, borderaxespad=0, columnspacing=1)


def surroundings(axes: Axes, data: Backdrop) -> None:
    axes.add_collection(LineCollection(list(data.walls()), colors=BLACK, linewidths=3))
    count = len(data.run.settings.robots)
    if count <= 400:
        paths = data.robots(drawing.spread_over(len(data.run.tracks.t), 100_000 // count))
        # A recording may hold a robot's pose only now and then; a jump is no path.
        jumps = 0.05 * np.ptp(data.box, axis=0).max() < np.hypot(*np.diff(paths, axis=0).T).T
        paths[1:][jumps] = np.nan
        axes.plot(paths[..., 0], paths[..., 1], color=PALE, linewidth=0.7, zorder=1)
    area = drawing.marker_area(count)
    axes.scatter(*data.robots(-1).T, area, GRAY, marker='s', linewidths=0, label='robots')


def _ellipses(axes: Axes, data: PlotData, steps: Array) -> Array:
    outlines = drawing.ellipses(data.estimate[steps], data.covariance[steps])
    axes.add_collection(
        LineCollection(list(outlines), colors=BLACK, linewidths=0.6, label='95% ellipse', zorder=3)
    )
    return outlines


def _close_up(axes: Axes, data: PlotData) -> None:
    """At the scale of the whole run, the ellipses and the robots' differences are too small."""
    usable = data.fresh & np.isfinite(data.estimate[:, 0])
    compared = usable & np.isfinite(data.truth[:, 0])
    steps = np.flatnonzero(compared if compared.any() else usable)
    if not len(steps):
        axes.set_title("Each robot's estimate")
        drawing.note(axes, 'No estimate')
        return
    steps = steps[steps > steps[-1] - CLOSE_UP]
    axes.set(title=f"Each robot's estimate in the last {counted(len(steps), 'step')}")
    axes.plot(*data.truth[steps].T, '.-', color=ORANGE, linewidth=1.5)
    each = data.estimates(steps)[:, drawing.spread_over(data.located.shape[1], 200)]
    axes.scatter(*each.reshape(-1, 2).T, 7, BLUE, linewidths=0, zorder=4)
    outlines = _ellipses(axes, data, steps)
    drawing.show_box(axes, drawing.bounds(outlines, data.truth[steps], least=0.01), 0.65)
    axes.locator_params(nbins=5)
    axes.set(**data.axis_labels())


def network(axes: Axes, data: Backdrop) -> None:
    run = data.run
    links = data.links(-1) if len(run.tracks.t) else data.every_link
    positions = data.robots(-1) if len(run.tracks.t) else np.array([np.nan])
    placed = np.isfinite(positions).all()
    drawing.draw_network(
        axes,
        links,
        positions if placed else drawing.layout(run.graph),
        run.settings.robots,
        run.suspects,
    )
    count = len(links) if run.settings.topology == 'radio' else run.graph.number_of_edges()
    axes.set_title(f'Network: {counted(count, "link")}' + ', robots as last seen' * bool(placed))


def _error(axes: Axes, data: PlotData) -> None:
    run, curves = data.run, []
    if run.truth is None:
        axes.set(title='Stated uncertainty (no truth to compare with)', ylabel='RMS (m)')
        stated = np.sqrt(data.covariance[:, 0] + data.covariance[:, 2])
        curves.append((stated, BLUE, 'swarm'))
    else:
        axes.set(title='Error', ylabel='RMS over robots (m)')
        curves.append((_distances(run.tracks, run.truth), BLUE, 'swarm'))
        for name, tracks in run.baselines.items():
            color = BASELINE_COLORS.get(name, GREEN)
            curves.append(
                (
                    _distances(tracks, run.truth),
                    color,
                    'relay limit' if name == 'relay' else f'{name} filter',
                )
            )
    drawing.draw_sizes(axes, run.tracks.t, curves, 'Nothing to compare')
    _shade_gaps(axes, data)


def _height(axes: Axes, run: TrackingRun[Tracks]) -> None:
    axes.set(title='Height', ylabel='z (m)')
    tracks, t = run.tracks, drawing.time_axis(axes, run.tracks.t)
    z = mean_of_robots(tracks.position[..., 2:], tracks.located)
    if run.truth is not None:
        axes.plot(t, run.truth.at(tracks.t)[:, 2], color=ORANGE, linewidth=2.4)
        axes.margins(y=0.3)
        axes.autoscale_view()
        axes.autoscale(False)  # An estimate that coasts off must not flatten the picture.
    axes.plot(t, z, color=BLUE, linewidth=0.9)


def _distances(tracks: Tracks, truth: Truth) -> Array:
    return np.sqrt(mean_of_robots(tracks.errors(truth) ** 2, tracks.located).sum(axis=1))


def _disagreement(axes: Axes, data: PlotData) -> None:
    tracks = data.run.tracks
    axes.set(title='Disagreement', ylabel='RMS from the mean (m)')
    empty = 'One robot' if len(data.run.settings.robots) == 1 else 'None'
    drawing.draw_sizes(axes, tracks.t, [(tracks.disagreement(), BLUE, 'swarm')], empty)
    _shade_gaps(axes, data)


def _shade_gaps(axes: Axes, data: PlotData) -> None:
    if axes.lines and not data.fresh.all():
        steps = drawing.spread_over(len(data.fresh), MAX_PATH)
        t, whole_height = drawing.time_axis(axes, data.run.tracks.t), axes.get_xaxis_transform()
        axes.fill_between(
            t[steps], 0, 1, where=~data.fresh[steps], transform=whole_height, color='#f0f0f0'
        )
        axes.set_title('shaded: target not seen', loc='right', color=GRAY, size=8)
