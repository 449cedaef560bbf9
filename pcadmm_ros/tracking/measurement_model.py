"""The measurements' share of the tracking cost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pcadmm_ros.core.arrays import Array, apply, pack
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.belief import Belief
from pcadmm_ros.tracking.motion import ConstantVelocity
from pcadmm_ros.tracking.sensors import SENSORS, Readings
from pcadmm_ros.tracking.state import STATE

HUBER = 3.0  # Standard deviations of the innovation beyond which a reading's pull stops growing.
CONTRADICTION = 5.0  # Standard deviations of the innovation.
CALIBRATION = ('range_bias', 'height', 'range_sd', 'bearing_sd', 'position_sd')


@dataclass(frozen=True)
class Terms:
    """What each robot's new measurements add."""

    cost: Array  # Coefficients.
    moments: Array  # For the initiator, a matrix for each robot.
    counts: Array  # Of the constraints, and of those that contradict the track.


class MeasurementModel:
    """Weighs each measurement, with its robot's own calibration, at its own stamp."""

    def __init__(self, settings: Settings, motion: ConstantVelocity) -> None:
        self._motion = motion
        self.calibrate(settings)

    def calibrate(self, settings: Settings) -> None:
        self._table = np.array([settings.each(name) for name in CALIBRATION], float).T
        self._target_height = settings.target_height

    def weigh(self, rows: Array, owner: Array, prior: Belief, t: float, origin: Array) -> Terms:
        """`owner` is the row of `prior`, a belief at time t, that each measurement goes to."""
        count = len(prior.mean)
        shapes = [STATE.coefficients], [STATE.lifted] * 2, [2]
        terms = Terms(*(np.zeros((count, *shape)) for shape in shapes))
        if not len(rows):
            return terms
        lead = rows['t'] - t
        readings = self._readings(rows, owner, prior, lead, origin)
        held = [~np.isnan(rows[name]) for name in ('range', 'bearing', 'target_x')]
        for sensor in SENSORS:
            mine = sensor.reads(*held)
            if not mine.any():
                continue
            some, who = readings if mine.all() else readings[mine], owner[mine]
            constraints = sensor.constraints(some)
            cost, surprise = self._cost(constraints, some, lead[mine])
            np.add.at(terms.cost, who, cost)
            # The initiator knows no stamps, so it gets each reading moved up to time t.
            moved = sensor.lifted(some, constraints) @ lift(
                -lead[mine, None] * prior.mean[who, STATE.velocity]
            )
            np.add.at(terms.moments, who, moved.transpose(0, 2, 1) @ moved)
            contradicts = surprise.max(axis=1, keepdims=True) > CONTRADICTION
            np.add.at(terms.counts, who, surprise.shape[1] * (contradicts | [True, False]))
        return terms

    def _readings(
        self, rows: Array, owner: Array, prior: Belief, lead: Array, origin: Array
    ) -> Readings:
        bias, height, range_sd, bearing_sd, position_sd = self._table[rows['robot']].T
        stated = np.array([rows['cov_xx'], rows['cov_xy'], rows['cov_yy']]).T
        assumed = position_sd[:, None] ** 2 * np.array([1.0, 0, 1])
        state = np.eye(STATE.size)
        back = state[STATE.position] + lead[:, None, None] * state[STATE.velocity]
        return Readings(
            at=np.array([rows['robot_x'], rows['robot_y']]).T - origin,
            range=rows['range'] - bias,
            rise=self._target_height - height,
            direction=rows['robot_yaw'] + rows['bearing'],
            point=np.array([rows['target_x'], rows['target_y']]).T - origin,
            range_sd=range_sd,
            bearing_sd=bearing_sd,
            point_covariance=np.where(np.isnan(stated[:, :1]), assumed, stated),
            guess=apply(back, prior.mean[owner]),
            guess_covariance=back @ prior.covariance[owner] @ back.transpose(0, 2, 1),
            has_guess=prior.located[owner],
        )

    def _cost(self, constraints: Array, readings: Readings, lead: Array) -> tuple[Array, Array]:
        """Return each reading's coefficients, and its innovations in standard deviations."""
        h, value = constraints[..., :-1], constraints[..., -1]
        variance = 1 + self._motion.wander(lead)[:, None] * (h * h).sum(axis=2)
        deviation = np.sqrt(variance + ((h @ readings.guess_covariance) * h).sum(axis=2))
        surprise = np.abs(value - apply(h, readings.guess)) / deviation
        weight = HUBER / np.maximum(surprise, HUBER) / variance
        jacobian = np.concatenate([h, h * lead[:, None, None]], axis=2)
        weighted = (jacobian * weight[..., None]).transpose(0, 2, 1)
        return np.concatenate([pack(weighted @ jacobian), apply(weighted, value)], axis=1), surprise


def lift(offset: Array) -> Array:
    """Return the maps from (x, y, x² + y², 1) to the same for each position less `offset`."""
    maps = np.tile(np.eye(STATE.lifted), (len(offset), 1, 1))
    maps[:, :-2, -1] = -offset
    maps[:, -2, :-2] = -2 * offset
    maps[:, -2, -1] = (offset * offset).sum(axis=1)
    return maps
