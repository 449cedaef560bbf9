"""The page: a picture and a panel, kept fresh for as long as any browser shows them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from pcadmm_ros.view import panel
from pcadmm_ros.view.scene import LAYERS, Scene
from pcadmm_ros.view.snapshot import Snapshot

if TYPE_CHECKING:
    from viser import ViserServer

INTERVAL = 0.05  # s between looks at the source.
IDLE_INTERVAL = 0.25  # s between looks for a browser.
PANEL_INTERVAL = 0.5  # s; figures that change faster cannot be read. Twice that for a long table.
LONG_TABLE = 50  # Robots.
ZOOM_STEP = 1.2  # By which the camera's distance changes before the symbols do.
SETTLE = 3.0  # s for which a new browser's camera moves by itself, as its window takes shape.


class Source(Protocol):
    def poll(self, now: float) -> Snapshot | None:
        """Return the fleet if anything is new."""

    def rest(self) -> None:
        """No browser is open, so cost nothing until the next `poll`."""


class Aim(NamedTuple):
    """Where the page last put a browser's camera, and for what shape of window."""

    since: float
    aspect: float
    position: tuple[float, ...]


class Page:
    def __init__(self, server: ViserServer) -> None:
        self._server = server
        self.scene = Scene(server.scene)
        gui = server.gui
        gui.add_html(panel.STYLE)
        self._overview = gui.add_html('')
        gui.add_button_group('Look at', ['Everything', 'Targets']).on_click(self._look)
        with gui.add_folder('Show', expand_by_default=False):
            self._layers = [gui.add_checkbox(name, True) for name in LAYERS]
        self._robots = gui.add_html('')
        self._now: Snapshot | None = None
        self._drawn: tuple[set[str], float] | None = None
        self._following: set[int] = set()
        self._written: Snapshot | None = None
        self._next_writing = -math.inf
        self._aimed: dict[int, Aim] = {}

    def serve(self, source: Source, done: Callable[[], bool]) -> None:
        while not done():
            began, browsers = time.monotonic(), self._server.get_clients()
            if browsers:
                self._refresh(source.poll(began), browsers, began)
            else:
                source.rest()
            interval = INTERVAL if browsers else IDLE_INTERVAL
            time.sleep(max(began + interval - time.monotonic(), 0.005))

    def _refresh(self, news: Snapshot | None, browsers: dict[int, Any], wall: float) -> None:
        now = self._now = news or self._now
        if now is None:
            return
        layers = {box.label for box in self._layers if box.value}
        grew = False
        nearest = min(_distance(browser.camera) for browser in browsers.values())
        distance = ZOOM_STEP ** round(math.log(max(1e-3, min(1e9, nearest)), ZOOM_STEP))
        if news or (layers, distance) != self._drawn:
            self._drawn = layers, distance
            with self._server.atomic():
                grew = self.scene.cover(now.points, now.spatial)
                self.scene.draw(now, layers, distance)
            for key in self._following & set(browsers):
                self.scene.follow(browsers[key].camera, now.position)
        self._aim(browsers, grew, wall)
        if now is not self._written and wall >= self._next_writing:
            self._written = now
            self._next_writing = wall + PANEL_INTERVAL * (2 if len(now.robots) > LONG_TABLE else 1)
            self._overview.content = panel.overview(now, self.scene.cell)
            self._robots.content = panel.robots(now)

    def _aim(self, browsers: dict[int, Any], grew: bool, wall: float) -> None:
        """A camera keeps the whole floor in sight until its user moves it."""
        unaimed = Aim(wall, 0, (0, 0, 0))
        self._aimed = {key: self._aimed.get(key, unaimed) for key in browsers if self.scene.cell}
        for key, aim in self._aimed.items():
            camera = browsers[key].camera
            moved = math.dist(camera.position, aim.position) > 0.02 * _distance(camera)
            if (grew or camera.aspect != aim.aspect) and (wall - aim.since < SETTLE or not moved):
                self.scene.aim(camera)
                self._aimed[key] = Aim(aim.since, camera.aspect, tuple(camera.position))

    def _look(self, event: Any) -> None:
        if self._now is not None and event.client is not None:
            close = event.target.value == 'Targets'
            (self._following.add if close else self._following.discard)(event.client_id)
            self.scene.aim(event.client.camera, self._now.position if close else self._now.points)


def _distance(camera: Any) -> float:
    return math.dist(camera.position, camera.look_at)
