"""Contenders ready to play in an env, with the runs of one recipe pooled."""

import contextlib
import inspect
import os
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pinch_agents
from pinch_agents.runs.folder import family_of, read_recipe
from pinch_baselines.policies.names import BASELINES, make_policy
from pinch_gym.envs.catalog import copy_env
from pinch_gym.envs.dependencies import changed_since
from pinch_gym.envs.evaluation import THE_POLICY, Evaluation, Policy, run_episodes
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.support.checks import InputError, check_name
from pinch_gym.support.imports import import_object
from pinch_gym.support.remarks import held_back, remark
from pinch_studies.comparisons.entries import SB3, SHIPPED, SUITED, Entry
from pinch_studies.comparisons.env_resolution import wrapped_env
from pinch_studies.comparisons.own import own_policy

_RUNS_NAMED = 3  # in the label of pooled runs whose names have nothing in common


class Run(NamedTuple):
    """A policy, and the wrapped env that it plays through if it has one."""

    entry: Entry
    policy: Policy
    through: Any = None
    deterministic: bool = True

    def play(self, settings: dict[str, Any], seeds: Sequence[int], **how: Any) -> Evaluation:
        how |= {"deterministic": self.deterministic, "through": self.through, "own_reward": True}
        torch = None if self.deterministic else sys.modules.get("torch")
        with torch.random.fork_rng([]) if torch else contextlib.nullcontext():
            if torch:  # so that sampled actions repeat
                torch.manual_seed(seeds[0])
            with held_back() as remarks:
                result = run_episodes(self.policy, settings, seeds, **how)
        for message in remarks:
            remark(message.replace(THE_POLICY, self.entry.name))
        return result


class Contender(NamedTuple):
    """What gets one line in a comparison: a policy, or several training runs of one recipe."""

    name: str
    runs: dict[str, Run]


def make_contenders(
    entries: Sequence[Entry], env_id: str, settings: dict[str, Any]
) -> list[Contender]:
    return [
        Contender(name, {each.text: make_run(each, env_id, settings) for each in runs})
        for name, runs in pool(entries).items()
    ]


def pool(entries: Sequence[Entry]) -> dict[str, list[Entry]]:
    """Each contender's runs by its name. Run folders that differ only in their seed are pooled."""
    groups: dict[tuple[str | None, str], dict[str, Entry]] = {}
    for run in (run for entry in entries for run in entry.runs()):
        groups.setdefault((run.label, _kind(run)), {})[run.text] = run
    labels = Counter(label for label, _ in groups)
    every = [text for runs in groups.values() for text in runs]
    pooled: dict[str, list[Entry]] = {}
    for (label, _), by_text in groups.items():
        runs = list(by_text.values())
        _check_independent(runs)
        _check_same_code(runs)
        name = label or _pooled_name(runs, every)
        if label and labels[label] > 1 and runs[0].is_folder:  # a folder of several recipes
            name = f"{label} ({_pooled_name(runs, every)})"
        if pooled.setdefault(name, runs) is not runs:
            raise InputError(f"two policies are called {name!r}; give each a label of its own")
    return pooled


def _kind(run: Entry) -> str:
    """Equal for the runs of one policy. A shared label pools what we cannot look into."""
    if run.is_folder:
        return family_of(Path(run.target)) + run.text.removeprefix(run.target)
    return "" if run.label and (run.is_sb3 or not isinstance(run.target, str)) else run.text


def _pooled_name(runs: list[Entry], every: list[str]) -> str:
    """A pattern such as runs/seed*, if it says something and matches no other contender."""
    if len(runs) == 1:
        return runs[0].text
    paths, options = [run.target for run in runs], runs[0].text.removeprefix(runs[0].target)
    prefix = os.path.commonprefix(paths)  # noqa: RUF071
    matches = sum(text.startswith(prefix) and text.endswith(options) for text in every)
    if any(map(str.isalnum, prefix)) and matches == len(runs):
        return f"{prefix}*{options}"
    if len(runs) > _RUNS_NAMED:
        paths[_RUNS_NAMED - 1 :] = [f"{len(runs) - _RUNS_NAMED + 1} more"]
    return " + ".join(paths) + options


def _check_independent(runs: list[Entry]) -> None:
    first_with: dict[object, str] = {}
    for run in runs if len(runs) > 1 and runs[0].is_folder else ():
        other = first_with.setdefault(read_recipe(Path(run.target)).seed, run.target)
        if other != run.target:
            raise InputError(
                f"{other} and {run.target} have the same settings and seed, so they are not "
                "independent runs; name one of them"
            )


def _check_same_code(runs: list[Entry]) -> None:
    """Warn if runs that are pooled were trained with different versions of the user's files."""
    if len(runs) == 1 or not runs[0].is_folder:
        return
    first, *others = (read_recipe(Path(run.target)).dependencies or {} for run in runs)
    for run, dependencies in zip(runs[1:], others, strict=True):
        if changed := changed_since(first, dependencies):
            remark(
                f"{runs[0].target} and {run.target} count as runs of one method, but were trained "
                f"with different versions of {', '.join(changed)}."
            )


def make_run(entry: Entry, env_id: str, settings: dict[str, Any]) -> Run:
    through = None if entry.env is None else wrapped_env(entry, env_id, settings)
    env, options = copy_env(settings) if through is None else through, dict(entry.options)
    deterministic = True if entry.is_baseline else options.pop("deterministic", True)
    if not isinstance(deterministic, bool):
        raise InputError(f"deterministic must be true or false, not {deterministic!r}")
    return Run(entry, _policy(entry, env_id, env, options), through, deterministic)


def _policy(entry: Entry, env_id: str, env: Any, options: dict[str, Any]) -> Policy:
    target = entry.target
    if not isinstance(target, str):
        return own_policy(target, entry.name, env, options)
    if entry.is_baseline:
        try:
            return make_policy(target, env, **options)
        except InputError as error:
            raise InputError(str(error) if target in str(error) else f"{target}: {error}") from None
    if entry.is_sb3:
        return _load(pinch_agents.load_sb3, target.removeprefix(SB3), env, options)
    if entry.is_shipped or entry.is_folder or target.lower().endswith(".zip"):
        return _load(pinch_agents.load, env_id if target == SHIPPED else target, env, options)
    if ":" not in target:
        others = f', a run folder, {SB3}PATH, or your own as "module:attribute"'
        check_name("policy", target, [*BASELINES, SUITED, SHIPPED, *ENV_IDS], others)
    return own_policy(import_object(target), target, env, options)


def _load(load: Callable[..., Policy], name: str, env: Any, options: dict[str, Any]) -> Policy:
    known = [*list(inspect.signature(load).parameters)[2:], "deterministic"]
    for key in options:
        check_name(f"{name} option", key, known)
    with warnings.catch_warnings():  # a study says it once, for all of an agent's runs and points
        warnings.filterwarnings("ignore", ".*outside")
        return load(name, env, **options)
