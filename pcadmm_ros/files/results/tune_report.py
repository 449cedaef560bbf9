"""The picture of `pcadmm tune`: the rounds that the guarantee needs, and what the search gained."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pcadmm_ros.core.theory import Theory
from pcadmm_ros.files.results.output import write_whole
from pcadmm_ros.settings import Settings


def write_report(out: Path, settings: Settings, summary: Mapping[str, Any]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.8))
    left, right = figure.subplots(1, 2)
    _draw_guarantee(left, settings, summary['theory'])
    _draw_gain(right, summary.get('search'))
    figure.tight_layout()
    with write_whole(out / 'report.png') as draft:
        figure.savefig(draft, dpi=100)


def _draw_guarantee(panel: Any, settings: Settings, figures: Mapping[str, Any]) -> None:
    if not figures.get('rounds_needed'):
        _write(panel, 'The theory gives no guarantee')
        return
    theory = Theory(figures['mu'], figures['max_degree'], figures['epsilon'], figures['rho'])
    rounds = np.unique(np.geomspace(1, 1.3 * figures['rounds_needed'] + 1, 200).round())
    eta1 = [max(theory.eta1(settings.prediction_rounds, int(count)), 1e-12) for count in rounds]
    panel.loglog(rounds, eta1, label=r'$\eta_1$')
    panel.axhline(1, color='gray', linestyle=':', label='Guaranteed below')
    panel.axvline(max(settings.correction_rounds, 1), color='black', label='As configured')
    panel.set(xlabel='Correction rounds', title="The paper's condition")
    panel.legend()


def _draw_gain(panel: Any, search: Mapping[str, Any] | None) -> None:
    if search is None:
        _write(panel, 'No search was run')
        return
    bars = panel.bar(['As configured', 'Best found'], [search['error'] or 0, search['best_error']])
    panel.bar_label(bars, fmt='%.3g')
    panel.set(title='Error', ylabel=search['measure'])
    panel.margins(y=0.1)


def _write(panel: Any, text: str) -> None:
    panel.text(0.5, 0.5, text, horizontalalignment='center')
    panel.set_axis_off()
