"""The command line: arguments in, files out. Commands import their work late, to keep `--help` quick."""

import io
import sys

__all__ = ["main"]


def main() -> None:
    """Run the `herdsim` command. Bad input exits with status 2, other failures with 1, Ctrl-C with 130."""
    from herdsim.cli._app import app

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(
            errors="replace"
        )  # a terminal that lacks a letter must not lose a finished run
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
