"""The one way that hot loops are compiled."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.serialize import dumps

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _CheckedFiles:
    """Numba's cache files for one kernel. Whatever is wrong with them only means compiling again.

    Damaged machine code would crash the process or compute something else, so it carries a checksum.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def load(self, key: Any) -> Any:
        try:
            if (stored := self._files.load(key)) is None:
                return None
            checksum, code = stored
            if hashlib.sha256(code).digest() == checksum and (entry := pickle.loads(code))[0] == key:
                return entry[1]
        except Exception:  # a broken pickle can raise anything
            with suppress(OSError):
                self._files.flush()
        return None

    def save(self, key: Any, compiled_code: Any) -> None:
        code = dumps((key, compiled_code))
        with suppress(Exception):  # a full disk, or a damaged index that cannot be replaced
            self._files.save(key, (hashlib.sha256(code).digest(), code))


def compiled(function: _Function, **options: Any) -> _Function:
    """Compile on first call, release the interpreter lock, and cache the machine code.

    Numba caches beside the source or, where that is read-only, in the user's cache folder.
    """
    try:
        kernel = numba.njit(function, cache=True, nogil=True, error_model="numpy", **options)
    except RuntimeError:  # no folder is writable: compile in every run rather than fail
        kernel = numba.njit(function, nogil=True, error_model="numpy", **options)
    cache: Any = getattr(kernel, "_cache", None)
    if hasattr(cache, "_cache_file"):  # not with NUMBA_DISABLE_JIT, nor without a cache
        cache._cache_file = _CheckedFiles(cache._cache_file)
    return cast(_Function, kernel)


def compiled_bare(function: _Function) -> _Function:
    """For code that makes no array. Counting references would cost more than its short loops do.

    Sums may be reordered, so that they use the processor's vector units.
    """
    return compiled(function, _nrt=False, fastmath={"reassoc", "contract"})
