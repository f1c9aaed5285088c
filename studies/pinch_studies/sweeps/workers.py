"""Running cells in local processes. A process that dies takes only its own cell with it."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import types
from collections.abc import Generator, Iterator, Mapping
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from pinch_studies.sweeps.cells import Failed, Outcome, run_cell
from pinch_studies.sweeps.plan import Job

MAX_WORKERS = 1024


def count_cores() -> int:
    """The cores that this process may use, which under Slurm are fewer than the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(jobs: Mapping[str, Job], count: int) -> Generator[tuple[str, Outcome]]:
    """Each key with its outcome, as they finish."""
    # Not a ProcessPoolExecutor: when one of its processes dies, it fails every cell.
    waiting, workers = list(jobs)[::-1], list[_Worker]()
    busy: dict[Any, tuple[_Worker, str]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                workers = [each for each in workers if not each.pipe.closed]
                worker = next((each for each in workers if each.pipe not in busy), None)
                if worker is None:
                    workers.append(worker := _Worker())
                key = waiting.pop()
                worker.give(jobs[key])
                busy[worker.pipe] = worker, key
            for pipe in wait(list(busy)):
                worker, key = busy.pop(pipe)
                yield key, worker.take()
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # torch does not survive a fork
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,))
        with _without_main():
            self._process.start()
        theirs.close()

    def give(self, job: Job) -> None:
        with contextlib.suppress(OSError):  # it died, which `take` reports
            self.pipe.send((*job, str(Path.cwd())))

    def take(self) -> Outcome:
        try:
            outcome: Outcome = self.pipe.recv()
        except (EOFError, OSError):
            self._process.join(5)
            self.stop()
            status = self._process.exitcode or 0
            how = f"signal {-status}" if status < 0 else f"exit status {status}"
            return Failed(f"its worker process died ({how}); if memory ran out, lower --workers")
        return outcome

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


@contextlib.contextmanager
def _without_main() -> Iterator[None]:
    """Keep a new process from running the user's script again, of which it needs nothing."""
    main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the sweep stops its workers
    os.dup2(2, 1)  # what a user's policy prints must stay out of --json
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # for torch, which is not loaded yet
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            outcome = run_cell(*pipe.recv())
            print(end="", flush=True)
            pipe.send(outcome)


def _end_with_parent() -> None:
    """A sweep that is killed outright must not leave hours of training behind."""
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)
