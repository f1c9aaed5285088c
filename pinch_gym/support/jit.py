"""Numba's compiler, with this project's options and a disk cache that cannot go stale."""

import contextlib
import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np

from pinch_gym.support.cache import SafeCache

if numba.config.DISABLE_JIT:
    raise SystemExit(
        "pinch-gym's kernels use vector instructions and exist only compiled; unset NUMBA_DISABLE_JIT"
    )

_F = TypeVar("_F", bound=Callable[..., Any])

# Numba compiles a callee again for each constant that it is given; wrapping one in this stops it.
variable = cast(Callable[[int], int], np.int64)


def kernel(function: _F) -> _F:
    """Compile a function that Python calls or that allocates. It releases the GIL."""
    # Numba's cache watches only the function's own file, not those of its callees. It names
    # entries by qualified name, so a digest of the possible callees goes into that name.
    function.__qualname__ += "_" + _digest(function.__module__)
    compiled = _compile(function, nogil=True)
    with contextlib.suppress(RuntimeError, OSError):  # no cache folder: compile in every process
        vars(compiled)["_cache"] = SafeCache(function)
    return compiled


def helper(function: _F) -> _F:
    """Compile a function for other compiled code. It cannot allocate, and counts no references."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def inline(function: _F) -> _F:
    """A `helper` that is small or hot enough to be merged into its callers."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def pasted(function: _F) -> _F:
    """A function whose text goes into its callers. Only so can it return a tuple with a record."""
    return cast(_F, numba.njit(inline="always")(function))


def shared(function: _F) -> _F:
    """A plain Python function that compiled code can call too."""
    options = {"error_model": "numpy", "_nrt": False, "forceinline": True}
    return cast(_F, numba.extending.register_jitable(**options)(function))


def _compile(function: _F, **options: bool) -> _F:
    # No fastmath: it assumes away the infinities that stand for "nobody" and "no limit".
    return cast(_F, numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function))


@functools.cache
def _digest(module: str) -> str:
    """Of a module's source, and of all our modules that it imports from, however indirectly."""
    source = Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
    callees = re.findall(r"^from (pinch_\w+\.[\w.]+) import", source, re.MULTILINE)
    return hashlib.sha256("".join([source, *map(_digest, callees)]).encode()).hexdigest()[:16]
