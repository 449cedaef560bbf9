"""Packet version 2, for several targets: records, in parts that each fit one Ethernet frame."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.links import Links
from pcadmm_ros.core.solver import ABSENT, ID, Solver
from pcadmm_ros.network.packet import BODY, BadPacketError, Codec, Packet, are_sound
from pcadmm_ros.settings import Settings

MAX_BYTES = 1360  # With what DDS, UDP and IP add, under 1,500.
MAX_PARTS = 1000
PART = struct.Struct('<4H')  # Which part this is, of how many; its neighbors, and its records.


class RecordCodec(Codec):
    """Each part is a packet in itself, so one that is lost costs only its own records."""

    version = 2

    def __init__(self, settings: Settings, solver: Solver[Any]) -> None:
        super().__init__(settings, solver.x_width, solver.notes.shape[1], solver.s_width)
        self._signature = zlib.crc32(ascii(settings.targets).encode(), self._signature)
        self._notes_at = BODY + PART.size
        self._links_at = self._notes_at + 8 * solver.notes.shape[1]
        self._exact, self._x, self._s = solver.exact_width, solver.x_width, solver.s_width
        self._layouts: dict[int, np.dtype[Any]] = {}
        self.held = 1
        """How many records the last packet had."""

    def sizes(self, degree: int) -> list[int]:
        record, most = self._layout(degree).itemsize, self._most(degree)
        counts = [min(most, self.held - first) for first in range(0, max(self.held, 1), most)]
        return [self._links_at + 8 * degree + math.ceil(count * record / 8) * 8 for count in counts]

    def bodies(
        self, x: Array, s: Array, notes: Sequence[bytes], links: Links
    ) -> list[list[tuple[bytes, ...]]]:
        peers, bodies = links.peer.astype(float), []
        # A record whose values and pulls are all zero says no more than its absence does.
        sizes = np.abs(x[..., -self._s :]).sum(axis=2), np.abs(s).sum(axis=2)
        held = links.merge(np.add, *sizes) > 0
        spans = zip(links.first.tolist(), links.degree.tolist(), strict=True)
        for row, (first, degree) in enumerate(spans):
            own, mine = x[row, held[row]], slice(first, first + degree)
            records, self.held = np.empty(len(own), self._layout(degree)), len(own)
            records['exact'], records['x'] = own[:, : self._exact], own[:, self._exact :]
            records['s'] = s[mine, held[row]].swapaxes(0, 1)
            bodies.append(list(self._parts(records, notes[row] + peers[mine].tobytes(), degree)))
        return bodies

    def _parts(self, records: Array, common: bytes, degree: int) -> Iterator[tuple[bytes, ...]]:
        most = self._most(degree)
        starts = range(0, max(len(records), 1), most)
        for number, start in enumerate(starts):
            part = records[start : start + most]
            head = PART.pack(number, len(starts), degree, len(part))
            yield head, common, part.tobytes(), bytes(-part.nbytes % 8)

    def gather(
        self, packets: Sequence[Packet | None], ends: Sequence[tuple[int, int]]
    ) -> tuple[Array, Array]:
        tables = {
            place: np.frombuffer(packet.x, self._layout(len(packet.slots)))
            for place, packet in enumerate(packets)
            if packet
        }
        width = max(map(len, tables.values()), default=0) + 1
        x, s = np.zeros((len(packets), width, self._x)), np.zeros((len(ends), width, self._s))
        x[..., ID], flows = np.nan, {}
        for place, table in tables.items():
            x[place, : len(table), : self._exact] = table['exact']
            x[place, : len(table), self._exact :], flows[place] = table['x'], table['s']
        x[[bool(packet and not packet.missing) for packet in packets], -1, ID] = ABSENT
        for link, (robot, place) in enumerate(ends):
            if (packet := packets[place]) and (slot := packet.slots.get(robot)) is not None:
                s[link, : len(flows[place])] = flows[place][:, slot]
        return x, s

    def _body(self, data: bytes, sender: int) -> tuple[Any, ...]:
        if len(data) < self._links_at:
            raise BadPacketError('of the wrong size')
        part, parts, degree, count = PART.unpack_from(data, BODY)
        if not (part < parts <= MAX_PARTS and degree < self._robots):
            raise BadPacketError('of the wrong size')
        start, layout = self._links_at + 8 * degree, self._layout(degree)
        end = start + count * layout.itemsize
        if not 0 <= len(data) - end < 8:
            raise BadPacketError('of the wrong size')
        records = np.frombuffer(data, layout, count, start)
        exact = data[:BODY] + data[self._notes_at : start] + records['exact'].tobytes()
        if not (
            are_sound(exact) and np.isfinite(records['x']).all() and np.isfinite(records['s']).all()
        ):
            raise BadPacketError('not finite')
        if len(slots := self._read_slots(data, sender, degree, 0, 1)) < degree:
            raise BadPacketError('of the wrong size')
        notes, missing = data[self._notes_at : self._links_at], (1 << parts) - 1 - (1 << part)
        return data[start:end], notes, slots, data, missing, part + 1 == parts

    def _most(self, degree: int) -> int:
        return max((MAX_BYTES - self._links_at - 8 * degree) // self._layout(degree).itemsize, 1)

    def _layout(self, degree: int) -> np.dtype[Any]:
        if degree not in self._layouts:
            self._layouts[degree] = np.dtype(
                [
                    ('exact', '<f8', (self._exact,)),
                    ('x', '<f4', (self._x - self._exact,)),
                    ('s', '<f4', (degree, self._s)),
                ]
            )
        return self._layouts[degree]


def make_codec(settings: Settings, solver: Solver[Any]) -> Codec:
    if solver.exact_width:
        return RecordCodec(settings, solver)
    return Codec(settings, solver.x_width, solver.notes.shape[1], solver.s_width)
