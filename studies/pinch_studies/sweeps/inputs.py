"""All that decides a job's result, and the digest of it, which is the job's key."""

import functools
import inspect
from pathlib import Path
from typing import NamedTuple, NotRequired, Protocol, TypedDict, cast

from pinch_agents.runs.recipe import make_recipe
from pinch_gym.envs.dependencies import code_in, with_files
from pinch_gym.envs.overrides import Keywords
from pinch_gym.mobility.settings import split_mobility
from pinch_gym.support.fingerprints import code_digests, digest, file_digest
from pinch_gym.support.frozen import plain
from pinch_gym.support.imports import import_object
from pinch_gym.support.naming import named
from pinch_gym.support.versions import library_versions
from pinch_studies.comparisons.contenders import make_run
from pinch_studies.comparisons.options import routed
from pinch_studies.comparisons.own_settings import played_settings
from pinch_studies.earlier.job_keys import RESULTS_SINCE, as_in_first_release, has_improved
from pinch_studies.sweeps.jobs import Job

# A job is run again under another version of these.
_LIBRARIES = ("pinch-gym", "numpy", "numba", "scipy")
_AGENT_LIBRARIES = ("stable-baselines3", "torch")


class Inputs(TypedDict):
    """All that decides a job's result. Content stands in for paths, so that a study can move.

    Attributes:
        settings: The env's keywords.
        policy: A name with its options, a training recipe, or the digest of an agent's weights.
        code: The digest of each of the user's modules that the job names.
        versions: Of the libraries.
        own_settings: Those of the contender, on top of `settings`.
        copies: Present if a setting is a callable object, of which each episode gets a copy.
            Earlier releases shared its state between episodes, so their jobs do not match.
        method_since: Present if the baseline has improved, with the release that improved it.
    """

    settings: Keywords
    policy: object
    episodes: int
    seed: int
    code: dict[str, str]
    versions: dict[str, str | None]
    burn_in: NotRequired[int]
    own_settings: NotRequired[Keywords]
    copies: NotRequired[str]
    method_since: NotRequired[str]


class PlannedJob(NamedTuple):
    """A job, and its inputs as they were when the sweep started."""

    job: Job
    inputs: Inputs


class _Agent(Protocol):
    digest: str  # of its weights


def job_key(inputs: Inputs) -> str:
    """Return the digest under which a job's result is kept. Later releases must find it again."""
    settings = as_in_first_release(inputs["settings"])
    versions = inputs["versions"] | {"pinch-gym": RESULTS_SINCE}
    return digest({**inputs, "settings": settings, "versions": versions})


class InputFinder:
    """Finds the inputs of jobs. One instance reads each file once."""

    def __init__(self) -> None:
        self._file_digest = functools.cache(file_digest)
        self._code_digests = functools.cache(code_digests)
        self._agent_digests: dict[str, str] = {}
        self._versions = library_versions()

    def inputs_of(self, job: Job) -> Inputs:
        """Return all that decides a job's result, as the files are now."""
        entry = job.entry
        settings = self._settings(job)
        agent = self._agent(job)
        policy: object = entry.text if agent is None else agent
        if job.is_in_process:  # only their names tell two objects apart
            policy = [policy, entry.name, entry.text]
        libraries = _LIBRARIES if agent is None else _LIBRARIES + _AGENT_LIBRARIES
        code: dict[str, str] = {}
        for package in sorted(job.packages):
            code |= self._code_digests(package)

        inputs: Inputs = {
            "settings": settings,
            "policy": policy,
            "episodes": job.episodes,
            "seed": job.seed,
            "code": code,
            "versions": {name: self._versions.get(name) for name in libraries},
        }
        if job.burn_in:
            inputs["burn_in"] = job.burn_in
        if own_settings := routed(entry).settings:
            inputs["own_settings"] = with_files(named(plain(own_settings)), self._file_content)
        if _names_callable_object(job.settings):
            inputs["copies"] = "per episode"
        if entry.is_baseline and has_improved(entry.target, settings):
            inputs["method_since"] = "0.2.0"
        return inputs

    def _settings(self, job: Job) -> Keywords:
        settings = named(job.settings)
        model, model_settings = split_mobility(settings["mobility"])
        settings["mobility"] = {"model": model} | model_settings
        return dict(with_files(settings, self._file_content))

    def _agent(self, job: Job) -> dict[str, object] | None:
        """Describe the agent that a job trains or loads. Return None for any other policy."""
        entry = job.entry
        if entry.is_training:
            settings = played_settings(routed(entry), job.settings)
            recipe = make_recipe(job.env_id, settings, **job.training_keywords())
            return dict(with_files(recipe.to_dict() | {"settings": None}, self._file_content))
        if entry.is_shipped or entry.is_folder or entry.is_sb3:
            return {"sha256": self._agent_digest(job), **named(entry.options)}
        return None

    def _agent_digest(self, job: Job) -> str:
        text = job.entry.text
        if text not in self._agent_digests:
            agent = make_run(job.entry, job.env_id, job.settings).policy
            self._agent_digests[text] = cast(_Agent, agent).digest
        return self._agent_digests[text]

    def _file_content(self, path: Path) -> dict[str, str]:
        # The name stays, since a trace's format can follow from it.
        return {"name": path.name, "sha256": self._file_digest(path)}


def _names_callable_object(settings: Keywords) -> bool:
    """Return whether the reward, the reference or the access names a callable with a state."""
    called = {name: settings[name] for name in ("reward", "reference", "access")}
    return not all(inspect.isroutine(import_object(name)) for name in code_in(called))
