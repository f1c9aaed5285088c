"""Numba's disk cache, made safe against damage, full disks, upgrades and other processes."""

import contextlib
import copy
import hashlib
import tempfile
from typing import Self

import llvmlite
import numba
import numpy as np
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import CPUCodegen
from numba.core.compiler import CompileResult

# The libraries whose versions decide the machine code. Numba follows NumPy's rules of promotion.
_COMPILER_VERSIONS = (numba.__version__, llvmlite.__version__, np.__version__)
_LARGE_KERNEL_BYTES = 2**20  # about the size of the largest cache file


class SafeCache(FunctionCache):  # type: ignore[misc]
    """The cache of one kernel. Whatever goes wrong with the files is a cache miss."""

    def load_overload(self, signature: object, context: BaseContext) -> CompileResult | None:
        """Return the cached code for these argument types, or None."""
        try:
            cache = self._with_own_index(signature, context.codegen())
            return FunctionCache.load_overload(cache, signature, context)
        except Exception:  # a damaged pickle can raise almost anything
            with contextlib.suppress(OSError):
                self._with_own_index(signature, context.codegen()).flush()
            return None

    def save_overload(self, signature: object, compiled: CompileResult) -> None:
        """Store the code for these argument types, if the disk takes it."""
        with contextlib.suppress(Exception):
            cache = self._with_own_index(signature, compiled.codegen)
            FunctionCache.save_overload(cache, signature, compiled)

    def has_room(self) -> bool:
        """Whether a file the size of a large kernel can be written to the cache's folder now."""
        try:
            self._impl.locator.ensure_cache_path()
            with tempfile.TemporaryFile(dir=self._cache_path) as file:
                file.write(bytes(_LARGE_KERNEL_BYTES))
        except OSError:
            return False
        return True

    def _with_own_index(self, signature: object, codegen: CPUCodegen) -> Self:
        """Return this cache with an index for one signature, processor and compiler alone.

        Numba writes the index before the code, and reuses the names of code files. So an index
        that two processes or two compilers share can point to the other's code.
        """
        identity = (signature, codegen.magic_tuple(), _COMPILER_VERSIONS)
        key = hashlib.sha256(repr(identity).encode()).hexdigest()[:12]
        # The name holds a digest of the sources, so the file's date need not stamp the index.
        index = IndexDataCacheFile(self._cache_path, f"{self._impl.filename_base}.{key}", None)
        cache = copy.copy(self)
        cache._cache_file = index  # noqa: SLF001
        return cache
