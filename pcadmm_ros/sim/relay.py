"""The relay limit: each robot runs the central filter on all that could have reached it by then.

No method that passes news from neighbor to neighbor can do better, on a linear model. So it is the
yardstick where links are slow, and the central filter out of reach.
"""

from __future__ import annotations

import math
from collections import deque

import networkx as nx
import numpy as np

from pcadmm_ros.core.arrays import Array, sum_by
from pcadmm_ros.core.averaging import AdmmAveraging
from pcadmm_ros.scoring.history import History
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.delays import by_arrival
from pcadmm_ros.tracking.estimates import Estimates
from pcadmm_ros.tracking.kinds import ONE
from pcadmm_ros.tracking.measurements import Recording, place_of
from pcadmm_ros.tracking.models.belief import Belief
from pcadmm_ros.tracking.models.motion import Prediction
from pcadmm_ros.tracking.parts import Step
from pcadmm_ros.tracking.tracker import Tracker

MOST_ROBOTS = 32  # Of a larger fleet this many are run, spread over its list.
MOST_STEPS = 50  # News that takes longer is counted as if it took this long.


def steps_late(hops: Array, settings: Settings) -> Array:
    """Return after how many steps a reading from `hops` away can count. No packet is lost."""
    delay = settings.delay / settings.period
    if settings.rounds == 1:  # A packet that has come waits for the next step to be passed on.
        late = hops * max(math.ceil(delay), 1) - settings.correction_rounds
    else:
        by_rounds = np.ceil((hops - settings.correction_rounds) / settings.rounds)
        late = np.maximum(by_rounds, np.floor(hops * delay + 0.1))
    return np.clip(late, 0, MOST_STEPS).astype(int)


def relay_limit(graph: nx.Graph, settings: Settings, recording: Recording, steps: range) -> History:
    """Readings are weighed as the central filter weighs them, about its prediction."""
    count, period = len(graph), settings.period
    rows, arrivals = by_arrival(recording.rows, settings.each('sensor_delay'))
    robots = np.linspace(0, count - 1, min(count, MOST_ROBOTS)).round().astype(int).tolist()
    lengths = [nx.single_source_shortest_path_length(graph, robot) for robot in robots]
    hops = np.array([[own.get(robot, count) for robot in range(count)] for own in lengths])
    late = steps_late(hops, settings)
    arrived = [(late <= age).astype(float) for age in range(late.max() + 1)]
    central = _Central([0], settings, ONE, AdmmAveraging)
    motion, state = central.bank.motion, central.bank.state
    tracks = History(steps, period, len(robots), settings.dimensions)
    ends = [0, *np.searchsorted(arrivals, tracks.t, 'right')]
    stamps = np.zeros(len(robots))
    past: deque[tuple[Array, ...]] = deque(maxlen=len(arrived))
    for index, t in enumerate(tracks.t.tolist()):
        central.feed(rows[ends[index] : ends[index + 1]])
        central.observe(t)
        answer = central.answer()
        noise = central.bank.process_noise
        past.append((central.bank.origins, central.prior, central.by_robot, noise))
        origin, cost, *_ = past[0]
        for age, (moved, _, terms, noise) in zip(range(len(past))[::-1], past, strict=True):
            if moved is not origin:
                cost, origin = state.shifted(cost, origin - moved), moved
            if age < len(past) - 1:
                step = motion.transition(period, Belief.minimizing(cost, state).mean, origin)
                cost = Prediction(state, cost, step, noise).cost
            cost = cost + arrived[age] @ terms
        belief = Belief.minimizing(cost, state)
        belief.position[:] += origin
        estimates = Estimates(t, *belief.published(), belief.located, stamps)
        if len(arrived) == 1:  # All news is in time, so the limit is the central filter itself.
            columns = answer.state, answer.covariance, answer.located, answer.measured_at
            estimates = Estimates(t, *(each.repeat(len(robots), axis=0) for each in columns))
        tracks.store(index, estimates, place_of(rows[0], settings.dimensions))
    return tracks


class _Central(Tracker):
    """Keeps each step's prior, and what each robot's readings add to it."""

    def _correct(self, step: Step, costs: Array | None) -> None:
        self.prior = step.prior.cost()
        self.by_robot = np.zeros((len(self.inbox.row_of), self.bank.width))
        if costs is not None:
            self.by_robot = sum_by(self.inbox.sensors, costs, len(self.by_robot))
        super()._correct(step, costs)
