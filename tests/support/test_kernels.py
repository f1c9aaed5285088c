"""The kernels' cache survives damage, and long work can be interrupted."""

import gc
import os
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path
from unittest.mock import Mock

import llvmlite
import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from pinch_gym import kernels
from pinch_gym.kernels.compiler import cache
from pinch_gym.kernels.compiler.jit import kernel
from pinch_gym.support.threads import spread

SCRIPT = """
import numpy as np
from pinch_gym.kernels.draws import episode_keys
print(episode_keys(np.ones(1, np.uint64), np.ones(1, np.int64)), len(episode_keys.stats.cache_hits))
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
NO_FOLDER = "from numba.core.caching import CacheImpl; CacheImpl._locator_classes = []"


def run(script, **variables):
    command = [sys.executable, "-B", "-c", script]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_a_full_disk_or_an_empty_index_is_a_cache_miss(tmp_path):
    def key_and_hits(before=""):
        result = run(before + SCRIPT, NUMBA_CACHE_DIR=str(tmp_path))
        assert result.returncode == 0, result.stderr
        return result.stdout.split()

    key, hits = key_and_hits(FULL_DISK)
    assert hits == "0"
    assert key_and_hits() == [key, "0"]
    [index] = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert key_and_hits() == [key, "0"]
    assert key_and_hits() == [key, "1"]


@pytest.mark.slow
def test_code_of_another_compiler_is_never_loaded(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def hits():
        compiled = kernel(lambda x: x + 1)
        assert compiled(1) == 2
        return len(compiled.stats.cache_hits)

    assert (hits(), hits()) == (0, 1)
    assert {numba.__version__, llvmlite.__version__} <= set(cache._COMPILER_VERSIONS)
    with monkeypatch.context() as upgraded:
        upgraded.setattr(numba, "__version__", "99.0")
        upgraded.setattr(cache, "_COMPILER_VERSIONS", ("99.0",))
        with monkeypatch.context() as full:  # the index is written, and the code is not
            full.setattr(IndexDataCacheFile, "_save_data", Mock(side_effect=OSError))
            assert hits() == 0
        assert (hits(), hits()) == (0, 1)
    assert hits() == 1


@pytest.mark.parametrize("was_collecting", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was_even_if_it_fails(was_collecting):
    if not was_collecting:
        gc.disable()
    try:
        with pytest.raises(numba.TypingError):
            kernel(lambda x: x.missing)(1)
        assert gc.isenabled() == was_collecting
    finally:
        gc.enable()


def notice(folder, before=""):
    """What a new process says when it first calls a large kernel."""
    source = "from pinch_gym.kernels.compiler.jit import large_kernel\n"
    source += "@large_kernel('the sum')\ndef add(a, b):\n    return a + b\n"
    (folder / "mine.py").write_text(source)
    script = f"{before}\nimport sys; sys.path.append({str(folder)!r}); import mine; mine.add(1, 2)"
    result = run(script, NUMBA_CACHE_DIR=str(folder))
    assert result.returncode == 0, result.stderr
    return result.stderr


@pytest.mark.slow
def test_a_large_kernel_says_that_it_compiles_unless_it_is_cached(tmp_path):
    assert notice(tmp_path) == "pinch-gym is compiling the sum; later runs use a cache\n"
    assert notice(tmp_path) == ""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
@pytest.mark.parametrize("obstacle", [FULL_DISK, NO_FOLDER], ids=["full disk", "no folder"])
def test_no_cache_is_promised_where_none_can_be_written(tmp_path, obstacle):
    [line] = notice(tmp_path, obstacle).splitlines()
    assert "compiling the sum; every run will, until NUMBA_CACHE_DIR" in line
    assert list(tmp_path.rglob("*.nbc")) == []


@pytest.mark.slow
def test_disabling_the_compiler_gets_one_line():
    [line] = run("import pinch_gym", NUMBA_DISABLE_JIT="1").stderr.splitlines()
    assert "unset NUMBA_DISABLE_JIT" in line


def test_compiled_modules_import_no_settings_or_checks():
    """Whatever they import from goes into their cache's digest, so editing it recompiles them."""
    ordinary = {"model", "versions", "law_table", "setup"}
    imported = set()
    for path in Path(kernels.__file__).parent.rglob("*.py"):
        if path.stem not in ordinary:
            source = path.read_text(encoding="utf-8")
            imported.update(re.findall(r"^(?:from|import) pinch_gym\.(\S+)", source, re.MULTILINE))
    outside = {name for name in imported if not name.startswith("kernels.")}
    assert outside == {"support.arrays", "support.infeasible", "support.units"}
    assert not imported & {f"kernels.{name}" for name in ordinary}


def test_ctrl_c_does_not_wait_for_the_work_in_hand():
    released, finished = threading.Event(), []

    def work(start, stop):
        if stop > start:
            assert threading.current_thread() is not threading.main_thread()
            if start == 0:
                os.kill(os.getpid(), signal.SIGINT)
            released.wait(60)
            finished.append(start)

    with pytest.raises(KeyboardInterrupt):
        spread(work, 1000, 1e6)
    assert finished == []
    released.set()


def test_long_work_covers_every_item_once_and_passes_errors_on():
    seen = []
    spread(lambda start, stop: seen.extend(range(start, stop)), 1001, 700.0)
    assert sorted(seen) == list(range(1001))
    with pytest.raises(ZeroDivisionError):
        spread(lambda start, stop: 1 / (stop - 500), 1000, 1e6)
