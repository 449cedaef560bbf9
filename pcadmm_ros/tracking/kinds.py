"""Which tracker the settings call for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.base import Tracking
from pcadmm_ros.tracking.identified import IdentifiedTracker
from pcadmm_ros.tracking.many.tracker import ManyTracker
from pcadmm_ros.tracking.tracker import Tracker


def make_tracker(members: Sequence[int], settings: Settings) -> Tracking[Any]:
    if isinstance(settings.targets, tuple):
        return IdentifiedTracker(members, settings)
    return (ManyTracker if settings.targets == 'many' else Tracker)(members, settings)
