"""A process of the swarm: it hosts some robots, and lives only as long as its parent.

The two talk in lines of JSON over a socket. The worker gets its plan, says that it is ready, waits
for the word to go, and ends with its totals or its error when the parent hangs up.
"""

from __future__ import annotations

import json
import socket
import sys
import threading
from contextlib import suppress
from typing import Any

from pcadmm_ros.errors import InputError, RunError
from pcadmm_ros.ros.host import Host, serve
from pcadmm_ros.ros.loop import Loop
from pcadmm_ros.settings import Settings


def main(descriptor: int) -> int:
    parent = socket.socket(fileno=descriptor)
    lines = parent.makefile()
    if not (first := lines.readline()).endswith('\n'):
        return 0
    plan = json.loads(first)
    settings = Settings().updated(plan['settings'])
    neighbors = dict(enumerate(plan['neighbors']))
    loop, go = Loop(settings, plan['ros_arguments']), threading.Event()

    def tell(**news: Any) -> None:
        with suppress(OSError):
            parent.sendall(json.dumps(news).encode() + b'\n')

    def watch() -> None:
        with suppress(OSError):
            for _ in lines:
                go.set()
        loop.stop()

    threading.Thread(target=watch, daemon=True).start()
    try:
        with loop:
            host = Host(loop, settings, neighbors, plan['members'])
            tell(ready=True)
            while not go.wait(0.1) and not loop.stopping:
                pass
            serve(loop, host)
            tell(totals=host.totals())
    except KeyboardInterrupt:
        pass
    except (InputError, RunError) as error:
        tell(error=str(error))
        return 1
    return 0


if __name__ == '__main__':
    sys.exit(main(int(sys.argv[1])))
