"""One radio channel that the whole fleet shares, and the traffic that a fleet puts on it."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from dataclasses import dataclass

from pcadmm_ros.network.impairments import Channel
from pcadmm_ros.network.peer import Peer
from pcadmm_ros.settings import Settings

WRAPPING = 118  # Bytes around a packet in its datagram: CDR, RTPS and UDP.
FRAME_HEADERS = 34  # Bytes in each frame: IP and Ethernet.
FRAME_PAYLOAD = 1480
QUEUE = 256  # Packets that a robot holds for the air; later ones are lost.


@dataclass
class Traffic:
    """Sums over all packets; one to d neighbors is sent d times."""

    settings: Settings
    frames: int = 0
    size: int = 0
    air: float = 0.0
    waited: float = 0.0
    packets: int = 0

    def add(self, size: int, copies: int = 1) -> float:
        """Count a packet. Return its time on the air, to the access point and from it."""
        frames = math.ceil((size + WRAPPING) / FRAME_PAYLOAD)
        size += WRAPPING + frames * FRAME_HEADERS
        settings = self.settings
        air = 2 * (frames * settings.frame_overhead + 8e-6 * size / settings.bit_rate)
        self.packets += copies
        self.frames += copies * frames
        self.size += copies * size
        self.air += copies * air
        return air

    def figures(self, seconds: float) -> dict[str, float]:
        figures = {
            'frames_per_second': self.frames / seconds,
            'bytes_per_second': self.size / seconds,
            'air_used': self.air / seconds,
        }
        if self.settings.shared_channel:
            figures['packet_delay'] = self.waited / max(self.packets, 1) + self.settings.delay
        return figures


class SharedChannel:
    """One packet is on the air at a time, and the robots take turns. Then come the link faults."""

    def __init__(self, beyond: Channel, traffic: Traffic) -> None:
        self._beyond = beyond
        self._traffic = traffic
        self._queues: dict[int, deque[tuple[Peer, bytes, float]]] = defaultdict(deque)
        self._turns: deque[int] = deque()
        self.free_at = -math.inf

    @property
    def next_turn(self) -> float:
        return self.free_at if self._turns else math.inf

    def send(self, peer: Peer, data: bytes, now: float) -> None:
        queue = self._queues[peer.sender]
        if not queue:
            self._turns.append(peer.sender)
        if len(queue) < QUEUE:
            queue.append((peer, data, now))

    def carry(self, now: float) -> None:
        """Put on the air whatever gets its turn by now."""
        while self._turns and self.free_at <= now:
            queue = self._queues[sender := self._turns.popleft()]
            peer, data, since = queue.popleft()
            if queue:
                self._turns.append(sender)
            self.free_at = max(self.free_at, since) + self._traffic.add(len(data))
            self._traffic.waited += self.free_at - since
            self._beyond.send(peer, data, self.free_at)
