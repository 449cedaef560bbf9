"""A mapping to start from, for a file that is refused. It is shown, and never used unasked.

A column is judged by its name and by how it behaves. One that counts rows or holds identities is no
reading, and where the columns that are left could be several things, no guess is made.
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.files.config.roster import stated_names
from pcadmm_ros.files.recording.header import Header
from pcadmm_ros.files.recording.layouts import (
    LENGTH,
    POSE,
    POSITION,
    READINGS,
    TIME,
    Layout,
    RecordingLayout,
    split_unit,
    words_of,
)
from pcadmm_ros.files.recording.mapping import Part, spelled

PLACE = '(?:[ptrwgam]|pos|position|loc|location|coord|world|map|gt|true|tag|target|robot|anchor)?'
HINTS = {  # Searched for in a name's words, which have spaces around them.
    't': 'time|stamp|clock|epoch|date| (t|ts|ms|millis) ',
    'target': ' (tag|target|object|person|track) ',
    'robot': 'anchor|sensor|robot|cam|beacon|node|station|name|id ',
    'range': r'rang|dist| ([dr]\d*|tof) ',
    'robot_yaw': 'yaw|head(?!er)|theta|psi',
    'elevation': 'elev| el ',
    'bearing': 'bear|angle|aoa| az',
    'x': f' {PLACE}x |east| (lon|lng|longitude) ',
    'y': f' {PLACE}y |north| (lat|latitude) ',
    'z': f' {PLACE}z |height| (up|alt) ',
    'counter': ' (i|n|no|nr|idx|index|seq|sequence|row|frame|sample|count|counter|unnamed) ',
    'other': 'rssi|qual|batt|power|snr|status| (vel|acc|gyr|quat|orient|cov|var|std|err)| sd ',
}
NANO = TIME['ns']
UNIX_MS = 1e11  # A larger time shows its unit by its size.
BY_COUNT = (  # What that many columns with no telling name are likeliest to be.
    (),
    ('range',),
    POSITION[:2],
    (*POSE[:2], 'range'),
    (*POSE[:2], 'robot_z', 'range'),
    (*POSE, 'range', 'bearing'),
)


def guess_mapping(header: Header, layout: Layout, known: Part) -> dict[str, Any]:
    """Return what would complete the `known` columns; nothing if no guess does."""
    guess = _Guess(header, known)
    guess.take_clock()
    if isinstance(layout, RecordingLayout):
        _recording(guess, layout)
    else:
        _truth(guess, layout)
    complete = 't' in guess.has and ('robots' in guess.mapping or not layout.lacks(guess.has))
    return guess.mapping if complete and guess.sound() else {}


class _Guess:
    def __init__(self, header: Header, known: Part) -> None:
        self.header, self.has = header, set(known)
        self.mapping: dict[str, Any] = {}
        self.framed = False
        """Whether the file has no header, and counts frames before its times."""
        self.places = {name: each.place for name, each in known.items() if each.place is not None}
        self.free = [p for p in range(len(header.cells)) if p not in self.places.values()]
        self.discard(self.hinted('other', self.numeric()))

    def discard(self, places: Collection[int]) -> None:
        self.free = [place for place in self.free if place not in places]

    def take(self, name: str, places: Iterable[int]) -> None:
        if name not in self.has and (place := next(iter(places), None)) is not None:
            self.mapping[name] = spelled(self.header, place)
            self.has.add(name)
            self.places[name] = place
            self.free.remove(place)

    def constant(self, name: str, value: Any) -> None:
        if name not in self.has:
            self.mapping[name] = {'value': value}
            self.has.add(name)

    def numeric(self) -> list[int]:
        return [place for place in self.free if not self.header.is_text(place)]

    def hinted(self, name: str, places: Iterable[int]) -> list[int]:
        words = {place: words_of(split_unit(self.header.cells[place])[0]) for place in places}
        return [place for place in words if re.search(HINTS[name], f' {" ".join(words[place])} ')]

    def take_clock(self) -> None:
        """Take the first column that mostly rises, and set aside those that merely count."""
        steps = {place: np.diff(self.header.values(place)) for place in self.numeric()}
        rising = [p for p, step in steps.items() if (step > 0).sum() > 5 * (step < 0).sum()]
        # A counter may wrap round or skip a row, and may stand still over the rows of one frame.
        counters = [p for p in rising if self.is_whole(p) and _counts(steps[p])]
        unnamed = not any(self.header.cells)
        clocks = [*self.hinted('t', rising or steps), *(p for p in rising if p not in counters)]
        seconds = [p for p in counters if unnamed or self.header.cells[p]]  # pandas' has no name.
        clocks += [p for p in seconds if not self.hinted('counter', [p])]
        if (
            't' not in self.has
            and (stamp := next(filter(self._starts_stamp, steps), None)) is not None
        ):
            self.take('t', [stamp])
            self.take('nanosec', [stamp + 1])
        if 't' not in self.has and clocks:
            self.take('t', clocks)
            self.framed = unnamed and clocks[0] - 1 in counters
            self._state_time_unit(clocks[0], steps[clocks[0]])
        self.discard(counters)

    def _starts_stamp(self, place: int) -> bool:
        """Tell whether a column and the next are seconds and nanoseconds, as ROS has them."""
        if place + 1 not in self.free or not (self.is_whole(place) and self.is_whole(place + 1)):
            return False
        ticks, parts = np.diff(self.header.numbers[:, place : place + 2], axis=0).T
        wraps = parts < -NANO / 10
        fits = (self.header.values(place + 1) < NANO).all() and (ticks[wraps] == 1).all()
        return bool(wraps.any() and fits)

    def _state_time_unit(self, place: int, steps: Array) -> None:
        """A logger that counts whole ticks, several to a row, counts no seconds."""
        values, forward = self.header.values(place), steps[steps > 0]
        stated = split_unit(self.header.cells[place])[1]
        if len(forward) and self.is_whole(place) and values.max() < UNIX_MS and not stated:
            step = np.median(forward)
            if unit := next((unit for unit in ('ns', 'us', 'ms') if step >= TIME[unit] / 200), ''):
                self.mapping['t'] = f'{self.mapping["t"]} ({unit})'

    def is_whole(self, place: int) -> bool:
        """Tell whether a column is written as counts are, with no decimals."""
        cells = [row[place] for row in self.header.rows if row[place]]
        return bool(cells) and all(map(str.isdecimal, cells))

    def varies(self, place: int) -> bool:
        return len({row[place] for row in self.header.rows}) > 1

    def identities(self) -> list[int]:
        """Return the columns of text, then those of a few whole numbers."""
        values = {place: self.header.values(place) for place in self.numeric()}
        few = [p for p, v in values.items() if not (v % 1).any() and 0 < len(set(v)) <= len(v) / 4]
        return [place for place in self.free if place not in values] + few

    def measured(self) -> list[int]:
        """Return the columns that behave as readings do."""
        varied = [place for place in self.numeric() if self.varies(place)]
        names = [place for place in self.identities() if self.is_whole(place)]
        return [place for place in varied if place not in names] or varied

    def sound(self) -> bool:
        """Check what was taken for readings against how such readings behave."""
        guessed = {name: place for name, place in self.places.items() if name in self.mapping}
        rows = self.header.rows
        if 'range' in guessed and np.median([*self.header.values(guessed['range']), 0]) < 0:
            return False
        if 'robot' in self.places and 'robot_x' in guessed and self.is_whole(guessed['robot_x']):
            # A few whole numbers that one robot flits between are no place of its own.
            pairs = {(row[self.places['robot']], row[guessed['robot_x']]) for row in rows}
            if len(dict(pairs)) < len(pairs) <= len(rows) / 4:
                return False
        if 'robot' in self.places and 'target_x' in guessed:
            # A place that differs between robots, and never for one, is the robot's own.
            pairs = {(row[self.places['robot']], row[guessed['target_x']]) for row in rows}
            if 1 < len(dict(pairs)) == len(pairs) <= len(rows) / 4:
                return False
        return all(self.varies(guessed[name]) for name in ('range', 'bearing') if name in guessed)


def _counts(steps: Array) -> bool:
    """Tell whether whole numbers mostly rise by one small step. Larger ones are a clock's ticks."""
    return any((steps == step).sum() > 0.8 * np.count_nonzero(steps) for step in range(1, 5))


