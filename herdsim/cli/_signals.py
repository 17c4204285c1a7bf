"""Ctrl-C, SIGTERM and a closed terminal all end a run in the same orderly way.

Workers end with the command. Only in the first moments, while Python itself starts, does Ctrl-C give a traceback.
"""

from __future__ import annotations

import _thread
import atexit
import signal
import sys
import time
from types import FrameType

TYPE_CHECKING = False  # importing `typing` would lengthen the time in which Ctrl-C is not yet caught
if TYPE_CHECKING:
    from typing import Any, Self

_AGAIN = 0.5  # seconds


class _Stopped(KeyboardInterrupt):
    """If a plain KeyboardInterrupt passes through `exec`, Python dies of SIGINT at exit, even if it was caught."""


class Signals:
    """Inside this context each of them raises KeyboardInterrupt, and `received` tells which came first."""

    def __init__(self) -> None:
        self.received: int | None = None
        self.ending = False  # once set, signals are ignored
        self._handlers: dict[int, Any] = {}
        self._hooks = sys.unraisablehook, sys.excepthook

    def __enter__(self) -> Self:
        sys.unraisablehook, sys.excepthook = map(self._hushed, self._hooks)
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number and signal.getsignal(number) not in (signal.SIG_IGN, None):  # `nohup` is respected
                try:
                    self._handlers[number] = signal.signal(number, self._stop)
                except ValueError:  # not the main thread
                    break
        return self

    def __exit__(self, *_: object) -> None:
        self.ending = True
        sys.unraisablehook, sys.excepthook = self._hooks
        for number, handler in self._handlers.items():
            atexit.register(signal.signal, number, signal.SIG_IGN)  # all is said; let Python close down
            signal.signal(number, handler)

    def _stop(self, number: int, _: FrameType | None) -> None:
        if self.ending:
            return
        if self.received is None:
            self.received = number
            _thread.start_new_thread(self._insist, (number,))
        elif _clearing_up():
            return
        raise _Stopped

    def _insist(self, number: Any) -> None:
        """An exception is lost if it falls in a finaliser or a callback from C, as it often does in Numba."""
        time.sleep(_AGAIN)
        while not self.ending:
            _thread.interrupt_main(number)
            time.sleep(_AGAIN)

    def _hushed(self, hook: Any) -> Any:
        """Finalisers and C libraries print the exceptions that they cannot pass on."""
        return lambda *error: None if self.received else hook(*error)


def _clearing_up() -> bool:
    """Whether the interruption is being dealt with. A second Ctrl-C must not cut that short."""
    error = sys.exception()
    while error is not None and not isinstance(error, KeyboardInterrupt | GeneratorExit):
        error = error.__context__
    return error is not None
