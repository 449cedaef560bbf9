"""Runs commands and reads what they cost from the operating system."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psutil

PCADMM = [sys.executable, '-m', 'pcadmm_ros']
WINDOW = 15.0  # s over which CPU time is read.


def finish(*words: object) -> dict[str, Any]:
    """Run pcadmm to its end. Return its summary, with its wall time and peak memory."""
    began = time.perf_counter()
    command = [*PCADMM, *map(str, words), '--json']
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f'pcadmm {words} failed; run it alone to see why')
    seconds = time.perf_counter() - began
    return json.loads(output) | {'seconds': seconds, 'megabytes': usage.ru_maxrss / 1024}


def read(path: Path) -> Any:
    """Return a CSV file's rows, with fields named by its header."""
    return np.genfromtxt(path, delimiter=',', names=True, dtype=None, encoding='utf-8')


@contextmanager
def running(commands: Sequence[Sequence[str]]) -> Iterator[list[subprocess.Popen[str]]]:
    """Start commands, and interrupt them at the end. Their output stays readable."""
    pipe = subprocess.PIPE
    processes = [
        subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, preexec_fn=_heed_ctrl_c)
        for command in commands
    ]
    try:
        yield processes
    finally:
        for process in processes:
            process.send_signal(signal.SIGINT)
        for process in processes:
            try:
                process.wait(60)
            except subprocess.TimeoutExpired:
                process.kill()


def wait_for_line(stream: Any, text: str) -> None:
    if not any(text in line for line in stream):
        raise RuntimeError(f'a process ended before it said {text!r}')


def load(roots: Sequence[subprocess.Popen[str]], children_only: bool = False) -> dict[str, float]:
    """Return the cores and the memory that processes use, with all their children."""
    tops = [psutil.Process(root.pid) for root in roots]
    processes = [child for top in tops for child in top.children(recursive=True)]
    processes += [] if children_only else tops

    def used() -> float:
        return sum(sum(process.cpu_times()[:2]) for process in processes)

    before, began = used(), time.perf_counter()
    time.sleep(WINDOW)
    return {
        'cores': (used() - before) / (time.perf_counter() - began),
        'megabytes': sum(process.memory_info().rss for process in processes) / 2**20,
    }


def _heed_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
