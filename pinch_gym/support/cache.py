"""Numba's disk cache, made safe against damage, full disks and other processes."""

import contextlib
import copy
import hashlib
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


class SafeCache(FunctionCache):  # type: ignore[misc]
    """Whatever goes wrong with the files is a cache miss."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return FunctionCache.load_overload(
                self._of(signature, context.codegen()), signature, context
            )
        except Exception:  # a damaged pickle can raise almost anything
            with contextlib.suppress(OSError):
                self._of(signature, context.codegen()).flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            FunctionCache.save_overload(self._of(signature, compiled.codegen), signature, compiled)

    def _of(self, signature: Any, codegen: Any) -> Any:
        """This cache with an index for one signature and processor alone.

        Two processes that add to a shared index can give their entries the same file.
        """
        key = hashlib.sha256(repr((signature, codegen.magic_tuple())).encode()).hexdigest()[:12]
        # The name holds a digest of the sources, so the file's date need not stamp the index.
        index = IndexDataCacheFile(self._cache_path, f"{self._impl.filename_base}.{key}", None)
        twin: Any = copy.copy(self)
        twin._cache_file = index  # noqa: SLF001
        return twin
