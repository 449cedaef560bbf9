"""What the covariance in a message says in the shared frame."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pcadmm_ros.tracking.frames import Transform, rotate

PLACEHOLDER = math.inf
"""In place of a deviation, where the driver wrote something that is no estimate."""
VAST = (1e3, 1e3, 1e3, 10, 10, 10)  # m² and rad²
ORIENTATION = 21  # Where its block starts in a pose's 6 by 6.


def block(covariance: Sequence[float], start: int = 0) -> Sequence[float]:
    """Return 3 by 3 of a pose's 6 by 6: that of its position, unless `start` says."""
    return [covariance[start + index] for index in (0, 1, 2, 6, 7, 8, 12, 13, 14)]


def turned(frame: Transform, covariance: Sequence[float], axes: int) -> Sequence[float]:
    """Return a 3 by 3 in the shared frame. Only its first `axes` rows and columns count."""
    if not any(frame[3:6]):
        return covariance
    turn = np.array([rotate(frame[3:], axis) for axis in np.eye(3).tolist()])
    used = np.abs(turn[:, :axes]).max(axis=1) > 1e-9  # Any other axis may hold anything, NaN too.
    with np.errstate(all='ignore'):
        stated = np.reshape(covariance, (3, 3))[used][:, used]
        return (turn[used].T @ stated @ turn[used]).ravel().tolist()


def pose_deviations(frame: Transform, covariance: Sequence[float]) -> tuple[float, float]:
    """Return the deviations along the worst level axis and of the yaw; NaN where none is stated."""
    unset = [_is_placeholder(*pair) for pair in zip(covariance[::7], VAST, strict=True)]
    if frame[3] or frame[4]:
        kept = np.logical_not(unset)
        stated = np.where(np.outer(kept, kept).ravel(), covariance, 0).tolist()
        xx, xy, _, _, yy, *_ = turned(frame, block(stated), 3)
        yaw = turned(frame, block(stated, ORIENTATION), 3)[-1]
        upright = [abs(rotate(frame[3:], axis)[2]) > 0.7 for axis in np.eye(3).tolist()]
        no_place = any(unset[axis] and not upright[axis] for axis in range(3))
        no_yaw = any(unset[3 + axis] and upright[axis] for axis in range(3))
    else:  # A turn about the vertical changes neither.
        xx, xy, yy, yaw = covariance[0], covariance[1], covariance[7], covariance[35]
        no_place, no_yaw = unset[0] or unset[1], unset[5]
    worst = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
    return _deviation(worst, no_place), _deviation(yaw, no_yaw)


def _is_placeholder(variance: float, vast: float) -> bool:
    """Drivers write -1, 99999 or 1e6 for "unknown". What a filter works out is never so round."""
    return not 0 <= variance < 1e15 or (variance >= vast and variance % 1 == 0)


def _deviation(variance: float, unset: bool) -> float:
    if unset or not variance < 1e16:
        return PLACEHOLDER
    return math.sqrt(variance) if variance > 0 else math.nan
