"""The filters that the swarm is judged by. They share its models, so only the fusion differs."""

from __future__ import annotations

from pcadmm_ros.core.averaging import MetropolisAveraging
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.tracker import Tracker


def centralized_filter(settings: Settings) -> Tracker:
    """Return the EKF with Huber weights that one computer with every measurement would run.

    It is a tracker of one row and no links; every robot's measurements fall to that row.
    """
    return Tracker([0], settings)


def consensus_filter(settings: Settings) -> Tracker:
    """Return the information consensus filter, with the same number of packets as ADMM."""
    return Tracker(range(len(settings.robots)), settings, MetropolisAveraging)
