"""The TF tree of a bag."""

from __future__ import annotations

import bisect
import math
import struct
from array import array
from collections.abc import Iterator, Sequence

from pcadmm_ros.files.recording.bag import Bag
from pcadmm_ros.tracking.frames import IDENTITY, Transform, compose, inverse

TF = 'tf2_msgs/msg/TFMessage'
MAX_AGE = 10.0  # s; as long as tf2 remembers a transform.


class Frames:
    """Reads the topics at the first question, since most bags never need them."""

    def __init__(self, bag: Bag, topics: Sequence[str]) -> None:
        self._bag = bag
        self._unread = list(topics)
        self._edges: dict[str, _Edge] = {}

    def lookup(self, to: str, source: str, t: float) -> Transform | None:
        """Return where `source` stands in `to`, by the newest transforms stamped up to t."""
        if self._unread:
            self._read()
        above_to = dict(self._ancestors(to, t))
        for frame, transform in self._ancestors(source, t):
            if frame in above_to:
                return compose(inverse(above_to[frame]), transform)
        return None

    def expects(self, frame: str) -> bool:
        """Tell whether the bag places a frame at any time. Call `lookup` first."""
        return frame in self._edges

    def _ancestors(self, frame: str, t: float) -> Iterator[tuple[str, Transform]]:
        transform: Transform = IDENTITY
        seen = set()
        while frame not in seen:
            seen.add(frame)
            yield frame, transform
            found = self._edges[frame].at(t) if frame in self._edges else None
            if found is None:
                return
            frame, transform = found[0], compose(found[1], transform)

    def _read(self) -> None:
        topics, self._unread = self._unread, []
        for topic, data in self._bag.messages(topics):
            for t, parent, child, transform in _transforms(data):
                if 1e-6 < math.hypot(*transform[3:]) < 1e6 and math.hypot(*transform[:3]) < 1e8:
                    edge = self._edges.get(child) or self._edges.setdefault(child, _Edge())
                    edge.add(-math.inf if topic.endswith('_static') else t, parent, transform)


class _Edge:
    """A frame's place in its parent over time. A static one is stamped minus infinity."""

    def __init__(self) -> None:
        self._stamps = array('d')
        self._values = array('d')
        self._parents: list[str] = []

    def add(self, t: float, parent: str, transform: Transform) -> None:
        index = bisect.bisect_right(self._stamps, t)
        self._stamps.insert(index, t)
        self._values[7 * index : 7 * index] = array('d', transform)
        same = self._parents[-1:] == [parent]  # One string then serves them all.
        self._parents.insert(index, self._parents[-1] if same else parent)

    def at(self, t: float) -> tuple[str, Transform] | None:
        index = bisect.bisect_right(self._stamps, t) - 1
        if index < 0 or MAX_AGE < t - self._stamps[index] < math.inf:
            return None
        return self._parents[index], self._values[7 * index : 7 * index + 7]


def _transforms(data: bytes) -> Iterator[tuple[float, str, str, Transform]]:
    """Yield the stamp, parent, child and transform of each whole entry of a TFMessage."""
    order, body, at = '<' if data[1:2] == b'\1' else '>', data[4:], 4
    try:
        for _ in range(struct.unpack_from(order + 'I', body)[0]):
            seconds, nanoseconds = struct.unpack_from(order + 'iI', body, at)
            at += 8
            frames = []
            for alignment in (4, 8):
                (length,) = struct.unpack_from(order + 'I', body, at)
                frames.append(body[at + 4 : at + 3 + length].decode(errors='replace').lstrip('/'))
                at += 4 + length
                at += -at % alignment
            transform = struct.unpack_from(order + '7d', body, at)
            at += 56
            yield (seconds * 10**9 + nanoseconds) / 10**9, frames[0], frames[1], transform
    except struct.error:
        return
