"""A user's file as bytes: from the disk, or from memory where it must never be written to one."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from herdsim.mdp import InputError

_HELD: ContextVar[Mapping[Path, bytes] | None] = ContextVar("held", default=None)


@contextmanager
def holding(files: Mapping[str, bytes]) -> Iterator[None]:
    """Inside, and in this thread alone, each name is read as a file with that content."""
    token = _HELD.set({Path(name): content for name, content in files.items()})
    try:
        yield
    finally:
        _HELD.reset(token)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    content = (_HELD.get() or {}).get(path)
    try:
        if content is None and path.stat().st_size <= max_bytes:
            with path.open("rb") as file:
                content = file.read(max_bytes + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if content is None or len(content) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MiB")
    return content
