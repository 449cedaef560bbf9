"""`watchdog.py NICENESS COMMAND...` runs a command, and ends it and its children once stdin closes.

So nothing is left even if the parent is killed. This file is run as a script and imports only the
standard library.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

GRACE = 3.0  # s; Gazebo now and then ignores SIGINT.


def main(niceness: int, command: list[str]) -> int:
    # Ctrl-C is for the parent, which stops the robots first. A new session would do that too, but
    # Linux may share the CPU evenly among sessions, whatever their niceness.
    os.setpgid(0, 0)
    os.nice(niceness)
    dismissed = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: dismissed.set())
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, preexec_fn=os.setpgrp)

    def send(number: int) -> None:
        with suppress(OSError):
            os.killpg(child.pid, number)

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        dismissed.set()

    def end() -> None:
        dismissed.wait()
        send(signal.SIGINT)
        time.sleep(GRACE)
        send(signal.SIGKILL)

    for job in (watch, end):
        threading.Thread(target=job, daemon=True).start()
    status = child.wait()
    send(signal.SIGKILL)
    return status if status >= 0 else 128 - status


if __name__ == '__main__':
    sys.exit(main(int(sys.argv[1]), sys.argv[2:]))
