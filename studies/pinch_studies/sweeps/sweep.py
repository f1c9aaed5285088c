"""Seeing a sweep through, and the statistics of its results."""

import contextlib
import dataclasses
import functools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pinch_gym.envs.evaluation import Evaluation
from pinch_gym.support.arrays import Floats
from pinch_gym.support.progress import progress_bar
from pinch_gym.support.versions import library_versions
from pinch_studies.comparisons.intervals import Interval, difference, interval
from pinch_studies.sweeps.cells import Failed, is_training
from pinch_studies.sweeps.cluster import run_on_cluster
from pinch_studies.sweeps.folder import RUNS, read_cell, write_cell
from pinch_studies.sweeps.grid import point_text
from pinch_studies.sweeps.plan import Place, Plan
from pinch_studies.sweeps.workers import run_locally

FORMAT_VERSION = 1
Intervals = dict[str, Interval]


@dataclasses.dataclass(frozen=True)
class Sweep:
    """Each of the plan's cells, by its key, is among either the results or the failures."""

    plan: Plan
    results: dict[str, Evaluation]
    failures: dict[str, Failed]

    @property
    def against(self) -> str:
        """The policy that differences are taken from."""
        return next(iter(self.plan.runs))

    @functools.cached_property
    def means(self) -> dict[tuple[int, str], Intervals]:
        """By point and policy. Empty where a cell failed, since the rest could be a biased few."""
        return {pair: self._intervals(*pair) for pair in self._pairs()}

    @functools.cached_property
    def differences(self) -> dict[tuple[int, str], Intervals]:
        return {pair: self._intervals(*pair, self.against) for pair in self._pairs()}

    def decision_s(self) -> dict[str, float]:
        """Each policy's time per env and step, averaged over its finished cells."""
        times_s: dict[str, list[float]] = {}
        for place, key in self.plan.keys.items():
            if key in self.results:
                times_s.setdefault(place.policy, []).append(self.results[key].decision_s)
        return {policy: float(np.mean(each)) for policy, each in times_s.items()}

    def failed_places(self) -> list[tuple[Place, Failed]]:
        keys, failures = self.plan.keys, self.failures
        return [(place, failures[key]) for place, key in keys.items() if key in failures]

    def shared_settings(self) -> dict[str, Any]:
        """The settings that are the same at every point."""
        first, *others = (_dotted(point.settings) for point in self.plan.points)
        return {
            key: value
            for key, value in first.items()
            if all(key in other and other[key] == value for other in others)
        }

    def summary(self) -> dict[str, Any]:
        """What sweep.json holds. Only `decision_s` differs between two runs of a sweep."""
        plan = self.plan
        return {
            "format": "pinch-gym sweep",
            "format_version": FORMAT_VERSION,
            "id": plan.id,
            "env": plan.env_id,
            "settings": self.shared_settings(),
            "grid": plan.grid,
            "episodes": plan.episodes,
            "seeds": plan.seeds,
            "against": self.against,
            "results": [self._result_summary(*pair) for pair in self._pairs()],
            "failures": [
                place._asdict() | {"point": plan.points[place.point].values} | failed._asdict()
                for place, failed in self.failed_places()
            ],
            "decision_s": self.decision_s(),
            "versions": library_versions(),
        }

    def episode_rows(self) -> Iterator[dict[str, Any]]:
        """What episodes.csv holds."""
        for (point, policy, run, seed), key in self.plan.keys.items():
            if key not in self.results:
                continue
            result, values = self.results[key], self.plan.points[point].values
            # An empty field would read as missing, and `reward` is also a metric's column.
            row = {
                "reward_name" if name == "reward" else name: "none" if value is None else value
                for name, value in values.items()
            }
            row |= {"policy": policy, "run": f"{RUNS}/{key}" if is_training(policy) else run}
            columns = {"env_seed": result.seeds, "periods": result.periods} | result.metrics
            for i, each in enumerate(zip(*(c.tolist() for c in columns.values()), strict=True)):
                yield row | {"seed": seed, "episode": i} | dict(zip(columns, each, strict=True))

    def _pairs(self) -> list[tuple[int, str]]:
        return [(i, policy) for i in range(len(self.plan.points)) for policy in self.plan.runs]

    def _result_summary(self, point: int, policy: str) -> dict[str, Any]:
        tables = {"metrics": self.means, "differences": self.differences}
        return {"point": self.plan.points[point].values, "policy": policy} | {
            name: {metric: each._asdict() for metric, each in table[point, policy].items()}
            for name, table in tables.items()
        }

    def _intervals(self, point: int, *policies: str) -> Intervals:
        """Of one policy's means, or of the differences between two."""
        plan, seeds = self.plan, range(self.plan.seeds)
        keys = [
            [[plan.keys[Place(point, policy, run, s)] for s in seeds] for run in plan.runs[policy]]
            for policy in policies
        ]
        if any(key in self.failures for runs in keys for run in runs for key in run):
            return {}
        # Each seed trains another agent, so its episodes are not independent samples.
        by_seed = plan.seeds > 1 and any(map(is_training, policies))
        statistic: Any = interval if len(policies) == 1 else difference
        found = [self.results[key].metrics for runs in keys for run in runs for key in run]
        intervals = {
            metric: statistic(*(self._scores(runs, metric, by_seed) for runs in keys))
            for metric in found[0]
            if all(metric in each for each in found)  # an earlier release's cells have fewer
        }
        return {k: v._replace(over="runs") for k, v in intervals.items()} if by_seed else intervals

    def _scores(self, runs: list[list[str]], metric: str, by_seed: bool) -> Floats:
        """Shape (runs, all seeds' episodes), or (1, seeds) by seed."""
        if by_seed:
            means = np.array([[self.results[key].mean(metric) for key in run] for run in runs])
            return np.asarray(means.mean(axis=0, keepdims=True))
        scores = [[self.results[key].metrics[metric] for key in run] for run in runs]
        return np.reshape(scores, (len(runs), -1))


def run_sweep(plan: Plan, folder: Path, workers: int, scheduler: str | None) -> Sweep:
    """Run the cells that `folder` lacks, and keep each there as soon as it is finished."""
    stored = {key: read_cell(folder, key, job) for key, job in plan.jobs.items()}
    results = {key: result for key, result in stored.items() if result is not None}
    jobs, failures = {key: job for key, job in plan.jobs.items() if key not in results}, {}
    print(f"{len(jobs):,} cells to run, {len(results):,} kept in {folder}", file=sys.stderr)
    on_cluster = jobs and scheduler is not None
    outcomes = run_on_cluster(jobs, str(scheduler)) if on_cluster else run_locally(jobs, workers)
    with contextlib.closing(outcomes), progress_bar("sweeping", len(jobs)) as advance:
        for key, outcome in outcomes:
            if isinstance(outcome, Failed):
                failures[key] = outcome
            else:
                write_cell(folder, key, jobs[key], outcome)
                results[key] = outcome.evaluation
            advance(1, f"{len(failures):,} failed" if failures else "")
    return Sweep(plan, results, failures)


def place_text(plan: Plan, place: Place) -> str:
    return f"{place.run} at {point_text(plan.points[place.point].values | {'seed': place.seed})}"


def _dotted(settings: dict[str, Any]) -> dict[str, Any]:
    """With each mobility setting under its own key, as `--set` names it."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        nested = isinstance(value, dict)
        flat |= {f"{key}.{name}": each for name, each in value.items()} if nested else {key: value}
    return flat
