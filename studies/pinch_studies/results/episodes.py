"""episodes.csv, which has a row for each episode that was played: to it, and back from it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from pinch_gym.envs.scores import Evaluation
from pinch_gym.metrics import POWER_W
from pinch_gym.support.arrays import Floats, Ints, Numbers
from pinch_studies.reports.stored import CsvRow, read_rows

EPISODES = "episodes.csv"
_TEXT_COLUMNS = ("policy", "run")


def rows_of(evaluation: Evaluation) -> Iterator[CsvRow]:
    """Yield the columns that come from one evaluation, for each of its episodes."""
    columns: dict[str, Numbers] = {"env_seed": evaluation.seeds, "periods": evaluation.periods}
    columns |= evaluation.metrics
    if evaluation.unconverged is not None:
        columns["unconverged"] = evaluation.unconverged
    if evaluation.effective_periods is not None:
        columns["effective_periods"] = evaluation.effective_periods
    as_lists = [column.tolist() for column in columns.values()]
    for episode, values in enumerate(zip(*as_lists, strict=True)):
        yield {"episode": episode} | dict(zip(columns, values, strict=True))


def read_policy_rows(path: Path) -> list[CsvRow]:
    """Read a CSV file in which the names of policies and runs stay text."""
    return read_rows(path, _TEXT_COLUMNS)


def evaluation_of(
    rows: Sequence[CsvRow], metrics: Iterable[str], decision_s: float = math.nan
) -> Evaluation:
    """Rebuild one evaluation from its rows, which do not hold the time to decide."""

    def integers(name: str) -> Ints:
        return np.array([row[name] for row in rows], np.int64)

    def floats(name: str) -> Floats:
        return np.array([row[name] for row in rows], float)

    # Read as floats, since a sweep leaves the field empty where an env does not count these.
    unconverged: Numbers | None = floats("unconverged") if "unconverged" in rows[0] else None
    evaluation = Evaluation(
        seeds=integers("env_seed"),
        periods=integers("periods"),
        metrics={name: floats(name) for name in metrics},
        decision_s=decision_s,
        unconverged=unconverged,
        effective_periods=floats("effective_periods") if "effective_periods" in rows[0] else None,
    )
    restore_overflow(evaluation)
    return evaluation


def restore_overflow(evaluation: Evaluation) -> None:
    """Put infinite watts back in place, which a file stores as it does a missing value."""
    power_w = evaluation.metrics[POWER_W.name]
    power_w[np.isnan(power_w) & (evaluation.feasible_periods > 0)] = np.inf
