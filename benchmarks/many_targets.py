"""Many targets on the reference recordings, beside Stone Soup where that is installed."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from measuring import finish
from recordings import DATA, MISSING, ONE, scored

from pcadmm_ros.files.config import load_settings
from pcadmm_ros.files.config.topology import load_graph
from pcadmm_ros.files.recording import read_recording, read_truth
from pcadmm_ros.network.graphs import posts
from pcadmm_ros.scoring.figures import score, scored_steps, truth_frames
from pcadmm_ros.scoring.metrics import Frame, metrics
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.tracking import replay, replay_centrally, steps_of, suspects_of
from pcadmm_ros.tracking.kinds import make_tracker
from pcadmm_ros.tracking.measurements import Recording, Truth

sys.path.append(str(Path(__file__).parents[1] / 'test'))

from crowds import crowd, knocked

KEPT = ('mota', 'idf1', 'gospa', 'id_agreement')


def stone_soup(settings: Settings, recording: Recording, least_hits: int) -> Iterator[Frame]:
    """Its global nearest neighbor tracker, central, fed camera by camera with the same models."""
    from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
    from stonesoup.deleter.time import UpdateTimeDeleter
    from stonesoup.hypothesiser.distance import DistanceHypothesiser
    from stonesoup.initiator.simple import MultiMeasurementInitiator
    from stonesoup.measures import Mahalanobis
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition import linear
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.tracker.simple import MultiTargetTracker
    from stonesoup.types.detection import Detection
    from stonesoup.types.state import GaussianState
    from stonesoup.updater.kalman import KalmanUpdater

    def scans() -> Iterator[tuple[datetime, set[Any]]]:
        for (t, _), rows in groupby(recording.rows, lambda row: (row['t'], row['robot'])):
            when, detections = start + timedelta(seconds=t), set()
            for row in rows:
                stated = np.array([[row['cov_xx'], row['cov_xy']], [row['cov_xy'], row['cov_yy']]])
                own = model if np.isnan(stated[0, 0]) else LinearGaussian(4, (0, 2), stated)
                detections.add(Detection([row['target_x'], row['target_y']], when, own))
            yield when, detections

    start, model = (
        datetime(2020, 1, 1),
        LinearGaussian(4, (0, 2), settings.position_sd**2 * np.eye(2)),
    )
    motion = linear.CombinedLinearGaussianTransitionModel(
        [linear.ConstantVelocity(settings.process_noise)] * 2
    )
    updater = KalmanUpdater(model)
    associator = GNNWith2DAssignment(
        DistanceHypothesiser(KalmanPredictor(motion), updater, Mahalanobis(), 3.5)
    )
    deleter = UpdateTimeDeleter(timedelta(seconds=0.3))
    prior = GaussianState(np.zeros(4), np.eye(4))
    initiator = MultiMeasurementInitiator(
        prior, deleter, associator, updater, measurement_model=model, min_points=least_hits
    )
    tracker = MultiTargetTracker(initiator, deleter, scans(), associator, updater)
    frames = {}
    for when, tracks in tracker:
        points = np.reshape([track.state_vector[[0, 2]] for track in tracks], (-1, 2))
        frames[round((when - start).total_seconds() / settings.period)] = (
            [track.id for track in tracks],
            points,
        )
    return (
        frames.get(step, ([], np.zeros((0, 2)))) for step in steps_of(recording, settings.period)
    )


def loaded(name: str) -> tuple[Settings, Recording, Truth]:
    path = DATA / name / 'measurements.csv'
    settings = load_settings(DATA / name / 'settings.yaml', {})
    recording = read_recording(path, settings)
    settings = settings.updated({'robots': list(recording.robots)})
    return settings, recording, read_truth(str(DATA / name / 'truth.csv'), path, settings)


def played(settings: Settings, recording: Recording, truth: Truth) -> dict[str, Any]:
    swarm, graph = (
        make_tracker(range(len(settings.robots)), settings),
        load_graph(settings, posts(settings)),
    )
    tracks = replay(swarm, graph, settings, recording, steps_of(recording, settings.period))
    figures = score(tracks, truth, scored_steps(tracks.t, recording.rows), 'many')
    return {key: figures[key] for key in KEPT} | {'suspects': suspects_of(swarm, settings)}


def knocks(name: str) -> dict[str, Any]:
    """Each of the first four cameras in turn is knocked round by 0.6 rad, after 20 s."""
    settings, recording, truth = loaded(name)
    runs = {
        robot: played(
            settings, replace(recording, rows=knocked(recording.rows, place, 0.6, 20)), truth
        )
        for place, robot in enumerate(settings.robots[:4])
    }
    return {
        'worst_mota': min(run['mota'] for run in runs.values()),
        'named_alone': sum(list(run['suspects']) == [robot] for robot, run in runs.items()),
    }


def crowds() -> dict[str, Any]:
    """Ten simulated people, on seeds that no constant was chosen on."""
    runs = [played(*crowd(seed)) for seed in range(100, 104)]
    worst = {f'worst_{key}': min(run[key] for run in runs) for key in ('mota', 'idf1')}
    return {key: np.mean([run[key] for run in runs]) for key in KEPT} | worst


def beside_stone_soup(name: str) -> dict[str, Any]:
    settings, recording, truth = loaded(name)
    began = time.process_time()
    ours = replay_centrally(settings, recording, steps_of(recording, settings.period))
    figures: dict[str, Any] = {'our_central_seconds': time.process_time() - began}
    true = truth_frames(truth, ours.t)
    runs = []
    for least_hits in (3, 6) if find_spec('stonesoup') else ():
        began = time.process_time()
        frames = stone_soup(settings, recording, least_hits)
        seconds = time.process_time() - began
        scores = metrics(pair for pair in zip(true, frames, strict=True) if pair[0])
        runs.append({key: scores[key] for key in KEPT[:3]} | {'seconds': seconds})
    return figures | {'stone_soup': max(runs, key=lambda run: run['mota'], default='not installed')}


def measure() -> dict[str, Any]:
    if not DATA.is_dir():
        return MISSING
    figures: dict[str, Any] = {'simulated crowds': crowds()}
    for name in ('room_3', 'room_10', 'square'):
        figures[name] = scored(name, kept=(*KEPT, 'centralized_mota', 'centralized_idf1'))
        figures[f'{name}, 30% loss'] = scored(name, 'loss:=0.3', kept=KEPT)
        figures[f'{name}, one packet a step'] = scored(name, *ONE, kept=KEPT)
        figures[f'{name}, a camera knocked round'] = knocks(name)
        figures[f'{name}, on one computer'] = beside_stone_soup(name)
    few, many = (
        finish('simulate', 'targets:=many', f'target_count:={n}', 'duration:=10') for n in (5, 50)
    )
    figures['50 targets over 5'] = {'time': many['seconds'] / few['seconds'], 'mota': many['mota']}
    return figures
