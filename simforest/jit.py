"""Compilation by numba, cached on disk wherever a folder can be written."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on first use."""
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """As `kernel`, for the hot steps that only other kernels call and that allocate nothing.

    They skip reference counting, which would cost more than their arithmetic, and may reorder sums.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return _compile(function, fastmath={"reassoc", "contract", "nsz"}, **options)


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    try:
        compiled.enable_caching()
    except RuntimeError:
        # No cache folder can be written, so each process compiles for itself.
        return compiled
    return compiled
