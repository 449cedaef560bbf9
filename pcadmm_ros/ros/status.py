"""Collects the health of a running fleet from /diagnostics."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Collection
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.serialization import deserialize_message

from pcadmm_ros.ros.arguments import Placement
from pcadmm_ros.ros.node.diagnostics import PREFIX, TOPIC
from pcadmm_ros.ros.node.loop import Loop
from pcadmm_ros.ros.node.topics import Mailbox, freshest
from pcadmm_ros.settings import Settings

PATIENCE = 8.0  # s for the first robot, or for one that is expected.
QUIET = 3.5  # s without a new robot, after which the fleet is whole. DDS announces every 3 s.
LEVELS = ('ok', 'warning', 'error', 'stale')


def collect(
    settings: Settings, placement: Placement, expected: Collection[str]
) -> dict[str, dict[str, Any]]:
    """Return the newest report of each robot: its level, its values and its problems.

    Under a namespace, only that fleet counts. Robots of one name are told apart by their fleets.
    """
    reports: dict[tuple[str, str], dict[str, Any]] = {}
    with Loop(settings.updated({'use_sim_time': False}), placement) as loop:
        node = loop.node('pcadmm_status')
        mailbox = Mailbox(node, 'diagnostic_msgs/msg/DiagnosticArray', TOPIC, freshest(2000))
        began = grew = time.monotonic()
        while not loop.stopping:
            time.sleep(0.1)
            known = len(reports)
            for data in mailbox:
                for status in deserialize_message(data, DiagnosticArray).status:
                    report = report_of(status)
                    fleet = str(report.get('fleet', '')).rstrip('/')
                    if status.name.startswith(PREFIX) and placement.above in ('', fleet):
                        reports[fleet, status.name.removeprefix(PREFIX)] = report
            names = Counter(name for _, name in reports)
            now = time.monotonic()
            grew = now if len(reports) > known else grew
            whole = reports and set(expected) <= set(names) and now - grew > QUIET
            if (
                now - began > settings.duration
                if settings.duration
                else (whole or now - grew > PATIENCE)
            ):
                break
    names = Counter(name for _, name in reports)
    return {
        name if names[name] == 1 else f'{fleet}/{name}': report
        for (fleet, name), report in reports.items()
    }


def report_of(status: Any) -> dict[str, Any]:
    values = {item.key: item.value for item in status.values}
    problems = [values.pop(key) for key in list(values) if key.startswith('problem ')]
    links = {key[5:]: values.pop(key) for key in list(values) if key.startswith('link ')}
    hears = [name for name in values.pop('hears', '').split(', ') if name]
    level = status.level if isinstance(status.level, int) else status.level[0]
    figures = {key: _number(value) for key, value in values.items()}
    return {
        'level': LEVELS[min(level, 3)],
        'hears': hears,
        **figures,
        'links': links,
        'problems': problems,
    }


def _number(text: str) -> float | int | str:
    try:
        value = float(text)
        return int(value) if value == int(value) else value
    except (ValueError, OverflowError):
        return text
