import numpy as np
import pytest
from fleets import replayed, rmse, simulated

SOLID = {'dimensions': 3, 'sensor_range': 30, 'range_sd': 0.1, 'bearing_sd': 0.02}


def masts(count=6, **own):
    """Sensors at two heights, the second with settings of its own."""
    return {f'r{i}': {'height': 7 * (i % 2)} | (own if i == 1 else {}) for i in range(count)}


@pytest.mark.parametrize('sensor', ['range', 'bearing', 'range_bearing', 'position'])
def test_a_flying_target_is_tracked_as_a_central_filter_would(sensor):
    run = simulated(12, robots=masts(), sensor=sensor, **SOLID)
    assert np.ptp(run.truth.xy[:, 2]) > 1
    assert run.tracks.located[10:].all()
    assert rmse(run.tracks, run.truth) < 1.05 * rmse(replayed(run, central=True), run.truth) < 0.3
    assert 1.5 < run.figures()['nees'] < 5


def test_anchors_in_one_plane_give_no_answer_until_a_side_is_chosen():
    run = simulated(25, robots=9, sensor='range', **SOLID)
    assert not run.tracks.located.any()
    rows = run.recording.rows
    rows = rows[(rows['t'] < 6) | (rows['t'] > 16)]  # The side holds after a gap too.
    assert rmse(replayed(run, rows, target_start=[0, 0, 2]), run.truth, after=18) < 0.3
    assert (replayed(run, rows, target_start=[0, 0, -2]).position[180:, :, 2] < 0).all()


@pytest.mark.parametrize(('sensor', 'fault'), [('range', 'wall'), ('bearing', 'turned')])
def test_a_bad_sensor_is_outvoted(sensor, fault):
    run = simulated(12, robots=masts(7, fault=fault), sensor=sensor, **SOLID)
    assert list(run.suspects) == ['r1']
    assert rmse(run.tracks, run.truth) < 0.3


def test_ranges_and_bearings_without_elevation_serve_too():
    run = simulated(8, robots=masts(), **SOLID)
    rows = run.recording.rows.copy()
    rows['elevation'] = np.nan
    assert rmse(replayed(run, rows), run.truth) < 0.2
