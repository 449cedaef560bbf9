"""The packet on `xz`: an array of little-endian float64, laid out as in docs/packet.md."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.links import Links
from pcadmm_ros.settings import Settings

UNKNOWN = 1e30  # Stands for a position or a lag that the sender does not know.
LEAST_PACE = 0.1  # Packets a step. At the default period, a robot is still heard every second.
NO_ONE, RANK = -1, -2  # In place of a robot in an echo. Earlier releases ignore both.

# A float64's top byte shows whether it is below 2¹⁹³ ≈ 1e58, and so neither NaN nor infinite.
# No sound value is that large, and products of a few such do not overflow.
_SOUND_TOP_BYTES = bytes(top for top in range(256) if top & 0x7F < 0x4C)
_SEAL = struct.Struct('<2d')  # Version, checksum of all that follows.
_HEADER = struct.Struct('<11d')
BODY = _SEAL.size + _HEADER.size
# The round's fraction is the share of a step's rounds that the sender leaves out. As a number of
# rounds, that has the pace in 256ths, and below those the gap, which earlier releases round off.
_PACE_UNITS, _GAP_UNITS = 1 << 8, 1 << 14


class BadPacketError(ValueError):
    """The text says what is wrong with the packet."""


class Packet(NamedTuple):
    """A checked packet. The arrays stay bytes until a round joins those of all links."""

    sender: int
    session: float
    """Drawn anew each time that the sender starts."""
    step: int
    turn: int
    """Rounds since time 0: step × rounds in a step + round."""
    pace: float
    """How many packets the sender allows itself in a step."""
    gap: int
    """Rounds since its last packet. It is 0 at the full pace, and from earlier releases."""
    sent: float
    position: tuple[float, float]
    echo: tuple[float, float]
    """A robot that the sender hears, and by how long that robot's packets lag. Or `RANK`, and the
    rank of the sender's time."""
    x: bytes
    notes: bytes
    slots: dict[int, int]
    """For each of the sender's live neighbors, where its s begins in `data`."""
    data: bytes
    missing: int = 0
    """Where a packet comes in parts, a bit for each that `x` lacks."""
    last: bool = True
    """Whether this is the last part."""


