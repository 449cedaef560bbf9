import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from pcadmm_ros.core.paper_problem import PUBLISHED
from pcadmm_ros.files.config import load_settings

PAPER = [sys.executable, '-m', 'pcadmm_ros', 'paper']


def paper(*words):
    return subprocess.run([*PAPER, *map(str, words)], capture_output=True, text=True, timeout=600)


def test_the_table_figures_and_sweeps(tmp_path):
    result = paper('--quick', '--json', '--out', tmp_path, 'robots:=12')
    summary = json.loads(result.stdout)
    assert summary == json.loads((tmp_path / 'summary.json').read_text())
    error = {name: figures['error'] for name, figures in summary['methods'].items()}
    assert error['defaults'] < error['admm'] < error['gradient']
    assert error['admm'] < min(error['published'], error['dual_decomposition'])
    few, many = summary['sweeps']['packets']['defaults']
    assert (few['packets'], many['packets']) == (2, 20)
    assert many['error'] < few['error']
    assert 'Dual decomposition' in result.stderr
    for name in ('report.png', 'sweeps.png'):
        assert (tmp_path / name).read_bytes().startswith(b'\x89PNG')


def test_given_settings_get_a_row_and_the_figures_are_offered():
    result = paper('--quick', '--seeds', 1, 'robots:=3', 'duration:=0.3', 'rho:=2')
    assert 'Your settings' in result.stdout
    assert '--out' in result.stdout


@pytest.mark.parametrize('word', ['--seeds=0', 'delay:=0.1', 'robots:=1', 'problem:=a:B'])
def test_what_it_cannot_run_is_refused(word):
    result = paper(word)
    assert result.returncode == 2
    assert word.strip('-').split('=')[0].strip(':') in result.stderr


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason='one core starts no workers')
@pytest.mark.parametrize('stop', [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_stopping_leaves_no_worker_and_no_traceback(stop):
    with psutil.Popen(
        PAPER,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not process.children() and process.poll() is None:
            time.sleep(0.01)
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        # The workers hold the pipe too, so it closes only once they are all gone.
        assert 'Traceback' not in process.communicate(timeout=120)[1]
        assert process.poll() == (-stop if stop == signal.SIGKILL else 0)


def test_the_config_holds_the_published_values():
    settings = load_settings(Path(__file__).parents[2] / 'config' / 'paper.yaml', {})
    assert {name: getattr(settings, name) for name in PUBLISHED} == PUBLISHED
