"""A benchmark's jobs, one for each task and run, laid out and checked before any is run."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from pinch_gym.envs.catalog import env_settings
from pinch_gym.support.checks import InputError
from pinch_gym.support.fingerprints import digest
from pinch_gym.support.remarks import remark
from pinch_studies.benchmarks.method import Method
from pinch_studies.benchmarks.protocol import EPISODES, SEED, VERSION, Task
from pinch_studies.benchmarks.uses import uses_of
from pinch_studies.benchmarks.weights import weights_digest
from pinch_studies.comparisons.contenders import Run
from pinch_studies.comparisons.default_baselines import try_out
from pinch_studies.comparisons.entries import Entry
from pinch_studies.comparisons.remarks import misfit_remark, misfits
from pinch_studies.sweeps.inputs import InputFinder, PlannedJob, job_key
from pinch_studies.sweeps.jobs import Failed, Job
from pinch_studies.sweeps.plan import with_absolute_target
from pinch_studies.sweeps.running import failure_of

_NO_RUN = Failed("the method has no run for the task; name one as TASK_ID=RUN", is_refusal=True)


class PlannedRun(NamedTuple):
    """One run on one task.

    Attributes:
        text: What the user calls it.
        key: That of its job.
        digest: That of an agent's weights, and None for any other policy.
        uses: A key of `uses.WORDS`, or None if that is not known.
    """

    text: str
    key: str
    digest: str | None
    uses: str | None


@dataclasses.dataclass(frozen=True)
class Plan:
    """All that a benchmark will run.

    Attributes:
        name: The method's.
        tasks: For each task's id, its runs, or why the method cannot play it.
        jobs: Each job by its key.
    """

    name: str
    tasks: dict[str, list[PlannedRun] | Failed]
    jobs: dict[str, PlannedJob]

    @property
    def id(self) -> str:
        """A digest that is equal for two benchmarks only if they play the same jobs."""
        return digest([VERSION, list(self.tasks), sorted(self.jobs)])


def make_plan(method: Method, tasks: Sequence[Task], stated_uses: str | None) -> Plan:
    """Make each run for each task, and lay out the jobs of those tasks in which all can be made."""
    plan = Plan(method.name, {}, {})
    finder = InputFinder()
    for task in tasks:
        entries = method.runs[task.env_id]
        tried = _try_out(entries, task) if entries else _NO_RUN
        if isinstance(tried, Failed):
            if tried.is_refusal and task.env_id in method.assigned:
                raise InputError(f"{task.env_id}: {tried.cause}")
            plan.tasks[task.env_id] = tried
            continue
        runs = []
        for entry, run in zip(entries, tried, strict=True):
            key, job = _planned_job(entry, run, task, finder)
            plan.jobs[key] = job
            uses = uses_of(run.policy, stated_uses, entry.text)
            runs.append(PlannedRun(entry.text, key, run.digest, uses))
        _check_distinct(runs)
        _remark_on_misfits(method.name, tried, task)
        plan.tasks[task.env_id] = runs
    return plan


def _try_out(entries: Sequence[Entry], task: Task) -> list[Run] | Failed:
    """Make each run briefly, or return why one cannot be made."""
    settings = env_settings(task.env_id, {})
    try:
        return [try_out(entry, task.env_id, settings) for entry in entries]
    except (Exception, SystemExit) as error:
        return failure_of(error, has_begun=False)


def _planned_job(entry: Entry, run: Run, task: Task, finder: InputFinder) -> tuple[str, PlannedJob]:
    """Return the job of an entry, and its key. `run` is that entry as it was tried out."""
    settings = env_settings(task.env_id, {})
    portable = with_absolute_target(entry, task.env_id)
    job = Job(task.env_id, settings, portable, EPISODES, SEED, task.burn_in)
    inputs = finder.inputs_of(job)
    key = job_key(inputs)
    is_imported = not (job.is_in_process or entry.is_sb3 or entry.is_folder) and ":" in entry.target
    if is_imported:
        key = digest([key, weights_digest(run.policy, entry.target)])
    return key, PlannedJob(job, inputs)


def _check_distinct(runs: Sequence[PlannedRun]) -> None:
    """Refuse copies of one run, which would make the interval over runs too narrow."""
    first_with: dict[str, str] = {}
    for run in runs:
        first = first_with.setdefault(run.digest or run.key, run.text)
        if first != run.text:
            raise InputError(
                f"{first} and {run.text} have the same weights, so they are not independent runs; "
                "name one of them"
            )


def _remark_on_misfits(name: str, runs: Sequence[Run], task: Task) -> None:
    settings = env_settings(task.env_id, {})
    found = dict.fromkeys(misfit for run in runs for misfit in misfits(run, settings))
    if found:
        remark(f"In {task.env_id}, {misfit_remark(name, found)}")
