"""`pcadmm swarm`: real ROS 2 nodes with simulated sensors."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING, Any

import networkx as nx

from pcadmm_ros.cli.call import Call, Summary
from pcadmm_ros.cli.display import LiveView, show_summary
from pcadmm_ros.cli.view import beside
from pcadmm_ros.core.paper_problem import PaperCosts
from pcadmm_ros.files.results.output import write_optimization, write_summary, write_tracking
from pcadmm_ros.ros.requirements import check_fleet
from pcadmm_ros.settings import Settings

if TYPE_CHECKING:
    from pcadmm_ros.ros.swarm.environment import Environment
    from pcadmm_ros.ros.swarm.session import Outcome

MakeEnvironment = Callable[[Any, Settings, bool], 'Environment']
"""From the node, the settings, and whether to keep a recording."""


def run(call: Call, make_environment: MakeEnvironment | None = None) -> Summary:
    graph = check_fleet(call.settings)
    from pcadmm_ros.ros.swarm.environment import Environment
    from pcadmm_ros.ros.swarm.sensor_publisher import as_simulated
    from pcadmm_ros.ros.swarm.world import WorldNode

    settings, keep = as_simulated(call.settings), call.out is not None
    maker = make_environment or WorldNode

    def environment(node: Any) -> Environment:
        return maker(node, settings, keep) if settings.machine == 0 else Environment()

    with beside(call):
        outcome = watch(call, settings, graph, keep, environment)
    summary = {'problem': settings.problem, **outcome.summary}
    _write(call, settings, graph, outcome, summary)
    show_summary(call, summary)
    return summary


def watch(
    call: Call,
    settings: Settings,
    graph: nx.Graph,
    keep: bool,
    make_environment: Callable[[Any], Environment],
) -> Outcome:
    """Run a swarm under the live view."""
    from pcadmm_ros.ros.swarm.processes import divide
    from pcadmm_ros.ros.swarm.session import run_swarm

    parts = divide(settings)
    count = sum(map(len, parts))
    call.say(
        f'Starting {count} robots in {len(parts)} process{"es" * (len(parts) > 1)}, '
        f'{settings.rounds} rounds every {settings.period:g} s. Ctrl-C stops them.'
    )
    place = call.options.ros_arguments.fleet()
    with closing(LiveView(call, count)) as view:
        return run_swarm(settings, graph, make_environment, view, keep, place)


def _write(
    call: Call, settings: Settings, graph: nx.Graph, outcome: Outcome, summary: Summary
) -> None:
    if call.out is None:
        return
    if settings.tracking and outcome.monitor.history:
        result = outcome.tracking_run(settings, graph)
        write_tracking(call.out, result, summary, len(result.recording.rows) > 0, call.inputs)
        return
    packets = 2 * graph.number_of_edges() * settings.rounds * outcome.monitor.steps
    solved = outcome.optimization_run(settings, packets)
    if not len(solved.t) or settings.machines > 1:
        write_summary(call.out, summary)
        return
    paper = PaperCosts.draw(settings) if settings.problem == 'paper' else None
    optimum = paper.optima(solved.t)[:, None] if paper else None
    write_optimization(call.out, solved, optimum, graph, summary, settings.robots)
