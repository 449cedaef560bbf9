"""Real robots' poses, from the bytes of their markers.

Markers are in the shared frame and come from the robot's own node, which a station can reach.
A driver's pose topic may be neither. `presence` has no names or heights, and robots that relay it
go on doing so for good. rclpy takes six times as long to make objects of these bytes.
"""

from __future__ import annotations

import math
import struct
from typing import Any

from pcadmm_ros.tracking.frames import yaw_of

DISC_CENTER = 0.05  # m; a robot's marker is drawn this far above the robot.


class _Reader:
    """Plain CDR, in which each number is aligned to its size."""

    def __init__(self, data: bytes) -> None:
        self._order = '<' if data[1:2] == b'\1' else '>'
        self._data = data[4:]
        self._at = 0

    def take(self, layout: str, alignment: int) -> tuple[Any, ...]:
        start = self._at + -self._at % alignment
        self._at = start + struct.calcsize(layout := self._order + layout)
        return struct.unpack_from(layout, self._data, start)

    def items(self, size: int = 1, alignment: int = 1) -> bytes:
        """Take a sequence or a string."""
        (count,) = self.take('I', 4)
        start = self._at + (-self._at % alignment if count else 0)
        self._at = start + count * size
        return self._data[start : self._at]


def read_poses(data: bytes) -> dict[str, tuple[float, float, float, float]]:
    """Return x, y, z and yaw by robot. Raises ValueError on what is no MarkerArray."""
    reader = _Reader(data)
    found: dict[bytes, dict[int, Any]] = {b'robots': {}, b'headings': {}, b'names': {}}
    try:
        for _ in range(reader.take('I', 4)[0]):
            kind, robot, pose, text = _marker(reader)
            if kind in found:
                found[kind][robot] = text.decode(errors='replace') if kind == b'names' else pose
    except struct.error:
        raise ValueError('not a MarkerArray') from None
    places, headings, names = found.values()
    return {
        names[robot]: (
            *(x, y, z - DISC_CENTER),
            yaw_of(headings[robot][3:]) if robot in headings else math.nan,
        )
        for robot, (x, y, z, *_) in places.items()
        if robot in names
    }


def _marker(reader: _Reader) -> tuple[bytes, int, tuple[float, ...], bytes]:
    reader.take('8x', 4)  # The stamp.
    reader.items()  # frame_id
    kind = reader.items()[:-1]
    (robot,) = reader.take('i8x', 4)  # id, type, action
    pose = reader.take('7d49x', 8)  # pose, scale, color, lifetime, frame_locked
    reader.items(24, 8)  # points
    reader.items(16)  # colors
    reader.items()  # texture_resource
    reader.take('8x', 4)  # The texture's stamp, and then its frame_id, format and data.
    for _ in range(3):
        reader.items()
    reader.items(8)  # uv_coordinates
    text = reader.items()[:-1]
    for _ in range(3):  # mesh_resource, and the name and data of mesh_file
        reader.items()
    reader.take('x', 1)  # mesh_use_embedded_materials
    return kind, robot, pose, text
