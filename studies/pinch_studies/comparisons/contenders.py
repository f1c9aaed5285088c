"""Policies by name: baselines, shipped agents, run folders and "module:attribute"."""

import inspect
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pinch_agents
from pinch_agents.runs.folder import find_runs, read_recipe
from pinch_baselines.policies.names import BASELINES, make_policy
from pinch_gym.envs.evaluation import Policy
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.support.checks import InputError, check_name
from pinch_gym.support.imports import import_object
from pinch_studies.settings import parse_assignment

SHIPPED = "agent"  # the agent that is shipped for the env at hand


class Contender(NamedTuple):
    """What gets one line in a comparison: a policy, or several training runs of one recipe."""

    name: str
    runs: dict[str, Policy]


def make_contenders(names: Sequence[str], env_id: str, env: Any) -> list[Contender]:
    """The policies for `env`. Run folders that differ only in their seed become one contender."""
    if not names:
        raise InputError("name at least one policy, such as lbfgs")
    groups: dict[object, dict[str, Policy]] = {}
    for name in names:
        for run, policy in _policies(name, env_id, env).items():
            stored = Path(run).is_dir() and run not in (*BASELINES, SHIPPED, *ENV_IDS)
            groups.setdefault(read_recipe(Path(run)).family if stored else run, {})[run] = policy
    for runs in groups.values():
        _check_independent(runs)
    labels = [_label(list(runs)) for runs in groups.values()]
    counts = Counter(labels)
    return [
        Contender(label if counts[label] == 1 else " + ".join(runs), runs)
        for label, runs in zip(labels, groups.values(), strict=True)
    ]


def _policies(name: str, env_id: str, env: Any) -> dict[str, Policy]:
    baseline, *assignments = name.split(",")
    if baseline in BASELINES:
        options = dict(map(parse_assignment, assignments))
        return {name: make_policy(baseline, env, **options)}
    if name == SHIPPED or name in ENV_IDS:
        return {name: pinch_agents.load(env_id if name == SHIPPED else name, env)}
    if Path(name).is_dir():
        folders = find_runs(Path(name))
        return {str(folder): pinch_agents.load(folder, env) for folder in folders}
    if ":" not in name:
        known = [*BASELINES, SHIPPED, *ENV_IDS]
        check_name("policy", name, known, ', a run folder, or your own as "module:attribute"')
    return {name: _own_policy(name, env)}


def _own_policy(name: str, env: Any) -> Policy:
    """A policy itself, or what a class or function returns when called with the env."""
    policy = import_object(name)
    if inspect.isclass(policy) or (callable(policy) and not hasattr(policy, "predict")):
        policy = policy(env) if inspect.signature(policy).parameters else policy()
    if not callable(getattr(policy, "predict", None)):
        raise InputError(
            f"{name} must be an object with a predict method, or a class or function that "
            "returns one when called with the env"
        )
    return policy  # type: ignore[no-any-return]


def _check_independent(runs: dict[str, Policy]) -> None:
    first_with: dict[object, str] = {}
    for run in runs if len(runs) > 1 else ():
        other = first_with.setdefault(read_recipe(Path(run)).seed, run)
        if other != run:
            raise InputError(
                f"{other} and {run} have the same settings and seed, so they are not independent "
                "runs; name one of them"
            )


def _label(runs: list[str]) -> str:
    return runs[0] if len(runs) == 1 else os.path.commonprefix(runs) + "*"  # noqa: RUF071
