"""Recordings and truths in bags. Messages pass the same screening as on a live robot."""

from __future__ import annotations

import math
import struct
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count, groupby
from pathlib import Path
from typing import TypeVar

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.steps import step_after, step_time
from pcadmm_ros.errors import note
from pcadmm_ros.files.recording.bag import Bag, open_bag
from pcadmm_ros.files.recording.bag_frames import Frames
from pcadmm_ros.files.recording.bag_storage import TF
from pcadmm_ros.files.recording.bag_topics import find_inputs, namespaces_of
from pcadmm_ros.files.recording.clocks import SAMPLE, check_clocks
from pcadmm_ros.files.recording.degrees import are_like_degrees
from pcadmm_ros.files.recording.placeholders import HIDDEN, placeholders
from pcadmm_ros.files.recording.restarts import check_topic
from pcadmm_ros.files.recording.table import MAX_TIME, UNIX_TIME
from pcadmm_ros.messages import cdr
from pcadmm_ros.messages.gps import read_fix
from pcadmm_ros.messages.input_topics import AIDS, input_of, others_of
from pcadmm_ros.messages.inputs import NO_POSE, Inputs, Payload
from pcadmm_ros.messages.readings import read_readings, write_readings
from pcadmm_ros.messages.rows import COLUMNS, Row
from pcadmm_ros.messages.screening import RefusedError
from pcadmm_ros.messages.tags import TAG
from pcadmm_ros.settings import Settings
from pcadmm_ros.tracking.frames import IDENTITY, compose
from pcadmm_ros.tracking.measurements import MEASUREMENT, Recording, has_reading

TRUTH_TYPES = (*cdr.POSE_TYPES, cdr.POINT, cdr.FIX)
BATCH = 400_000  # Messages in memory at a time, unless one robot has more.
Item = TypeVar('Item')
Message = tuple[float, str, str, Payload]
"""Its stamp, the input that it serves, its type and itself."""


def read_bag(path: Path, settings: Settings, truth: str | None) -> Recording:
    """Return the screened rows, robot by robot. The topic `truth` belongs to no robot."""
    left_out: Counter[str] = Counter()
    with open_bag(path) as bag:
        homes = namespaces_of(bag, settings, truth)
        topics = find_inputs(bag, homes, settings, truth, left_out)
        everyones, parts = Frames(bag), []
        fleet, stamps = replace(settings, robots=tuple(topics)), []
        for place, (robot, held, written) in enumerate(_by_robot(bag, topics, fleet)):
            frames = Frames(bag, homes.get(robot, robot), everyones)
            own, others = fleet.for_robot(robot), others_of(fleet, place)
            inputs = Inputs(place, own, frames.lookup, frames.expects, None, others, bag.definition)
            kinds = {name: bag.topics[topic].kind for name, topic in topics[robot].items()}
            for name, topic in topics[robot].items():
                # A robot's own odometry that leaps to the origin has started afresh.
                if name == 'position' or (name == 'pose' and kinds[name] != cdr.ODOMETRY):
                    held[name] = _without_placeholders(held[name], kinds[name], name, left_out)
                elif kinds[name] == cdr.POSE_ARRAY and not own.detections_fields:
                    held[name] = _arrays_without_placeholders(held[name], own.frame, left_out)
                if name not in AIDS and not (name == 'detections' and own.detections_fields):
                    _check_restarts(path, topic, held[name], own)
            messages = _with_stamps(held, kinds, inputs, left_out)
            messages += _sightings(frames, inputs)
            messages.sort(key=lambda message: message[0])
            parts.append(np.array(list(_rows(inputs, messages)), MEASUREMENT))
            if offset := inputs.settings.stamp_offset:
                parts[-1]['t'] = np.round(parts[-1]['t'] - offset, 6)
            stamps.append(np.c_[written - (0, offset), np.full(len(written), place)])
            left_out += inputs.refused + inputs.mended + inputs.empty
        left_out += bag.left_out
    order, t, robots = np.concatenate(stamps).T
    check_clocks(path, fleet, t, robots.astype(int), order, lambda row: str(path))
    rows = _while_measured(np.concatenate(parts))
    _note_degrees(f'{path}: the positions of the target', rows['target_x'], rows['target_y'])
    _note_degrees(f"{path}: the robots' poses", rows['robot_x'], rows['robot_y'], len(parts))
    return Recording(fleet.robots, rows, left_out, mounted=True)


