"""Loads the costs that the `problem` setting names."""

from __future__ import annotations

import importlib
import inspect
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pcadmm_ros.core.cost import Costs, UserCosts
from pcadmm_ros.core.paper_problem import PaperCosts
from pcadmm_ros.errors import InputError
from pcadmm_ros.settings import Settings


def load_costs(settings: Settings, members: Sequence[int] | None = None) -> Costs:
    """Make the cost of each of `members`, or of every robot.

    A user's class gets the robot's `cost_args`, and those of `name`, `index` and `count` that
    its constructor asks for.
    """
    members = range(len(settings.robots)) if members is None else members
    if settings.problem == 'paper':
        return PaperCosts.draw(settings, members)
    maker = _load_class(settings.problem)
    try:
        wanted = set(inspect.signature(maker).parameters)
    except ValueError:
        wanted = set()
    names = [settings.robots[robot] for robot in members]
    stated, costs = settings.each('cost_args'), []
    for robot, name in zip(members, names, strict=True):
        offered = {'name': name, 'index': robot, 'count': len(settings.robots)}
        arguments = {key: offered[key] for key in wanted & set(offered)} | (stated[robot] or {})
        try:
            costs.append(maker(**arguments))
        except Exception as error:
            raise InputError(
                f'{name}: problem {settings.problem} could not be made ({_describe(error)}); its '
                'constructor may ask for name, index and count, and gets the rest from cost_args'
            ) from error
    return UserCosts(costs, names)


def _load_class(problem: str) -> Any:
    source, _, name = problem.rpartition(':')
    folder, module_name = Path.cwd(), source
    if source.endswith('.py'):
        path = Path(source).expanduser().resolve()
        if not path.is_file():
            raise InputError(f'problem {problem}: there is no file {path}')
        folder, module_name = path.parent, path.stem
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f'problem {problem}: cannot import {source} ({_describe(error)}); put it in the '
            'current folder or on PYTHONPATH, or give its path, as file.py:Class'
        ) from error
    if source.endswith('.py') and Path(module.__file__ or '').resolve() != path:
        raise InputError(f'problem {problem}: another module is called {module_name}; rename yours')
    if not callable(getattr(module, name, None)):
        classes = [key for key, value in vars(module).items() if hasattr(value, 'gradient')]
        classes = [key for key in classes if key != 'Cost']
        raise InputError(
            f'problem {problem}: {source} has no {name}; it has {", ".join(classes) or "no Cost"}'
        )
    return getattr(module, name)


def _describe(error: Exception) -> str:
    return f'{type(error).__name__}: {error}'
