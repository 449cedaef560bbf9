"""The first half of `pcadmm tune`: the paper's theory for a config, as figures and in words."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from pcadmm_ros.core.admm import AUTO_REGULARIZATION
from pcadmm_ros.core.central import central_optima
from pcadmm_ros.core.paper_problem import PUBLISHED
from pcadmm_ros.core.theory import Theory, best_rho, packets_per_step
from pcadmm_ros.errors import RunError
from pcadmm_ros.files.config.problem import load_costs
from pcadmm_ros.files.config.topology import load_graph
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.static import solve_static
from pcadmm_ros.tuning.problems import Problem

Figures = dict[str, Any]
STATIC_ROUNDS = 2000
MEANINGS = {
    'mu': 'least curvature of a cost',
    'L': 'most curvature of a cost',
    'C0': 'fastest change of a gradient, per second',
    'max_degree': 'most neighbors of a robot',
    'packets_per_step': 'of the whole fleet; one to d neighbors counts d',
    'epsilon': 'dual regularization',
    'rho': 'penalty',
    'best_rho': 'minimizes lambda, which is not the same as the error',
    'dual_mu': "the dual's strong convexity",
    'dual_L': "the dual's smoothness",
    'dual_kappa': "the dual's condition number",
    'dual_C0': "fastest change of the dual's gradient, per second",
    'lambda': "most of z's error that a round leaves",
    'omega': "from z's error to the dual's",
    'zeta_prediction': "most of the dual's error that the prediction leaves",
    'zeta_correction': "most of the dual's error that the correction leaves",
    'xi_prediction': "how much of the Taylor model's error the prediction passes on",
    'eta0': "most that a step adds to the dual's error",
    'eta1': "most of the dual's error that a step leaves",
    'error_bound': 'on |x - x*(epsilon)| / N in the long run',
    'regularization_error': '|x*(epsilon) - x*| / N at t = 0, computed',
}


def theory_of(settings: Settings, problem: Problem) -> Figures:
    graph = load_graph(settings)
    degree = max(count for _, count in graph.degree)
    rounds = settings.prediction_rounds, settings.correction_rounds
    figures: Figures = {
        'mu': problem.mu,
        'L': problem.smoothness,
        'C0': problem.rate,
        'max_degree': degree,
        'packets_per_step': packets_per_step(graph.number_of_edges(), *rounds),
        'guaranteed': False,
    }
    if problem.mu == 0 or settings.epsilon == 0:
        return figures
    epsilon = _epsilon(settings, problem)
    best = best_rho(problem.mu, degree, epsilon)
    rho = best if isinstance(settings.rho, str) else settings.rho
    theory = Theory(problem.mu, degree, epsilon, rho)
    figures |= {'epsilon': epsilon, 'rho': rho, 'best_rho': best, **_constants(theory, *rounds)}
    figures['rounds_needed_at_best_rho'] = replace(theory, rho=best).rounds_needed(rounds[0])
    if problem.rate is not None:
        robots = len(settings.robots)
        rate = theory.dual_rate(problem.rate, robots)
        bound = theory.primal_bound(*rounds, rate * settings.period) / robots
        figures |= {
            'dual_C0': rate,
            'eta0': theory.eta0(*rounds, rate * settings.period),
            'error_bound': bound if math.isfinite(bound) else None,
            'regularization_error': _regularization_error(settings, problem, graph, epsilon),
            'guaranteed': math.isfinite(bound) and not _departures(settings),
        }
    return figures


def verdict(settings: Settings, figures: Figures) -> list[str]:
    """Say whether the guarantee holds, and what it would take."""
    if figures['mu'] == 0:
        return ['No guarantee: a cost is flat in some direction, and the theory needs mu > 0.']
    if 'eta1' not in figures:
        return ['No guarantee: the theory needs epsilon > 0.']
    if figures['eta1'] < 1:
        lines = [f"eta1 = {figures['eta1']:.3g} is below 1, so the paper's condition is met."]
    else:
        lines = [
            f'The guarantee does not hold: eta1 = {figures["eta1"]:.3g} is not below 1. With '
            f'prediction_rounds:={settings.prediction_rounds} it would need '
            f'{_rounds(figures["rounds_needed"])}{_at_best(figures)}. The condition is sufficient, '
            'not necessary: runs converge with far fewer.'
        ]
    if departures := _departures(settings):
        lines.append(
            f"The theory is of the paper's algorithm, and does not cover {', '.join(departures)}. "
            'The figures above are for that algorithm at the epsilon and rho shown.'
        )
    return lines


def _epsilon(settings: Settings, problem: Problem) -> float:
    if not isinstance(settings.epsilon, str):
        return settings.epsilon
    if isinstance(settings.rho, str):
        return PUBLISHED['epsilon'] / problem.mu
    return AUTO_REGULARIZATION / settings.rho


def _constants(theory: Theory, prediction: int, correction: int) -> Figures:
    return {
        'dual_mu': theory.dual_convexity,
        'dual_L': theory.dual_smoothness,
        'dual_kappa': theory.dual_condition,
        'lambda': theory.contraction,
        'omega': theory.omega,
        'zeta_prediction': theory.zeta(prediction),
        'zeta_correction': theory.zeta(correction),
        'xi_prediction': theory.xi(prediction),
        'eta1': theory.eta1(prediction, correction),
        'rounds_needed': theory.rounds_needed(prediction),
    }


def _regularization_error(
    settings: Settings, problem: Problem, graph: nx.Graph, epsilon: float
) -> float | None:
    costs = load_costs(settings)
    # The regularized optimum is the same whatever the penalty, so take one that finds it fast.
    static = replace(settings, rho=problem.curvature, epsilon=epsilon, relaxation=0.9, loss=0)
    try:
        x = solve_static(costs, graph, static, max_rounds=STATIC_ROUNDS)
    except RunError:
        return None
    return float(np.linalg.norm(x - central_optima(costs, np.zeros(1)))) / len(x)


def _departures(settings: Settings) -> list[str]:
    present = {
        'rho:=auto': isinstance(settings.rho, str),
        'relaxation below 1': settings.relaxation < 1,
        'dual prediction': settings.dual_prediction and not settings.tracking,
        'loss': settings.loss > 0,
        'delay': settings.delay > 0 or settings.shared_channel,
        'links that come and go': settings.topology == 'radio',
    }
    return [name for name, departs in present.items() if departs]


def _at_best(figures: Figures) -> str:
    if figures['rho'] == figures['best_rho']:
        return ''
    return f', or {_rounds(figures["rounds_needed_at_best_rho"])} at best_rho'


def _rounds(count: int | None) -> str:
    return 'more rounds than can be counted' if count is None else f'{count} correction rounds'
