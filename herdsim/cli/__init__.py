"""The command line: arguments in, files out. Commands import their work late, to keep `--help` quick."""

import atexit
import gc
import io
import signal
import sys
from contextlib import suppress

from herdsim.cli._signals import Signals
from herdsim.storage import OUTCOME, UNCHANGED

__all__ = ["main"]


def main() -> None:
    """Run the command. Bad input exits with status 2, other failures with 1, signal N with 128 + N."""
    OUTCOME.set(UNCHANGED)
    with Signals() as signals:
        try:
            try:
                _run()
            finally:
                signals.ending = True
        except BaseException as error:
            # Whatever a library has made of the interruption, the signal is the cause.
            ending = _interrupted(signals.received) if signals.received else _explained(error)
            if ending is None:
                raise
            with suppress(OSError):  # the terminal may be what has gone
                print(f"herdsim: {ending[0]}", file=sys.stderr)
            sys.exit(ending[1])


def _run() -> None:
    import warnings

    gc.set_threshold(100_000)  # imports and workbooks make many objects and little garbage
    atexit.register(gc.freeze)  # spares a last search through them all
    from herdsim.cli._app import app

    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that lacks a letter must not lose a finished run.
        sys.stdout.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        app(prog_name="herdsim")


def _show_warning(message: object, *_: object, **__: object) -> None:
    """A user of the command has no line of Python to be shown."""
    print(f"herdsim: warning: {message}", file=sys.stderr)


def _interrupted(number: int) -> tuple[str, int]:
    cause = "interrupted" if number == signal.SIGINT else f"stopped by {signal.Signals(number).name}"
    return f"{cause}; {OUTCOME.get()}", 128 + number


def _explained(error: BaseException) -> tuple[str, int] | None:
    """The message and the exit status, for a failure that is not a fault in herdsim."""
    if isinstance(error, SystemExit):
        return _interrupted(signal.SIGINT) if error.code == 130 else None  # Typer's answer to an interruption
    if isinstance(error, ChildProcessError):  # a worker or a cluster
        return f"{error}; {OUTCOME.get()}", 1
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}; {OUTCOME.get()}", 2
    if isinstance(error, MemoryError):
        return "out of memory; use a smaller model or herd", 1
    from herdsim import ConvergenceError, InputError

    if isinstance(error, InputError | ConvergenceError):
        return str(error), 2 if isinstance(error, InputError) else 1
    return None
