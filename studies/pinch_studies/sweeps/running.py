"""Running one job, in a worker or in this process."""

import importlib
import sys
import tempfile
import threading
import traceback
from pathlib import Path

import gymnasium

import pinch_agents
from pinch_gym.envs.evaluation import episode_seeds
from pinch_gym.envs.task import Info
from pinch_gym.support.checks import InputError
from pinch_gym.support.fingerprints import digest
from pinch_gym.support.threads import set_num_threads
from pinch_studies.comparisons.contenders import Run, make_run
from pinch_studies.comparisons.env_resolution import wrapped_env
from pinch_studies.comparisons.options import routed
from pinch_studies.comparisons.own_settings import played_settings
from pinch_studies.comparisons.warning_log import logged_warnings
from pinch_studies.sweeps.inputs import InputFinder, Inputs, PlannedJob
from pinch_studies.sweeps.jobs import Failed, Finished, Job, Outcome

# What a message calls the inputs that a worker can have differently.
_INPUT_WORDS = {"settings": "trace file", "code": "copy of your modules"}

# Threads of one worker would share torch's random numbers, and the state of the user's modules.
_one_at_a_time = threading.Lock()
# The digest of each of the user's modules, when this process first used it.
_imported_code: dict[str, str] = {}


def run_in_worker(planned: PlannedJob, working_folder: str) -> Outcome:
    """Run a job as a worker does. That writes nothing to the sweep's folder, which it may not see.

    The user's modules are imported from `working_folder`, in which the sweep was started.
    """
    with _one_at_a_time:
        if working_folder not in sys.path:
            sys.path.append(working_folder)
        importlib.invalidate_caches()
        set_num_threads(1)  # the jobs are what runs in parallel
        return run_job(planned.job, planned.inputs)


def run_job(job: Job, planned_inputs: Inputs | None = None) -> Outcome:
    """Run a job, between two checks against its planned inputs if those are given."""
    try:
        with logged_warnings(is_silent=True) as remarks:  # the sweep gives each once
            _check_unchanged(job, planned_inputs)
            outcome = _play(job)
            _check_unchanged(job, planned_inputs)
    except (Exception, SystemExit) as error:
        return failure_of(error, has_begun=True)
    if isinstance(outcome, Failed):
        return outcome
    return outcome._replace(remarks=tuple(remarks))


def failure_of(error: BaseException, *, has_begun: bool) -> Failed:
    """Describe the error that is being handled. `has_begun` says whether a period was played."""
    is_refusal = isinstance(error, InputError | NotImplementedError) and not has_begun
    if isinstance(error, InputError):
        return Failed(str(error), is_refusal=is_refusal)
    cause = f"{type(error).__name__}: {error}".removesuffix(": ")
    return Failed(cause, traceback.format_exc(), is_refusal)


def _play(job: Job) -> Outcome:
    has_begun = False

    def note_period(_: Info) -> None:
        nonlocal has_begun
        has_begun = True

    try:
        if job.entry.is_training:
            run, run_files = _train(job)
        else:
            run_files = {}
            run = make_run(job.entry, job.env_id, job.settings)
        seeds = episode_seeds(job.episodes, job.seed)
        evaluation = run.play(job.settings, seeds, burn_in=job.burn_in, on_step=note_period)
    except (Exception, SystemExit) as error:
        return failure_of(error, has_begun=has_begun)
    return Finished(evaluation, run_files, notes=run.notes(job.settings))


def _train(job: Job) -> tuple[Run, dict[str, bytes]]:
    """Train a job's agent. Return it ready to play, and its run folder's files by relative path."""
    entry = routed(job.entry)
    settings = played_settings(entry, job.settings)
    through = None if entry.env is None else wrapped_env(entry, job.env_id, settings)
    env = gymnasium.make_vec(job.env_id, **settings) if through is None else through
    keywords = job.training_keywords()
    # Always from the start: a resumed run plays other episodes, and would give other numbers.
    with tempfile.TemporaryDirectory(prefix="pinch-gym-") as name:
        folder = Path(name)
        agent = pinch_agents.train(
            env, folder, as_given=through is not None, progress=False, **keywords
        )
        paths = [path for path in folder.rglob("*") if path.is_file()]
        run_files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
    return Run(entry, agent, through), run_files


def _check_unchanged(job: Job, planned: Inputs | None) -> None:
    """Refuse to file a result under inputs that it did not come from."""
    if planned is None:
        return
    found = InputFinder().inputs_of(job)
    for part, value in planned.items():
        if digest(found.get(part)) != digest(value):
            raise InputError(
                f"the worker does not have the {_INPUT_WORDS.get(part, part)} that the sweep "
                "started with; give every worker the same files and versions, and leave them "
                "unchanged during a sweep"
            )
    for module, code_digest in found["code"].items():
        if _imported_code.setdefault(module, code_digest) != code_digest:
            raise InputError(f"{module} changed after the worker imported it; restart the workers")
