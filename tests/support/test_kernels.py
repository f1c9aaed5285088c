"""The kernels' cache survives damage, and long work can be interrupted."""

import os
import signal
import subprocess
import sys
import threading

import pytest

from pinch_gym.support.threads import spread

SCRIPT = """
import numpy as np
from pinch_gym.support.draws import episode_keys
print(episode_keys(np.ones(1, np.uint64), np.ones(1, np.int64)), len(episode_keys.stats.cache_hits))
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"


def run(script, **variables):
    command = [sys.executable, "-B", "-c", script]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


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


def test_a_large_kernel_says_that_it_compiles_unless_it_is_cached(tmp_path):
    source = "from pinch_gym.support.jit import large_kernel\n"
    source += "@large_kernel('the sum')\ndef add(a, b):\n    return a + b\n"
    (tmp_path / "mine.py").write_text(source)
    script = f"import sys; sys.path.append({str(tmp_path)!r}); import mine; mine.add(1, 2)"
    first, second = (run(script, NUMBA_CACHE_DIR=str(tmp_path)).stderr for _ in range(2))
    assert ("compiling the sum" in first, second) == (True, "")


def test_disabling_the_compiler_gets_one_line():
    [line] = run("import pinch_gym", NUMBA_DISABLE_JIT="1").stderr.splitlines()
    assert "unset NUMBA_DISABLE_JIT" in line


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
