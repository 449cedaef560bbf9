"""The folder of results. Each file in it is whole or absent."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pcadmm_ros.errors import InputError, RunError


def prepare_output(out: Path) -> None:
    """Check before a run that `out` can be written, and create nothing."""
    try:
        existing = next(
            folder
            for folder in (out, *out.absolute().parents)
            if folder.exists() or folder.is_symlink()
        )
        if not existing.is_dir():
            raise InputError(f'--out {out}: {existing} is not a folder; name a folder')
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(
            f'--out {out} cannot be written: {error.strerror}; name another folder'
        ) from None


@contextmanager
def write_whole(path: Path) -> Iterator[Path]:
    """Yield a path to write to, with the same suffix, that replaces `path` once all went well."""
    draft = path.with_name(f'.{path.stem}.{os.getpid()}{path.suffix}')
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise RunError(
            f'cannot write {path}: {error.strerror or error}; make room, or name another folder'
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_summary(out: Path, summary: Mapping[str, Any]) -> None:
    with write_whole(out / 'summary.json') as draft:
        draft.write_text(json.dumps(summary, indent=2, allow_nan=False) + '\n', 'utf-8')
