"""Which sections of a ROS parameter file are for the whole fleet, and which for one robot."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import NamedTuple

import yaml

from pcadmm_ros.errors import InputError, nearest, note, some
from pcadmm_ros.files.config.yaml_tree import Item
from pcadmm_ros.settings import SPECS

NODE = 'pcadmm'
PARAMETERS = 'ros__parameters'
WILDCARDS = ('*', '**')
BUILT_INS = ('qos_overrides', 'start_type_description_service')  # Every node has these.
SLIP = 0.85  # A name that is this like one of ours is taken for a misspelling of it.


class Parameter(NamedTuple):
    """What -p gives."""

    name: str
    value: str

    @classmethod
    def parse(cls, rule: str) -> Parameter:
        name, separator, value = rule.partition(':=')
        if not separator:
            raise InputError('-p must be followed by name:=value')
        if value.startswith('('):  # SetParameter prints a list as Python does a tuple.
            value = f'[{value[1:-1]}]'
        elif value.startswith(('"', "'")) or '\n' in value:
            with suppress(yaml.YAMLError):
                value = yaml.load(value, yaml.BaseLoader)
        return cls(name.rpartition(':')[2], value)


class Section(NamedTuple):
    path: tuple[str, ...]
    """The parts of the node's name."""
    values: Item

    @property
    def namespace(self) -> tuple[str, ...]:
        return tuple(part for part in self.path[:-1] if part not in WILDCARDS)

    def matches(self, node: Sequence[str]) -> bool:
        return _matches(self.path, node)

    def only(self, wanted: Callable[[str], bool]) -> Section:
        """Return the section with only the parameters whose names are wanted."""
        if not isinstance(self.values.value, dict):
            return self
        kept = {name: item for name, item in self.values.value.items() if wanted(name)}
        return self._replace(values=self.values._replace(value=kept))


def robot_in(parts: Sequence[str], robots: Collection[str]) -> str | None:
    """Return the last part of a name that is one of the robots."""
    return next((part for part in reversed(parts) if part in robots), None)


def is_foreign(name: str) -> bool:
    """Tell whether a parameter is another node's: neither a setting nor a slip of one."""
    return not nearest(name.partition('.')[0], SPECS, SLIP)


def is_parameter_file(root: Item) -> bool:
    return any(
        key == PARAMETERS
        or key.startswith('/')
        or (key not in SPECS and isinstance(item.value, dict) and is_parameter_file(item))
        for key, item in root.value.items()
    )


def layers(
    root: Item, node: Sequence[str] = (), shared: bool = False
) -> list[tuple[str | None, Item]]:
    """Return (namespace, settings), the most specific last. None stands for the whole fleet.

    `node` is the full name of the robot that reads the file, if a robot does, and `shared` says
    that the file came by --params-file, as it may to every node of a launch.
    """
    sections = list(_sections(root, ()))
    ours = [section for section in sections if _is_ours(section, node)]
    if shared:
        ours = [section for section in map(_without_foreign, ours) if section.values.value]
    if not ours:
        problem = (
            f'{root.where}: no section is for this node, only for '
            f'{some("/" + "/".join(section.path) for section in sections)}'
        )
        if not shared:
            raise InputError(f'{problem}; put the settings under /** or /NAME/{NODE}')
        note(problem)
    if len(ours) == 1:  # As `ros2 param dump` writes it, so it speaks for the fleet as well.
        return _split(ours[0], _owner(ours[0], set(), alone=True))
    ours.sort(key=lambda each: (len(each.namespace), each.matches(node), each.path[-1] != '**'))
    above = {section.namespace[:end] for section in ours for end in range(len(section.namespace))}
    result: list[tuple[str | None, Item]] = []
    for section in ours:
        owner = _owner(section, above)
        if node and owner:  # Each node of a fleet may repeat the fleet's settings for itself.
            parts = _split(section, owner)
            result += parts if section.matches(node) else parts[-1:]
        else:
            result.append((owner, section.values))
    return result


def _split(section: Section, owner: str | None) -> list[tuple[str | None, Item]]:
    """Return the settings of the fleet, and those that a robot may have of its own."""
    if not isinstance(section.values.value, dict) or owner is None:
        return [(owner, section.values)]
    fleet, own = section.only(lambda name: not _is_own(name)), section.only(_is_own)
    return [(None, fleet.values), (owner, own.values)]


def _is_own(name: str) -> bool:
    spec = SPECS.get(name.partition('.')[0])
    return spec is not None and spec.own


def _matches(pattern: Sequence[str], parts: Sequence[str]) -> bool:
    if not pattern or not parts:
        return not parts and set(pattern) <= {'**'}
    if pattern[0] == '**':
        return _matches(pattern[1:], parts) or _matches(pattern, parts[1:])
    return fnmatchcase(parts[0], pattern[0]) and _matches(pattern[1:], parts[1:])


def _without_foreign(section: Section) -> Section:
    values = section.values.value
    if section.path[-1] not in WILDCARDS or not isinstance(values, dict):
        return section
    if foreign := [name for name in values if is_foreign(name)]:
        note(f'{section.values.where}: left to other nodes: {some(foreign)}')
    return section.only(lambda name: name not in foreign)


def _sections(item: Item, path: tuple[str, ...]) -> Iterator[Section]:
    if not isinstance(item.value, dict):
        raise InputError(
            f'{item.where}: {"/".join(path)} is outside {PARAMETERS}; in a ROS parameter file '
            f'every setting goes under a node, such as /**, and then under {PARAMETERS}'
        )
    for key, child in item.value.items():
        if key == PARAMETERS:
            yield Section(path or ('**',), child).only(lambda name: not name.startswith(BUILT_INS))
        elif nearest(key, [PARAMETERS], SLIP):
            raise InputError(f'{child.where}: write {PARAMETERS}, with two underscores, not {key}')
        elif not child.null:
            yield from _sections(child, (*path, *filter(None, key.split('/'))))


def _is_ours(section: Section, reader: Sequence[str]) -> bool:
    """Other nodes may share the file, but a section full of our settings is a slip."""
    node, values = section.path[-1], section.values
    if node in (NODE, *WILDCARDS, *reader[-1:]):
        return True
    if reader and not (nearest(node, [NODE]) and _matches(section.path[:-1], reader[:-1])):
        return False
    names = set(values.value if isinstance(values.value, dict) else ()) - {'use_sim_time'}
    if names and names <= set(SPECS) and (nearest(node, [NODE]) or any('_' in n for n in names)):
        raise InputError(
            f'{values.where}: these settings are for a node named {node}, but the node of a '
            f'robot is /NAME/{NODE}; put them under that, or under /** for all robots'
        )
    return False


def _owner(section: Section, above: set[tuple[str, ...]], alone: bool = False) -> str | None:
    if not section.namespace or section.path[-2] in WILDCARDS:
        return None
    if section.path[-1] == '**':  # /X/** is robot X, unless X is a namespace that holds robots.
        names = section.values.value if isinstance(section.values.value, dict) else ()
        if section.namespace in above or 'robots' in names:
            return None
        if alone and not all(map(_is_own, names)):
            return None
    return '/' + '/'.join(section.namespace)
