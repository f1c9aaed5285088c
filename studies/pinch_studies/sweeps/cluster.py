"""Running cells on a Dask cluster."""

import sys
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from pinch_gym.support.checks import InputError
from pinch_studies.sweeps.cells import Failed, Outcome, run_cell
from pinch_studies.sweeps.plan import Job

_DIED = Failed("every worker that took it died; see the workers' logs and memory limits")


def run_on_cluster(jobs: Mapping[str, Job], address: str) -> Generator[tuple[str, Outcome]]:
    """Each key with its outcome, as they finish. Dask moves a lost worker's cells to another."""
    with _connect(address) as client:
        if not client.nthreads():
            print(f"waiting for workers to join {address}", file=sys.stderr)
        suspects = []
        for key, outcome in _outcomes(client, jobs):
            if outcome is _DIED:
                suspects.append(key)
            else:
                yield key, outcome
        # Dask also blames the cells that were queued behind a fatal one, so try each alone.
        for key in suspects:
            yield from _outcomes(client, {key: jobs[key]}) if len(suspects) > 1 else [(key, _DIED)]


def _connect(address: str) -> Any:
    import distributed

    try:
        return distributed.Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}); give the address that "
            "`dask scheduler` prints, as in tcp://127.0.0.1:8786"
        ) from None


def _outcomes(client: Any, jobs: Mapping[str, Job]) -> Iterator[tuple[str, Outcome]]:
    import distributed

    folder = str(Path.cwd())
    keys = {client.submit(_run, _Sealed(job), folder, pure=False): key for key, job in jobs.items()}
    completed: Any = distributed.as_completed
    for future in completed(list(keys), loop=client.loop):
        try:
            outcome = future.result()
        except distributed.KilledWorker:
            outcome = _DIED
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
