"""The failures that reach users. Each message names the cause and the remedy."""

import difflib
import sys
from collections.abc import Iterable


class InputError(ValueError):
    """A bad setting or an unreadable file. Commands exit with status 2."""


class RunError(RuntimeError):
    """A run that began and could not go on. Commands exit with status 1."""


class CostError(RunError, ValueError):
    """A user's cost raised, returned something unusable or is not convex."""


def note(text: str) -> None:
    """Tell of something that is no failure, but that must not pass in silence."""
    print(f'pcadmm: {text}', file=sys.stderr, flush=True)


def some(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    rest = [f'and {len(names) - most} more'] * (len(names) > most)
    return ', '.join(names[:most] + rest)


def nearest(name: str, names: Iterable[str], cutoff: float = 0.6) -> str | None:
    folded = {other.casefold(): other for other in names}
    near = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=cutoff)
    return folded[near[0]] if near else None
