"""Two ways for robots to approach the mean of vectors that they each hold."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from pcadmm_ros.core.admm import Admm
from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.links import Links
from pcadmm_ros.settings import Settings

GAIN = 1.3


class Averaging(Protocol):
    s_width: int

    def __init__(self, links: Links, width: int, settings: Settings) -> None: ...

    def connect(self, links: Links) -> None: ...

    def restart(self, expected: Array, own: Array) -> None:
        """Begin on the mean of `own`, which each robot has `expected` so far."""

    def mean(self) -> Array:
        """Return each robot's present view of the mean."""

    def send(self) -> tuple[Array, Array]: ...

    def receive(self, x: Array, s: Array, heard: Array | None) -> None: ...


class AdmmAveraging:
    """ADMM on the costs ½‖x − own_i‖², whose sum is least at the mean."""

    def __init__(self, links: Links, width: int, settings: Settings) -> None:
        self.s_width = width
        self._settings = settings
        self._own: Array = np.zeros((len(links.degree), width))
        self._admm = Admm(links, self._rho(links), self._own, settings.epsilon, settings.relaxation)
        self._gain = 1 / (1 + self._admm.stiffness)

    def connect(self, links: Links) -> None:
        self._admm.reconnect(links, self._rho(links), self.mean())
        self._gain = 1 / (1 + self._admm.stiffness)

    def restart(self, expected: Array, own: Array) -> None:
        self._own = own
        self._admm.restart(expected)

    def mean(self) -> Array:
        return self._gain * (self._own + self._admm.pull())

    def send(self) -> tuple[Array, Array]:
        x = self.mean()
        return x, self._admm.send(x)

    def receive(self, x: Array, s: Array, heard: Array | None) -> None:
        self._admm.receive(x, s, heard)

    def _rho(self, links: Links) -> Array:
        """Links whose ends share few neighbors are the bottlenecks, so they get more weight."""
        if not isinstance(self._settings.rho, str):
            return np.full((len(links), 1), self._settings.rho)
        fewer = np.minimum(links.degree[links.owner], links.peer_degree)
        return (GAIN * np.sqrt(fewer) / (1 + links.common))[:, None]


class MetropolisAveraging:
    """Plain consensus: each round moves a robot toward the neighbors that it hears."""

    s_width = 0

    def __init__(self, links: Links, width: int, settings: Settings) -> None:
        self._x: Array = np.zeros((len(links.degree), width))
        self.connect(links)

    def connect(self, links: Links) -> None:
        self._links = links
        self._weights = links.metropolis()

    def restart(self, expected: Array, own: Array) -> None:
        self._x = own

    def mean(self) -> Array:
        return self._x

    def send(self) -> tuple[Array, Array]:
        return self._x, np.zeros((len(self._links), 0))

    def receive(self, x: Array, s: Array, heard: Array | None) -> None:
        weights = self._weights if heard is None else self._weights * heard[:, None]
        self._x = self._x + self._links.total(weights * (x - self._x[self._links.owner]))
