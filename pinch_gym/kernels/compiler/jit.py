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

from pinch_gym.kernels.compiler.cache import SafeCache
from pinch_gym.kernels.compiler.linking import HelperCompiler, KernelCompiler, for_any_constant

if numba.config.DISABLE_JIT:
    raise SystemExit("pinch-gym's kernels exist only as compiled code; unset NUMBA_DISABLE_JIT")

# No fastmath: it assumes away the infinities that stand for "nobody" and "no limit".
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True, "pipeline_class": HelperCompiler}
_INLINE = _HELPER | {"forceinline": True}

_F = TypeVar("_F", bound=Callable[..., Any])


def kernel(function: _F) -> _F:
    """Compile a function that Python calls or that allocates. It releases the GIL."""
    # Numba's cache watches only the function's own file, not those of its callees. It names
    # entries by qualified name, so a digest of the possible callees goes into that name.
    function.__qualname__ += "_" + _digest(function.__module__)
    compiled = numba.njit(**_OPTIONS, nogil=True, pipeline_class=KernelCompiler)(function)
    with contextlib.suppress(RuntimeError, OSError):  # no cache folder: compile in every process
        vars(compiled)["_cache"] = SafeCache(function)
    return cast(_F, compiled)


def large_kernel(title: str) -> Callable[[_F], _F]:
    """A `kernel` that compiles for long enough to tell the user who waits."""

    def decorate(function: _F) -> _F:
        compiled = kernel(function)
        cache = vars(compiled)["_cache"]
        vars(function)["announce"] = functools.partial(_announce_compiling, title, cache)
        return compiled

    return decorate


def _announce_compiling(title: str, cache: object) -> None:
    if isinstance(cache, SafeCache) and cache.has_room():
        outlook = "later runs use a cache"
    else:
        outlook = "every run will, until NUMBA_CACHE_DIR names a writable folder with free space"
    print(f"pinch-gym is compiling {title}; {outlook}", file=sys.stderr)


def looping_kernel(function: _F) -> _F:
    """A `kernel` with long loops that are not in `Lanes`, and that LLVM should vectorise."""
    vars(function)["has_long_loops"] = True
    return kernel(function)


class Entries(dict[object, Callable[..., Any]]):
    """A kernel's machine code, by a key that settles the types of all of its arguments.

    Numba takes longer to work out the types of a few records than a step takes to play. Nothing is
    checked here, so this is only for arrays that the caller itself has made.
    """

    def __init__(self, compiled: Any) -> None:
        self._compiled = compiled

    def __missing__(self, key: object) -> Callable[..., Any]:
        def first_call(*arguments: object) -> Any:
            self[key] = self._compiled.compile(tuple(map(numba.typeof, arguments)))
            return self[key](*arguments)

        return first_call


def helper(function: _F) -> _F:
    """Compile a function for other compiled code. It cannot allocate, and counts no references."""
    return cast(_F, for_any_constant(numba.njit(**_HELPER)(function)))


def inline(function: _F) -> _F:
    """A `helper` that is small or hot enough to be merged into its callers."""
    return cast(_F, for_any_constant(numba.njit(**_INLINE)(function)))


def pasted(function: _F) -> _F:
    """A function whose text goes into its callers. Only so can it return a tuple with a record."""
    return cast(_F, numba.njit(inline="always")(function))


def extension(function: _F) -> _F:
    """A `helper` for what goes beyond the paper's model. Its first argument is a `Workspace`.

    Where that has no extras, a call gives 0.0 and the function is never compiled.
    """

    def nothing(*arguments: Any) -> float:
        return 0.0

    def choose(*kinds: Any) -> Any:
        return nothing if kinds[0][-1] == numba.types.none else function

    numba.extending.overload(function, _INLINE, strict=False)(choose)
    return function


def shared(function: _F) -> _F:
    """A plain Python function that compiled code can call too."""
    return cast(_F, numba.extending.register_jitable(**_INLINE)(function))


@functools.cache
def _digest(module: str) -> str:
    """Of a module's source, and of all our modules that it imports from, however indirectly."""
    source = Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
    callees = re.findall(r"^from (pinch_\w+\.[\w.]+) import", source, re.MULTILINE)
    return hashlib.sha256("".join([source, *map(_digest, callees)]).encode()).hexdigest()[:16]