def read_bag_truth(path: Path, topic: str, settings: Settings) -> tuple[Array, Counter[str]]:
    """Return rows of t, x, y and, in three dimensions, z; and what was left out."""
    left_out: Counter[str] = Counter()
    rows, shared = [], settings.frame.lstrip('/')
    with open_bag(path) as bag:
        bag.require(topic, TRUTH_TYPES, 'the truth is no file')
        known = bag.left_out.copy()  # The recording has told of these.
        frames = Frames(bag)
        if namespace := topic[1:].rpartition('/')[0]:
            frames = Frames(bag, namespace, frames)
        kind, messages = bag.topics[topic].kind, [data for _, data in bag.messages([topic])]
        messages = _without_placeholders(messages, kind, topic, left_out)
        for t, data in _stamped(messages, kind, topic, left_out):
            try:
                if kind == cdr.FIX:
                    rows.append((t, *read_fix(data, settings.datum).items[0].values))
                else:
                    rows.append((t, *_true_point(cdr.read_stamped(data, kind), frames, shared)))
            except ValueError as reason:
                left_out[str(reason)] += 1
        left_out += bag.left_out - known
    true = np.array(rows).reshape(-1, 4)
    t, x, y = true[(abs(true) < MAX_TIME).all(axis=1), :3].T
    check_topic(lambda row: f'{path}, {topic}', t, x + 1j * y)
    _note_degrees(f'{path}: the positions on {topic}', x, y)
    return true[:, : 1 + settings.dimensions], left_out


def _note_degrees(what: str, x: Array, y: Array, robots: int = 0) -> None:
    if are_like_degrees(x, y, robots):
        note(f'{what} hardly change; if they are in degrees, record them as a NavSatFix')


def _without_placeholders(
    messages: list[bytes], kind: str, name: str, left_out: Counter[str]
) -> list[bytes]:
    if kind not in (*cdr.POSE_TYPES, cdr.POINT):
        return messages
    found = np.full((len(messages), 3), np.nan)
    for row, data in enumerate(messages):
        with suppress(ValueError):  # A broken one is counted when it is used.
            message = cdr.read_stamped(data, kind)
            found[row] = message.t, *message.values[:2]
    rows = np.flatnonzero(np.isfinite(found).all(axis=1))
    t, x, y = found[rows].T
    hidden = set(rows[placeholders(t, x + 1j * y)].tolist())
    left_out += Counter({f'{name}: {HIDDEN}': len(hidden)})
    return [data for row, data in enumerate(messages) if row not in hidden]


def _arrays_without_placeholders(
    messages: list[bytes], shared: str, left_out: Counter[str]
) -> list[bytes]:
    """Only the shared frame is judged, since in a sensor's own a zero is never a reading."""
    found: list[tuple[float, ...]] = []
    for row, data in enumerate(messages):
        with suppress(ValueError):
            t, frame, items = read_readings(data, cdr.POSE_ARRAY)
            if frame == shared.lstrip('/'):
                found += [(row, t, *item.values[:2]) for item in items]
    points = np.reshape(found, (-1, 4))
    rows, stamps, x, y = points[np.isfinite(points).all(axis=1)].T
    hidden = rows[placeholders(stamps, x + 1j * y)].astype(int)
    left_out += Counter({f'detections: {HIDDEN}': len(hidden)})
    mended = list(messages)
    for row in set(hidden.tolist()):
        message = read_readings(messages[row], cdr.POSE_ARRAY)
        items = [item for item in message.items if any(item.values[:2])]
        mended[row] = write_readings(message._replace(items=items), cdr.POSE_ARRAY)
    return mended


def _check_restarts(path: Path, topic: str, messages: list[bytes], settings: Settings) -> None:
    """A simulator that is reset under a running recorder makes the stamps start again."""
    first = {data: place for place, data in reversed(list(enumerate(messages)))}  # Less repeats.
    places = sorted(first.values())
    numbers, t = np.reshape(list(_sample(places, [messages[n] for n in places])), (-1, 2)).T
    # With several things to see, a bag that a script wrote may hold one after the other.
    alone = settings.targets == 'one' and not settings.localizing
    check_topic(lambda row: f'{path}, {topic}, by message {numbers[row] + 1:.0f}', t, None, alone)


def _true_point(message: cdr.Stamped, frames: Frames, shared: str) -> Sequence[float]:
    frame, point = message.frame.lstrip('/'), message.values[:3]
    if frame in (shared, ''):
        return point
    if found := frames.lookup(shared, frame, message.t):
        return compose(found, (*point, *IDENTITY[3:]))[:3]
    raise RefusedError(
        f'in frame {frame[:60]}, not {shared}; record the transform on TF, or set frame'
    )


def _by_robot(
    bag: Bag, topics: Mapping[str, Mapping[str, str]], fleet: Settings
) -> Iterator[tuple[str, dict[str, list[bytes]], Array]]:
    """Yield each robot's messages, by input.

    With them come the place in the bag and the stamp of some of its readings.
    """
    counter = count()
    for batch in _batches(bag, topics):
        held: dict[str, list[bytes]] = {t: [] for robot in batch for t in topics[robot].values()}
        places: dict[str, list[int]] = {topic: [] for topic in held}
        for topic, data in bag.messages(held):
            held[topic].append(data)
            places[topic].append(next(counter))
        for robot in batch:
            own, mapped = topics[robot], fleet.for_robot(robot).detections_fields
            others = 'pose', *AIDS, *['detections'] * bool(mapped)  # A stamp may be anywhere there.
            sensors = [topic for name, topic in own.items() if name not in others]
            written = [pair for topic in sensors for pair in _sample(places[topic], held[topic])]
            yield robot, {name: held[own[name]] for name in own}, np.reshape(written, (-1, 2))


