"""The settings of a run: the command line over a config file over the defaults."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pcadmm_ros.errors import InputError
from pcadmm_ros.files.config import parameter_file
from pcadmm_ros.files.config.roster import Counted, not_a_robot
from pcadmm_ros.files.config.topology import listed_robots, locate_topology
from pcadmm_ros.files.config.yaml_tree import Item, read_yaml
from pcadmm_ros.files.text import exists, shown, under
from pcadmm_ros.network.graphs import natural_order
from pcadmm_ros.settings import Settings, read_value
from pcadmm_ros.settings.kinds import structured


def load_settings(path: Path | None, overrides: Mapping[str, Any]) -> Settings:
    """Read plain YAML or a ROS parameter file, if there is one, and apply `overrides`."""
    stated, final = _Layer(), _Layer()
    if path is not None:
        _read_file(path, stated)
    for name, value in overrides.items():
        final.set(name, value, '')
    stated.locate_files(path.absolute().parent if path else Path.cwd(), but=final.shared)
    final.locate_files(Path.cwd(), but={})

    settings = Settings().updated({**stated.shared, **final.shared})
    if 'robots' not in settings.given:
        settings = replace(settings, robots=_implied_robots(settings, [*stated.own, *final.own]))
    elif (final if 'robots' in final.shared else stated).counted:
        settings = replace(settings, robots=Counted(settings.robots))
    final.check_robots(settings)
    if 'robots' not in final.shared:  # A smaller fleet on the command line leaves the others out.
        stated.check_robots(settings)
    own = {}
    for robot in settings.robots:
        kept = {k: v for k, v in stated.own.get(robot, {}).items() if k not in final.shared}
        if values := {**kept, **final.own.get(robot, {})}:
            own[robot] = values
    return replace(settings, own=own)


@dataclass
class _Layer:
    """Checked values from one source, and where each was stated."""

    shared: dict[str, Any] = field(default_factory=dict)
    own: dict[str, dict[str, Any]] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)
    counted: bool = False

    def set(self, name: str, value: Any, where: str, robot: str | None = None) -> None:
        if name.startswith('robots.') and name.count('.') > 1:
            robot, _, name = name.removeprefix('robots.').rpartition('.')
            if robot.endswith('.cost_args'):
                robot, name = robot.removesuffix('.cost_args'), f'cost_args.{name}'
        values = self.shared if robot is None else self.own.setdefault(robot, {})
        if name.startswith('cost_args.'):  # ROS flattens maps.
            argument = {name.removeprefix('cost_args.'): value}
            name, value = 'cost_args', {**(values.get('cost_args') or {}), **argument}
        with _at(where, '' if robot is None else f'robot {robot}'):
            checked = read_value(name, value, own=robot is not None)
        values[name] = checked
        self.places.setdefault(name if robot is None else f'robots.{robot}', where)
        if name == 'robots':
            self._set_roster(structured(value), where)

    def _set_roster(self, roster: Any, where: str) -> None:
        self.counted = not isinstance(roster, (list, tuple, Mapping)) and ',' not in str(roster)
        if isinstance(roster, Mapping):
            with _at(where):
                for robot, values in Settings().updated({'robots': roster}).own.items():
                    self.own[robot] = {**values, **self.own.get(robot, {})}

    def locate_files(self, folder: Path, but: Mapping[str, Any]) -> None:
        for name, locate in (('topology', locate_topology), ('problem', _locate_problem)):
            if name in self.shared and name not in but:
                with _at(self.places[name]):
                    self.shared[name] = locate(self.shared[name], folder)

    def check_robots(self, settings: Settings) -> None:
        fleet = set(settings.robots)
        for robot in self.own:
            if robot not in fleet:
                with _at(self.places.get(f'robots.{robot}', '')):
                    raise InputError(not_a_robot(robot, settings.robots))


def _read_file(path: Path, layer: _Layer) -> None:
    root = read_yaml(path)
    plain = not isinstance(root.value, dict) or not parameter_file.is_parameter_file(root)
    for robot, section in [(None, root)] if plain else parameter_file.layers(root):
        _read_section(section, robot, layer)


def _read_section(section: Item, robot: str | None, layer: _Layer) -> None:
    if section.null:
        return
    if not isinstance(section.value, dict):
        raise InputError(
            f'{section.where}: expected settings as `name: value`, with a space after the colon, '
            f'not {shown(str(section.text()))}'
        )
    for name, item in section.value.items():
        if name == 'robots' and robot is None and isinstance(item.value, dict):
            layer.set(name, list(item.value), item.where)
            for member, entry in zip(layer.shared[name], item.value.values(), strict=True):
                _read_section(entry, member, layer)
        elif 'cost_args' in name.split('.'):
            layer.set(name, item.typed(), item.where, robot)
        else:
            layer.set(name, None if item.null else item.text(), item.where, robot)


def _implied_robots(settings: Settings, named: list[str]) -> tuple[str, ...]:
    """With no `robots`, the fleet is that of the topology file, or those with own settings."""
    if listed := listed_robots(settings):
        return tuple(listed)
    if set(named) <= set(settings.robots):
        return settings.robots
    return read_value('robots', natural_order(set(named)))


def _locate_problem(problem: str, folder: Path) -> str:
    module, colon, name = problem.rpartition(':')
    if not colon:
        return problem
    if module.endswith('.py'):
        return f'{under(folder, module)}:{name}'
    beside = folder / f'{module.replace(".", "/")}.py'
    return f'{beside}:{name}' if exists(beside) else problem


@contextmanager
def _at(*places: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(': '.join([*filter(None, places), str(error)])) from None
