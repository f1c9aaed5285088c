"""The statistics of a sweep's cells."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from pinch_gym.envs.evaluation import Evaluation
from pinch_gym.envs.scores import share_alike
from pinch_gym.support.naming import named
from pinch_gym.support.versions import library_versions
from pinch_studies.comparisons import remarks
from pinch_studies.comparisons.folder import rows_of
from pinch_studies.sweeps.cells import Failed, is_training
from pinch_studies.sweeps.folder import CELLS, FORMAT_VERSION, RUNS
from pinch_studies.sweeps.grid import axis_columns, point_text
from pinch_studies.sweeps.plan import Place, Plan
from pinch_studies.sweeps.statistics import STATISTICS_VERSION, Played, point_intervals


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
            "statistics_version": STATISTICS_VERSION,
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
            result, row = self._alike[key], axis_columns(self.plan.points[point].values)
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
        return found + remarks.result_remarks(list(self._point_results()))

    def count_unconverged(self) -> tuple[int, int]:
        """Policies meet the same references, so one cell counts for each env and seed."""
        cells = {
            (str(named(self.plan.points[place.point].settings)), place.seed): result
            for place, key in self.plan.keys.items()
            if (result := self.results.get(key)) and result.unconverged is not None
        }
        return remarks.count_unconverged(cells.values())

    @functools.cached_property
    def _alike(self) -> dict[str, Evaluation]:
        """The results, with the infeasible shares also at the points that cannot have any."""
        return share_alike(self.results)

    @functools.cached_property
    def _played(self) -> list[dict[str, Played]]:
        """At each point, the policies that have no failed cell."""
        return [self._played_at(point) for point in range(len(self.plan.points))]

    def _played_at(self, point: int) -> dict[str, Played]:
        plan, played = self.plan, {}
        for policy, runs in plan.runs.items():
            keys = [
                [plan.keys[Place(point, policy, run.text, seed)] for seed in plan.seeds]
                for run in runs
            ]
            if not any(key in self.failures for run in keys for key in run):
                cells = [[self._alike[key] for key in run] for run in keys]
                played[policy] = Played(cells, len(plan.seeds) > 1 and is_training(runs[0]))
        return played

    def _point_results(self) -> Iterator[remarks.PointResults]:
        for point, played in zip(self.plan.points, self._played, strict=True):
            policies = {policy: each.results for policy, each in played.items()}
            yield remarks.PointResults(point_text(point.values), point.settings, policies)

    def _pairs(self) -> list[tuple[int, str]]:
        return [(i, policy) for i in range(len(self.plan.points)) for policy in self.plan.runs]

    def _result_summary(self, point: int, policy: str) -> dict[str, Any]:
        tables = point_intervals(self._played[point], policy, self.against)
        return {"point": self.plan.points[point].values, "policy": policy} | {
            table: {metric: each._asdict() for metric, each in intervals.items()}
            for table, intervals in tables.items()
        }


def _dotted(settings: dict[str, Any]) -> dict[str, Any]:
    """With each setting of a model under its own key, as `--set` names it."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        nested = isinstance(value, dict)
        flat |= {f"{key}.{name}": each for name, each in value.items()} if nested else {key: value}
    return flat
