"""The command line: arguments in, files out. Commands import their work late, to keep `--help` quick."""

import atexit
import gc
import io
import sys

__all__ = ["main"]


def main() -> None:
    """Run the `herdsim` command. Bad input exits with status 2, other failures with 1, Ctrl-C with 130."""
    gc.set_threshold(100_000)  # imports and workbooks make many objects and little garbage
    atexit.register(gc.freeze)  # spares a last search through them all
    from herdsim.cli._app import app

    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that lacks a letter must not lose a finished run.
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="herdsim")
    except SystemExit as stop:
        if stop.code == 130:  # Typer's answer to Ctrl-C
            print("herdsim: interrupted; earlier results are unchanged", file=sys.stderr)
        raise
    except Exception as error:
        from herdsim import ConvergenceError, InputError

        if isinstance(error, OSError):
            place = f"{error.filename}: " if error.filename else ""
            message, status = f"{place}{error.strerror or error}; earlier results are unchanged", 2
        elif isinstance(error, MemoryError):
            message, status = "out of memory; use a smaller model or herd", 1
        elif isinstance(error, InputError | ConvergenceError):
            message, status = str(error), 2 if isinstance(error, InputError) else 1
        else:
            raise
        print(f"herdsim: {message}", file=sys.stderr)
        sys.exit(status)
