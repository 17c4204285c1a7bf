"""Exchanging one run's files for another's, in a folder that may hold other things too.

    scratch/new/     the new run's files, until they move in
    scratch/old/     the earlier run's, once they have moved out
    scratch/plan     the new files' checksums; it exists while the exchange may have to be undone

`run.json` leaves first and arrives last, so a folder that has one holds that whole run. Every step is a
rename, and `undo` works from the disk alone: it serves after an error and after a killed process alike.
"""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from herdsim.storage._manifest import RUN, checksum

PREFIX = ".writing-herdsim-"


@contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[bool]:
    """Yield False if another process holds the folder. The system frees a lock when its process dies."""
    with ExitStack() as stack:
        free = True
        if sys.platform != "win32":
            import fcntl

            try:
                stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
                fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            except BlockingIOError:
                free = False
            except OSError:  # a file system without locks
                pass
        yield free


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """Recover from runs that were killed here, and yield a scratch folder that others know to be in use."""
    with ExitStack() as stack:
        with locked(folder):
            _recover(folder)
            scratch = Path(tempfile.mkdtemp(prefix=PREFIX, dir=folder))
            stack.callback(_discard, scratch)
            stack.enter_context(locked(scratch))
        (scratch / "new").mkdir()
        (scratch / "old").mkdir()
        yield scratch


def exchange(scratch: Path, outgoing: Iterable[str]) -> None:
    """Move `outgoing` out of the folder and the new files in. After any failure, call `undo`."""
    folder, new = scratch.parent, scratch / "new"
    plan = {path.name: checksum(path) for path in new.iterdir()}
    (scratch / "draft").write_text(json.dumps(plan), encoding="utf-8")
    for path in (*new.iterdir(), scratch / "draft"):
        with path.open("rb+") as file:
            os.fsync(file.fileno())  # or a power cut could leave new names on empty files
    os.replace(scratch / "draft", scratch / "plan")
    for name in reversed(_run_last(outgoing)):
        os.replace(folder / name, scratch / "old" / name)
    for name in _run_last(plan):
        os.replace(new / name, folder / name)


def arrived(scratch: Path) -> bool:
    """Whether the whole new run is in the folder."""
    return (scratch / "plan").exists() and not (scratch / "new" / RUN).exists()


def undo(scratch: Path) -> None:
    """Put the earlier run back, if the exchange stopped halfway. It can itself be stopped and called again."""
    if not _halfway(scratch):
        return
    folder, new, old = scratch.parent, scratch / "new", scratch / "old"
    for name, written in json.loads((scratch / "plan").read_text(encoding="utf-8")).items():
        if Path(name).name == name and not (new / name).exists() and checksum(folder / name) == written:
            os.replace(folder / name, new / name)
    for name in _run_last(path.name for path in old.iterdir()):
        if not os.path.lexists(folder / name):  # else the user has put a file there since
            os.replace(old / name, folder / name)
    (scratch / "plan").unlink()


def _halfway(scratch: Path) -> bool:
    return (scratch / "plan").exists() and (scratch / "new" / RUN).exists()


def _run_last(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: (name == RUN, name))


def _discard(scratch: Path) -> None:
    if _halfway(scratch):  # it holds part of the earlier run
        return
    try:
        shutil.rmtree(scratch, ignore_errors=True)
    finally:  # once more, in case Ctrl-C fell on the first
        shutil.rmtree(scratch, ignore_errors=True)


def _recover(folder: Path) -> None:
    for scratch in folder.glob(f"{PREFIX}*"):
        if scratch.is_dir() and not scratch.is_symlink():
            with locked(scratch, wait=False) as abandoned:
                if abandoned:
                    undo(scratch)
                    _discard(scratch)
    for scratch in folder.glob(".writing-" + "[a-z0-9_]" * 8):  # of the first release; only if empty
        with suppress(OSError):
            scratch.rmdir()
