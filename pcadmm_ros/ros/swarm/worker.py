"""A process of the swarm: it hosts some robots, and lives only as long as its parent.

It tells its parent that it is ready, waits for the word to go, and ends with its totals or its
error when the parent hangs up.
"""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from pcadmm_ros.errors import InputError, RunError
from pcadmm_ros.network.neighborhood import Neighbors
from pcadmm_ros.ros.node.host import Host, serve
from pcadmm_ros.ros.node.loop import Loop
from pcadmm_ros.settings import Settings


def work(
    orders: Connection,
    news: Connection,
    settings: Settings,
    neighbors: Neighbors,
    members: Sequence[int],
    ros_arguments: Sequence[str],
) -> None:
    os.dup2(2, 1)  # What a user's cost prints must not spoil a JSON summary.
    loop, go = Loop(settings, ros_arguments), threading.Event()

    def tell(**items: Any) -> None:
        with suppress(OSError):
            news.send(items)

    def watch() -> None:
        with suppress(EOFError, OSError):
            while orders.recv():
                go.set()
        loop.stop()

    threading.Thread(target=watch, daemon=True).start()
    try:
        with suppress(KeyboardInterrupt), loop:
            host = Host(loop, settings, neighbors, members)
            tell(ready=True)
            while not go.wait(0.1) and not loop.stopping:
                pass
            serve(loop, host)
            tell(totals=host.totals())
    except (InputError, RunError) as error:
        tell(error=str(error))
        sys.exit(1)
