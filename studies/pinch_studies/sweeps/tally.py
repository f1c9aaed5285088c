"""Adding up a sweep's jobs to what sweep.json and episodes.csv hold."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.scores import described_metric, share_alike
from pinch_gym.kernels.period import FIGURES
from pinch_gym.metrics import METRICS, Metric
from pinch_gym.support.naming import named
from pinch_gym.support.versions import library_versions
from pinch_studies.earlier.evaluations import averaged_infeasible_remarks, first_release_remarks
from pinch_studies.reports.stored import CsvRow
from pinch_studies.results.axes import axis_columns
from pinch_studies.results.columns import added_metrics
from pinch_studies.results.dotted import dotted
from pinch_studies.results.episodes import rows_of
from pinch_studies.results.notes import NO_NOTES
from pinch_studies.results.remarks import (
    PointResults,
    Unconverged,
    count_unconverged,
    result_remarks,
    unconverged_remark,
)
from pinch_studies.results.statistics import Played, result_row
from pinch_studies.results.summaries import (
    STATISTICS_VERSION,
    Failure,
    SweepSummary,
    stored_metrics,
    stored_row,
)
from pinch_studies.sweeps.folder import FORMAT_VERSION, JOBS, RUNS
from pinch_studies.sweeps.jobs import Failed, Finished
from pinch_studies.sweeps.plan import Place, Plan


class Tally:
    """A plan whose jobs have all been run. Each key is among the results or the failures."""

    def __init__(
        self, plan: Plan, results: Mapping[str, Finished], failures: Mapping[str, Failed]
    ) -> None:
        self._plan = plan
        # With the infeasible shares also at the points that cannot have any.
        self._results = share_alike({key: each.evaluation for key, each in results.items()})
        self._notes = {key: each.notes or NO_NOTES for key, each in results.items()}
        self._failures = failures

    def summary(self, warnings: Sequence[str]) -> SweepSummary:
        """Return what sweep.json holds, with these warnings before those that the tally finds.

        Only `decision_s` differs between two runs of a sweep.
        """
        plan = self._plan
        against = next(iter(plan.runs))
        points = [self._results_at(number) for number in range(len(plan.points))]
        rows = [
            result_row(each.point, each.played, policy, against)
            for each in points
            for policy in plan.runs
        ]
        unconverged = self._count_unconverged()
        return {
            "format": "pinch-gym sweep",
            "format_version": FORMAT_VERSION,
            "statistics_version": STATISTICS_VERSION,
            "id": plan.id,
            "env": plan.env_id,
            "settings": self._shared_settings(),
            "grid": plan.grid,
            "episodes": plan.episodes,
            "seeds": len(plan.seeds),
            "first_seed": plan.seeds[0],
            "burn_in": plan.burn_in,
            "against": against,
            "metric_descriptions": stored_metrics(self._metrics()),
            "results": [stored_row(row) for row in rows],
            "failures": list(self._failed_jobs()),
            "decision_s": self._decision_s(),
            "unconverged": unconverged.periods if unconverged.checked_periods else None,
            "warnings": [*warnings, *self._warnings(points, unconverged)],
            "versions": library_versions(),
        }

    def episode_rows(self) -> Iterator[CsvRow]:
        """Yield the rows of episodes.csv. An agent that a job trained goes by its run folder."""
        for place, key in self._finished():
            is_trained = self._plan.jobs[key].job.entry.is_training
            axes = axis_columns(self._plan.points[place.point].values)
            labels = axes | {"policy": place.policy}
            labels["run"] = f"{RUNS}/{key}" if is_trained else place.run
            labels["seed"] = place.seed
            for row in rows_of(self._results[key], axes):
                yield labels | row

    def _finished(self) -> list[tuple[Place, str]]:
        """Return each place whose job has finished, with that job's key."""
        return [(place, key) for place, key in self._plan.keys.items() if key in self._results]

    def _results_at(self, number: int) -> PointResults:
        """Return what was played at a point, by the policies that have no failed job there."""
        plan = self._plan
        played = {}
        for policy, runs in plan.runs.items():
            keys_by_run = [
                [plan.keys[Place(number, policy, run.text, seed)] for seed in plan.seeds]
                for run in runs
            ]
            if any(key in self._failures for keys in keys_by_run for key in keys):
                continue
            evaluations = [[self._results[key] for key in keys] for keys in keys_by_run]
            trained_by_seed = len(plan.seeds) > 1 and runs[0].is_training
            played[policy] = Played(evaluations, trained_by_seed, self._notes[keys_by_run[0][0]])
        point = plan.points[number]
        return PointResults(point.values, point.settings, played)

    def _metrics(self) -> list[Metric]:
        """Return each metric's record. One whose direction differs between points has none."""
        found: dict[str, Metric] = {}
        names_by_point: dict[int, dict[str, object]] = {}
        for place, key in self._finished():
            names_by_point.setdefault(place.point, {}).update(self._results[key].metrics)
        for number, names in names_by_point.items():
            settings = self._plan.points[number].settings
            for name in names:
                metric = METRICS.get(name) or described_metric(name, settings)
                known = found.setdefault(name, metric)
                if not metric.has_direction or metric.more_is_better != known.more_is_better:
                    found[name] = dataclasses.replace(known, has_direction=False)
        return list(found.values())

    def _failed_jobs(self) -> Iterator[Failure]:
        for place, key in self._plan.keys.items():
            if key in self._failures:
                yield {
                    "point": self._plan.points[place.point].values,
                    "policy": place.policy,
                    "run": place.run,
                    "seed": place.seed,
                    "cause": self._failures[key].cause,
                    "traceback": self._failures[key].traceback,
                }

    def _decision_s(self) -> dict[str, float]:
        """Return each policy's time per env and step, averaged over its finished jobs."""
        times_s: dict[str, list[float]] = {}
        for place, key in self._finished():
            times_s.setdefault(place.policy, []).append(self._results[key].decision_s)
        return {policy: float(np.mean(each)) for policy, each in times_s.items()}

    def _shared_settings(self) -> Keywords:
        """Return the settings that are the same at every point."""
        first, *others = (dotted(named(point.settings)) for point in self._plan.points)
        return {
            key: value
            for key, value in first.items()
            if all(key in other and other[key] == value for other in others)
        }

    def _count_unconverged(self) -> Unconverged:
        """Count one job for each env and seed, since policies meet the same references."""
        by_episodes = {}
        for place, key in self._finished():
            if self._results[key].unconverged is not None:
                env = str(named(self._plan.points[place.point].settings))
                by_episodes[env, place.seed] = self._results[key]
        return count_unconverged(by_episodes.values())

    def _warnings(self, points: Sequence[PointResults], unconverged: Unconverged) -> list[str]:
        warnings = list(self._plan.warnings)
        if unconverged.periods:
            warnings.append(unconverged_remark(unconverged))
        warnings += first_release_remarks(self._results.values(), JOBS)
        warnings += self._lacking_metric_remarks()
        warnings += result_remarks(points)
        warnings += averaged_infeasible_remarks(points)
        return warnings

    def _lacking_metric_remarks(self) -> Iterator[str]:
        """Yield a warning for each metric that was added after some of the jobs were kept."""
        for name in added_metrics(METRICS):
            metric = METRICS[name]
            # One with only a formula is there if the settings ask for it, and those are in the key.
            is_in_every_env = name in FIGURES or (metric.compute is not None and not metric.needs)
            count = sum(name not in each.metrics for each in self._results.values())
            if is_in_every_env and count:
                yield (
                    f"{count:,} jobs were run without the metric {name}, so it is left out where "
                    f"these jobs count. Delete {JOBS}/ to run them again."
                )