def _with_stamps(
    held: Mapping[str, list[bytes]],
    kinds: Mapping[str, str],
    inputs: Inputs,
    left_out: Counter[str],
) -> list[Message]:
    messages: list[Message] = []
    for name, kind in kinds.items():
        if name == 'camera_info':  # A calibration holds from the start, and may have no stamp.
            for data in held[name][:1]:
                inputs.take(name, kind, data, None)
            stamped = _stamped(held[name][1:], kind, name, Counter())
        elif name == 'detections' and inputs.field_map:
            read = []
            for data in held[name]:
                try:
                    read.append(inputs.field_map.read(data))
                except ValueError as reason:
                    left_out[f'{name}: {reason}'] += 1
            timed = _with_time([(each.t, each) for each in read], name, left_out)
            messages += [(t, name, kind, each) for t, each in timed]
            continue
        else:
            stamped = _stamped(held[name], kind, name, left_out)
        messages += [(t, name, kind, data) for t, data in stamped]
    return messages


def _sightings(frames: Frames, inputs: Inputs) -> list[Message]:
    seen = list(frames.sightings(inputs.tags.frames))
    for frame in inputs.tags.frames.keys() - {each.frame for each in seen}:
        inputs.refused[f'{TAG}: the frame {frame[:60]} is never on TF; check target_frame'] += 1
    for each in seen:
        if each.static:
            inputs.take(TAG, TF, each, None)
    timed = _with_time([(each.t, each) for each in seen if not each.static], TAG, inputs.refused)
    return [(t, TAG, TF, each) for t, each in timed]


def _sample(places: list[int], messages: list[bytes]) -> Iterator[tuple[int, float]]:
    stride = 1 + len(places) // SAMPLE
    for place, data in zip(places[::stride], messages[::stride], strict=True):
        with suppress(struct.error):
            if t := cdr.read_clock(data):
                yield place, t


def _batches(bag: Bag, topics: Mapping[str, Mapping[str, str]]) -> Iterator[list[str]]:
    bag.count({topic for own in topics.values() for topic in own.values()})  # Checks the limit.
    batch: list[str] = []
    size = 0
    for robot, own in topics.items():
        messages = bag.count(list(own.values()))
        if batch and size + messages > BATCH:
            yield batch
            batch, size = [], 0
        batch.append(robot)
        size += messages
    yield batch


def _stamped(
    messages: list[bytes], kind: str, name: str, left_out: Counter[str]
) -> list[tuple[float, bytes]]:
    stamped = []
    for data in messages:
        try:
            stamped.append((cdr.read_clock(data), data))
        except struct.error:
            left_out[f'{name}: not a {kind}'] += 1
    return _with_time(stamped, name, left_out)


def _with_time(
    stamped: list[tuple[float, Item]], name: str, left_out: Counter[str]
) -> list[tuple[float, Item]]:
    # A simulation does start at 0, but it does not stay there.
    last = max((t for t, _ in stamped), default=0)
    if last > UNIX_TIME[0] or (last == 0 and len(stamped) > 1):
        unset = [t for t, _ in stamped].count(0)
        left_out += Counter({f'{name}: stamped 0; have its driver fill in header.stamp': unset})
        return [(t, data) for t, data in stamped if t]
    return stamped


def _rows(inputs: Inputs, messages: list[Message]) -> Iterator[Row]:
    """Feed a step's messages at a time, so that no row knows a pose from after its step."""
    period, delay = inputs.settings.period, inputs.settings.sensor_delay
    last = math.inf
    if inputs.pose:  # A fixed one.
        yield inputs.pose_row(inputs.pose, -math.inf)
    for step, group in groupby(messages, lambda message: step_after(message[0], period)):
        start = step_time(step - 1, period)
        if step > last + 1:  # A scan's sweep may have reached into a step with no message.
            yield from inputs.measurements(start)
        last = step
        for _, name, kind, data in group:
            inputs.take(name, kind, data, None)
        rows = inputs.measurements(step_time(step, period))
        for row in rows:
            if (round(row[0] + delay, 6) if delay else row[0]) > start:
                yield row
            else:  # It waited for a later pose; a replay would use it before that was known.
                fields = dict(zip(COLUMNS, row, strict=True))
                other = 'position' if math.isnan(fields['reading']) else 'reading'
                name = input_of(fields['range'], fields['bearing']) or other
                inputs.refused[f'{name}: {NO_POSE}'] += 1
        pose = inputs.pose
        if pose is not None and start < pose.t < math.inf:
            yield inputs.pose_row(pose, pose.t)
    inputs.measurements(math.inf)  # Counts those that still wait.


def _while_measured(rows: Array) -> Array:
    """Poses must not lengthen the run: each robot's last one before it is moved to its start."""
    stamps = rows['t'][has_reading(rows) | (rows['score'] == 0)]
    if not len(stamps):
        return rows[:0]
    early = rows['t'] < stamps.min()
    superseded = early & np.r_[early[1:] & (np.diff(rows['robot']) == 0), False]
    rows['t'][early] = stamps.min()
    return rows[~superseded & (rows['t'] <= stamps.max())]
