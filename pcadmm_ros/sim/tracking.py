"""Tracking runs in memory: of the simulated world, or of a recording."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import networkx as nx
import numpy as np

from pcadmm_ros.control.following import steer
from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.averaging import MetropolisAveraging
from pcadmm_ros.core.steps import step_after, step_time
from pcadmm_ros.network.proximity import nearest_few
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.fleet import Fleet, Progress, check_length
from pcadmm_ros.sim.relay import relay_limit
from pcadmm_ros.sim.world import World
from pcadmm_ros.tracking.frames import Pose
from pcadmm_ros.tracking.measurements import Recording, Truth, measurements, place_of, sees_target
from pcadmm_ros.tracking.tracker import Estimates, Tracker
from pcadmm_ros.tracking.tracks import Tracks, score, scored_steps

VALUES_PER_ESTIMATE = 9
BASELINES = ('centralized', 'consensus', 'relay')


@dataclass(frozen=True)
class TrackingRun:
    """All that a summary or a report needs."""

    settings: Settings
    graph: nx.Graph
    recording: Recording
    truth: Truth | None
    tracks: Tracks
    robot_paths: Array
    """x, y of each robot at each step, NaN where unknown."""
    baselines: dict[str, Tracks] = field(default_factory=dict)
    """By their names in `BASELINES`."""
    traffic: dict[str, float] = field(default_factory=dict)

    def figures(self) -> dict[str, Any]:
        scored = scored_steps(self.tracks.t, self.recording.rows)
        figures: dict[str, Any] = score(self.tracks, self.truth, scored)
        for name, tracks in self.baselines.items():
            figures[f'{name}_rmse'] = score(tracks, self.truth, scored).get('rmse')
        if figures.get('rmse') and figures.get('centralized_rmse'):
            figures['rmse_ratio'] = figures['rmse'] / figures['centralized_rmse']
        if figures.get('rmse') and figures.get('relay_rmse'):
            figures['relay_ratio'] = figures['rmse'] / figures['relay_rmse']
        return figures | self.traffic


def simulate_world(
    settings: Settings, graph: nx.Graph, steps: int, progress: Progress = iter
) -> TrackingRun:
    count = len(settings.robots)
    check_length(range(steps), VALUES_PER_ESTIMATE * count, 'shorten the duration')
    world, tracker = World(settings), Tracker(range(count), settings)
    fleet = Fleet(tracker, graph, settings, 0)
    tracks = Tracks.empty(range(steps + 1), settings.period, count)
    paths, truth = np.empty((steps + 1, count, 2)), np.empty((steps + 1, 2))
    followers = np.flatnonzero(settings.each('follow'))
    readings = [roll_call(0.0, world.poses)]
    for step in progress(range(steps + 1)):
        world.advance(tracks.t[step])
        paths[step], truth[step] = world.poses[:, :2], world.target[:2]
        readings.append(world.sense(world.t))
        tracker.feed(readings[-1])
        estimates = fleet.step(step, paths[step])
        tracks.store(step, estimates, paths[0, 0])
        velocities = (paths[step] - paths[max(step - 1, 0)]) / settings.period
        _follow(world, velocities, estimates, followers, settings)
    recording = Recording(settings.robots, np.concatenate(readings))
    path, traffic = Truth(tracks.t, truth), fleet.traffic(steps + 1)
    return TrackingRun(settings, graph, recording, path, tracks, paths, traffic=traffic)


def roll_call(t: float, poses: Array) -> Array:
    """Return a row for every robot, so that a recording names those too that never measure."""
    x, y, yaw = poses.T
    return measurements(len(x), t=t, robot=np.arange(len(x)), robot_x=x, robot_y=y, robot_yaw=yaw)


def steps_of(recording: Recording, period: float) -> range:
    """Return the steps from the first measurement to the one that uses the last."""
    stamps = recording.rows['t']
    steps = range(step_after(stamps[0], period), step_after(stamps[-1], period) + 1)
    check_length(
        steps,
        VALUES_PER_ESTIMATE * len(recording.robots),
        f'the recording runs from t = {stamps[0]:.3f} to {stamps[-1]:.3f}: check that t is in '
        'seconds and that no stamp is astray, or lengthen the period',
    )
    return steps


def replay(
    tracker: Tracker,
    graph: nx.Graph,
    settings: Settings,
    recording: Recording,
    steps: range,
    progress: Progress = iter,
) -> Tracks:
    """Feed a recording to a fleet, each step getting what was measured up to its time."""
    rows = recording.rows
    fleet = Fleet(tracker, graph, settings, steps.start)
    tracks = Tracks.empty(steps, settings.period, len(tracker.members))
    ends = [0, *np.searchsorted(rows['t'], tracks.t, 'right')]
    paths = robot_paths(recording, steps, settings.period) if settings.topology == 'radio' else None
    placeholder = place_of(rows[0])
    for step in progress(steps):
        index = step - steps.start
        tracker.feed(rows[ends[index] : ends[index + 1]])
        tracks.store(index, fleet.step(step, None if paths is None else paths[index]), placeholder)
    return tracks


def replay_centrally(
    settings: Settings, recording: Recording, steps: range, progress: Progress = iter
) -> Tracks:
    """Run the EKF that one computer with every measurement would: a tracker of one row."""
    alone = replace(
        settings,
        topology='line',
        loss=0,
        delay=0,
        shared_channel=False,
        prediction_rounds=0,
        correction_rounds=0,
    )
    return replay(Tracker([0], settings), nx.empty_graph(1), alone, recording, steps, progress)


def baseline(
    graph: nx.Graph, settings: Settings, recording: Recording, steps: range, name: str
) -> Tracks:
    """Run one of `BASELINES` on a recording. They share the models, so only the fusion differs."""
    if name == 'centralized':
        return replay_centrally(settings, recording, steps)
    if name == 'relay':
        if settings.topology == 'radio':  # Its links change; those of the run's middle stand in.
            paths = robot_paths(recording, steps, settings.period)
            graph = nx.from_numpy_array(nearest_few(paths[len(paths) // 2], settings.radius))
        return relay_limit(graph, settings, recording, steps)
    consensus = Tracker(range(len(settings.robots)), settings, MetropolisAveraging)
    return replay(consensus, graph, settings, recording, steps)


def robot_paths(recording: Recording, steps: Sequence[int], period: float) -> Array:
    """Return each robot's last recorded position at each step."""
    rows = recording.rows[~np.isnan(recording.rows['robot_x'])]
    t = np.array([step_time(step, period) for step in steps])
    paths = np.full((len(t) + 1, len(recording.robots), 2), np.nan)
    paths[np.searchsorted(t, rows['t']), rows['robot']] = np.c_[rows['robot_x'], rows['robot_y']]
    for index in range(1, len(t)):
        paths[index] = np.where(np.isnan(paths[index]), paths[index - 1], paths[index])
    return paths[:-1]


def count_readings(recording: Recording) -> int:
    return int(sees_target(recording.rows).sum())


def _follow(
    world: World, velocities: Array, estimates: Estimates, followers: Array, settings: Settings
) -> None:
    if not len(followers):
        return
    everyone = np.c_[np.full(len(velocities), world.t), world.poses[:, :2], velocities]
    for robot in followers:
        near = np.hypot(*(world.poses[:, :2] - world.poses[robot, :2]).T) <= settings.radius
        near[robot] = False
        own = settings.for_robot(settings.robots[robot])
        pose = Pose(world.t, *world.poses[robot])
        order = steer(own, world.t, pose, estimates, robot, everyone[near])
        world.command(robot, order.speed, order.turn_rate)
