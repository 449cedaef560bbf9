"""Turns what a monitor kept into the same results that a run in memory gives."""

from __future__ import annotations

from collections.abc import Sequence

import networkx as nx
import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.ros.swarm.monitor import Monitor
from pcadmm_ros.ros.swarm.session import Outcome
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.optimization import Run
from pcadmm_ros.sim.tracking import TrackingRun, robot_paths
from pcadmm_ros.tracking.measurements import Recording, Truth
from pcadmm_ros.tracking.tracks import Tracks


def tracks_of(outcome: Outcome, settings: Settings, steps: Sequence[int], shift: int = 0) -> Tracks:
    """Return the estimates of `steps`, which were played `shift` steps later."""
    tracks = Tracks.empty(steps, settings.period, len(settings.robots))
    for index, step in enumerate(steps):
        if (answers := outcome.monitor.history.get(step + shift)) is not None:
            tracks.state[index, outcome.robots] = answers[:, :4]
            tracks.covariance[index, outcome.robots] = answers[:, 4:]
    return tracks


def tracking_run(outcome: Outcome, settings: Settings, graph: nx.Graph) -> TrackingRun:
    steps = sorted(outcome.monitor.history)
    recording = Recording(settings.robots, outcome.environment.logged())
    samples = np.array(sorted(outcome.monitor.truth))
    truth = Truth(samples[:, 0], samples[:, 1:]) if len(samples) else None
    paths = robot_paths(recording, steps, settings.period)
    return TrackingRun(
        settings, graph, recording, truth, tracks_of(outcome, settings, steps), paths
    )


def optimization_run(monitor: Monitor, settings: Settings, packets: int) -> Run:
    """Keep the steps in which every robot was heard."""
    whole: dict[int, Array] = {
        step: x for step, x in sorted(monitor.history.items()) if not np.isnan(x).any()
    }
    return Run(np.array(list(whole)) * settings.period, np.array(list(whole.values())), packets)
