"""Simulating finished policies in the background, while the next ones are being tuned."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from herdsim.herd import Accounts, Policy, Record, Run, run_herds

_Kept = TypeVar("_Kept")


class Judging:
    """Tuning is a chain of short runs with single-threaded work between them, so it leaves cores idle."""

    def __init__(self, run: Run, pool: ThreadPoolExecutor) -> None:
        self._run, self._pool = run, pool
        self._stopped, self._lock, self._done = threading.Event(), threading.Lock(), 0.0
        self._advanced: Callable[[float], None] | None = None
        self.submitted = 0
        self.tuning = True  # while that lasts, the runs take half of the cores

    def submit(self, accounts: Accounts, policy: Policy, digest: Callable[[Record], _Kept]) -> Future[_Kept]:
        """Only what `digest` makes of the record is kept, since a record may be large."""

        def work() -> _Kept:
            threads = max(self._run.jobs // 2, 1) if self.tuning else None
            return digest(run_herds(accounts, policy, replace(self._run, threads=threads), self._advance))

        self.submitted += 1
        return self._pool.submit(work)

    def show(self, advanced: Callable[[float], None]) -> None:
        """Tell `advanced` of the runs done so far, and of all from now on."""
        with self._lock:
            self._advanced, self.tuning = advanced, False
            advanced(self._done)

    def _advance(self, share: float) -> None:
        if self._stopped.is_set():
            raise InterruptedError
        with self._lock:
            self._done += share
            if self._advanced:
                self._advanced(share)


@contextmanager
def judging(run: Run) -> Iterator[Judging]:
    """After an error or Ctrl-C the runs stop at their next period."""
    with ThreadPoolExecutor(1) as pool:
        bench = Judging(run, pool)
        try:
            yield bench
        finally:
            bench._stopped.set()
            pool.shutdown(cancel_futures=True)
