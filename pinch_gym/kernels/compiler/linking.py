"""Numba's compiler pipelines, cut down to the work that is of use.

Numba optimises every function and turns it into machine code, and then does both again inside each
caller. Python never calls a helper, so for one of those only the second time counts.

This leans on Numba's internals. Should Numba rename the methods that are overridden here, it would
do the needless work again, and nothing worse. Each shortcut says what it buys, on the first step of
the default env with an empty cache or on later ones.
"""

import contextlib
import gc
from collections.abc import Callable, Iterator
from types import SimpleNamespace

from llvmlite import binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_machinery import PassManager
from numba.core.dispatcher import Dispatcher
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

# These are for array expressions and comprehensions, which a helper cannot have: both allocate.
# With them, the first step takes about 3 % longer.
_ARRAY_PASSES = NopythonRewrites, InlineClosureLikes


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """LLVM code whose functions are only tidied before they are linked."""

    vectorises_loops = False

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout  # noqa: SLF001
        passes = llvm.create_new_function_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        for function in module.functions:
            if not function.is_declaration:
                passes.run(function, self._pass_builder())

    def _pass_builder(self) -> llvm.PassBuilder:
        # Most loops are short and already in `Lanes`, so widening them only adds code and time.
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = False
        tuning.loop_vectorization = self.vectorises_loops
        tuning.slp_vectorization = False
        return llvm.create_pass_builder(self._codegen._tm, tuning)  # noqa: SLF001


class _HelperLibrary(_Library):
    """A helper's code, which is neither optimised nor made into machine code by itself.

    Without this, the first step takes about 70 % longer.
    """

    @property
    def codegen(self) -> SimpleNamespace:
        return SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _get_module_for_linking(self) -> llvm.ModuleRef:
        """Hand over the code itself. Numba's copy makes the first step take about 3 % longer."""
        self._ensure_finalized()
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"  # several callees may bring the same one
        return self._final_module


class _KernelLibrary(_Library):
    """A kernel's code with that of its helpers, which is optimised in one pass.

    With Numba's own passes, the first step takes about 20 % longer.
    """

    def _optimize_final_module(self) -> None:
        builder = self._pass_builder()
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class HelperCompiler(Compiler):  # type: ignore[misc]
    """Compiles a function that only other compiled code calls."""

    def define_pipelines(self) -> list[PassManager]:
        state = self.state
        state.library = _HelperLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        pipelines: list[PassManager] = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [each for each in pipeline.passes if each[0] not in _ARRAY_PASSES]
            pipeline.finalize()
        return pipelines


class KernelCompiler(Compiler):  # type: ignore[misc]
    """Compiles a function that Python calls.

    One that is annotated `-> None` borrows its arrays from Python, and so must not keep any.
    Counting references to them would make a lone env's step about 15 % slower.
    """

    def define_pipelines(self) -> list[PassManager]:
        state = self.state
        state.library = _KernelLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.library.vectorises_loops = hasattr(state.func_id.func, "has_long_loops")
        annotations = state.func_id.func.__annotations__
        if "return" in annotations and annotations["return"] is None:
            borrowing = state.targetctx.subtarget(enable_nrt=False)
            state.targetctx = state.targetctx.subtarget(
                create_cpython_wrapper=borrowing.create_cpython_wrapper
            )
        pipelines: list[PassManager] = super().define_pipelines()
        return pipelines

    def compile_extra(self, function: Callable[..., object]) -> CompileResult:
        """Compile, which Numba does only on a cache miss. A `large_kernel` first says so."""
        announce = getattr(function, "announce", None)
        if announce is not None:
            announce()
        with _garbage_collector_paused():
            return super().compile_extra(function)


@contextlib.contextmanager
def _garbage_collector_paused() -> Iterator[None]:
    """Pause the garbage collector, which Numba's many new objects would set off again and again.

    Without this, the first step takes about 5 % longer.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def for_any_constant(compiled: Dispatcher) -> Dispatcher:
    """Keep Numba from compiling a helper again for each constant that it is called with.

    Without this, the first step takes about 8 % longer.
    """
    template_for = compiled.get_call_template

    def template_for_any(kinds: tuple[types.Type, ...], keywords: dict[str, object]) -> object:
        return template_for(tuple(types.unliteral(kind) for kind in kinds), keywords)

    vars(compiled)["get_call_template"] = template_for_any
    return compiled
