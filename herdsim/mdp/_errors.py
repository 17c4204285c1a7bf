"""The two errors that callers are expected to catch."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, model or argument is wrong. The message names the place and the cause."""


class ConvergenceError(RuntimeError):
    """A method stopped before it reached its tolerance."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    known = list(known)
    near = get_close_matches(name, known, n=1)
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(known)}"
