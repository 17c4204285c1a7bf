"""The one way that hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first call, release the interpreter lock, and cache the machine code.

    Numba caches beside the source or, where that is read-only, in the user's cache folder.
    """
    try:
        kernel = numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # no folder is writable: compile in every run rather than fail
        kernel = numba.njit(function, nogil=True, error_model="numpy")
    return cast(_Function, kernel)
