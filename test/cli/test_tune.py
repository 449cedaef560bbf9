import json
import subprocess
import sys
from pathlib import Path

import pytest

CONFIG = Path(__file__).parents[2] / 'config' / 'paper.yaml'
EXACT = ('problem:=paper', 'relaxation:=1', 'dual_prediction:=false')
COSTS = """
import numpy as np
from pcadmm_ros import Cost

class Stiff(Cost):
    def __init__(self, index): self.index = index
    def gradient(self, x, t): return 100 * (1 + self.index) * (x - np.sin(t + self.index))

class Flat(Stiff):
    def gradient(self, x, t): return self.index * (x - t)
"""


def pcadmm(*words):
    command = [sys.executable, '-m', 'pcadmm_ros', *map(str, words), '--json']
    result = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout), ' '.join(result.stderr.split())


def test_the_published_values_have_no_guarantee_and_can_be_bettered(tmp_path):
    small = ('--config', CONFIG, 'robots:=8', 'duration:=3')
    summary, words = pcadmm('tune', *small, '--out', tmp_path)
    theory = summary['theory']
    assert not theory['guaranteed']
    assert 'does not hold' in words
    assert f'{theory["rounds_needed"]} correction rounds' in words
    assert 0 < theory['regularization_error'] < 0.01
    assert (tmp_path / 'report.png').exists()
    tuned = pcadmm('simulate', *small, *summary['search']['arguments'].split())[0]
    assert tuned['error'] < 0.01 * pcadmm('simulate', *small)[0]['error']


def test_the_rounds_that_it_asks_for_give_the_guarantee():
    config = ('tune', '--no-search', *EXACT, 'rho:=0.3', 'epsilon:=1')
    needed = pcadmm(*config)[0]['theory']['rounds_needed']
    theory = pcadmm(*config, f'correction_rounds:={needed}')[0]['theory']
    assert theory['guaranteed']
    assert theory['error_bound'] > 0


def test_tracking_has_unit_curvature_and_no_bound():
    summary, words = pcadmm('tune', 'robots:=4', 'duration:=1')
    assert (summary['theory']['mu'], summary['theory']['guaranteed']) == (1, False)
    assert 'unit curvature' in words
    assert summary['search']['best_error'] <= summary['search']['error']


def test_a_users_costs_are_measured_and_tuned(tmp_path):
    (tmp_path / 'mine.py').write_text(COSTS)
    problem = f'problem:={tmp_path}/mine.py:Stiff'
    summary, _ = pcadmm('tune', problem, 'robots:=3', 'duration:=1', 'rho:=0.1')
    assert (summary['theory']['mu'], summary['theory']['L']) == pytest.approx((100, 300))
    assert summary['search']['best_error'] < 0.01 * summary['search']['error']


def test_no_theory_without_strong_convexity_or_regularization(tmp_path):
    (tmp_path / 'mine.py').write_text(COSTS)
    flat = (f'problem:={tmp_path}/mine.py:Flat', 'robots:=3', 'duration:=1')
    assert 'flat' in pcadmm('tune', '--no-search', '--out', tmp_path, *flat)[1]
    assert 'epsilon > 0' in pcadmm('tune', '--no-search', 'epsilon:=0')[1]
