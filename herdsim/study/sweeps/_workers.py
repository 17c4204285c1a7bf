"""Running tasks in processes on this machine, none of which outlives the run."""

import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import contextmanager
from typing import Any

Keys = dict[str, Any]
Finished = Generator[tuple[str, Keys], None, None]  # each task's name and result, as they come
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def on_this_machine(work: Callable[[Keys], Keys], tasks: Mapping[str, Keys], workers: int) -> Finished:
    if min(workers, len(tasks)) <= 1:
        yield from ((name, work(keys)) for name, keys in tasks.items())
        return
    from joblib.externals.loky import ProcessPoolExecutor  # needs no `__main__` guard in a user's script

    pool = ProcessPoolExecutor(
        min(workers, len(tasks)), initializer=_end_with, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    try:
        with _ctrl_c_held_back():
            names = {pool.submit(work, keys): name for name, keys in tasks.items()}
        for future in as_completed(names):
            yield names[future], future.result()
    except BrokenExecutor:
        raise ChildProcessError("a worker was killed, perhaps for lack of memory: try fewer jobs") from None
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Ctrl-C goes to the workers too. Those started here never see it, not even while they load Python."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _end_with(parent: int) -> None:
    """A parent that is killed outright cannot stop its workers, so they watch for that themselves."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere an orphan keeps its parent's number
        threading.Thread(target=watch, daemon=True).start()
