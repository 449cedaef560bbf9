"""Notices a frame that several sources place on TF, as when robots use the same frame names."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence

from pcadmm_ros.messages.screening import RefusedError

JUMP = 0.3  # m
MEMORY = 2.0  # s; nothing real jumps away and comes back to the very spot this fast, time on time.
SAME_SPOT = 0.02  # Of the jump.
MAX_RETURNS, FADING = 5, 0.99  # Of the count of such returns, which fades with each transform.
MAX_PLACES = 128  # That are kept of a frame.
MAX_FRAMES = 10_000
REMEDY = (
    'if robots use the same frame names on one TF topic, give each a prefix, as in NAME/odom, '
    'or its own /NAME/tf'
)


class TfConflicts:
    def __init__(self, warn: Callable[[str], object]) -> None:
        self._warn = warn
        self._places: dict[str, deque[tuple[float, Sequence[float]]]] = {}
        self._returns: dict[str, float] = {}
        self._contested_at: dict[str, float] = {}
        self._static: dict[str, Sequence[float]] = {}
        self._restated: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self._contested_at or self._restated)

    def see(self, frame: str, t: float, place: Sequence[float]) -> None:
        """Take the translation of each moving transform, in the order of arrival."""
        if frame not in self._places:
            if len(self._places) >= MAX_FRAMES:
                return
            self._places[frame], self._returns[frame] = deque([(t, place)], MAX_PLACES), 0
        places = self._places[frame]
        jump = math.dist(place, places[-1][1])
        returned = jump > JUMP and any(
            abs(t - then) <= MEMORY and math.dist(place, there) < SAME_SPOT * jump
            for then, there in reversed(places)
        )
        places.append((t, place))
        self._returns[frame] = FADING * self._returns[frame] + returned
        if returned and self._returns[frame] > MAX_RETURNS:
            self._contested_at[frame] = max(t, self._contested_at.get(frame, t))

    def see_static(self, frame: str, transform: Sequence[float]) -> None:
        if len(self._static) < MAX_FRAMES:
            if math.dist(transform, self._static.get(frame, transform)) > 0.01:
                self._restated.add(frame)
            self._static[frame] = transform

    def check(self, frames: Iterable[str], t: float) -> None:
        """Refuse a chain of frames with one that is contested."""
        for frame in frames:
            if t < self._contested_at.get(frame, -math.inf) + MEMORY:
                raise RefusedError(f'TF puts {frame[:60]} in several places at once; {REMEDY}')
            if frame in self._restated:  # It may as well be a correction, so it is used.
                self._restated.remove(frame)
                self._warn(
                    f'TF has several static places for {frame[:60]}, the last is used; {REMEDY}'
                )
