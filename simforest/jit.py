"""Compilation by numba, cached on disk wherever a folder can be written."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on first use."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """As `kernel`, free to reorder sums so that they use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    try:
        compiled.enable_caching()
    except RuntimeError:
        # No cache folder can be written, so each process compiles for itself.
        return compiled
    return compiled
