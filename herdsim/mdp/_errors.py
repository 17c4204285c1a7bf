"""The two errors that callers are expected to catch, and the kinds of them that the solvers tell apart."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, model or argument is wrong. The message names the place and the cause."""


class ConvergenceError(RuntimeError):
    """A method stopped before it reached its tolerance."""


class UnboundedError(InputError):
    """A cycle earns a reward at no cost in time or output."""


class PrecisionError(ConvergenceError):
    """Doubles have too few digits for this model. The solvers catch it, and go on with more."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    known = list(known)
    near = get_close_matches(name, known, n=1)
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(known)}"
