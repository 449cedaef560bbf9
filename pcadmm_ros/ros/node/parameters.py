"""A robot's settings as ROS parameters."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from pcadmm_ros.errors import InputError
from pcadmm_ros.settings import SPECS, Settings, read_value


def expose(node: Node, settings: Settings, apply: Callable[[dict[str, Any]], None]) -> None:
    """Declare every setting. A change is checked, then passed to `apply` or refused."""
    declarations = [
        (
            name,
            _as_parameter(getattr(settings, name)),
            ParameterDescriptor(
                description=spec.meaning,
                additional_constraints=str(spec.kind),
                read_only=not spec.live,
                dynamic_typing=True,  # `standoff 3` means 3.0.
            ),
        )
        for name, spec in SPECS.items()
        if name != 'use_sim_time'
    ]
    node.declare_parameters('', declarations, ignore_override=True)

    def check(parameters: list[Parameter]) -> SetParametersResult:
        try:
            changes = {item.name: read_value(item.name, item.value) for item in parameters}
            for name in changes:
                if not SPECS[name].live:
                    raise InputError(f'{name} is read-only; restart the robot to change it')
            apply(changes)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(check)


def _as_parameter(value: Any) -> Any:
    if isinstance(value, dict) or (isinstance(value, tuple) and isinstance(value[0], tuple)):
        return json.dumps(value, default=str)
    return 'none' if value is None else list(value) if isinstance(value, tuple) else value
