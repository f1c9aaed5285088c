"""A sweep's folder, and the finished jobs that it keeps.

sweep.json      the grid, the settings, the means, the differences and the warnings
episodes.csv    a row per point, policy, run, seed and episode
cells/KEY.json  a job's inputs, and its result per episode
runs/KEY/       the run folder of the agent that a job trained
"""

import json
from pathlib import Path
from typing import NotRequired, TypedDict, cast

import numpy as np

from pinch_gym.envs.evaluation import Evaluation
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError
from pinch_gym.support.files.output import write_json
from pinch_studies.earlier.evaluations import may_average_infeasible
from pinch_studies.earlier.sweep_intervals import bring_up_to_date
from pinch_studies.reports.stored import CsvRow, check_format_version, read_summary, reading
from pinch_studies.results.episodes import EPISODES, read_policy_rows, restore_overflow
from pinch_studies.results.output import write_files
from pinch_studies.results.summaries import StoredNotes, SweepSummary, restored_notes, stored_notes
from pinch_studies.sweeps.inputs import Inputs, PlannedJob
from pinch_studies.sweeps.jobs import Finished, Job

SUMMARY = "sweep.json"
FORMAT_VERSION = 1  # of sweep.json
RUNS = "runs"
# Stored files call a job a cell.
JOBS = "cells"
_JOB_FORMAT = "pinch-gym cell"
_JOB_FORMAT_VERSION = 1

_NEEDED_KEYS = {"env", "settings", "grid", "against", "results"}  # of sweep.json


class _JobFile(TypedDict):
    """cells/KEY.json. Each list has an entry per episode, with null for what is not finite."""

    format: str
    format_version: int
    key: str
    inputs: Inputs
    seeds: list[int]
    periods: list[int]
    metrics: dict[str, list[float]]
    decision_s: float
    unconverged: NotRequired[list[int] | None]
    effective_periods: NotRequired[list[float] | None]
    warnings: NotRequired[list[str]]
    notes: NotRequired[StoredNotes]


def can_continue(folder: Path, study_id: str, summary: str = SUMMARY) -> bool:
    """Return whether the study with this id would replace no other results there."""
    if (folder / summary).exists():
        return _read_if_sound(folder / summary).get("id") == study_id
    if not (folder / JOBS).is_dir():
        return False
    return all(path.name in (JOBS, RUNS) or path.name.startswith(".") for path in folder.iterdir())


def read_sweep(folder: Path) -> tuple[SweepSummary, list[CsvRow]]:
    """Return what sweep.json and episodes.csv hold."""
    with reading(folder):
        stored = read_summary(folder / SUMMARY, FORMAT_VERSION)
        lacking = _NEEDED_KEYS - stored.keys()
        if lacking:
            raise KeyError(min(lacking))
        rows = read_policy_rows(folder / EPISODES)
        later_keys = {"burn_in": 0, "first_seed": 0, "warnings": []}  # than the first release
        summary = cast(SweepSummary, later_keys | stored)
        bring_up_to_date(summary, rows)
        return summary, rows


def job_path(folder: Path, key: str) -> Path:
    """Return the file that keeps a finished job."""
    return folder / JOBS / f"{key}.json"


def write_job(folder: Path, key: str, planned: PlannedJob, finished: Finished) -> None:
    """Keep a finished job, and the run folder of the agent that it trained."""
    evaluation = finished.evaluation
    unconverged = evaluation.unconverged
    effective_periods = evaluation.effective_periods
    stored: _JobFile = {
        "format": _JOB_FORMAT,
        "format_version": _JOB_FORMAT_VERSION,
        "key": key,
        "inputs": planned.inputs,
        "seeds": evaluation.seeds.tolist(),
        "periods": evaluation.periods.tolist(),
        "metrics": {name: values.tolist() for name, values in evaluation.metrics.items()},
        "decision_s": evaluation.decision_s,
        "unconverged": None if unconverged is None else unconverged.tolist(),
        "effective_periods": None if effective_periods is None else effective_periods.tolist(),
        "warnings": list(finished.remarks),
    }
    if finished.notes is not None:
        stored["notes"] = stored_notes(finished.notes)
    (folder / JOBS).mkdir(parents=True, exist_ok=True)  # first: it marks the folder as a sweep's
    write_files(folder / RUNS / key, finished.run_files)
    write_json(job_path(folder, key), stored)  # last: it marks the job as finished


def read_job(folder: Path, key: str, job: Job) -> Finished | None:
    """Return a kept job's result, or None if that is missing, damaged or wrongly averaged."""
    path = job_path(folder, key)
    stored = cast(_JobFile, _read_if_sound(path))
    try:
        if stored["format"] != _JOB_FORMAT or stored["key"] != key:
            return None
        check_format_version(path, stored["format_version"], _JOB_FORMAT_VERSION)
        evaluation = _evaluation_in(stored, job.episodes)
        if may_average_infeasible(evaluation, job.settings):
            return None
        remarks = tuple(map(str, stored.get("warnings", ())))
        notes = restored_notes(stored["notes"]) if "notes" in stored else None
    except InputError:  # which is a ValueError, but no sign of damage
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        return None
    return Finished(evaluation, run_files={}, remarks=remarks, notes=notes)


def _evaluation_in(stored: _JobFile, episodes: int) -> Evaluation:
    """Rebuild a job's result. A list of another length raises a ValueError."""

    def integers(values: list[int]) -> Ints:
        return np.array(values, np.int64).reshape(episodes)

    def floats(values: list[float]) -> Floats:
        return np.array(values, float).reshape(episodes)

    unconverged = stored.get("unconverged")
    effective_periods = stored.get("effective_periods")
    evaluation = Evaluation(
        seeds=integers(stored["seeds"]),
        periods=integers(stored["periods"]),
        metrics={name: floats(values) for name, values in stored["metrics"].items()},
        decision_s=float(stored["decision_s"]),
        unconverged=None if unconverged is None else integers(unconverged),
        effective_periods=None if effective_periods is None else floats(effective_periods),
    )
    restore_overflow(evaluation)
    return evaluation


def _read_if_sound(path: Path) -> dict[str, object]:
    """Return the table in a JSON file, or an empty one if the file is missing or damaged."""
    try:
        stored = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError, RecursionError):
        return {}
    return stored if isinstance(stored, dict) else {}
