"""What follows --ros-args, as `ros2 run` users and launch files write it."""

from __future__ import annotations

from pathlib import Path

from pcadmm_ros.errors import InputError


def split_ros_arguments(
    arguments: list[str], config: Path | None
) -> tuple[Path | None, dict[str, str], list[str]]:
    """Return the config file, the parameters, and what is left for rclpy, such as remappings.

    Parameters are taken out so that they are checked like any other setting.
    """
    parameters, left = {}, []
    words = iter(arguments)
    for word in words:
        if word in ('-p', '--param'):
            name, separator, value = next(words, '').partition(':=')
            if not separator:
                raise InputError(f'{word} must be followed by name:=value')
            parameters[name] = value
        elif word == '--params-file':
            if config is not None:
                raise InputError('give one config file, with either --config or --params-file')
            config = Path(next(words, ''))
        else:
            left.append(word)
    return config, parameters, left
