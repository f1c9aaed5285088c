"""Running jobs in local processes. A process that dies takes only its own job with it.

A `ProcessPoolExecutor` would not do: when one of its processes dies, it fails every job.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import types
from collections import deque
from collections.abc import Generator, Iterator, Mapping
from multiprocessing.connection import Connection, wait
from pathlib import Path

from pinch_studies.sweeps.inputs import PlannedJob
from pinch_studies.sweeps.jobs import Failed, Outcome
from pinch_studies.sweeps.running import run_in_worker

MAX_WORKERS = 1024
_EXIT_WAIT_S = 5  # for a dying process, so that its own exit status is reported
_STDOUT = 1
_STDERR = 2


def count_cores() -> int:
    """Return how many cores this process may use, which under Slurm is not all of the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_locally(jobs: Mapping[str, PlannedJob], count: int) -> Generator[tuple[str, Outcome]]:
    """Run jobs in at most `count` processes, and yield each key and outcome as they finish."""
    waiting = deque(jobs)
    idle: list[_Worker] = []
    busy: dict[_Worker, str] = {}  # with the key of its job
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                worker = idle.pop() if idle else _Worker()
                key = waiting.popleft()
                busy[worker] = key
                worker.send(jobs[key])
            ready_pipes = wait([worker.pipe for worker in busy])
            for worker in [each for each in busy if each.pipe in ready_pipes]:
                outcome = worker.receive()
                if not worker.pipe.closed:
                    idle.append(worker)
                yield busy.pop(worker), outcome
    finally:
        for worker in [*idle, *busy]:
            worker.stop()


class _Worker:
    """A process that runs one job at a time, and the pipe to it."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # torch does not survive a fork
        self.pipe, workers_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(workers_end,))
        with _without_main():
            self._process.start()
        workers_end.close()

    def send(self, planned: PlannedJob) -> None:
        """Start a job."""
        with contextlib.suppress(OSError):  # it died, which `receive` reports
            self.pipe.send((planned, str(Path.cwd())))

    def receive(self) -> Outcome:
        """Wait for the job's outcome. If the process has died, the job has failed."""
        try:
            outcome: Outcome = self.pipe.recv()
        except (EOFError, OSError):
            self._process.join(_EXIT_WAIT_S)
            self.stop()
            status = self._process.exitcode or 0
            how = f"signal {-status}" if status < 0 else f"exit status {status}"
            return Failed(f"its worker process died ({how}); if memory ran out, lower --workers")
        return outcome

    def stop(self) -> None:
        """End the process at once, and close the pipe."""
        self._process.kill()
        self._process.join()
        self.pipe.close()


@contextlib.contextmanager
def _without_main() -> Iterator[None]:
    """Keep a new process from running the user's script again, of which it needs nothing."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _serve(pipe: Connection) -> None:
    """Run each job that arrives, in the worker's process, until the pipe closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the sweep stops its workers
    os.dup2(_STDERR, _STDOUT)  # what a user's policy prints must stay out of --json
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # for torch, which is not loaded yet
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            planned, working_folder = pipe.recv()
            outcome = run_in_worker(planned, working_folder)
            print(end="", flush=True)  # the process will be killed, and never flush by itself
            pipe.send(outcome)


def _end_with_parent() -> None:
    """End this process when the sweep's is killed, so that no hours of training stay behind."""
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)
