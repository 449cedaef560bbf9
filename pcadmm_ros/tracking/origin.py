"""The origin of the arithmetic, which stays near the targets so that UTM costs no accuracy."""

from __future__ import annotations

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.tracking.bank import Bank
from pcadmm_ros.tracking.measurements import place_of, sees_target
from pcadmm_ros.tracking.models.belief import Belief
from pcadmm_ros.tracking.wire import Wire

GRID = 256.0  # m. Origins lie on this grid, so neighbors most often choose the same one.


def recenter(bank: Bank, prior: Belief, rows: Array, heard: Wire) -> Array:
    """Move each origin that is far from its track, and `prior` with it.

    With no track it goes by a reading among `rows`, or else by a neighbor. Returns what has been
    added to the positions that count from each origin.
    """
    origins, located = bank.origins, prior.located
    moved = np.zeros(origins.shape)
    if located.size and located.all() and np.abs(prior.position).max() <= GRID:
        return moved
    rows, has_origin, bank.origins = rows[sees_target(rows)], heard.has_origin, origins.copy()
    for place, origin in enumerate(origins):
        cells = place + len(origins) * np.flatnonzero(located[place :: len(origins)])
        own = rows[rows['target'] == place] if len(origins) > 1 else rows
        if len(cells):
            anchor = origin + prior.position[cells[0]]
        elif len(own):
            anchor = place_of(own[0], len(origin))
        elif has_origin[:, place].any():
            anchor = origin + heard.offsets[has_origin[:, place].argmax(), place]
        else:
            continue
        if np.abs(anchor - origin).max() > GRID:
            bank.origins[place] = GRID * np.round(anchor / GRID)
            moved[place] = origin - bank.origins[place]
            prior.position[cells] += moved[place]
    return moved
