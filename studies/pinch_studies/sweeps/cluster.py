"""Running cells on a Dask cluster."""

import queue
import sys
import time
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from pinch_gym.support.checks import InputError
from pinch_studies.sweeps.cells import Failed, Outcome, run_cell
from pinch_studies.sweeps.plan import Job

_DIED = Failed("every worker that took it died; see the workers' logs and memory limits")
_DESERTED = Failed("the cluster has no worker left; start some, and run the sweep again")
_LOOK_S, _PATIENCE_S = 0.5, 20  # Dask's nannies restart a worker in a few seconds


def run_on_cluster(jobs: Mapping[str, Job], address: str) -> Generator[tuple[str, Outcome]]:
    """Each key with its outcome, as they finish. Dask moves a lost worker's cells to another."""
    with _connect(address) as client:
        watch, suspects = _Watch(client), []
        if not watch.has_workers():
            print(f"waiting for workers to join {address}", file=sys.stderr)
        for key, outcome in _outcomes(client, jobs, watch):
            if outcome is _DIED:
                suspects.append(key)
            else:
                yield key, outcome
        # Dask also blames the cells that were queued behind a fatal one, so try each alone.
        for key in suspects:
            alone = len(suspects) > 1
            yield from _outcomes(client, {key: jobs[key]}, watch) if alone else [(key, _DIED)]


class _Watch:
    """Notices that the workers are gone. Before the first joins, they may be in a job queue."""

    def __init__(self, client: Any) -> None:
        self._client, self._had_workers = client, False
        self._empty_since_s: float | None = None

    def has_workers(self) -> bool:
        try:
            found = bool(self._client.nthreads())
        except (OSError, AttributeError, RuntimeError):  # the scheduler itself is gone
            found = False
        if found:
            self.saw_worker()
        return found

    def saw_worker(self) -> None:
        self._had_workers, self._empty_since_s = True, None

    def is_deserted(self) -> bool:
        if self.has_workers() or not self._had_workers:
            return False
        if self._empty_since_s is None:
            self._empty_since_s = time.monotonic()
            print(f"no worker is left; waiting {_PATIENCE_S} s for one to join", file=sys.stderr)
        return time.monotonic() - self._empty_since_s >= _PATIENCE_S


def _connect(address: str) -> Any:
    import distributed

    try:
        return distributed.Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}); give the address that "
            "`dask scheduler` prints, as in tcp://127.0.0.1:8786"
        ) from None


def _outcomes(client: Any, jobs: Mapping[str, Job], watch: _Watch) -> Iterator[tuple[str, Outcome]]:
    import distributed

    folder, done = str(Path.cwd()), queue.SimpleQueue[Any]()
    keys = {client.submit(_run, _Sealed(job), folder, pure=False): key for key, job in jobs.items()}
    for future in keys:
        future.add_done_callback(done.put)
    while keys:
        try:
            future = done.get(timeout=_LOOK_S)
            outcome = future.result(timeout=_PATIENCE_S)
            watch.saw_worker()
        except queue.Empty:
            if watch.is_deserted():
                yield from ((key, _DESERTED) for key in keys.values())
                return
            continue
        except distributed.KilledWorker:
            outcome = _DIED
            watch.saw_worker()
        except (Exception, CancelledError) as error:
            outcome = Failed(f"the cluster lost it ({type(error).__name__}: {error})")
        yield keys.pop(future), outcome
        future.release()


class _Sealed:
    """Dask looks into tuples, dicts and dataclasses for tasks, and rebuilds them. Not into this."""

    def __init__(self, job: Job) -> None:
        self.job = job


def _run(sealed: _Sealed, working_folder: str) -> Outcome:
    return run_cell(*sealed.job, working_folder)
