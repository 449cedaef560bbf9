"""What a robot has to tell, and the count of a fleet whose packets are few."""

import numpy as np
import pytest
from fleets import graph_of, settings_of

from pcadmm_ros.core.links import Links
from pcadmm_ros.sim.engine import Engine
from pcadmm_ros.sim.world import World
from pcadmm_ros.tracking.fleet_size import FleetSize
from pcadmm_ros.tracking.kinds import make_tracker


@pytest.mark.parametrize('targets', ['one', ['a', 'b'], 'many'])
def test_readings_are_news_and_a_prediction_is_none(targets):
    settings = settings_of(robots=4, sensor_range=30, process_noise=0.1, targets=targets)
    world, tracker, rows = World(settings), make_tracker(range(4), settings), np.arange(4)
    engine = Engine(tracker, graph_of(settings), settings)

    def step(number, sensing):
        world.advance(number / 10)
        if sensing:
            tracker.feed(world.sense(world.t))
        engine.step(number / 10)

    for number in range(30):
        step(number, sensing=True)
    step(30, sensing=False)
    tracker.told(rows)
    assert tracker.news() == pytest.approx(0, abs=1e-9)
    for number in range(31, 34):
        step(number, sensing=False)
    assert tracker.news() == pytest.approx(0, abs=1e-3)
    step(34, sensing=True)
    tracker.told(rows[:1])
    assert tracker.news()[0] == pytest.approx(0, abs=1e-9)
    assert tracker.news()[1:].min() > 0.1


def test_robots_that_send_every_third_step_still_count_a_whole_line_and_miss_one_that_leaves():
    count = 10
    line = {i: [j for j in (i - 1, i + 1) if 0 <= j < count] for i in range(count)}
    size, links = FleetSize(range(count), count), Links(range(count), line)
    size.pace = [1 / 3] * count
    heard, heard_at = size.bits[links.peer], np.zeros(len(links), int)
    for step in range(200):
        size.advance(step, links, heard, heard_at)
        if step % 3 == 0:
            heard, heard_at = size.bits[links.peer], heard_at * 0 + step
            heard[links.peer == 0] *= step < 100
        if step == 99:
            assert size.count.tolist() == [count] * count
    assert size.count[1:].tolist() == [count - 1] * (count - 1)
