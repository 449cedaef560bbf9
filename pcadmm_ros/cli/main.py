"""The entry point: reads the command line, runs a command, and turns failures into a status."""

from __future__ import annotations

import argparse
import io
import json
import os
import re
import signal
import sys
import textwrap
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType

from pcadmm_ros import __version__
from pcadmm_ros.errors import InputError, RunError, note
from pcadmm_ros.settings.catalog import GROUPS, SPECS

COMMANDS = {
    'init': 'Find the robots and their sensors, live or in a bag, and write the fleet file',
    'swarm': 'Run real ROS 2 nodes with simulated sensors, until Ctrl-C or the duration',
    'robot': "Run one robot's node, fed by real topics",
    'gazebo': 'Run the same nodes with Gazebo for their world',
    'simulate': 'Run the same swarm without ROS, as fast as it goes',
    'track': 'Play a CSV file or a ROS bag through the swarm',
    'calibrate': "Fit each sensor's bias and noise to a recording, and write the fleet file",
    'paper': "Reproduce the paper's experiment, figures and table",
    'tune': "Report the paper's bounds and search for the best settings",
    'status': 'Show the health of each robot of a running fleet',
    'stop': 'Stop the followers that are named, or all, and say which have confirmed',
    'view': 'Show a running fleet, or a folder of results, in a browser',
}
SIMULATED = 'robots topology duration seed targets dimensions sensor sensor_range follow loss delay'
RECORDED = 'columns truth_columns angle_unit duration dimensions targets height fixed_pose'
OWN_SETTINGS = {
    'init': 'duration targets target_frame classes target_size dimensions localize frame datum',
    'swarm': f'{SIMULATED} processes intra_process view rviz',
    'robot': 'robots topology host frame pose_topic fixed_pose range_topic detections_topic '
    'scan_topic targets follow standoff max_speed localize use_sim_time',
    'gazebo': 'robots topology duration scene targets follow gui rviz view',
    'simulate': f'{SIMULATED} shared_channel bit_rate problem animate',
    'track': f'{RECORDED} topology period range_sd bearing_sd position_sd stamp_offset localize '
    'animate',
    'calibrate': f'{RECORDED} range_bias bearing_bias sensor_delay',
    'paper': 'robots topology period prediction_rounds correction_rounds rho frequency duration '
    'seed',
    'tune': 'problem robots topology period prediction_rounds correction_rounds rho duration seed',
    'status': 'duration robots stations',
    'stop': 'duration robots stations',
    'view': 'view_host view_port duration robots stations',
}
"""Those that a command's help shows first."""
COMMON_FLAGS = ('--config', '--out', '--json')
ASSIGNMENT = re.compile(r'([^/\s:=]+):=(.*)', re.DOTALL)


