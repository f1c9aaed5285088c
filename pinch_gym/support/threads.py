"""Spreading a batch over threads. Numba's own thread pools do not all survive `fork`."""

import os
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise

import numba

from pinch_gym.support.checks import check_integer

_MAX_THREADS = 1024
_MIN_US_PER_THREAD = 120.0  # below this, waking a thread costs more than it saves
_LONG_WORK_US = 100_000.0  # longer work must be open to Ctrl-C
_CHUNK_US = 5000.0  # long work is handed out in chunks of this length, and can stop between them
_JOIN_TIMEOUT_S = 0.2  # on Windows, Ctrl-C does not end a wait that has no timeout

_num_threads: int = numba.config.NUMBA_NUM_THREADS
_pool: ThreadPoolExecutor | None = None


def set_num_threads(count: int) -> int:
    """Set how many threads large batches may use, and return the previous count.

    The default is NUMBA_NUM_THREADS, or else the number of cores. Results never depend on it.
    """
    global _num_threads
    previous = _num_threads
    _num_threads = check_integer("count", count, 1, _MAX_THREADS)
    return previous


def spread(function: Callable[..., None], count: int, item_us: float, *arguments: object) -> None:
    """Call `function(start, stop, *arguments)` on slices that cover range(count).

    `item_us`, a rough time per item, decides how many threads are worth waking.
    """
    total_us = count * item_us
    if total_us > _LONG_WORK_US:
        spread_long(function, count, item_us, *arguments)
        return
    if count < 2 or _num_threads < 2 or total_us < 2 * _MIN_US_PER_THREAD:
        function(0, count, *arguments)
        return
    num_slices = min(_num_threads, count, int(total_us // _MIN_US_PER_THREAD))
    edges = [count * index // num_slices for index in range(num_slices + 1)]
    pool = _shared_pool()
    others = [pool.submit(function, start, stop, *arguments) for start, stop in pairwise(edges[1:])]
    try:
        function(0, edges[1], *arguments)  # the calling thread takes the first slice
    except BaseException:
        wait(others)
        raise
    for other in others:
        other.result()


def spread_long(
    function: Callable[..., None], count: int, item_us: float, *arguments: object
) -> None:
    """Do as `spread` does, for work that may take seconds and must be open to Ctrl-C.

    Worker threads take short chunks from a queue. The caller only waits, so the signal reaches it.
    """
    function(0, 0, *arguments)  # compiles here, since Python cannot exit while a thread does
    chunk_size = max(min(int(_CHUNK_US / item_us), count // _num_threads), 1)
    pending_starts = deque(range(0, count, chunk_size))
    errors: list[BaseException] = []

    def work() -> None:
        while not errors:
            try:
                start = pending_starts.popleft()
            except IndexError:
                return
            try:
                function(start, min(start + chunk_size, count), *arguments)
            except BaseException as error:
                errors.append(error)

    num_workers = min(_num_threads, len(pending_starts))
    threads = [threading.Thread(target=work, daemon=True) for _ in range(num_workers)]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive():
                thread.join(_JOIN_TIMEOUT_S)
    finally:
        pending_starts.clear()  # after Ctrl-C, each worker stops at the end of its chunk
    if errors:
        raise errors[0]


def _shared_pool() -> ThreadPoolExecutor:
    """Return the pool, which is made at its first use and starts its threads on demand."""
    global _pool
    if _pool is None:
        _pool = ThreadPoolExecutor(_MAX_THREADS, "pinch-gym")
    return _pool


def _stop_pool() -> None:
    """Shut the pool down, since a forked child would inherit it without its threads."""
    global _pool
    pool = _pool
    _pool = None
    if pool is not None:
        pool.shutdown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_stop_pool)