def _truth(guess: _Guess, layout: Layout) -> None:
    if layout.settings.targets != 'one':
        guess.take('target', guess.identities())
    axes = 'xyz'[: layout.settings.dimensions]
    guess.discard([p for p in guess.identities() if guess.is_whole(p) and not _axis(guess, p)])
    if guess.framed and not guess.has & set(axes):
        _bare_motive(guess, axes)
    for axis in axes:
        guess.take(axis, guess.hinted(axis, guess.numeric()))
    for axis in axes:
        guess.take(axis, guess.numeric())


def _axis(guess: _Guess, place: int) -> bool:
    return any(guess.hinted(axis, [place]) for axis in 'xyz')


def _bare_motive(guess: _Guess, axes: str) -> None:
    """A body's quaternion comes before its position, which may be in mm and with Y up."""
    numbers, places = np.nan_to_num(guess.header.numbers), guess.numeric()
    if len(places) >= 7 and np.linalg.norm(numbers[:, places[:4]], axis=1).max() < 1.01:
        places = places[4:]
    if len(places) < 3 or not all(len(guess.header.values(place)) for place in places[:3]):
        return
    x, y, z = places[:3]
    y_up = np.ptp(guess.header.values(y)) < np.ptp(guess.header.values(z))
    unit = ' (mm)' * bool(np.abs(numbers[:, places[:3]]).max() > 500)
    for axis, place in zip(axes, (x, z, y) if y_up else (x, y, z), strict=False):
        guess.take(axis, [place])
        guess.mapping[axis] = f'{"-" * bool(y_up and axis == "y")}{place + 1}{unit}'


