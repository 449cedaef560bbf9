"""report.png of a tracking run."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.files.results import drawing
from pcadmm_ros.files.results.drawing import BLACK, BLUE, GRAY, GREEN, ORANGE, PALE, Axes, counted
from pcadmm_ros.files.results.plot_data import Scene, mean_of_robots
from pcadmm_ros.sim.tracking import TrackingRun
from pcadmm_ros.tracking.measurements import Truth
from pcadmm_ros.tracking.tracks import Tracks

BASELINE_COLORS = {'centralized': BLACK, 'consensus': ORANGE}
MAX_PATH = 20_000  # Points of a path.
CLOSE_UP = 12  # Steps.


def draw_report(path: Path, run: TrackingRun) -> None:
    scene = Scene.of(run)
    with drawing.figure(12, 9, 110, constrained_layout=True) as figure:
        upper, lower = figure.add_gridspec(2, 1, height_ratios=[2.5, 1])
        grid = upper.subgridspec(2, 2, width_ratios=[1.9, 1])
        _paths(figure.add_subplot(grid[:, 0]), scene)
        _close_up(figure.add_subplot(grid[0, 1]), scene)
        _network(figure.add_subplot(grid[1, 1]), scene)
        error, disagreement = lower.subgridspec(1, 2).subplots()
        _error(error, scene)
        _disagreement(disagreement, scene)
        figure.suptitle(_headline(run), fontsize=12)
        figure.savefig(path, format='png')


def _headline(run: TrackingRun) -> str:
    settings, figures = run.settings, run.figures()
    rounds = f'{settings.prediction_rounds} + {settings.correction_rounds} rounds'
    text = f'{counted(len(settings.robots), "robot")}, {rounds} every {settings.period:g} s'
    if figures.get('rmse') is not None:
        text += f': RMSE {figures["rmse"]:.3g} m'
    if 'rmse_ratio' in figures:
        text += f", {figures['rmse_ratio']:.2f} times the centralized filter's"
    return text


def _paths(axes: Axes, scene: Scene) -> None:
    axes.set(title='Paths', **scene.axis_labels())
    if not len(scene.fresh):
        drawing.note(axes, 'The run has no steps')
        return
    _robots(axes, scene)
    steps = drawing.spread_over(len(scene.fresh), MAX_PATH)
    estimate, fresh = scene.estimate[steps], scene.fresh[steps, None]
    known = np.isfinite(scene.estimate[:, 0])
    if scene.run.truth is not None:
        axes.plot(*scene.truth[steps].T, color=ORANGE, linewidth=2.4, label='truth')
    if (known & ~scene.fresh).any():
        stale = np.where(fresh, np.nan, estimate)
        axes.plot(*stale.T, ':', color=BLUE, linewidth=0.8, label='estimate, target not seen')
    axes.plot(*np.where(fresh, estimate, np.nan).T, color=BLUE, linewidth=0.9, label='estimate')
    marked = np.flatnonzero(known & scene.fresh)
    if len(marked):
        later = marked[len(marked) // 40 :]  # The first ellipses may cover the whole picture.
        _ellipses(axes, scene, later[drawing.spread_over(len(later), 40)])
        axes.plot(*scene.estimate[marked[0]], 'o', color=GREEN, markersize=5, label='start')
    else:
        axes.set_title('Paths: no robot located the target')
    drawing.show_box(axes, scene.box, 0.75)
    axes.legend(loc='lower right', bbox_to_anchor=(1, 1), ncol=6, borderaxespad=0, columnspacing=1)


def _robots(axes: Axes, scene: Scene) -> None:
    count = len(scene.run.settings.robots)
    if count <= 400:
        paths = scene.robots(drawing.spread_over(len(scene.fresh), 100_000 // count))
        # A recording may hold a robot's pose only now and then; a jump is no path.
        jumps = 0.05 * np.ptp(scene.box, axis=0).max() < np.hypot(*np.diff(paths, axis=0).T).T
        paths[1:][jumps] = np.nan
        axes.plot(paths[..., 0], paths[..., 1], color=PALE, linewidth=0.7, zorder=1)
    area = drawing.marker_area(count)
    axes.scatter(*scene.robots(-1).T, area, GRAY, marker='s', linewidths=0, label='robots')


def _ellipses(axes: Axes, scene: Scene, steps: Array) -> Array:
    outlines = drawing.ellipses(scene.estimate[steps], scene.covariance[steps])
    axes.add_collection(
        LineCollection(list(outlines), colors=BLACK, linewidths=0.6, label='95% ellipse', zorder=3)
    )
    return outlines


def _close_up(axes: Axes, scene: Scene) -> None:
    """At the scale of the whole run, the ellipses and the robots' differences are too small."""
    usable = scene.fresh & np.isfinite(scene.estimate[:, 0])
    compared = usable & np.isfinite(scene.truth[:, 0])
    steps = np.flatnonzero(compared if compared.any() else usable)
    if not len(steps):
        axes.set_title("Each robot's estimate")
        drawing.note(axes, 'No estimate')
        return
    steps = steps[steps > steps[-1] - CLOSE_UP]
    axes.set(title=f"Each robot's estimate in the last {counted(len(steps), 'step')}")
    axes.plot(*scene.truth[steps].T, '.-', color=ORANGE, linewidth=1.5)
    each = scene.estimates(steps)[:, drawing.spread_over(scene.located.shape[1], 200)]
    axes.scatter(*each.reshape(-1, 2).T, 7, BLUE, linewidths=0, zorder=4)
    outlines = _ellipses(axes, scene, steps)
    drawing.show_box(axes, drawing.bounds(outlines, scene.truth[steps], least=0.01), 0.65)
    axes.locator_params(nbins=5)
    axes.set(**scene.axis_labels())