def main(arguments: Sequence[str] | None = None) -> int:
    # The matrices are tiny; BLAS threads would only spin. This must come before numpy loads.
    for variable in ('OPENBLAS_NUM_THREADS', 'OMP_NUM_THREADS', 'MKL_NUM_THREADS'):
        os.environ.setdefault(variable, '1')
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors='replace')
    try:
        return _run(list(sys.argv[1:] if arguments is None else arguments))
    except (InputError, RunError) as error:
        print(f'pcadmm: {error}', file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        print('pcadmm: interrupted', file=sys.stderr)
        return 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _run(arguments: list[str]) -> int:
    words, overrides, ros_arguments = _split(arguments)
    # ROS starts a node with no command.
    as_node = bool(ros_arguments) and (not words or words[0].startswith(COMMON_FLAGS))
    words = ['robot', *words] if as_node else words
    chosen = words[0] if words else ''
    command = import_module(f'pcadmm_ros.cli.{chosen}') if chosen in COMMANDS else None
    parser = _parser(command)
    options, unknown = parser.parse_known_args(words)
    if unknown:
        raise InputError(f'unknown argument {unknown[0]!r}; write a setting as name:=value')
    if command is None:
        parser.print_help()
        return 2

    from pcadmm_ros.cli.call import Call
    from pcadmm_ros.files.config import load_settings
    from pcadmm_ros.files.results.output import prepare_output
    from pcadmm_ros.ros.arguments import RosArguments

    options.ros_arguments = ros = RosArguments.parse(ros_arguments)
    # A node takes its parameters in ROS's order. After a command, -p overrides every file.
    parameters = sorted(ros.parameters, key=lambda item: not (as_node or isinstance(item, Path)))
    name = getattr(options, 'name', None)
    node = ros.path(name) if chosen == 'robot' else ()
    settings = load_settings(options.config, overrides, parameters, node, name)
    if settings.view and 'view' in overrides and chosen not in ('swarm', 'gazebo', 'view'):
        note('view:=true serves swarm and gazebo; run `pcadmm view`, or `pcadmm view DIR` on --out')
    if options.out is not None:
        prepare_output(options.out)
    summary = command.run(Call(settings, options.out, options.json, options))
    if options.json:
        print(json.dumps(summary, allow_nan=False), flush=True)
    if summary.get('failure'):
        raise RunError(summary['failure'])
    return 0


def _split(arguments: list[str]) -> tuple[list[str], dict[str, str], list[str]]:
    """Return the words for argparse, each name:=value, and all from --ros-args on."""
    end = arguments.index('--ros-args') if '--ros-args' in arguments else len(arguments)
    words = [word for word in arguments[:end] if not ASSIGNMENT.fullmatch(word)]
    matches = filter(None, map(ASSIGNMENT.fullmatch, arguments[:end]))
    return words, {match[1]: match[2] for match in matches}, arguments[end:]


def _parser(command: ModuleType | None) -> argparse.ArgumentParser:
    raw = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog='pcadmm',
        usage='%(prog)s COMMAND [--config FILE] [--out DIR] [--json] [name:=value ...]',
        description='Distributed prediction-correction ADMM for robot fleets.',
        epilog=None if command else _settings_help(),
        formatter_class=raw,
    )
    parser.add_argument('--version', action='version', version=__version__)
    commands = parser.add_subparsers(metavar='COMMAND', prog='pcadmm')
    for name, purpose in COMMANDS.items():
        own = commands.add_parser(name, help=purpose, description=purpose, formatter_class=raw)
        own.add_argument('--config', type=Path, metavar='FILE', help='settings, as YAML')
        own.add_argument('--out', type=Path, metavar='DIR', help='write the results here')
        own.add_argument('--json', action='store_true', help='print only the summary, as JSON')
        if command is not None and command.__name__.endswith(f'.{name}'):
            own.epilog = _settings_help(name)
            getattr(command, 'add_arguments', lambda parser: None)(own)
    return parser


def _settings_help(command: str = '') -> str:
    """A command's help explains its own settings, and then only names the others."""
    if not command:
        lines = ['settings, as name:=value, with their defaults:']
        for name in SPECS:
            lines += ['', f'  {GROUPS[name]}'] if name in GROUPS else []
            lines += _explained(name)
        # The settings are many, and push the list of commands off the screen.
        last = f'The commands are {", ".join(COMMANDS)}. `pcadmm COMMAND --help` explains one.'
        return '\n'.join([*lines, '', textwrap.fill(last, 100)])
    own = OWN_SETTINGS[command].split()
    lines = [f'the main settings of {command}, as name:=value, with their defaults:']
    lines += [line for name in own for line in _explained(name)]
    lines += ['', 'the other settings, which `pcadmm --help` explains:']
    groups: list[tuple[str, list[str]]] = []
    for name in SPECS:
        groups += [(GROUPS[name], [])] if name in GROUPS else []
        groups[-1][1].extend([name] * (name not in own))
    for title, names in groups:
        lines += _wrapped(f'  {title} ', ', '.join(names))
    return '\n'.join(lines)


def _explained(name: str) -> list[str]:
    return _wrapped(f'  {name}:={str(SPECS[name].default).lower()} ', SPECS[name].meaning)


def _wrapped(label: str, text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent=label.ljust(30), subsequent_indent=' ' * 30)
