"""The parts that a tracker is handed, and what they pass each other within a step.

Each base class here does what is right for targets that are known beforehand, or nothing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.links import Links
from pcadmm_ros.tracking.bank import Bank
from pcadmm_ros.tracking.inbox import Inbox
from pcadmm_ros.tracking.measurements import sees_target
from pcadmm_ros.tracking.models.belief import Belief
from pcadmm_ros.tracking.models.constraints import Constraints
from pcadmm_ros.tracking.wire import Wire


@dataclass
class Step:
    """One step, up to its correction rounds. Arrays are by the bank's cells."""

    number: int
    t: float
    elapsed: int
    """Steps since the last one."""
    links: Links
    heard: Wire
    """What the neighbors' notes say."""
    prior: Belief
    replaced: Array
    """Where a part has changed the prior, so that the flows no longer belong to it."""
    moved: Array
    """What has been added to the positions of each origin."""
    gained: Array | float = 0.0
    """What the parts add to the bank's values, besides the costs of the readings."""
    unsettled: Array | bool = False
    """Where the track may yet jump from some sensors to others, which is no maneuver."""


@dataclass(frozen=True)
class Matches:
    """Readings, each with the column of its track."""

    rows: Array
    column: Array
    """−1 for a reading of no known track."""
    chance: Array
    """That the reading is of that track, or else of a new one."""


@dataclass(frozen=True)
class Evidence:
    """Matched readings, linearized about their tracks."""

    constraints: Constraints
    cell: Array
    pair: Array
    """Which sensor has read which track, as sensor × tracks + column."""
    chance: Array
    """As in `Matches`."""


class Part:
    def __init__(self, bank: Bank, inbox: Inbox) -> None:
        self.bank, self.inbox, self.settings = bank, inbox, inbox.settings

    def forget(self, row: int) -> None:
        """Clear what is kept for one robot, other than in the bank's `per_track` arrays."""


class Associator(Part):
    """Decides which track each reading is of. This one goes by the identity that it carries."""

    def __init__(self, bank: Bank, inbox: Inbox, integrity: Integrity) -> None:
        """Where readings carry no identity, the `integrity` has to judge them beforehand."""
        super().__init__(bank, inbox)

    def assign(self, step: Step, rows: Array) -> Matches:
        if len(rows) and not (seen := sees_target(rows)).all():
            rows = rows[seen]
        places = np.zeros(len(rows)) if self.settings.targets == 'one' else rows['target']
        return Matches(rows, places.astype(int), np.ones(len(rows)))


class Initiator(Part):
    """Starts tracks."""

    moments: Array | None = None
    """What each cell tells its neighbors to that end."""
    needs_lifted = False
    """Whether this step's readings are wanted in their lifted form too."""

    def open(self, step: Step, matches: Matches) -> Matches:
        """Prepare the step, and find a column for each reading that has none."""
        return matches

    def start(self, step: Step, evidence: Evidence | None, share: Array, disputed: Array) -> Array:
        """Mend the prior by each reading's `share`, and return the cells that have changed."""
        return np.zeros(len(step.replaced), bool)


class Integrity(Part):
    """Decides how far each sensor is believed. This one believes all."""

    ballots: Array | None = None
    """What each cell tells its neighbors to that end."""

    def claims(self) -> dict[int, Array]:
        """Return what some cells have to tell besides, as mirrors.py describes."""
        return {}

    def watch(self) -> None:
        """Start afresh, with the sensors that the inbox has now."""

    def open(self, step: Step) -> Array:
        """Prepare the step, and return the cells whose track the sensors dispute."""
        return np.zeros(len(step.replaced), bool)

    def screen(self, evidence: Evidence) -> tuple[Array, Array]:
        """Return which readings are sound at first sight, and their share in starting a track."""
        return np.ones(len(evidence.cell), bool), np.ones(len(evidence.cell))

    def restart(self, started: Array, evidence: Evidence | None) -> None:
        """These cells have a new track, about which the `evidence` is now linearized."""

    def weigh(self, step: Step, evidence: Evidence | None) -> Array:
        """Judge the sensors, and return the weight of each reading."""
        return np.ones(len(evidence.cell) if evidence else 0)

    def doubt(self) -> Array | None:
        """Return the variance, m², that a dispute adds to each cell's position, if any does."""
        return None

    def suspicion(self, robot: int) -> str:
        return ''

    def suspects(self) -> dict[int, str]:
        return {}


class Lifecycle(Part):
    """Confirms, merges and ends tracks. This one keeps a track of each target for ever."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.settings.targets if isinstance(self.settings.targets, tuple) else ('',)

    def review(self, t: float) -> Array | bool:
        """Judge the tracks after the correction rounds, and return the cells to publish."""
        return True

    def witnesses(self) -> Array | None:
        """Return a bit for each robot that has lately detected each cell's target, if known."""
        return None


@dataclass(frozen=True)
class Parts:
    wire: type[Wire]
    associator: type[Associator]
    initiator: type[Initiator]
    integrity: type[Integrity]
    lifecycle: type[Lifecycle]