def _network(axes: Axes, scene: Scene) -> None:
    run = scene.run
    links = scene.links(-1) if len(scene.fresh) else scene.every_link
    positions = scene.robots(-1) if len(scene.fresh) else np.array([np.nan])
    placed = np.isfinite(positions).all()
    drawing.draw_network(
        axes, links, positions if placed else drawing.layout(run.graph), run.settings.robots
    )
    count = len(links) if run.settings.topology == 'radio' else run.graph.number_of_edges()
    axes.set_title(f'Network: {counted(count, "link")}' + ', robots as last seen' * bool(placed))


def _error(axes: Axes, scene: Scene) -> None:
    run, curves = scene.run, []
    if run.truth is None:
        axes.set(title='Stated uncertainty (no truth to compare with)', ylabel='RMS (m)')
        stated = np.sqrt(scene.covariance[:, 0] + scene.covariance[:, 2])
        curves.append((stated, BLUE, 'swarm'))
    else:
        axes.set(title='Error', ylabel='RMS over robots (m)')
        curves.append((_distances(run.tracks, run.truth), BLUE, 'swarm'))
        for name, tracks in run.baselines.items():
            color = BASELINE_COLORS.get(name, GREEN)
            curves.append((_distances(tracks, run.truth), color, f'{name} filter'))
    drawing.draw_sizes(axes, run.tracks.t, curves, 'Nothing to compare')
    _shade_gaps(axes, scene)


def _distances(tracks: Tracks, truth: Truth) -> Array:
    return np.sqrt(mean_of_robots(tracks.errors(truth) ** 2, tracks.located).sum(axis=1))


def _disagreement(axes: Axes, scene: Scene) -> None:
    tracks = scene.run.tracks
    axes.set(title='Disagreement', ylabel='RMS from the mean (m)')
    empty = 'One robot' if len(scene.run.settings.robots) == 1 else 'None'
    drawing.draw_sizes(axes, tracks.t, [(tracks.disagreement(), BLUE, 'swarm')], empty)
    _shade_gaps(axes, scene)


def _shade_gaps(axes: Axes, scene: Scene) -> None:
    if axes.lines and not scene.fresh.all():
        steps = drawing.spread_over(len(scene.fresh), MAX_PATH)
        t, whole_height = drawing.time_axis(axes, scene.run.tracks.t), axes.get_xaxis_transform()
        axes.fill_between(
            t[steps], 0, 1, where=~scene.fresh[steps], transform=whole_height, color='#f0f0f0'
        )
        axes.set_title('shaded: target not seen', loc='right', color=GRAY, size=8)
