"""Showing that long work is going on."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[
    [str, float | None], None
]  # takes the stage, and the share of it that is done if that is known
WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


class Progress:
    """A bar on a terminal, a line for each stage elsewhere, or nothing. All goes to standard error.

    Where `WATCHER` is set, it is told instead. It may stop the work by raising an exception.
    """

    def __init__(self, shown: bool = False) -> None:
        self.shown, self._watcher = shown, WATCHER.get()

    def say(self, line: str) -> None:
        if self.shown:
            print(line, file=sys.stderr)

    @contextmanager
    def stage(self, label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
        """Yield a function that any thread may call with the work that it has just done."""
        if self._watcher:
            yield _telling(self._watcher, label, total)
            return
        if not self.shown:
            yield lambda _: None
            return
        from rich import progress
        from rich.console import Console

        console = Console(stderr=True, markup=False, highlight=False)
        if not console.is_terminal:
            console.print(f"{label} ...")
            yield _tenths(console.print, total) if total and total > 10 else lambda _: None
            return
        columns = progress.TextColumn("{task.description}", markup=False), progress.BarColumn()
        with progress.Progress(
            *columns, progress.TimeElapsedColumn(), console=console, transient=True
        ) as bar:
            task = bar.add_task(label, total=total)
            yield lambda done: bar.advance(task, done)


def _telling(watcher: Watcher, label: str, total: float | None) -> Callable[[float], None]:
    lock, done = threading.Lock(), [0.0]

    def advanced(work: float) -> None:
        with lock:
            done[0] += work
            watcher(label, done[0] / total if total else None)

    advanced(0.0)
    return advanced


def _tenths(say: Callable[[str], None], total: float) -> Callable[[float], None]:
    """For a log file: a line for each tenth of a long stage."""
    lock, done = threading.Lock(), [0.0]

    def advanced(work: float) -> None:
        with lock:
            before, done[0] = done[0], done[0] + work
            if int(10 * done[0] / total) > int(10 * before / total):
                say(f"  {done[0]:.0f} of {total:.0f}")

    return advanced
