"""The one way that hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function, **options: Any) -> _Function:
    """Compile on first call, release the interpreter lock, and cache the machine code.

    Numba caches beside the source or, where that is read-only, in the user's cache folder.
    """
    try:
        kernel = numba.njit(function, cache=True, nogil=True, error_model="numpy", **options)
    except RuntimeError:  # no folder is writable: compile in every run rather than fail
        kernel = numba.njit(function, nogil=True, error_model="numpy", **options)
    return cast(_Function, kernel)


def compiled_bare(function: _Function) -> _Function:
    """For code that makes no array. Counting references would cost more than its short loops do.

    Sums may be reordered, so that they use the processor's vector units.
    """
    return compiled(function, _nrt=False, fastmath={"reassoc", "contract"})
