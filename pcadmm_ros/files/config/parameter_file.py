"""Which sections of a ROS parameter file are for the whole fleet, and which for one robot."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pcadmm_ros.errors import InputError, nearest, some
from pcadmm_ros.files.config.yaml_tree import Item
from pcadmm_ros.settings import SPECS

NODE = 'pcadmm'
PARAMETERS = 'ros__parameters'
WILDCARDS = ('*', '**')
BUILT_INS = ('qos_overrides', 'start_type_description_service')  # Every node has these.


class Section(NamedTuple):
    path: tuple[str, ...]
    """The parts of the node's name."""
    values: Item

    @property
    def namespace(self) -> tuple[str, ...]:
        return tuple(part for part in self.path[:-1] if part not in WILDCARDS)


def is_parameter_file(root: Item) -> bool:
    return any(
        key == PARAMETERS
        or key.startswith('/')
        or (key not in SPECS and isinstance(item.value, dict) and is_parameter_file(item))
        for key, item in root.value.items()
    )


def layers(root: Item) -> list[tuple[str | None, Item]]:
    """Return (robot, settings), the most specific last; the robot is None for the whole fleet."""
    sections = list(_sections(root, ()))
    ours = [section for section in sections if _is_ours(section)]
    if not ours:
        raise InputError(
            f'{root.where}: no section is for this node, only for '
            f'{some("/" + "/".join(section.path) for section in sections)}; '
            f'put the settings under /** or /NAME/{NODE}'
        )
    if len(ours) == 1 and isinstance(ours[0].values.value, dict):
        return _split(ours[0])
    ours.sort(key=lambda section: (len(section.namespace), section.path[-1] == NODE))
    above = {section.namespace[:end] for section in ours for end in range(len(section.namespace))}
    return [(_robot(section, above), section.values) for section in ours]


def _split(section: Section) -> list[tuple[str | None, Item]]:
    """The only section of a file, as `ros2 param dump` writes it, speaks for the fleet as well."""
    values = section.values.value
    own = {name: item for name, item in values.items() if name in SPECS and SPECS[name].own}
    shared = {name: item for name, item in values.items() if name not in own}
    if section.path[-1] == '**' and shared:
        return [(None, section.values)]
    parts = ((None, shared), (_robot(section, set()), own))
    return [(robot, section.values._replace(value=part)) for robot, part in parts]


def _sections(item: Item, path: tuple[str, ...]) -> Iterator[Section]:
    if not isinstance(item.value, dict):
        raise InputError(
            f'{item.where}: {"/".join(path)} is outside {PARAMETERS}; in a ROS parameter file '
            f'every setting goes under a node, such as /**, and then under {PARAMETERS}'
        )
    for key, child in item.value.items():
        if key == PARAMETERS:
            yield Section(path or ('**',), _without_built_ins(child))
        elif nearest(key, [PARAMETERS], 0.85):
            raise InputError(f'{child.where}: write {PARAMETERS}, with two underscores, not {key}')
        elif not child.null:
            yield from _sections(child, (*path, *filter(None, key.split('/'))))


def _without_built_ins(values: Item) -> Item:
    if not isinstance(values.value, dict):
        return values
    kept = {key: item for key, item in values.value.items() if not key.startswith(BUILT_INS)}
    return values._replace(value=kept)


def _is_ours(section: Section) -> bool:
    """Other nodes may share the file, but a section full of our settings is a slip."""
    node, values = section.path[-1], section.values
    if node in (NODE, *WILDCARDS):
        return True
    names = set(values.value if isinstance(values.value, dict) else ()) - {'use_sim_time'}
    if names and names <= set(SPECS) and (nearest(node, [NODE]) or any('_' in n for n in names)):
        raise InputError(
            f'{values.where}: these settings are for a node named {node}, but the node of a '
            f'robot is /NAME/{NODE}; put them under that, or under /** for all robots'
        )
    return False


def _robot(section: Section, above: set[tuple[str, ...]]) -> str | None:
    if not section.namespace or section.path[-2] in WILDCARDS:
        return None
    if section.path[-1] == '**':  # /X/** is robot X, unless X is a namespace that holds robots.
        names = section.values.value if isinstance(section.values.value, dict) else ()
        if section.namespace in above or 'robots' in names:
            return None
    return section.namespace[-1]
