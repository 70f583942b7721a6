"""How the numerical loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba

Kernel = Callable[..., Any]

# Fused multiply-adds are allowed, reordering is not: NaN checks must survive.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True}


def kernel(function: Kernel) -> Kernel:
    """A loop that Python calls. It is cached on disk and releases the GIL."""
    return numba.njit(cache=True, **_OPTIONS)(function)


def inline(function: Kernel) -> Kernel:
    """A piece of a kernel. It cannot allocate, and so counts no references to its arrays."""
    hidden = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, _nrt=False, **hidden, **_OPTIONS)(function)
