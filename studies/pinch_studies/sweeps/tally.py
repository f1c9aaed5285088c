"""The statistics of a sweep's cells."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from pinch_gym.envs.evaluation import Evaluation
from pinch_gym.support.arrays import Floats
from pinch_gym.support.naming import named
from pinch_gym.support.versions import library_versions
from pinch_studies.comparisons import remarks
from pinch_studies.comparisons.folder import rows_of
from pinch_studies.comparisons.intervals import Interval, difference, interval
from pinch_studies.sweeps.cells import Failed, is_training
from pinch_studies.sweeps.folder import CELLS, FORMAT_VERSION, RUNS
from pinch_studies.sweeps.grid import axis_columns
from pinch_studies.sweeps.plan import Place, Plan

Intervals = dict[str, Interval]


@dataclasses.dataclass(frozen=True)
class Tally:
    """Each of the plan's cells, by its key, is among either the results or the failures."""

    plan: Plan
    results: dict[str, Evaluation]
    failures: dict[str, Failed]

    @property
    def against(self) -> str:
        """The policy that differences are taken from."""
        return next(iter(self.plan.runs))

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
        first, *others = (_dotted(named(point.settings)) for point in self.plan.points)
        return {
            key: value
            for key, value in first.items()
            if all(key in other and other[key] == value for other in others)
        }

    def summary(self) -> dict[str, Any]:
        """What sweep.json holds. Only `decision_s` differs between two runs of a sweep."""
        plan, (count, periods) = self.plan, self.count_unconverged()
        return {
            "format": "pinch-gym sweep",
            "format_version": FORMAT_VERSION,
            "id": plan.id,
            "env": plan.env_id,
            "settings": self.shared_settings(),
            "grid": plan.grid,
            "episodes": plan.episodes,
            "seeds": len(plan.seeds),
            "first_seed": plan.seeds[0],
            "burn_in": plan.burn_in,
            "against": self.against,
            "results": [self._result_summary(*pair) for pair in self._pairs()],
            "failures": [
                place._asdict() | {"point": plan.points[place.point].values} | failed._asdict()
                for place, failed in self.failed_places()
            ],
            "decision_s": self.decision_s(),
            "unconverged": count if periods else None,
            "warnings": self.warnings(),
            "versions": library_versions(),
        }

    def episode_rows(self) -> Iterator[dict[str, Any]]:
        """What episodes.csv holds."""
        for (point, policy, run, seed), key in self.plan.keys.items():
            if key not in self.results:
                continue
            result, row = self.results[key], axis_columns(self.plan.points[point].values)
            trained = is_training(self.plan.jobs[key].cell.entry)
            row |= {"policy": policy, "run": f"{RUNS}/{key}" if trained else run, "seed": seed}
            yield from (row | each for each in rows_of(result))

    def warnings(self) -> list[str]:
        found, results = list(self.plan.warnings), self.results.values()
        if (unconverged := self.count_unconverged())[0]:
            found.append(remarks.unconverged_remark(*unconverged))
        if old := sum("fairness" not in each.metrics for each in results):
            found.append(
                f"{old:,} cells are from an earlier release, which recorded no throughput, no "
                "fairness and no unconverged references, so those are left out where these cells "
                f"count. Delete {CELLS}/ to run them again."
            )
        return found

    def count_unconverged(self) -> tuple[int, int]:
        """Policies meet the same references, so one cell counts for each env and seed."""
        cells = {
            (str(named(self.plan.points[place.point].settings)), place.seed): result
            for place, key in self.plan.keys.items()
            if (result := self.results.get(key)) and result.unconverged is not None
        }
        return remarks.count_unconverged(cells.values())

    def _pairs(self) -> list[tuple[int, str]]:
        return [(i, policy) for i in range(len(self.plan.points)) for policy in self.plan.runs]

    def _result_summary(self, point: int, policy: str) -> dict[str, Any]:
        tables = {"metrics": [policy], "differences": [policy, self.against]}
        return {"point": self.plan.points[point].values, "policy": policy} | {
            name: {k: v._asdict() for k, v in self._intervals(point, *policies).items()}
            for name, policies in tables.items()
        }

    def _intervals(self, point: int, *policies: str) -> Intervals:
        """Of one policy's means, or of the differences between two.

        There are none where a cell failed, since the rest could be a biased few.
        """
        plan, seeds = self.plan, self.plan.seeds
        keys = [
            [
                [plan.keys[Place(point, policy, run.text, s)] for s in seeds]
                for run in plan.runs[policy]
            ]
            for policy in policies
        ]
        if any(key in self.failures for runs in keys for run in runs for key in run):
            return {}
        # Each seed trains another agent, so its episodes are not independent samples.
        by_seed = len(seeds) > 1 and any(is_training(plan.runs[each][0]) for each in policies)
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


def _dotted(settings: dict[str, Any]) -> dict[str, Any]:
    """With each setting of a model under its own key, as `--set` names it."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        nested = isinstance(value, dict)
        flat |= {f"{key}.{name}": each for name, each in value.items()} if nested else {key: value}
    return flat
