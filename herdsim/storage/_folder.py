"""A folder of results: it holds one run, changes wholly or not at all, and loses nothing of the user's.

What a new run does with a file in the folder:

    an earlier result, unchanged                      is replaced, or else removed
    an earlier result that this run reads             stays; if the run has one of that name, it is refused
    an earlier result that was edited                 the same
    any other file, link or folder                    the same

The commands refuse before the work, except over `rpo.png` and a saved model. In Python, a scenario counts as read
from the folder's `scenario.toml` if it has that file's fitted yields, and a policy if it has a saved policy's
name or correction.

New files are written to a hidden `.writing-herdsim-*` inside the folder, and then exchanged with the old
(`_swap.py`). A run that is killed outright leaves that behind; the next run there puts back what had moved, and
removes it. Of two runs at once, the one that ends last stays; that takes file locks.

`_manifest.py` says how a result is known, and `_unlisted.py` how in a folder of the first release.
"""

import errno
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from herdsim.mdp import InputError
from herdsim.storage import _swap
from herdsim.storage._manifest import RUN, checksum, listed, seal
from herdsim.storage._outcome import OUTCOME, UNCHANGED

_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)  # these come without a file's name


@contextmanager
def result_folder(
    folder: Path, inputs: Iterable[str | PathLike[str] | None] = (), expected: Iterable[str] = ()
) -> Iterator[Path]:
    """Yield an empty folder to write a run's files into, `run.json` among them. They then replace the earlier run.

    `inputs` are the files that the run reads. Enter before long work: an unwritable folder then fails at once,
    and so does a user's file with one of the `expected` names. Any other name is checked at the end.
    """
    given = absolute(inputs)
    created = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder}: is not a folder; name another for the results")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _swap.scratch_in(folder) as scratch:
            with _swap.locked(folder):
                _sort_out(folder, [*expected, RUN], given)
            yield scratch / "new"
            with _swap.locked(folder):
                _replace_run(scratch, given)
    except OSError as error:
        raise _in_users_terms(error, folder) from None
    finally:
        for path in created:
            with suppress(OSError):  # only folders that stayed empty go
                path.rmdir()


def absolute(sources: Iterable[str | PathLike[str] | None]) -> tuple[Path, ...]:
    """Paths that still hold after a change of the working folder."""
    return tuple(Path(source).absolute() for source in sources if source is not None)


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """By identity on the disk, so under any link or spelling."""
    return os.path.exists(path) and any(os.path.exists(other) and path.samefile(other) for other in others)


def _replace_run(scratch: Path, inputs: Sequence[Path]) -> None:
    folder, new = scratch.parent, scratch / "new"
    outgoing, kept = _sort_out(folder, [path.name for path in new.iterdir()], inputs)
    seal(new, kept)
    try:
        OUTCOME.set(f"{folder} is half written; the next run there first puts the earlier results back")
        _swap.exchange(scratch, outgoing)
        OUTCOME.set(f"the new results are in {folder}")
    except BaseException:
        with suppress(OSError):  # the first error is the one to tell
            _swap.undo(scratch)
            OUTCOME.set(f"the new results are in {folder}" if _swap.arrived(scratch) else UNCHANGED)
        raise


def _sort_out(
    folder: Path, incoming: Iterable[str], inputs: Sequence[Path]
) -> tuple[list[str], dict[str, str | None]]:
    """Earlier results that go, and those that stay as inputs or for their edits. Refuse if a file is in the way."""
    earlier = listed(folder)
    outgoing = [
        name
        for name, written in earlier.items()
        if written and checksum(folder / name) == written and not is_among(folder / name, inputs)
    ]
    blocking = [
        name for name in dict.fromkeys(incoming) if os.path.lexists(folder / name) and name not in outgoing
    ]
    if blocking:
        # Its edit is why the rest are unknown.
        name = RUN if RUN in blocking and RUN in earlier else blocking[0]
        others = [other for other in blocking if other != name]
        also = f" (also in the way: {', '.join(others)})" if others else ""
        raise InputError(
            f"{folder / name}: {_why_it_stays(folder / name, name in earlier, inputs)}, and a result would "
            f"replace it{also}. Nothing was changed; move it, or name another folder"
        )
    return outgoing, {name: written for name, written in earlier.items() if name not in outgoing}


def _why_it_stays(path: Path, is_listed: bool, inputs: Sequence[Path]) -> str:
    if is_among(path, inputs):
        return "is an input of this run"
    if path.is_symlink() or path.is_dir():
        return "is a link" if path.is_symlink() else "is a folder"
    return "has been changed since herdsim wrote it" if is_listed else "is not known to be herdsim's own"


def _in_users_terms(error: OSError, folder: Path) -> OSError:
    """Name the result or its folder, never the scratch, which the user will not find."""
    if error.filename is None:
        return OSError(error.errno, error.strerror, str(folder)) if error.errno in _DISK_ERRORS else error
    path = Path(str(error.filename))
    if not any(part.startswith(_swap.PREFIX) for part in path.parts):
        return OSError(error.errno, error.strerror, str(path))
    place = folder / path.name if path.parent.name in ("new", "old") else folder
    return OSError(error.errno, error.strerror, str(place))
