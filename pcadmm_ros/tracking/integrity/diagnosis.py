"""What is likely wrong with a sensor that contradicts the fleet, and what to do about it."""

from __future__ import annotations

import math
from collections import Counter, defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import reduce

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.tracking.models.constraints import Constraints
from pcadmm_ros.tracking.models.sensors import Kind

# The numbers in this file choose the words of a message. None of them changes an estimate.
KEPT = 100
"""So many of a suspect's readings that did not fit are kept, to guess the cause from."""
LASTING, SHARE = 10, 0.02
"""A run's summary names a sensor that was suspect for so many steps, and this share of its own."""
UNITS = {1000: 'millimeters', 100: 'centimeters', 39.37: 'inches', 3.281: 'feet'}


class Charge(Enum):
    OUTVOTED = 'is outvoted by the other sensors'
    CLUTTERED = (
        'has many readings that fit the track and many far off, which are dropped; if it sees a '
        'second object, set targets:=many, and otherwise check the sensor'
    )
    NO_MAJORITY = (
        'contradicts the other sensors, and there is no majority to tell which is wrong; check '
        'their poses, headings, units and noise settings, or add a sensor'
    )
    TWO_ANSWERS = (
        'fits one of two places that mirror each other, and as many sensors fit the other, so '
        'there is no majority and the covariance covers both; look for anchors that are swapped '
        'or share a pose, or add a sensor off the line of symmetry'
    )


@dataclass
class Case:
    """What is on record against one sensor."""

    readings: deque[Constraints] = field(default_factory=lambda: deque(maxlen=KEPT))
    steps: Counter[Charge] = field(default_factory=Counter)

    def reason(self, charge: Charge) -> str:
        cause = f': {likely_cause(self.readings)}' if charge is Charge.OUTVOTED else ''
        return charge.value + cause


class Diagnosis:
    """In each call, `charges` marks the sensors to which each applies, the weightiest first."""

    def __init__(self, sensors: int) -> None:
        self.cases: dict[int, Case] = defaultdict(Case)
        """By sensor, for those that have ever been charged."""
        self._steps = np.zeros(sensors, int)

    def record(
        self, constraints: Constraints, sensor: Array, charges: Mapping[Charge, Array]
    ) -> None:
        self._steps[sensor] += 1
        suspect = reduce(np.logical_or, charges.values())
        for own in set(sensor[suspect[sensor]].tolist()):
            case, mine = self.cases[own], np.flatnonzero(sensor == own)
            case.steps[next(charge for charge in charges if charges[charge][own])] += 1
            worst = mine[[constraints.sigmas[mine].max(axis=1).argmax()]]
            if constraints.sigmas[worst].max() > 2:
                case.readings.append(constraints[worst])

    def now(self, sensor: int, charges: Mapping[Charge, Array]) -> str:
        """Return why a sensor is suspect at present, if it is."""
        charge = next((charge for charge in charges if charges[charge][sensor]), None)
        return self.cases[sensor].reason(charge) if charge and sensor in self.cases else ''

    def lasting(self) -> dict[int, str]:
        """Return the reasons against those that were suspect for more than a moment."""
        return {
            sensor: with_share(
                case.reason(case.steps.most_common(1)[0][0]),
                case.steps.total(),
                self._steps[sensor],
            )
            for sensor, case in sorted(self.cases.items())
            if is_lasting(case.steps.total(), self._steps[sensor])
        }


def is_lasting(suspect: int, steps: int) -> bool:
    """Tell whether a sensor that was `suspect` in so many of its `steps` is named in a summary."""
    return suspect >= max(LASTING, SHARE * steps)


def with_share(reason: str, suspect: int, steps: int) -> str:
    return f'{reason} (for {suspect / steps:.0%} of its readings)'


def likely_cause(readings: Sequence[Constraints]) -> str:
    """Guess the fault from the pattern of the errors: stuck, scaled, wild, turned or offset."""
    if len(readings) < 5:
        return 'its readings do not fit theirs'
    kind = readings[-1].kind[0]
    if kind == Kind.USER:
        return 'its readings do not fit theirs; check its sensor_model, sensor_args and pose'
    rows, lever, innovation, sigmas = (
        np.concatenate([getattr(each, name) for each in readings if each.kind[0] == kind])
        for name in ('rows', 'lever', 'innovation', 'sigmas')
    )
    placed = kind == Kind.POSITION
    errors, sizes = innovation / np.where(lever > 0, lever, np.inf), np.median(sigmas, axis=0)
    slot = int(sizes.argmax())
    name = 'target_x' if placed else ('range', 'bearing', 'elevation')[slot]
    read, error = rows[name], errors[:, slot]
    if name == 'bearing':  # A detection that is far off is linearized about itself, in meters.
        error = _turns(rows, errors) if lever[:, 0].all() else error
    typical = float(np.median(error))
    if not np.ptp(read[-10:]):
        remedy = 'if that means "nothing seen", set max_range' if name == 'range' else 'restart it'
        return f'it is stuck at {read[-1]:g}; {remedy}'
    if placed:
        distance = np.median(np.linalg.norm(errors, axis=1))
        return f'its positions are {distance:.2g} m off; check their frame'
    if name == 'range':
        ratio = np.median(read / np.maximum(read - error, 1e-3))
        for factor, unit in UNITS.items():
            if np.quantile(np.abs(read / factor / np.maximum(read - error, 1e-3) - 1), 0.9) < 0.05:
                return f'its ranges are {ratio:.4g} times too long, as if in {unit}'
    if len(error) > 1 and np.median(np.abs(np.diff(error))) > 0.4 * np.median(np.abs(error)):
        return f'its {name}s are wild; check the sensor'
    if (
        lever[:, :2].all()
        and _steady(turns := _turns(rows, errors), 0.03)
        and abs(turns[-1]) > 0.03
    ):
        name, error, typical = 'bearing', turns, float(np.median(turns))
    if not rows['robot_x'].any() and not rows['robot_y'].any() and not _steady(error):
        return 'its pose is exactly (0, 0), as when it has not been set; check its localization'
    if not _steady(error):
        return 'it is not where its pose says, or it hears echoes; check its localization'
    if name != 'range':
        return (
            f'it is turned by {math.degrees(typical):.0f}°; check its heading and sensor_offset, '
            'or run pcadmm calibrate'
        )
    wall = ', as from behind a wall; clear its view, or ' if 0 < typical < 20 else '; '
    side = 'long' if typical > 0 else 'short'
    return f'it reads {abs(typical):.3g} m too {side}{wall}check its range_bias and its pose'


def _steady(error: Array, slack: float = 0.0) -> bool:
    """Tell whether errors vary little beside their size, as those of a constant offset do."""
    low, middle, high = np.quantile(error, [0.25, 0.5, 0.75])
    return bool(high - low < 0.35 * abs(middle) + slack)


def _turns(rows: Array, errors: Array) -> Array:
    """Return the angles by which detections miss, from their misses along and across the ray."""
    return np.arctan2(errors[:, 1] * rows['range'], rows['range'] - errors[:, 0])
