"""What the launch files share. They start the very command that a user would type."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from pcadmm_ros.files.config import load_settings
from pcadmm_ros.settings import SPECS

PACKAGE = 'pcadmm_ros'
UNSET = 'from the config'
OPTIONS = {
    'config': 'A YAML or ROS parameter file; the arguments here override it',
    'out': 'A folder for the summary, the estimates and the report',
}


def describe(
    command: Callable[[dict[str, str]], Sequence[str]], **required: str
) -> LaunchDescription:
    """Declare every setting as an argument and run `pcadmm`.

    `command` is given the `required` arguments and returns the first words of the command line.
    """
    arguments = [DeclareLaunchArgument(name, description=text) for name, text in required.items()]
    texts = OPTIONS | {
        name: f'{spec.help} ({str(spec.default).lower()} {spec.unit}'.rstrip() + ' unless set)'
        for name, spec in SPECS.items()
    }
    arguments += [
        DeclareLaunchArgument(name, default_value=UNSET, description=text)
        for name, text in texts.items()
    ]

    def start(context: LaunchContext) -> list[Any]:
        given = {
            key: value for key, value in context.launch_configurations.items() if value != UNSET
        }
        stated = {
            name: value
            for name, value in given.items()
            if name not in {*OPTIONS, *required} and _meant_for_us(name, context)
        }
        config = Path(given['config']) if given.get('config') else None
        settings = load_settings(config, stated)
        words = [*command({name: given[name] for name in required})]
        words += [f'--{name}={given[name]}' for name in OPTIONS if given.get(name)]
        words += [f'{name}:={value}' for name, value in stated.items()]
        process = ExecuteProcess(
            cmd=[ExecutableInPackage('pcadmm', PACKAGE), *words],
            name='pcadmm',
            output='screen',
            on_exit=_finish,
            sigterm_timeout='30',
            sigkill_timeout='10',
        )
        return [process, *([_rviz(settings.frame, settings.use_sim_time)] if settings.rviz else [])]

    return LaunchDescription([*arguments, OpaqueFunction(function=start)])


def _meant_for_us(name: str, context: LaunchContext) -> bool:
    """An unknown argument is a mistake, unless it may belong to a file that includes ours."""
    ours = Path(context.locals.current_launch_file_path).name
    started_directly = any(Path(word).name == ours for word in sys.argv)
    typed = any(word.startswith(f'{name}:=') for word in context.argv)
    return name.partition('.')[0] in SPECS or (started_directly and typed)


def _finish(event: Any, context: LaunchContext) -> Any:
    if event.returncode and not context.is_shutdown:
        raise RuntimeError(f'pcadmm ended with status {event.returncode}; its message is above')
    return None if context.is_shutdown else Shutdown(reason='pcadmm has finished')


def _rviz(frame: str, simulated: bool) -> Node:
    try:
        get_package_prefix('rviz2')
    except PackageNotFoundError:
        raise RuntimeError(
            'rviz:=true needs the package rviz2; install it, or leave it out'
        ) from None
    view = Path(get_package_prefix(PACKAGE), 'share', PACKAGE, 'config', 'swarm.rviz')
    return Node(
        package='rviz2',
        executable='rviz2',
        arguments=['-d', str(view), '-f', frame],
        parameters=[{'use_sim_time': simulated}],
    )