def _recording(guess: _Guess, layout: RecordingLayout) -> None:
    names = [place for place in guess.identities() if not _axis(guess, place)]
    listed = not isinstance(layout.settings.targets, str)
    tags = guess.hinted('target', names)
    guess.take('target', [place for place in tags if listed or guess.varies(place)])
    names = [place for place in names if place in guess.free]
    ranges, measured = guess.hinted('range', guess.numeric()), guess.measured()
    robots = list(stated_names(layout.settings) or layout.settings.own)
    if 'robot' not in guess.has and len(ranges) > 1:
        return _one_for_each_robot(guess, layout, robots, ranges)
    varied = [place for place in names if guess.varies(place) and place not in measured]
    told = set(READINGS) & guess.has or any(len(guess.header.cells[p]) > 1 for p in ranges)
    wide = not told and 'robot' not in guess.has and not guess.hinted('x', guess.numeric())
    cells = {row[place] for row in guess.header.rows for place in varied}
    if wide and layout.fixed and len(measured) == len(robots) > 2 and not cells & set(robots):
        guess.take('target', varied)  # Each robot has its column, so these name tags.
        return _one_for_each_robot(guess, layout, robots, measured)
    guess.take('robot', [*guess.hinted('robot', varied), *varied, *guess.hinted('robot', names)])
    if wide and 'robot' not in guess.has and (robots or len(measured) != 2):  # Two are x and y.
        if not robots and len(measured) == 3 and not any(guess.header.cells):
            return None  # Three ranges, or x, y and z.
        return _one_for_each_robot(guess, layout, robots, measured)
    if wide and 'robot' not in guess.has:
        guess.free = measured
    guess.constant('robot', 'sensor')
    return _readings_and_poses(guess, layout)


def _readings_and_poses(guess: _Guess, layout: RecordingLayout) -> None:
    size = layout.settings.dimensions
    for name in ('range', 'robot_yaw', *('elevation',) * (size == 3), 'bearing'):
        guess.take(name, guess.hinted(name, guess.numeric()))
    relative = {'range', 'bearing'} & guess.has
    if not (relative and layout.fixed):
        for axis in 'xyz' if relative else 'xyz'[:size]:
            side = 'robot' if relative else 'target'
            guess.take(f'{side}_{axis}', guess.hinted(axis, guess.numeric()))
    several = 'robot' in guess.places and guess.varies(guess.places['robot'])
    # Robots do not all stand at one x, so whole numbers that never change are a tag's or a flag.
    while several and (first := guess.numeric()[:1]) and guess.is_whole(*first):
        if guess.varies(*first):
            break
        guess.discard(first)
    if not set(READINGS) & guess.has:
        _by_count(guess, layout, several)
    if relative and not layout.fixed:
        guess.take('robot_x', guess.numeric())
        guess.take('robot_y', guess.numeric())
    if 'bearing' in guess.has and not layout.fixed:
        guess.take('robot_yaw', guess.numeric())
        guess.constant('robot_yaw', 0)


def _by_count(guess: _Guess, layout: RecordingLayout, several: bool) -> None:
    """Take columns with no telling name by their order, where their number leaves one choice."""
    if layout.fixed and len(measured := guess.measured()) == 1:
        guess.take('range', measured)
        return guess.take('target', filter(guess.varies, guess.identities()))
    count = len(guess.numeric()) + len(set(POSE) & guess.has)
    if count >= len(BY_COUNT) or (count > 2 and not several):
        return None
    if count == 2 and several:
        # Positions of one target change no more from robot to robot than from time to time.
        numbers = guess.header.numbers[:, guess.numeric()]
        owners = np.array([row[guess.places['robot']] for row in guess.header.rows])
        own = np.concatenate([np.diff(numbers[owners == name], axis=0) for name in set(owners)])
        if not len(own) or layout.fixed:
            return None
        steps = [np.nan_to_num(abs(each)).mean(axis=0) for each in (np.diff(numbers, axis=0), own)]
        if (steps[0] > 3 * steps[1]).any():
            return None
    for name in BY_COUNT[count]:
        guess.take(name, guess.numeric())
    return None


def _one_for_each_robot(guess: _Guess, layout: Layout, names: list[str], places: list[int]) -> None:
    if not places or (names and len(names) != len(places)):
        return
    if not names:
        labels = (split_unit(guess.header.cells[place])[0] for place in places)
        names = ['_'.join(words_of(label)) for label in labels]
        if len(set(names) - {''}) < len(places):
            names = [f'anchor_{index}' for index in range(len(places))]
    ranges = np.concatenate([guess.header.values(place) for place in places])
    if not len(ranges) or any(np.median([*guess.header.values(p), 0]) < 0 for p in places):
        return
    pairs = zip(names, places, strict=True)
    guess.mapping['robots'] = {name: {'range': spelled(guess.header, p)} for name, p in pairs}
    # Ranges are about as long as their anchors are apart.
    posts = [own['fixed_pose'][:2] for own in layout.settings.own.values() if own.get('fixed_pose')]
    span = max((math.dist(posts[0], post) for post in posts), default=0)
    if span and not any(layout.unit(guess.header.cells[place], 'range') for place in places):
        sizes = (unit for unit in ('mm', 'cm') if np.median(ranges) > LENGTH[unit] * span / 5)
        if unit := next(sizes, ''):
            guess.mapping['range'] = unit
