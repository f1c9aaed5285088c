"""The decorators that compile a function, with a disk cache that cannot go stale.

| decorator | is for a function that |
|---|---|
| `kernel`, `large_kernel`, `vectorised_kernel` | Python calls |
| `helper`, `inline` | only compiled code calls |
| `extension` | only the general version of the kernels has; see `versions.py` |
| `shared` | both Python and compiled code call |
| `pasted` | allocates scratch space for its compiled caller |
"""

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
from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.dispatcher import Dispatcher

from pinch_gym.kernels.compiler.cache import SafeCache
from pinch_gym.kernels.compiler.linking import HelperCompiler, KernelCompiler, for_any_constant
from pinch_gym.kernels.compiler.result_types import declare_result_type

if numba.config.DISABLE_JIT:
    raise SystemExit("pinch-gym's kernels exist only as compiled code; unset NUMBA_DISABLE_JIT")

# No fastmath: it assumes away the infinities that stand for "nobody" and "no limit".
_OPTIONS: dict[str, object] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_KERNEL = _OPTIONS | {"nogil": True, "pipeline_class": KernelCompiler}
_HELPER = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True, "pipeline_class": HelperCompiler}
_INLINE = _HELPER | {"forceinline": True}

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls or that allocates. It releases the GIL."""
    # Numba's cache watches only the function's own file, not those of its callees. It names
    # entries by qualified name, so a digest of the possible callees goes into that name.
    function.__qualname__ += "_" + _digest(function.__module__)
    compiled = numba.njit(**_KERNEL)(function)
    with contextlib.suppress(RuntimeError, OSError):  # no cache folder: compile in every process
        vars(compiled)["_cache"] = SafeCache(function)
    return cast(_Function, compiled)


def large_kernel(title: str) -> Callable[[_Function], _Function]:
    """Make a `kernel` that compiles for so long that it tells the user, by this title."""

    def decorate(function: _Function) -> _Function:
        compiled = kernel(function)
        cache = vars(compiled)["_cache"]
        vars(function)["announce"] = functools.partial(_announce_compiling, title, cache)
        return compiled

    return decorate


def vectorised_kernel(function: _Function) -> _Function:
    """Make a `kernel` with long loops that are not in `Lanes`, which LLVM should vectorise."""
    vars(function)["has_long_loops"] = True
    return kernel(function)


def helper(function: _Function) -> _Function:
    """Compile a function for other compiled code. It cannot allocate, and counts no references."""
    return cast(_Function, for_any_constant(numba.njit(**_HELPER)(function)))


def inline(function: _Function) -> _Function:
    """Make a `helper` that is small or hot enough to be merged into its callers."""
    return cast(_Function, for_any_constant(numba.njit(**_INLINE)(function)))


def extension(function: _Function) -> _Function:
    """Make a `helper` for what goes beyond the paper's model. Its first argument is a `Workspace`.

    In the paper's version, whose workspace has no extras, a call gives 0.0 and the function is
    never compiled. With every extension, the default env's first step takes 2.5 times as long, and
    a later one about 25 % longer.
    """

    def type_if_left_out(work: numba.types.Type, *others: object) -> numba.types.Type | None:
        extras = work[-1]
        return numba.types.float64 if extras == numba.types.none else None

    def emit_zero(context: BaseContext, *_: object) -> ir.Constant:
        return context.get_constant(numba.types.float64, 0.0)

    declare_result_type(function, type_if_left_out)
    numba.extending.lower_builtin(function, numba.types.VarArg(numba.types.Any))(emit_zero)
    # Where that rule refuses, Numba goes on to the function itself.
    numba.extending.overload(function, _INLINE, strict=False)(lambda *kinds: function)
    return function


def shared(function: _Function) -> _Function:
    """Let compiled code call a plain Python function too."""
    return cast(_Function, numba.extending.register_jitable(**_INLINE)(function))


def pasted(function: _Function) -> _Function:
    """Compile a function as part of its callers' text, so that it can allocate for them.

    Only so can it return a tuple that holds a record, as a `Workspace` does.
    """
    return cast(_Function, numba.njit(inline="always")(function))


class Entries(dict[object, Callable[..., Any]]):
    """A kernel's machine code, by a key that settles the types of all of its arguments.

    `Entries(play)[key](*arguments)` skips Numba's look at the arguments' types, with which a lone
    env's step takes twice as long. Nothing is checked, so it is only for the caller's own arrays.
    """

    def __init__(self, compiled: Callable[..., object]) -> None:
        self._compiled = cast(Dispatcher, compiled)

    def __missing__(self, key: object) -> Callable[..., Any]:
        def first_call(*arguments: object) -> object:
            kinds = tuple(numba.typeof(argument) for argument in arguments)
            self[key] = self._compiled.compile(kinds)
            return self[key](*arguments)

        return first_call


def _announce_compiling(title: str, cache: object) -> None:
    if isinstance(cache, SafeCache) and cache.has_room():
        outlook = "later runs use a cache"
    else:
        outlook = "every run will, until NUMBA_CACHE_DIR names a writable folder with free space"
    print(f"pinch-gym is compiling {title}; {outlook}", file=sys.stderr)


@functools.cache
def _digest(module: str) -> str:
    """Hash a module's source, and that of all our modules that it imports from, however indirectly.

    Only imports of the form `from module import name` are seen.
    """
    source = Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
    imported = re.findall(r"^from (pinch_\w+\.[\w.]+) import", source, re.MULTILINE)
    text = source + "".join(_digest(name) for name in imported)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
