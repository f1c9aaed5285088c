"""A comparison as plain data, which its tables, figures and files are made from."""

import dataclasses

import numpy as np

from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.scores import Evaluation
from pinch_gym.support.checks import check_name
from pinch_studies.reports.stored import CsvRow
from pinch_studies.results.notes import NO_NOTES, PolicyNotes
from pinch_studies.results.remarks import PointResults, Unconverged, count_unconverged
from pinch_studies.results.statistics import Played, result_row
from pinch_studies.results.table import ResultTable

Results = dict[str, dict[str, Evaluation]]  # by policy, and then by training run


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class ComparisonData:
    """The fields of a `Comparison`, which describes them."""

    env_id: str
    settings: Keywords
    episodes: int
    seed: int
    burn_in: int
    against: str
    results: Results
    warnings: list[str]
    digests: dict[str, dict[str, str]]
    cdfs: list[CsvRow]
    learning: list[CsvRow]
    versions: dict[str, str]
    notes: dict[str, PolicyNotes] = dataclasses.field(default_factory=dict)


def point_of(data: ComparisonData) -> PointResults:
    """Return a comparison as the only point of a grid without axes, played with one seed."""
    played = {}
    for policy, runs in data.results.items():
        by_run = [[evaluation] for evaluation in runs.values()]
        played[policy] = Played(by_run, notes=data.notes.get(policy, NO_NOTES))
    return PointResults(point={}, settings=data.settings, played=played)


def table_of(data: ComparisonData, against: str | None = None) -> ResultTable:
    """Return a comparison's result table, with differences from `against` if that is given."""
    against = against or data.against
    check_name("policy", against, data.results)
    point, settings, played = point_of(data)
    evaluations = [each for runs in data.results.values() for each in runs.values()]
    rows = [result_row(point, played, policy, against) for policy in played]
    return ResultTable(
        env_id=data.env_id,
        settings=settings,
        grid={},
        episodes=data.episodes,
        burn_in=data.burn_in,
        against=against,
        metrics=list(dict.fromkeys(name for row in rows for name in row.means)),
        own_metrics={
            name: metric for each in evaluations for name, metric in each.own_metrics.items()
        },
        rows=rows,
    )


def mean_decision_s(data: ComparisonData, policy: str) -> float:
    """Return a policy's time to decide per env and step, averaged over its runs."""
    return float(np.mean([run.decision_s for run in data.results[policy].values()]))


def first_run(results: Results, policy: str) -> Evaluation:
    """Return the evaluation of a policy's first run."""
    return next(iter(results[policy].values()))


def unconverged_in(results: Results, policy: str) -> Unconverged:
    """Count the unconverged references in one run, since every run meets the same ones."""
    return count_unconverged([first_run(results, policy)])
