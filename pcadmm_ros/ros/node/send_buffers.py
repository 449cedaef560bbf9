"""Keeps room in the send buffers of DDS's UDP sockets, so that cmd_vel is never held up or lost.

Linux keeps a datagram for a host that does not answer ARP for up to 3 s, and charges it to the
socket that sent it. DDS sends to everyone through one socket, so packets for two neighbors out of
reach fill its buffer in half a second. A blocking send then stops the whole node, and one that does
not block drops every datagram, those for the robot's own base and for DDS's heartbeats included.

Cyclone DDS has no option for this and a user's profile may undo Fast DDS's, so the node asks the
kernel how full the buffers are, and sends less as they fill. Other systems have no /proc, so there
it finds no sockets and holds nothing back.
"""

from __future__ import annotations

import fcntl
import math
import os
import socket
import stat
import termios
import time
from array import array
from contextlib import suppress
from pathlib import Path

CROWDED = 0.25
"""Of a buffer. Above this a robot sends no markers, and one packet a step to keep its links up."""
FULL = 0.75
"""Above this it sends only cmd_vel. The rest is for that, and for DDS's own threads."""
SIZE = 212_992  # Bytes to ask for, which Linux doubles. Its default net.core.wmem_max allows that.
SEARCH_INTERVAL = 5.0  # s; DDS opens another socket when an interface comes up.
STAYS_EMPTY = 0.001  # s; to fill an empty buffer to `FULL` in that time takes over 2 Gbit/s.


class SendBuffers:
    def __init__(self) -> None:
        self._sizes: dict[int, int] = {}
        """By the file descriptor of each socket, which stays DDS's own."""
        self._searched_at = self._empty_at = -math.inf
        self._queued = array('i', [0])

    def fill(self) -> float:
        """Return the share of the fullest buffer that is in use."""
        now = time.monotonic()
        if now - self._empty_at < STAYS_EMPTY:
            return 0.0
        if now - self._searched_at > SEARCH_INTERVAL:
            self._searched_at, self._sizes = now, _enlarge_udp_sockets()
        fullest = 0.0
        for descriptor, size in self._sizes.items():
            try:
                fcntl.ioctl(descriptor, termios.TIOCOUTQ, self._queued)
            except OSError:  # DDS has closed it.
                continue
            fullest = max(fullest, self._queued[0] / size)
        if not fullest:
            self._empty_at = now
        return fullest


def _enlarge_udp_sockets() -> dict[int, int]:
    """Return the size of the send buffer of each UDP socket of this process."""
    sizes, option = {}, (socket.SOL_SOCKET, socket.SO_SNDBUF)
    folder = Path('/proc/self/fd')
    for descriptor in [int(path.name) for path in folder.iterdir()] if folder.is_dir() else ():
        with suppress(OSError):  # It may have been closed since it was listed.
            if not stat.S_ISSOCK(os.fstat(descriptor).st_mode):
                continue
            with socket.socket(fileno=os.dup(descriptor)) as copy:
                if copy.proto == socket.IPPROTO_UDP:
                    if copy.getsockopt(*option) < 2 * SIZE:
                        copy.setsockopt(*option, SIZE)
                    sizes[descriptor] = copy.getsockopt(*option)
    return sizes


BUFFERS = SendBuffers()
"""A process has one set of sockets, whatever nodes it has."""
