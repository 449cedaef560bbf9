"""Sensor models: each turns its readings into linear constraints on the target's position.

A *constraint* is (h_x, h_y, value), scaled so that ⟨h, position⟩ − value has unit variance.
A *lifted* constraint is (h_x, h_y, h_q, −value) on (x, y, q = x² + y², 1); it holds without
any guess of the position, which is what starts a track. A new sensor is one class in `SENSORS`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from pcadmm_ros.core.arrays import Array

TINY = 1e-6  # m; stands in for a distance of zero.
USUAL_DISTANCE = 5.0  # m; weighs a bearing while the target's distance is unknown.


@dataclass(frozen=True)
class Readings:
    """Calibrated measurements in the tracker's frame, with its guess at each one's stamp."""

    at: Array  # Where the sensor was.
    range: Array
    rise: Array  # Of the target above the sensor.
    direction: Array  # The bearing, from the frame's x axis.
    point: Array
    range_sd: Array
    bearing_sd: Array
    point_covariance: Array  # xx, xy, yy
    guess: Array
    guess_covariance: Array
    has_guess: Array

    def __getitem__(self, rows: Array) -> Readings:
        return Readings(*(column[rows] for column in vars(self).values()))


class Sensor(ABC):
    @abstractmethod
    def reads(self, ranged: Array, aimed: Array, placed: Array) -> Array:
        """Pick this sensor's rows, given which have a range, a bearing and a position."""

    @abstractmethod
    def constraints(self, readings: Readings) -> Array:
        """Linearize about the guess; shape (readings, constraints of each, 3)."""

    def lifted(self, readings: Readings, constraints: Array) -> Array:
        """Shape (readings, constraints of each, 4)."""
        return constraints @ _LIFT


_LIFT = np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, -1]])


class Range(Sensor):
    def reads(self, ranged: Array, aimed: Array, placed: Array) -> Array:
        return ranged & ~aimed

    def constraints(self, readings: Readings) -> Array:
        sight = _Sight(readings.at, readings.guess)
        _, across = sight.variances(readings.guess_covariance)
        # The circle is not its tangent: the vaguer the guess, the less a range is trusted.
        curvature = 0.5 * across**2 / (sight.distance**2 + readings.rise**2)
        return (sight.range(readings, curvature) * readings.has_guess[:, None])[:, None]

    def lifted(self, readings: Readings, constraints: Array) -> Array:
        x, y = readings.at.T
        constant = x**2 + y**2 + readings.rise**2 - readings.range**2
        deviation = readings.range_sd * (2 * np.abs(readings.range) + readings.range_sd)
        return (np.array([-2 * x, -2 * y, np.ones_like(x), constant]) / deviation).T[:, None]


class Bearing(Sensor):
    def reads(self, ranged: Array, aimed: Array, placed: Array) -> Array:
        return aimed & ~ranged

    def constraints(self, readings: Readings) -> Array:
        sight = _Sight(readings.at, readings.guess)
        along, across = sight.variances(readings.guess_covariance)
        curvature = along * across / sight.distance**2
        return (sight.bearing(readings, curvature) * readings.has_guess[:, None])[:, None]

    def lifted(self, readings: Readings, constraints: Array) -> Array:
        guessed = np.hypot(*(readings.guess - readings.at).T) * readings.has_guess
        deviation = readings.bearing_sd * np.maximum(guessed, USUAL_DISTANCE)
        normal_x, normal_y = -np.sin(readings.direction), np.cos(readings.direction)
        value = normal_x * readings.at[:, 0] + normal_y * readings.at[:, 1]
        return (np.array([normal_x, normal_y, value]) / deviation).T[:, None] @ _LIFT


class RangeBearing(Sensor):
    """Linearized about the guess where that is good, and otherwise about the point seen."""

    def reads(self, ranged: Array, aimed: Array, placed: Array) -> Array:
        return ranged & aimed

    def constraints(self, readings: Readings) -> Array:
        flat = np.sqrt(np.maximum(np.maximum(readings.range, 0) ** 2 - readings.rise**2, TINY))
        ray = np.array([np.cos(readings.direction), np.sin(readings.direction)])
        seen = readings.at + (flat * ray).T
        spread = readings.guess_covariance[:, 0, 0] + readings.guess_covariance[:, 1, 1]
        noise = readings.range_sd + readings.bearing_sd * flat
        good = (spread < np.minimum(0.5 * readings.range_sd, 0.1 * flat) ** 2) & (
            np.hypot(*(seen - readings.guess).T) < np.minimum(5 * noise, flat)
        )
        sight = _Sight(readings.at, np.where(good[:, None], readings.guess, seen))
        # At a range of zero a bearing does not pin the target any better than this.
        floor = (readings.range_sd * readings.bearing_sd) ** 2
        return np.stack([sight.range(readings, 0.0), sight.bearing(readings, floor)], axis=1)


class Position(Sensor):
    def reads(self, ranged: Array, aimed: Array, placed: Array) -> Array:
        return placed

    def constraints(self, readings: Readings) -> Array:
        xx, xy, yy = readings.point_covariance.T
        x, y = readings.point.T
        one, slope = np.ones_like(x), xy / xx
        first = np.array([one, 0 * one, x]) / np.sqrt(xx)
        second = np.array([-slope, one, y - slope * x]) / np.sqrt(yy - slope * xy)
        return np.stack([first.T, second.T], axis=1)


SENSORS: tuple[Sensor, ...] = (Range(), Bearing(), RangeBearing(), Position())


class _Sight:
    """The line from each sensor to the point about which its reading is linearized."""

    def __init__(self, at: Array, point: Array) -> None:
        self._point_x, self._point_y = point.T
        x, y = (point - at).T
        self.distance = np.maximum(np.hypot(x, y), TINY)
        self._x, self._y = x / self.distance, y / self.distance

    def variances(self, covariance: Array) -> tuple[Array, Array]:
        """Return the variance of the guess along the line and across it."""
        xx, xy, yy = covariance[:, 0, 0], covariance[:, 0, 1], covariance[:, 1, 1]
        along = xx * self._x**2 + 2 * xy * self._x * self._y + yy * self._y**2
        return along, xx + yy - along

    def range(self, readings: Readings, extra_variance: Array | float) -> Array:
        slant = np.hypot(self.distance, readings.rise)
        slope = self.distance / slant
        variance = readings.range_sd**2 + extra_variance
        return self._constraint(slope * self._x, slope * self._y, readings.range - slant, variance)

    def bearing(self, readings: Readings, extra_variance: Array | float) -> Array:
        turn = (readings.direction - np.arctan2(self._y, self._x) + np.pi) % (2 * np.pi) - np.pi
        variance = (readings.bearing_sd * self.distance) ** 2 + extra_variance
        return self._constraint(-self._y, self._x, turn * self.distance, variance)

    def _constraint(self, h_x: Array, h_y: Array, residual: Array, variance: Array) -> Array:
        value = residual + h_x * self._point_x + h_y * self._point_y
        return (np.array([h_x, h_y, value]) / np.sqrt(variance)).T
