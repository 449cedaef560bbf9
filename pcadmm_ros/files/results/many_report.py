"""report.png of a run with several targets."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection

from pcadmm_ros.files.results import drawing
from pcadmm_ros.files.results.drawing import BLUE, Axes
from pcadmm_ros.files.results.palette import TRUTH
from pcadmm_ros.files.results.plot_data import ManyData
from pcadmm_ros.files.results.report_page import report_page, surroundings
from pcadmm_ros.scoring.figures import truth_frames
from pcadmm_ros.sim.tracking import TrackingRun

MAX_LABELS = 40


def draw_report(path: Path, run: TrackingRun) -> None:
    data = ManyData.of(run)
    with report_page(path, data, run.settings.dimensions - 1) as (paths, detail, bottom):
        _paths(paths, data)
        _lives(detail, data)
        _counts(bottom[0], data)
        if run.settings.dimensions == 3:
            _heights(bottom[1], data)


def _paths(axes: Axes, data: ManyData) -> None:
    robot = drawing.label(data.run.settings.robots[0])
    axes.set(title=f'Tracks, as {robot} lists them', **data.axis_labels())
    if not len(data.run.tracks.t):
        drawing.note(axes, 'The run has no steps')
        return
    surroundings(axes, data)
    truths = [path.points[:, :2] for path in data.truths]
    label = 'truth' * bool(truths)
    axes.add_collection(LineCollection(truths, colors=TRUTH, linewidths=2.4, label=label, zorder=1))
    lines = [path.points[:, :2] for path in data.paths]
    colors = [path.color for path in data.paths]
    axes.add_collection(LineCollection(lines, colors=colors, linewidths=1.2))
    for path in sorted(data.paths, key=lambda path: -len(path.steps))[:MAX_LABELS]:
        end = path.points[-1, :2]
        axes.plot(*end, 'o', color=path.color, markersize=4)
        axes.annotate(drawing.label(path.name), end, (3, 3), textcoords='offset points', size=7)
    drawing.show_box(axes, data.box, 0.75)
    drawing.legend_above(axes, 3)


def _lives(axes: Axes, data: ManyData) -> None:
    """A track that breaks up shows as a staircase."""
    axes.set_title(f'When each track is listed ({len(data.paths)} in all)')
    t = drawing.time_axis(axes, data.run.tracks.t)
    spans = [
        [(t[path.steps[0]], row), (t[path.steps[-1]], row)] for row, path in enumerate(data.paths)
    ]
    width = float(np.clip(100 / max(len(spans), 1), 0.5, 4))
    colors = [path.color for path in data.paths]
    axes.add_collection(LineCollection(spans, colors=colors, linewidths=width, capstyle='round'))
    axes.set(ylim=(len(spans), -1), yticks=[])


def _counts(axes: Axes, data: ManyData) -> None:
    tracks, truth = data.run.tracks, data.run.truth
    axes.set(title='Number of targets')
    t, counts = drawing.time_axis(axes, tracks.t), tracks.located
    counts = counts.reshape(len(t), counts.shape[1] // tracks.robots, tracks.robots).sum(axis=1)
    if truth is not None:
        true = [len(frame[0]) if frame else np.nan for frame in truth_frames(truth, tracks.t)]
        axes.plot(t, true, color=TRUTH, linewidth=2.4, label='truth')
    least, most = counts.min(axis=1), counts.max(axis=1)
    axes.fill_between(t, least, most, color=BLUE, alpha=0.25, linewidth=0, label='any robot')
    axes.plot(t, np.median(counts, axis=1), color=BLUE, linewidth=0.9, label='median robot')
    axes.set_ylim(bottom=0)
    drawing.legend_above(axes, 3)


def _heights(axes: Axes, data: ManyData) -> None:
    axes.set(title='Height', ylabel='z (m)')
    t = drawing.time_axis(axes, data.run.tracks.t)
    for paths, width in ((data.truths, 2.4), (data.paths, 0.9)):
        lines = [np.c_[t[path.steps], path.points[:, 2]] for path in paths]
        colors = [path.color for path in paths]
        axes.add_collection(LineCollection(lines, colors=colors, linewidths=width))
    axes.autoscale_view(scalex=False)
