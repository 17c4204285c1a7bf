"""Ctrl-C, SIGTERM and a closed terminal all end a run in the same orderly way."""

import _thread
import atexit
import signal
import sys
import time
from types import FrameType
from typing import Any, Self

_AGAIN = 0.5  # seconds


class Signals:
    """Inside this context each of them raises KeyboardInterrupt, and `received` tells which came first."""

    def __init__(self) -> None:
        self.received: int | None = None
        self.ending = False  # once set, signals are ignored
        self._handlers: dict[int, Any] = {}
        self._hook = sys.unraisablehook

    def __enter__(self) -> Self:
        sys.unraisablehook = self._unraisable
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number and signal.getsignal(number) not in (signal.SIG_IGN, None):  # `nohup` is respected
                try:
                    self._handlers[number] = signal.signal(number, self._stop)
                except ValueError:  # not the main thread
                    break
        return self

    def __exit__(self, *_: object) -> None:
        self.ending, sys.unraisablehook = True, self._hook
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
        raise KeyboardInterrupt

    def _insist(self, number: Any) -> None:
        """An exception is lost if it falls in a finaliser or a callback from C, as it often does in Numba."""
        time.sleep(_AGAIN)
        while not self.ending:
            _thread.interrupt_main(number)
            time.sleep(_AGAIN)

    def _unraisable(self, lost: Any) -> None:
        if self.received is None:
            self._hook(lost)


def _clearing_up() -> bool:
    """Whether the interruption is being dealt with. A second Ctrl-C must not cut that short."""
    error = sys.exception()
    while error is not None and not isinstance(error, KeyboardInterrupt | GeneratorExit):
        error = error.__context__
    return error is not None
