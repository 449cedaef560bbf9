"""Recordings and truths in ROS 2 bags. Messages pass the same screening as on a live robot."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.steps import step_after, step_time
from pcadmm_ros.files.recording.bag import Bag, open_bag
from pcadmm_ros.files.recording.bag_frames import Frames
from pcadmm_ros.files.recording.bag_topics import find_inputs, frame_topics, namespaces_of
from pcadmm_ros.files.recording.table import UNIX_TIME
from pcadmm_ros.messages import cdr
from pcadmm_ros.messages.inputs import NO_POSE, Inputs, Row, input_of
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.frames import rotate
from pcadmm_ros.tracking.measurements import MEASUREMENT, Recording, sees_target

TRUTH_TYPES = (*cdr.POSE_TYPES, cdr.POINT)
BATCH = 400_000  # Messages in memory at a time, unless one robot has more.
NO_READING = (math.nan,) * 18
Message = tuple[float, str, str, bytes]
"""Its stamp, the input that it serves, its type and its bytes."""


def read_bag(path: Path, settings: Settings, truth: str | None) -> Recording:
    """Return the screened rows, robot by robot. The topic `truth` belongs to no robot."""
    left_out: Counter[str] = Counter()
    with open_bag(path) as bag:
        topics = find_inputs(bag, settings, truth, left_out)
        robots, parts = tuple(topics), []
        homes = namespaces_of(bag, settings, truth)
        tf = {robot: frame_topics(bag, homes.get(robot, robot)) for robot in robots}
        trees = {names: Frames(bag, names) for names in set(tf.values())}
        for place, (robot, messages) in enumerate(_by_robot(bag, topics, left_out)):
            frames = trees[tf[robot]]
            inputs = Inputs(place, settings.for_robot(robot), frames.lookup, frames.expects)
            parts.append(np.array(list(_rows(inputs, place, messages)), MEASUREMENT))
            left_out += inputs.refused + inputs.mended
    return Recording(robots, _while_measured(np.concatenate(parts)), left_out)


def read_bag_truth(path: Path, topic: str, settings: Settings) -> tuple[Array, Counter[str]]:
    """Return rows of t, x, y in the shared frame, and what was left out."""
    left_out: Counter[str] = Counter()
    rows, shared = [], settings.frame.lstrip('/')
    with open_bag(path) as bag:
        bag.require(topic, TRUTH_TYPES, 'the truth is no file')
        frames = Frames(bag, frame_topics(bag, topic[1:].rpartition('/')[0]))
        kind, messages = bag.topics[topic].kind, [data for _, data in bag.messages([topic])]
        for t, data in _stamped(messages, kind, topic, left_out):
            message = cdr.read_stamped(data, kind)
            frame, point = message.frame.lstrip('/'), message.values[:3]
            if frame in (shared, ''):
                rows.append((t, point[0], point[1]))
            elif found := frames.lookup(shared, frame, t):
                x, y, _ = rotate(found[3:], point)
                rows.append((t, found[0] + x, found[1] + y))
            else:
                remedy = 'record the transform on TF, or set frame'
                left_out[f'in frame {frame[:60]}, not {shared}; {remedy}'] += 1
    return np.array(rows).reshape(-1, 3), left_out


def _by_robot(
    bag: Bag, topics: Mapping[str, Mapping[str, str]], left_out: Counter[str]
) -> Iterator[tuple[str, list[Message]]]:
    """Yield each robot's messages in the order of their stamps."""
    for batch in _batches(bag, topics):
        held: dict[str, list[bytes]] = {t: [] for robot in batch for t in topics[robot].values()}
        for topic, data in bag.messages(held):
            held[topic].append(data)
        for robot in batch:
            messages = [
                (t, name, bag.topics[topic].kind, data)
                for name, topic in topics[robot].items()
                for t, data in _stamped(held[topic], bag.topics[topic].kind, name, left_out)
            ]
            yield robot, sorted(messages, key=lambda message: message[0])


def _batches(bag: Bag, topics: Mapping[str, Mapping[str, str]]) -> Iterator[list[str]]:
    bag.count({topic for own in topics.values() for topic in own.values()})
    batch: list[str] = []
    size = 0
    for robot, own in topics.items():
        count = bag.count(list(own.values()))
        if batch and size + count > BATCH:
            yield batch
            batch, size = [], 0
        batch.append(robot)
        size += count
    yield batch


def _stamped(
    messages: list[bytes], kind: str, name: str, left_out: Counter[str]
) -> list[tuple[float, bytes]]:
    stamped = []
    for data in messages:
        try:
            stamped.append((cdr.read_stamped(data, kind).t, data))
        except ValueError as error:
            left_out[f'{name}: {error}'] += 1
    # A simulation does start at 0, but it does not stay there.
    last = max((t for t, _ in stamped), default=0)
    if last > UNIX_TIME[0] or (last == 0 and len(stamped) > 1):
        unset = [t for t, _ in stamped].count(0)
        left_out += Counter({f'{name}: stamped 0; have its driver fill in header.stamp': unset})
        return [(t, data) for t, data in stamped if t]
    return stamped


def _rows(inputs: Inputs, place: int, messages: list[Message]) -> Iterator[Row]:
    """Feed a step's messages at a time, so that no row knows a pose from after its step."""
    period = inputs.settings.period
    if inputs.settings.fixed_pose:
        yield (-math.inf, place, *inputs.settings.fixed_pose, *NO_READING)
    for step, group in groupby(messages, lambda message: step_after(message[0], period)):
        for _, name, kind, data in group:
            inputs.take(name, kind, data, None)
        start = step_time(step - 1, period)
        rows = inputs.measurements(step_time(step, period))
        for row in rows:
            if row[0] > start:
                yield row
            else:  # It waited for a later pose; a replay would use it before that was known.
                inputs.refused[f'{input_of(*row[5:7]) or "position"}: {NO_POSE}'] += 1
        pose = inputs.pose
        if pose is not None and start < pose.t < math.inf:
            yield (pose.t, place, pose.x, pose.y, pose.yaw, *NO_READING)
    inputs.measurements(math.inf)  # Counts those that still wait.


def _while_measured(rows: Array) -> Array:
    """Poses must not lengthen the run: each robot's last one before it is moved to its start."""
    stamps = rows['t'][sees_target(rows)]
    if not len(stamps):
        return rows[:0]
    early = rows['t'] < stamps.min()
    superseded = early & np.r_[early[1:] & (np.diff(rows['robot']) == 0), False]
    rows['t'][early] = stamps.min()
    return rows[~superseded & (rows['t'] <= stamps.max())]
