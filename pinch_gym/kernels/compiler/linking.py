"""Compiling no further than is of use.

Numba optimises every function and turns it into machine code, and then does both again inside each
caller. Python never calls a helper, so for one of those only the second time counts.
"""

import gc
from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """Should Numba rename these methods, it would do the needless work again, and nothing worse."""

    vectorizes = False

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # noqa: SLF001
        passes = llvm.create_new_function_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        for function in module.functions:
            if not function.is_declaration:
                passes.run(function, self._builder())

    def _builder(self) -> Any:
        """Loops here are short and already in `Lanes`: unrolling them only adds code and time."""
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.slp_vectorization = False
        tuning.loop_vectorization = self.vectorizes
        return llvm.create_pass_builder(self._codegen._tm, tuning)  # noqa: SLF001


class _ForLinking(_Library):
    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _ForRunning(_Library):
    def _optimize_final_module(self) -> None:
        builder = self._builder()
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class HelperCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _ForLinking(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


class KernelCompiler(Compiler):  # type: ignore[misc]
    """Compiling makes millions of objects and little garbage, so the collector waits."""

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _ForRunning(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.library.vectorizes = hasattr(state.func_id.func, "has_long_loops")
        if state.func_id.func.__annotations__.get("return", True) is None:
            # No array outlives the call, so Python's are borrowed. Counting them costs 70 ns each.
            borrowing = state.targetctx.subtarget(enable_nrt=False)
            state.targetctx = state.targetctx.subtarget(
                create_cpython_wrapper=borrowing.create_cpython_wrapper
            )
        return super().define_pipelines()

    def compile_extra(self, function: Any) -> Any:
        if announce := getattr(function, "announce", None):
            announce()
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


def for_any_constant(compiled: Any) -> Any:
    """Numba would compile a callee again for each constant that it is given."""
    template_for = compiled.get_call_template
    compiled.get_call_template = lambda kinds, keywords: template_for(
        tuple(map(types.unliteral, kinds)), keywords
    )
    return compiled
