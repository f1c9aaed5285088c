"""Adding up a benchmark's jobs to its summary."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pinch_gym.envs.caveats import infeasible_caveats
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError
from pinch_gym.support.remarks import remark
from pinch_gym.support.versions import library_versions
from pinch_studies.benchmarks import folder, protocol, published
from pinch_studies.benchmarks.folder import BenchmarkSummary, PublishedSummary, TaskSummary
from pinch_studies.benchmarks.plan import Plan, PlannedRun
from pinch_studies.benchmarks.protocol import TASKS, ZERO, Task
from pinch_studies.benchmarks.scores import episode_scores, mean_score
from pinch_studies.benchmarks.uses import most_of
from pinch_studies.reports.stored import CsvRow
from pinch_studies.results.episodes import rows_of
from pinch_studies.results.intervals import Interval, difference, interval
from pinch_studies.results.notes import NO_NOTES
from pinch_studies.results.summaries import stored_interval, stored_notes
from pinch_studies.sweeps.dispatch import Outcomes
from pinch_studies.sweeps.jobs import Failed, Finished

_NO_INTERVAL = Interval(math.nan, math.nan, "episodes")


class _TaskTally:
    """One task's outcome. It counts as played only if every run has a value in every episode."""

    def __init__(self, task: Task, planned: list[PlannedRun] | Failed, outcomes: Outcomes) -> None:
        self.task = task
        self.rows = published.read_rows(task.env_id)
        self.failure = planned if isinstance(planned, Failed) else None
        self.runs: dict[PlannedRun, Finished] = {}
        if not isinstance(planned, Failed):
            self.failure = _first_failure(planned, task, outcomes)
            if self.failure is None:
                self.runs = {run: outcomes.results[run.key] for run in planned}

    def values(self) -> Floats:
        """Return the task's metric, shape (runs, episodes)."""
        name = self.task.metric.name
        return np.array([each.evaluation.metrics[name] for each in self.runs.values()])

    def scores(self, values: Floats) -> Floats:
        """Return the `episode_scores` of some runs' values."""
        return episode_scores(values, self.rows[ZERO].values, self.rows[self.task.best].values)

    def scores_by_run(self) -> tuple[tuple[str, ...], Floats]:
        """Return what names the runs in any task, and their scores, both in the names' order."""
        names = [run.digest or run.text for run in self.runs]
        return tuple(sorted(names)), self.scores(self.values())[np.argsort(names)]

    def summary(self) -> TaskSummary:
        value = score = lead = _NO_INTERVAL
        run_means = []
        notes = NO_NOTES
        decision_s = None
        if self.runs:
            values = self.values()
            value = interval(values)
            score = interval(self.scores(values))
            lead = difference(values, self.rows[self.task.best].values)
            run_means = values.mean(axis=1).tolist()
            notes = next(iter(self.runs.values())).notes or NO_NOTES
            decision_s = float(np.mean([each.evaluation.decision_s for each in self.runs.values()]))
        return {
            "status": self._status(),
            "cause": self.failure.cause if self.failure else "",
            "traceback": self.failure.traceback if self.failure else "",
            "metric": self.task.metric.name,
            "number_format": self.task.metric.number_format,
            "burn_in": self.task.burn_in,
            "best": self.task.best,
            "uses": most_of([run.uses for run in self.runs]),
            "value": stored_interval(value),
            "score": stored_interval(score),
            "difference": stored_interval(lead),
            "runs": {run.text: mean for run, mean in zip(self.runs, run_means, strict=True)},
            "digests": {run.text: run.digest for run in self.runs if run.digest},
            "decision_s": decision_s,
            **stored_notes(notes),
            "published": {label: self._published(row) for label, row in self.rows.items()},
        }

    def _status(self) -> str:
        if self.failure is None:
            return folder.PLAYED
        return folder.CANNOT_PLAY if self.failure.is_refusal else folder.FAILED

    def _published(self, row: published.Row) -> PublishedSummary:
        return {"value": float(row.values.mean()), "score": float(self.scores(row.values).mean())}


class Tally:
    """A plan with the outcomes of its jobs. It refuses a method that can play no task at all."""

    def __init__(self, plan: Plan, outcomes: Outcomes) -> None:
        self._plan = plan
        self._tasks = {
            env_id: _TaskTally(TASKS[env_id], planned, outcomes)
            for env_id, planned in plan.tasks.items()
        }
        check_plays_some({env_id: each.failure for env_id, each in self._tasks.items()})

    def summary(self, remarks: list[str]) -> BenchmarkSummary:
        """Return what benchmark.json holds. `remarks` is the growing list of the warnings."""
        self._remark_on_changed_tasks()
        score = _NO_INTERVAL
        if all(each.runs for each in self._tasks.values()):
            score = mean_score(each.scores_by_run() for each in self._tasks.values())
        return {
            "format": folder.FORMAT,
            "format_version": folder.FORMAT_VERSION,
            "id": self._plan.id,
            "protocol": protocol.VERSION,
            "protocol_tasks": len(TASKS),
            "episodes": protocol.EPISODES,
            "name": self._plan.name,
            "score": stored_interval(score),
            "tasks": {env_id: each.summary() for env_id, each in self._tasks.items()},
            "warnings": list(remarks),
            "versions": library_versions(),
        }

    def episode_rows(self) -> Iterator[CsvRow]:
        """Yield the rows of episodes.csv."""
        for env_id, task in self._tasks.items():
            for run, finished in task.runs.items():
                for row in rows_of(finished.evaluation, axes=["task"]):
                    yield {"task": env_id, "run": run.text} | row

    def _remark_on_changed_tasks(self) -> None:
        """Warn of a method's own settings, with which it plays another task than the baselines."""
        changed = set[str]()
        for task in self._tasks.values():
            for finished in task.runs.values():
                changed.update((finished.notes or NO_NOTES).own_settings)
        if changed:
            remark(
                f"{self._plan.name} plays with its own {', '.join(sorted(changed))}, so its scores "
                "are not those of the protocol."
            )
        evaluations = {
            env_id: [each.evaluation for each in task.runs.values()]
            for env_id, task in self._tasks.items()
            if task.runs
        }
        for message in infeasible_caveats(evaluations):
            remark(message)


def check_plays_some(outcomes: Mapping[str, object]) -> None:
    """Refuse a method whose outcome in every task is a refusal, since that is a mistake."""
    refusals = {
        env_id: each.cause
        for env_id, each in outcomes.items()
        if isinstance(each, Failed) and each.is_refusal
    }
    if len(refusals) < len(outcomes):
        return
    [(env_id, cause), *_] = refusals.items()
    if len(refusals) > 1 and len(set(refusals.values())) == 1:
        raise InputError(cause)
    which = f"cannot play {env_id}" if len(refusals) == 1 else f"can play no task. In {env_id}"
    raise InputError(f"the method {which}: {cause}")


def _first_failure(runs: Sequence[PlannedRun], task: Task, outcomes: Outcomes) -> Failed | None:
    """Return why some run has no value in some episode, or None if all have."""
    for run in runs:
        failure = outcomes.failures.get(run.key)
        if failure is None:
            values = outcomes.results[run.key].evaluation.metrics[task.metric.name]
            if lacking := np.count_nonzero(~np.isfinite(values)):
                failure = Failed(f"{lacking} of its episodes have no finite {task.metric.name}")
        if failure is not None:
            return failure._replace(cause=f"{run.text}: {failure.cause}") if runs[1:] else failure
    return None
