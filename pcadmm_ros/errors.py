"""The failures that reach users. Each message names the cause and the remedy."""


class InputError(ValueError):
    """A bad setting or an unreadable file. Commands exit with status 2."""


class RunError(RuntimeError):
    """A run that began and could not go on. Commands exit with status 1."""


class CostError(RunError, ValueError):
    """A user's cost raised, returned something unusable or is not convex."""