class Codec:
    """Writes and checks the packets of one fleet."""

    version = 1

    def __init__(self, settings: Settings, x_width: int, notes_width: int, s_width: int) -> None:
        shared = (
            settings.robots,
            settings.tracking,
            settings.frame,
            settings.prediction_rounds,
            settings.correction_rounds,
            settings.rho,
            settings.epsilon,
            x_width,
            *filter(None, [settings.datum]),
        )
        self._signature = zlib.crc32(ascii(shared).encode())
        self._period = settings.period
        self._rounds = settings.rounds
        self._robots = len(settings.robots)
        self._notes_at = BODY + 8 * x_width
        self._links_at = self._notes_at + 8 * notes_width
        self.s_size = 8 * s_width
        self._last: dict[int, Packet] = {}
        self._slots: dict[int, tuple[bytes, dict[int, int]]] = {}
        self._shares = lru_cache(1)(partial(_shares, 8 * x_width, self.s_size))

    def sizes(self, degree: int) -> list[int]:
        """Return the bytes in each part of a packet to this many neighbors."""
        return [self._links_at + degree * (8 + self.s_size)]

    def bodies(
        self, x: Array, s: Array, notes: Sequence[bytes], links: Links
    ) -> list[list[tuple[bytes, ...]]]:
        """Return the buffers that follow the header, for each part of each robot's packet."""
        x_bytes, s_bytes = x.tobytes(), s.tobytes()
        return [
            [(x_bytes[own_x], notes[row], peers, s_bytes[own_s])]
            for row, (own_x, peers, own_s) in enumerate(self._shares(links))
        ]

    def gather(
        self, packets: Sequence[Packet | None], ends: Sequence[tuple[int, int]]
    ) -> tuple[Array, Array]:
        """Return each packet's x, and each link's s, which is 0 if it was not sent.

        A link's end is its robot, and the place of its packet.
        """
        size, no_x = self.s_size, bytes(self._notes_at - BODY)
        x, no_s = [packet.x if packet else no_x for packet in packets], bytes(size)
        s = [
            packet.data[at : at + size]
            if (packet := packets[place]) and (at := packet.slots.get(robot))
            else no_s
            for robot, place in ends
        ]
        return stack(x, len(no_x)), stack(s, size)

    def write(
        self,
        sender: int,
        session: float,
        turn: int,
        pace: float,
        sent: float,
        position: Sequence[float],
        echo: Sequence[float],
        body: Sequence[Any],
        gap: int = 0,
    ) -> bytes:
        step, whole = divmod(turn, self._rounds)
        left_out = int((self._rounds - pace) * _PACE_UNITS) + min(gap, _GAP_UNITS - 1) / _GAP_UNITS
        round_ = whole + left_out / _PACE_UNITS / self._rounds
        header = _HEADER.pack(
            self._signature, self._period, sender, session, step, round_, sent, *position, *echo
        )
        sealed = b''.join((header, *body))
        return _SEAL.pack(self.version, zlib.crc32(sealed)) + sealed

    def read(self, data: bytes, sender: int) -> Packet:
        """Check a packet from the topic of `sender`, or raise BadPacketError."""
        packet = self._last.get(sender)
        if packet is None or packet.data != data:  # Robots of one group get the same bytes.
            packet = self._last[sender] = self._parse(data, sender)
        return packet

    def _parse(self, data: bytes, expected: int) -> Packet:
        if len(data) < BODY or len(data) % 8:
            raise BadPacketError('empty or cut short')
        version, checksum = _SEAL.unpack_from(data)
        if version != self.version:
            raise BadPacketError(f'not of packet version {self.version}')
        if checksum != zlib.crc32(data[_SEAL.size :]):
            raise BadPacketError('damaged')
        signature, period, sender, session, step, round_, sent, x, y, echoed, lag = (
            _HEADER.unpack_from(data, _SEAL.size)
        )
        if period != self._period:
            raise BadPacketError('of another period')
        if signature != self._signature:
            raise BadPacketError(
                'of another dimension, frame, datum, list of robots, rho or round count'
            )
        if sender != expected:
            raise BadPacketError('from another robot than its topic says')
        body = self._body(data, expected)
        if not (0 <= round_ < self._rounds and -1 < sent / period - step < 2):
            raise BadPacketError('of an impossible round')
        step, whole, pace, gap = int(step), int(round_), float(self._rounds), 0
        if whole != round_:
            units = round((round_ - whole) * self._rounds * _PACE_UNITS * _GAP_UNITS)
            left_out, gap = divmod(units, _GAP_UNITS)
            pace = max(pace - left_out / _PACE_UNITS, LEAST_PACE)
        return Packet(
            expected,
            session,
            step,
            step * self._rounds + whole,
            pace,
            gap,
            sent,
            (x, y) if abs(x) < UNKNOWN else (math.nan, math.nan),
            (echoed, lag),
            *body,
        )

    def _body(self, data: bytes, sender: int) -> tuple[Any, ...]:
        """Check what follows the header, and return the fields of `Packet` from `x` on."""
        if data[7::8].translate(None, _SOUND_TOP_BYTES):
            raise BadPacketError('not finite')
        degree, rest = divmod(len(data) - self._links_at, 8 + self.s_size)
        if rest or not 0 <= degree < self._robots:
            raise BadPacketError('of the wrong size')
        slots = self._read_slots(data, sender, degree, self._links_at + 8 * degree, self.s_size)
        return data[BODY : self._notes_at], data[self._notes_at : self._links_at], slots, data

    def _read_slots(
        self, data: bytes, sender: int, degree: int, start: int, stride: int
    ) -> dict[int, int]:
        """Return the very same map for as long as the sender's neighbors stay the same."""
        listed = data[self._links_at : self._links_at + 8 * degree]
        known = self._slots.get(sender)
        if known is None or known[0] != listed:
            robots = struct.unpack(f'<{degree}d', listed)
            slots = {int(robot): start + row * stride for row, robot in enumerate(robots)}
            known = self._slots[sender] = listed, slots
        return known[1]


def _shares(x_size: int, s_size: int, links: Links) -> list[tuple[slice, bytes, slice]]:
    """Return each robot's bytes among those of x, its neighbors as sent, and its bytes of s."""
    spans = zip(links.first.tolist(), (links.first + links.degree).tolist(), strict=True)
    return [
        (
            slice(row * x_size, (row + 1) * x_size),
            links.peer[first:last].astype(float).tobytes(),
            slice(first * s_size, last * s_size),
        )
        for row, (first, last) in enumerate(spans)
    ]


def tells_rank(turn: int, rounds: int) -> bool:
    """Tell whether a robot that keeps the fleet's time gives its rank in the packet of this turn.

    These are half of its packets, even where it sends only the first round of each step.
    """
    return sum(divmod(turn, rounds)) % 2 == 0


def are_sound(values: bytes) -> bool:
    return not values[7::8].translate(None, _SOUND_TOP_BYTES)


def stack(rows: list[bytes], size: int) -> Array:
    return np.frombuffer(b''.join(rows), '<f8').reshape(len(rows), size // 8)
