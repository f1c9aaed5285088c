"""A sweep's folder, and the finished cells that it keeps.

cells/KEY.json  a cell's inputs and its result per episode
runs/KEY/       the run folder of the agent that a cell trained
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

from pinch_gym.envs.evaluation import Evaluation
from pinch_gym.support.checks import InputError
from pinch_gym.support.files.output import atomic, write_json
from pinch_studies.comparisons.folder import EPISODES, restore_overflow
from pinch_studies.comparisons.remarks import may_average_infeasible
from pinch_studies.reports.stored import read_rows, read_summary, reading
from pinch_studies.sweeps.cells import Finished
from pinch_studies.sweeps.migration import migrated
from pinch_studies.sweeps.plan import Job, Plan

SUMMARY, CELLS, RUNS = "sweep.json", "cells", "runs"
FORMAT_VERSION = 1  # of sweep.json
_FORMAT, _FORMAT_VERSION = "pinch-gym cell", 1
_STORED = ("seeds", "periods", "metrics", "decision_s", "unconverged", "effective_periods")


def can_continue(folder: Path, plan: Plan) -> bool:
    """Whether this sweep would replace no other results there."""
    if (folder / SUMMARY).exists():
        return _read(folder / SUMMARY).get("id") == plan.id
    return (folder / CELLS).is_dir() and all(
        path.name in (CELLS, RUNS) or path.name.startswith(".") for path in folder.iterdir()
    )


def read_sweep(folder: Path) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """What sweep.json and episodes.csv hold."""
    with reading(folder):
        summary = read_summary(folder / SUMMARY, FORMAT_VERSION)
        if lacking := {"env", "settings", "grid", "against", "results"} - summary.keys():
            raise KeyError(min(lacking))
        rows = read_rows(folder / EPISODES, ("policy", "run"))
        return migrated({"burn_in": 0, "first_seed": 0, "warnings": []} | summary, rows), rows


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        with atomic(folder / name) as temporary:
            temporary.write_bytes(content)


def write_cell(folder: Path, key: str, job: Job, finished: Finished) -> None:
    (folder / CELLS).mkdir(parents=True, exist_ok=True)
    write_files(folder / RUNS / key, finished.run_files)
    header = {"format": _FORMAT, "format_version": _FORMAT_VERSION, "key": key}
    record = header | {"inputs": job.inputs}
    record |= {name: getattr(finished.evaluation, name) for name in _STORED}
    write_json(folder / CELLS / f"{key}.json", record)  # last: it marks the cell as finished


def read_cell(folder: Path, key: str, job: Job) -> Evaluation | None:
    """None if the cell is missing, damaged or wrongly averaged, and so has to be run."""
    path = folder / CELLS / f"{key}.json"
    stored, shape = _read(path), (job.cell.episodes,)
    try:
        if stored["format"] != _FORMAT or stored["key"] != key:
            return None
        if stored["format_version"] <= _FORMAT_VERSION:
            seeds, periods = (
                np.array(stored[name], np.int64).reshape(shape) for name in ("seeds", "periods")
            )
            metrics = {k: np.array(v, float).reshape(shape) for k, v in stored["metrics"].items()}
            counts: Any = stored.get("unconverged")
            counts = None if counts is None else np.array(counts, np.int64).reshape(shape)
            time_s = float(stored["decision_s"])
            effective: Any = stored.get("effective_periods")
            effective = None if effective is None else np.array(effective, float).reshape(shape)
            result = Evaluation(
                seeds, periods, metrics, time_s, counts, effective_periods=effective
            )
            restore_overflow(result)
            return None if may_average_infeasible(result, job.cell.settings) else result
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        return None
    raise InputError(f"{path} has a newer format than this release reads; upgrade pinch-gym")


def _read(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError, RecursionError):
        return {}
    return stored if isinstance(stored, dict) else {}
