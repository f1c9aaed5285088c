"""The published results of the baselines and the agents, which ship with the package.

data/v1/TASK/rows.json    what each row is, its other means and its time to decide
data/v1/TASK/LABEL.npy    the task's metric, shape (runs, episodes)

`python benchmarks/publish.py` writes them.
"""

import dataclasses
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from pinch_gym.support.arrays import Floats
from pinch_gym.support.files.output import atomic, write_json
from pinch_studies.benchmarks.protocol import VERSION

DATA = Path(__file__).parent / "data" / f"v{VERSION}"
_ROWS = "rows.json"


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Row:
    """One method's published results on one task.

    Attributes:
        label: What tables call it.
        values: The task's metric, shape (runs, episodes).
        means: The mean of every metric.
        uses: A key of `uses.WORDS`.
        replay: The contender that plays its first run again. None if that run is not shipped.
        training: How it was trained, in words. None for a baseline.
        lone_s: The CPU time of a decision for a single env.
        batch_s: That per env of a batch.
    """

    label: str
    values: Floats
    means: dict[str, float]
    uses: str
    replay: str | None
    training: str | None
    lone_s: float
    batch_s: float


def read_rows(env_id: str) -> dict[str, Row]:
    """Return a task's rows by their labels."""
    rows = {}
    for label, fields in _read_fields(env_id).items():
        values = np.load(_values_path(env_id, label), allow_pickle=False)
        rows[label] = Row(label=label, values=values, **fields)
    return rows


def write_row(env_id: str, row: Row) -> None:
    """Add a row to a task, or replace the one with its label."""
    fields = dataclasses.asdict(row)
    del fields["label"], fields["values"]
    with atomic(_values_path(env_id, row.label)) as temporary:
        np.save(temporary, row.values)
    write_json(DATA / env_id / _ROWS, _read_fields(env_id) | {row.label: fields})


def remove_row(env_id: str, label: str) -> None:
    """Take a row out of a task, if it has one with this label."""
    rows = _read_fields(env_id)
    if rows.pop(label, None) is not None:
        write_json(DATA / env_id / _ROWS, rows)
        _values_path(env_id, label).unlink()


def _read_fields(env_id: str) -> dict[str, dict[str, Any]]:
    path = DATA / env_id / _ROWS
    return dict(json.loads(path.read_bytes())) if path.exists() else {}


def _values_path(env_id: str, label: str) -> Path:
    stem = re.sub(r"\W+", "_", label)
    return DATA / env_id / f"{stem}.npy"
