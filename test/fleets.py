"""Small fleets and recordings that several tests share."""

from dataclasses import replace

import numpy as np

from pcadmm_ros.network.graphs import named_topology, posts
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.tracking import replay, replay_centrally, simulate_world, steps_of
from pcadmm_ros.tracking.kinds import make_tracker


def settings_of(**values):
    return Settings().updated(values)


def graph_of(settings):
    return named_topology(settings.topology, posts(settings), settings.radius)


def simulated(seconds=15, **values):
    settings = settings_of(**values)
    return simulate_world(settings, graph_of(settings), round(seconds / settings.period))


def replayed(run, rows=None, central=False, **changes):
    """Play a run's recording again, with other rows or settings."""
    settings = run.settings.updated(changes)
    recording = replace(run.recording, rows=run.recording.rows if rows is None else rows)
    steps = steps_of(recording, settings.period)
    if central:
        return replay_centrally(settings, recording, steps)
    tracker = make_tracker(range(len(settings.robots)), settings)
    return replay(tracker, run.graph, settings, recording, steps)


def rmse(tracks, truth, after=5.0):
    """NaN if any robot has no track in that time."""
    return np.sqrt((tracks.errors(truth)[tracks.t >= after] ** 2).sum(axis=2).mean())
