"""What every command is given, and how it talks to the user."""

from __future__ import annotations

import argparse
import math
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO, TypeVar

from pcadmm_ros.settings import Settings

Item = TypeVar('Item')
Summary = dict[str, Any]


@dataclass(frozen=True)
class Call:
    settings: Settings
    out: Path | None
    json: bool
    options: argparse.Namespace
    """The command's own arguments."""

    @property
    def stream(self) -> TextIO:
        """Where words go: with --json, stdout is kept for the summary alone."""
        return sys.stderr if self.json else sys.stdout

    @property
    def inputs(self) -> list[Path]:
        """The files that results must not replace."""
        given = self.options.config, *self.options.ros_arguments.parameters
        return [path for path in given if isinstance(path, Path)]

    def say(self, text: str = '') -> None:
        print(text, file=self.stream, flush=True)

    def progress(
        self, items: Iterable[Item], label: str, total: int | None = None
    ) -> Iterable[Item]:
        """Show a bar on a terminal once the work has taken a second."""
        if not sys.stderr.isatty():
            return items
        from tqdm import tqdm

        return tqdm(items, desc=label, total=total, delay=1, leave=False)


def timer(duration: float | None) -> Callable[[], bool]:
    """Return a function that tells whether the duration, which begins now, is over."""
    end = time.monotonic() + (duration or math.inf)
    return lambda: time.monotonic() >= end


def table(rows: Iterable[Iterable[object]]) -> str:
    """Lay out rows, the first of which is the heading, in columns."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return '\n'.join('  '.join(map(str.ljust, row, widths)).rstrip() for row in cells)
