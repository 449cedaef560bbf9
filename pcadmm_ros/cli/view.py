"""`pcadmm view`: a running fleet, or a folder of results, in a browser."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from pcadmm_ros.children import Child
from pcadmm_ros.cli.call import Call, Summary, timer
from pcadmm_ros.cli.display import LINES, number
from pcadmm_ros.errors import InputError, RunError, note
from pcadmm_ros.ros.requirements import require_ros
from pcadmm_ros.settings import Settings
from pcadmm_ros.view import panel
from pcadmm_ros.view.page import Page
from pcadmm_ros.view.playback import Playback
from pcadmm_ros.view.results import Results
from pcadmm_ros.view.server import address_of, open_server, require_viser

NICENESS = 10  # Beside a swarm, the robots come first.
STOP_WITHIN = 5.0  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        'folder', nargs='?', type=Path, metavar='DIR', help='results; without it, a running fleet'
    )


def run(call: Call) -> Summary:
    if call.out is not None:
        raise InputError(f'view writes no results; to show some, run `pcadmm view {call.out}`')
    require_viser()
    summary: Summary = {}

    def ready(address: str) -> None:
        summary['address'] = address
        _announce(call, address, ' until Ctrl-C')

    if call.options.folder is not None:
        _show_results(call.settings, call.options.folder, ready)
        return summary
    require_ros()
    from pcadmm_ros.ros.node.discovery import limited_discovery

    with limited_discovery(call.settings, None, range(len(call.settings.robots))):
        _show_fleet(call, call.settings, ready)
    return summary


@contextmanager
def beside(call: Call) -> Iterator[None]:
    """With `view:=true`, show the fleet from a process of its own. Enter before DDS starts."""
    if not call.settings.view:
        yield
        return
    child = Child(partial(_serve_swarm, call), [])
    try:
        try:
            news = child.news.recv()
        except EOFError:
            raise RunError('the view did not start; run `pcadmm view` to see why') from None
        if isinstance(news, Exception):
            raise news
        _announce(call, news)
        yield
    finally:
        child.stop(STOP_WITHIN)


def has_display() -> bool:
    return sys.platform != 'linux' or any(map(os.environ.get, ('DISPLAY', 'WAYLAND_DISPLAY')))


def _serve_swarm(call: Call, orders: Any, tell: Callable[[Any], None]) -> None:
    try:
        _show_fleet(call, call.settings.updated({'duration': None}), tell, NICENESS)
    except (InputError, RunError) as error:
        tell(error)


def _show_fleet(
    call: Call, settings: Settings, ready: Callable[[str], None], niceness: int = 0
) -> None:
    from pcadmm_ros.ros.view.listener import listening

    with (
        open_server(settings) as server,
        listening(settings, call.options.ros_arguments.fleet()) as (listener, loop),
    ):
        page, over = Page(server), timer(settings.duration)
        ready(address_of(server))
        os.nice(niceness)
        page.serve(listener, lambda: loop.stopping or over())


def _show_results(settings: Settings, folder: Path, ready: Callable[[str], None]) -> None:
    results = Results(folder)
    for text in results.notes:
        note(text)
    figures = [
        (label, number(value))
        for key, label in LINES.items()
        if isinstance(value := results.summary.get(key), (int, float))
    ]
    with open_server(settings) as server, suppress(KeyboardInterrupt):
        page, playback = Page(server), Playback(results, server.gui)
        page.scene.cover(results.points, results.spatial)
        server.gui.add_html(panel.summary(figures))
        ready(address_of(server))
        page.serve(playback, timer(settings.duration))


def _announce(call: Call, address: str, more: str = '') -> None:
    call.say(f'The view is at {address}{more}')
    if has_display():  # In a session of its own, so that Ctrl-C here leaves the browser open.
        quiet = subprocess.DEVNULL
        command = [sys.executable, '-m', 'webbrowser', '-t', address]
        subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)
