"""episodes.csv, which has a row for each episode that was played: to it, and back from it."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from pinch_gym.envs.scores import Evaluation
from pinch_gym.metrics import POWER_W, Metric
from pinch_gym.support.arrays import Floats, Ints, Numbers
from pinch_studies.reports.stored import CsvRow, read_rows

EPISODES = "episodes.csv"
_TEXT_COLUMNS = ("policy", "run")
# A user's metric may have the name of one of these columns, or of an axis. It then gets a prefix.
_OTHER_COLUMNS = (
    *_TEXT_COLUMNS,
    "seed",
    "episode",
    "env_seed",
    "periods",
    "unconverged",
    "effective_periods",
)
_METRIC_PREFIX = "info."


def column_of(metric: str, axes: Collection[str] = ()) -> str:
    """Return the column that holds a metric, in a file that also has columns for these axes."""
    return _METRIC_PREFIX + metric if metric in _OTHER_COLUMNS or metric in axes else metric


def rows_of(evaluation: Evaluation, axes: Collection[str] = ()) -> Iterator[CsvRow]:
    """Yield the columns that come from one evaluation, for each of its episodes."""
    columns: dict[str, Numbers] = {"env_seed": evaluation.seeds, "periods": evaluation.periods}
    columns |= {column_of(name, axes): values for name, values in evaluation.metrics.items()}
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
    rows: Sequence[CsvRow],
    metrics: Iterable[str],
    decision_s: float = math.nan,
    own_metrics: Mapping[str, Metric] | None = None,
) -> Evaluation:
    """Rebuild one evaluation from its rows, which do not hold the time to decide."""

    def integers(name: str) -> Ints:
        return np.array([row[name] for row in rows], np.int64)

    def floats(name: str) -> Floats:
        return np.array([row[name] for row in rows], float)

    # The field is empty for a policy or a point whose env does not count these.
    counts_unconverged = not math.isnan(rows[0].get("unconverged", math.nan))
    unconverged = integers("unconverged") if counts_unconverged else None
    values = {name: floats(column_of(name)) for name in metrics}
    evaluation = Evaluation(
        seeds=integers("env_seed"),
        periods=integers("periods"),
        metrics=values,
        own_metrics={name: each for name, each in (own_metrics or {}).items() if name in values},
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
