"""Running jobs on a Dask cluster."""

import queue
import sys
import time
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from pinch_gym.support.checks import InputError
from pinch_studies.sweeps.inputs import PlannedJob
from pinch_studies.sweeps.jobs import Failed, Outcome
from pinch_studies.sweeps.running import run_in_worker

Client = Any  # a `distributed.Client`, whose methods have no types

_KILLED_WORKERS = Failed("every worker that took it died; see the workers' logs and memory limits")
_NO_WORKER_LEFT = Failed("the cluster has no worker left; start some, and run the sweep again")
_POLL_S = 0.5  # between two looks at whether there are still workers
_PATIENCE_S = 20  # for a worker to join; Dask's nannies restart one in a few seconds


def run_on_cluster(jobs: Mapping[str, PlannedJob], address: str) -> Generator[tuple[str, Outcome]]:
    """Run jobs under the scheduler at `address`, and yield each key and outcome as they finish.

    Dask moves a lost worker's jobs to another.
    """
    with _connect(address) as client:
        monitor = _WorkerMonitor(client)
        if not monitor.has_workers():
            print(f"waiting for workers to join {address}", file=sys.stderr)
        suspects = []
        for key, outcome in _outcomes(client, jobs, monitor):
            if outcome is _KILLED_WORKERS:
                suspects.append(key)
            else:
                yield key, outcome
        if len(suspects) == 1:
            yield suspects[0], _KILLED_WORKERS
            return
        # Dask also blames the jobs that were queued behind a fatal one, so try each alone.
        for key in suspects:
            yield from _outcomes(client, {key: jobs[key]}, monitor)


class _WorkerMonitor:
    """Notices that the workers are gone. Before the first joins, they may wait in a batch queue."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._had_workers = False
        self._empty_since_s: float | None = None

    def has_workers(self) -> bool:
        """Ask the scheduler whether it has a worker now."""
        try:
            has_workers = bool(self._client.nthreads())
        except (OSError, AttributeError, RuntimeError):  # the scheduler itself is gone
            return False
        if has_workers:
            self.saw_worker()
        return has_workers

    def saw_worker(self) -> None:
        """Note that there was a worker just now."""
        self._had_workers = True
        self._empty_since_s = None

    def has_lost_all_workers(self) -> bool:
        """Return whether there were workers, and none has been there for too long."""
        if self.has_workers() or not self._had_workers:
            return False
        if self._empty_since_s is None:
            self._empty_since_s = time.monotonic()
            print(f"no worker is left; waiting {_PATIENCE_S} s for one to join", file=sys.stderr)
        return time.monotonic() - self._empty_since_s >= _PATIENCE_S


class _Opaque:
    """Hides a job from Dask, which looks into tuples, dicts and dataclasses and rebuilds them."""

    def __init__(self, planned: PlannedJob) -> None:
        self.planned = planned


def _connect(address: str) -> Client:
    import distributed

    try:
        return distributed.Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}); give the address that "
            "`dask scheduler` prints, as in tcp://127.0.0.1:8786"
        ) from None


def _outcomes(
    client: Client, jobs: Mapping[str, PlannedJob], monitor: _WorkerMonitor
) -> Iterator[tuple[str, Outcome]]:
    """Submit all these jobs, and yield each key and outcome as they finish."""
    import distributed

    working_folder = str(Path.cwd())
    done = queue.SimpleQueue[Any]()  # of Dask's futures
    pending = {}  # the key of each future
    for key, planned in jobs.items():
        future = client.submit(_run, _Opaque(planned), working_folder, pure=False)
        pending[future] = key
        future.add_done_callback(done.put)

    while pending:
        try:
            future = done.get(timeout=_POLL_S)
        except queue.Empty:
            if monitor.has_lost_all_workers():
                for key in pending.values():
                    yield key, _NO_WORKER_LEFT
                return
            continue
        try:
            outcome = future.result(timeout=_PATIENCE_S)
            monitor.saw_worker()
        except distributed.KilledWorker:
            outcome = _KILLED_WORKERS
            monitor.saw_worker()
        except (Exception, CancelledError) as error:
            outcome = Failed(f"the cluster lost it ({type(error).__name__}: {error})")
        yield pending.pop(future), outcome
        future.release()


def _run(opaque: _Opaque, working_folder: str) -> Outcome:
    return run_in_worker(opaque.planned, working_folder)
