"""Each sensor's constraints against the function that it measures."""

import numpy as np
import pytest

from pcadmm_ros.tracking.sensors import Bearing, Position, Range, RangeBearing, Readings

AT, RISE, RANGE_SD, BEARING_SD = np.array([1.0, -2.0]), 1.5, 0.3, 0.05
COVARIANCE = np.array([[0.5, 0.2], [0.2, 0.3]])


def slant(p):
    return np.hypot(np.hypot(*(p - AT)), RISE)


def direction(p):
    return np.arctan2(*(p - AT)[::-1])


MODELS = {
    Range: lambda p: [slant(p) / RANGE_SD],
    Bearing: lambda p: [direction(p) / BEARING_SD],
    RangeBearing: lambda p: [slant(p) / RANGE_SD, direction(p) / BEARING_SD],
    Position: lambda p: np.linalg.solve(np.linalg.cholesky(COVARIANCE), p),
}


def readings_of(target, guess):
    columns = (
        AT,
        slant(target),
        RISE,
        direction(target),
        target,
        RANGE_SD,
        BEARING_SD,
        COVARIANCE[(0, 0, 1), (0, 1, 1)],
        guess,
        np.zeros((2, 2)),
        True,
    )
    return Readings(*(np.array([column]) for column in columns))


@pytest.mark.parametrize('sensor', MODELS)
@pytest.mark.parametrize('seed', range(5))
def test_the_jacobian_and_the_residual_are_those_of_the_model(sensor, seed):
    random, model = np.random.default_rng(seed), MODELS[sensor]
    guess = AT + random.uniform(6, 12, 2) * random.choice([-1, 1], 2)
    target = guess + random.normal(0, 0.1, 2)
    [rows] = sensor().constraints(readings_of(target, guess))
    slopes = [np.subtract(model(guess + h), model(guess - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(rows[:, :2], np.transpose(slopes), rtol=2e-3)
    residual = np.subtract(model(target), model(guess))
    np.testing.assert_allclose(rows[:, 2] - rows[:, :2] @ guess, residual, rtol=2e-3)


@pytest.mark.parametrize('sensor', MODELS)
def test_the_lifted_constraints_hold_whatever_the_guess(sensor):
    target = np.array([4.0, 3.0])
    readings = readings_of(target, np.array([-50.0, 20.0]))
    lifted = sensor().lifted(readings, sensor().constraints(readings))
    np.testing.assert_allclose(lifted @ [*target, target @ target, 1], 0, atol=1e-9)
    assert np.abs(lifted @ [0, 9, 81, 1]).max() > 1
