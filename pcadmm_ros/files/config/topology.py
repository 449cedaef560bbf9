"""The fleet's graph: a named topology, or a file with two names a line."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import networkx as nx

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.errors import InputError, nearest
from pcadmm_ros.files.config.roster import not_a_robot
from pcadmm_ros.files.text import (
    MEGABYTE,
    check_decoded,
    exists,
    path_remedy,
    read_text,
    shown,
    under,
)
from pcadmm_ros.network.graphs import (
    TOPOLOGIES,
    check_connected,
    named_topology,
    natural_order,
    posts,
)
from pcadmm_ros.settings import Settings, read_value

MAX_BYTES = 64 * MEGABYTE
HEADERS = (['from', 'to'], ['source', 'target'], ['robot', 'neighbor'])
DASHES = ('-', '--', '<->')
UP_TO_COMMENT = re.compile(r'(?:"[^"]*"|[^#]|(?<=\S)#)*')
PLAIN_NAME = re.compile(r'\w[\w./-]*')


def load_graph(settings: Settings, positions: Array | None = None) -> nx.Graph:
    """Return the graph on nodes 0, 1, ..., in the order of `settings.robots`.

    Without `positions`, the robots stand where the simulated world puts them.
    """
    topology = locate_topology(settings.topology, Path.cwd())
    if topology in TOPOLOGIES:
        positions = posts(settings) if positions is None else positions
        return named_topology(topology, positions, settings.radius)
    place = {name: index for index, name in enumerate(settings.robots)}
    graph = nx.empty_graph(len(place))
    for line, names in read_links(Path(topology)):
        for name in names:
            if name not in place:
                raise InputError(f'{topology}, line {line}: {not_a_robot(name, settings.robots)}')
        if names[0] != names[-1]:
            graph.add_edge(place[names[0]], place[names[-1]])
    check_connected(graph, settings.robots, f'topology {topology}')
    return graph


def locate_topology(topology: str, folder: Path) -> str:
    """Return the name of a topology, or the absolute path of its file."""
    if topology.lower() in TOPOLOGIES:
        return topology.lower()
    path = under(folder, topology)
    if exists(path):
        return str(path)
    near = nearest(topology, TOPOLOGIES) if topology.isalpha() else None
    raise InputError(
        f'topology {topology} is not one of {", ".join(TOPOLOGIES)}, and there is no file {path}; '
        + (f'did you mean {near}?' if near else path_remedy(path))
    )


def listed_robots(settings: Settings) -> list[str]:
    """Return the robots of the topology file in natural order; none for a named topology."""
    topology = locate_topology(settings.topology, Path.cwd())
    if topology in TOPOLOGIES:
        return []
    names = {name for _, names in read_links(Path(topology)) for name in names}
    return list(read_value('robots', natural_order(names)))


def format_links(graph: nx.Graph, robots: Sequence[str]) -> str:
    """Return a topology file that `load_graph` reads back."""
    names = [
        name
        if PLAIN_NAME.fullmatch(name) and not any(name.lower() in header for header in HEADERS)
        else '"' + name.replace('"', '""') + '"'
        for name in robots
    ]
    lines = [f'{names[a]} {names[b]}\n' for a, b in sorted(map(sorted, graph.edges()))]
    return ''.join(lines or [f'{name}\n' for name in names])


def read_links(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield each line's number and its two names; a name alone is a robot without a link."""
    found = False
    for number, line in enumerate(read_text(path, 'topology', MAX_BYTES).split('\n'), 1):
        names = _names(line)
        if not names or (not found and '"' not in line and [*map(str.lower, names)] in HEADERS):
            continue
        if len(names) > 2 or not all(map(str.isprintable, names)):
            check_decoded(line, f'{path}, line {number}')
            raise InputError(
                f'{path}, line {number}: expected two names, not {shown(line)}; write one link '
                'a line, quote a name with spaces, and start a comment with #'
            )
        found = True
        yield number, names
    if not found:
        raise InputError(f'topology {path} has no links; write two names on each line')


def _names(line: str) -> list[str]:
    names = line.split()
    if len(names) == 2 and all(map(PLAIN_NAME.fullmatch, names)):
        return names
    line = UP_TO_COMMENT.match(line[:10_000].replace('\xa0', ' '))[0].strip()  # type: ignore[index]
    outside_quotes = re.sub('"[^"]*"', '', line)
    separator = next((mark for mark in '\t;,' if mark in outside_quotes), ' ')
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    names = [cell.strip() for cell in cells if cell.strip()]
    if len(names) == 3 and names[1] in DASHES:
        return names[::2]
    return names[:2] if names[2:] == ['{}'] else names  # As networkx writes an edge list.
