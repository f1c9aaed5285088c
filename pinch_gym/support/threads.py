"""Spreading a batch over threads. Numba's own thread pools do not all survive `fork`."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import numba

from pinch_gym.support.checks import check_integer

_MAX_THREADS = 1024
_LEAST_US_PER_THREAD = 120.0  # below this, waking a thread costs more than it saves

_LONG_US, _PIECE_US = 100_000.0, 5000.0

_num_threads: int = numba.config.NUMBA_NUM_THREADS
_pool: ThreadPoolExecutor | None = None


def set_num_threads(count: int) -> int:
    """Set how many threads large batches may use, and return the previous count.

    The default is NUMBA_NUM_THREADS, or else the number of cores. Results never depend on it.
    """
    global _num_threads
    previous, _num_threads = _num_threads, check_integer("count", count, 1, _MAX_THREADS)
    return previous


def spread(function: Callable[..., None], count: int, item_us: float, *arguments: object) -> None:
    """Call `function(start, stop, *arguments)` on slices that cover range(count).

    `item_us`, a rough time per item, decides how many threads are worth waking.
    """
    global _pool
    if count * item_us > _LONG_US:
        spread_long(function, count, item_us, *arguments)
        return
    threads = (
        count if count < 2 else min(_num_threads, count, count * item_us // _LEAST_US_PER_THREAD)
    )
    if threads < 2:
        function(0, count, *arguments)
        return
    pool = _pool = _pool or ThreadPoolExecutor(_MAX_THREADS, "pinch-gym")  # threads start on demand
    edges = [count * i // int(threads) for i in range(int(threads) + 1)]
    others = [pool.submit(function, *edges[i : i + 2], *arguments) for i in range(1, int(threads))]
    try:
        function(0, edges[1], *arguments)
    except BaseException:
        wait(others)
        raise
    for other in others:
        other.result()


def spread_long(
    function: Callable[..., None], count: int, item_us: float, *arguments: object
) -> None:
    """`spread` for work that may take seconds. The caller only waits, so Ctrl-C reaches it."""
    function(0, 0, *arguments)  # compiles here, since Python cannot exit while a thread does
    size = max(min(int(_PIECE_US / item_us), count // _num_threads), 1)
    waiting, errors = list(range(0, count, size))[::-1], list[BaseException]()

    def work() -> None:
        while not errors:
            try:
                start = waiting.pop()
            except IndexError:
                return
            try:
                function(start, min(start + size, count), *arguments)
            except BaseException as error:
                errors.append(error)

    threads = [threading.Thread(target=work, daemon=True) for _ in waiting[:_num_threads]]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive():
                thread.join(0.2)  # on Windows, Ctrl-C does not end an endless wait
    finally:
        waiting.clear()
    if errors:
        raise errors[0]


def _stop_pool() -> None:
    global _pool
    pool, _pool = _pool, None
    if pool is not None:
        pool.shutdown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_stop_pool)
