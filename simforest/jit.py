"""Compilation by numba, cached on disk wherever a folder can be written."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_INNER = {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "fastmath": {"reassoc", "contract", "nsz"},
}
_module_digests: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile a function on first use."""
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """As `kernel`, for the hot steps that only other kernels call and that allocate nothing.

    They skip reference counting, which would cost more than their arithmetic, and may reorder sums.
    """
    return _compile(function, **_INNER)


def _compile(function: Function, **options: Any) -> Function:
    # numba renews a cached kernel only when its own file changes, though it holds a copy of all that it
    # calls. The name is part of the cache's key, so this keeps an upgrade from running old code.
    function.__qualname__ = f"{function.__name__}_{_module_digest(function)}"
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    try:
        compiled.enable_caching()
    except RuntimeError:
        # No cache folder can be written, so each process compiles for itself.
        return compiled
    return compiled


def _module_digest(function: Function) -> str:
    """Of the function's file, and of the kernels and numbers that the file has imported."""
    if function.__module__ not in _module_digests:
        digest = hashlib.sha256(Path(__file__).read_bytes() + Path(inspect.getfile(function)).read_bytes())
        for value in function.__globals__.values():
            if numba.extending.is_jitted(value):
                digest.update(value.py_func.__qualname__.encode())
            elif isinstance(value, int | float):
                digest.update(repr(value).encode())
            elif inspect.ismodule(value) and value.__name__.startswith("simforest."):
                digest.update(Path(inspect.getfile(value)).read_bytes())
        _module_digests[function.__module__] = digest.hexdigest()[:10]
    return _module_digests[function.__module__]
