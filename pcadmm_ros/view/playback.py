"""Plays, pauses and scrubs a folder of results."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from pcadmm_ros.view.results import Results
from pcadmm_ros.view.snapshot import Snapshot

if TYPE_CHECKING:
    from viser import GuiApi

SPEEDS = {f'{speed:g}×': speed for speed in (0.1, 0.25, 1, 4, 16, 64)}


class Playback:
    """A source for the page. The callbacks run in viser's thread, and only leave word."""

    def __init__(self, results: Results, gui: GuiApi) -> None:
        self._results = results
        self._elapsed = 0.0
        self._sought: float | None = None
        self._playing = True
        self._last: float | None = None
        self._shown = -1
        self._step = float(f'{results.period:.3g}')
        self._button = gui.add_button('Pause', order=0)
        self._slider: Any = gui.add_slider(
            'Time, s', 0.0, round(results.duration, 3) or self._step, self._step, 0.0, order=0.1
        )
        self._speed = gui.add_dropdown('Speed', list(SPEEDS), initial_value='1×', order=0.2)
        self._button.on_click(self._toggle)
        self._slider.on_update(self._seek)

    def poll(self, now: float) -> Snapshot | None:
        duration, period = self._results.duration, self._results.period
        sought, self._sought = self._sought, None
        if sought is not None:
            self._elapsed = min(max(sought, 0), duration)
        elif self._playing and self._last is not None:
            ahead = self._elapsed + (now - self._last) * SPEEDS.get(self._speed.value, 1)
            self._elapsed = min(ahead, duration) if self._elapsed < duration else 0
        self._last = now
        self._button.label = 'Pause' if self._playing else 'Play'
        step, self._shown = self._shown, round(self._elapsed / period)
        if step == self._shown:
            return None
        snapshot = self._results.at(self._elapsed)
        if self._playing:
            self._slider.value = snapshot.t
        return snapshot

    def rest(self) -> None:
        self._last, self._shown = None, -1

    async def _toggle(self, event: Any) -> None:
        self._playing = not self._playing

    async def _seek(self, event: Any) -> None:
        if event.client is not None and math.isfinite(self._slider.value):  # Not by our own hand.
            self._playing, self._sought = False, self._slider.value
