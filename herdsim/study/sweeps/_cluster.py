"""Running tasks on a Dask cluster, which may be empty, have another herdsim, or go away."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from herdsim.mdp import InputError
from herdsim.study._progress import Progress
from herdsim.study.sweeps._workers import Finished, Keys

_CONNECTING, _CLOSING, _POLLING = 10, 2, 0.2  # seconds


def on_cluster(
    work: Callable[[Keys], Keys], tasks: Mapping[str, Keys], address: str, progress: Progress
) -> Finished:
    """A task that the cluster cannot run gives {"error": cause}."""
    release, checked_work = _travelling(work.__module__, work.__name__)
    with _client(address) as client:
        try:
            for worker, theirs in client.run(release).items():
                _require_same(f"{address}: the worker {worker}", theirs, release())
            names = {client.submit(checked_work, keys, pure=False): name for name, keys in tasks.items()}
            for future in _as_finished(client, list(names), address, progress):
                if future.status == "error":
                    yield names[future], {"error": f"the cluster could not run it: {future.exception()}"}
                    continue
                theirs, result = future.result()
                _require_same(f"{address}: a worker", theirs, release())  # it may have joined late
                yield names[future], result
        except Exception as error:
            lost = isinstance(error, OSError | CancelledError) or client.status != "running"
            if isinstance(error, InputError | ChildProcessError) or not lost:
                raise
            raise ChildProcessError(f"{address}: the Dask scheduler has gone, or dropped the work") from None


def _travelling(module: str, function: str) -> tuple[Callable[[], str], Callable[[Keys], tuple[str, Any]]]:
    """Inner functions are sent whole, so these two run on a worker with any herdsim, or with none."""

    def release() -> str:
        import hashlib
        from pathlib import Path

        try:
            import herdsim
        except ImportError:
            return "no herdsim"
        # Installations from git share a version number, so the code itself is compared.
        files = Path(herdsim.__file__).parent.rglob("*.py")
        code = b"".join(sorted(path.read_bytes().replace(b"\r\n", b"\n") for path in files))
        return f"herdsim {herdsim.__version__} (code {hashlib.sha256(code).hexdigest()[:8]})"

    ours = release()

    def checked_work(keys: Keys) -> tuple[str, Any]:
        from importlib import import_module

        theirs = release()
        return theirs, getattr(import_module(module), function)(keys) if theirs == ours else None

    return release, checked_work


def _require_same(worker: str, theirs: str, ours: str) -> None:
    if theirs != ours:
        raise InputError(f"{worker} has {theirs}, and this is {ours}; install the same on each worker")


def _as_finished(client: Any, futures: list[Any], address: str, progress: Progress) -> Iterator[Any]:
    """Dask's own `as_completed` would wait for ever on a cluster without workers."""
    import dask

    patience = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    staffed, told = time.monotonic(), False
    while futures:
        done = {future for future in futures if future.done()}
        yield from sorted(done, key=lambda future: future.status != "finished")
        if not (futures := [future for future in futures if future not in done]):
            return
        if client.status != "running":
            raise ConnectionError
        if client.sync(client.scheduler.ncores, callback_timeout=patience):
            staffed, told = time.monotonic(), False
        elif time.monotonic() - staffed > patience:
            raise ChildProcessError(f"{address}: the Dask cluster has had no workers for {patience:g} s")
        elif not told:
            progress.say(f"Waiting up to {patience:g} s for a worker to join {address} ...")
            told = True
        time.sleep(_POLLING)


@contextmanager
def _client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install herdsim with the extra `cluster`") from None
    with _quiet("distributed", "tornado", "asyncio"):
        try:
            client = Client(address, timeout=_CONNECTING, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"{address}: no Dask scheduler answers there ({error})") from None
        try:
            yield client
        finally:
            with suppress(Exception):  # a scheduler that has gone cannot be told
                client.close(timeout=_CLOSING)


@contextmanager
def _quiet(*names: str) -> Iterator[None]:
    """Dask logs a traceback for each lost connection; the one error that is raised says it all."""
    known = [name for name in logging.root.manager.loggerDict if name.partition(".")[0] in names]
    levels = {logger: logger.level for logger in map(logging.getLogger, {*names, *known})}
    try:
        for logger in levels:
            logger.setLevel(logging.CRITICAL + 1)
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
