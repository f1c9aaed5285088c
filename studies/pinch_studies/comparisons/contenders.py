"""Contenders that are ready to play in an env: each entry made into a policy."""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import pinch_agents
from pinch_agents.runs.sampling import seeded
from pinch_baselines.policies.names import BASELINES, make_policy
from pinch_gym.envs.catalog import copy_env, scenario_of, settings_of
from pinch_gym.envs.evaluation import THE_POLICY, Evaluation, Policy, run_episodes
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.task import Info
from pinch_gym.support.checks import InputError, check_name
from pinch_gym.support.frozen import plain
from pinch_gym.support.imports import import_object
from pinch_gym.support.naming import named
from pinch_gym.support.remarks import held_back, remark
from pinch_studies.comparisons.conventional import array_description, array_policy
from pinch_studies.comparisons.entries import CONVENTIONAL, SB3, SHIPPED, SUITED, Entry
from pinch_studies.comparisons.env_resolution import wrapped_env
from pinch_studies.comparisons.options import routed
from pinch_studies.comparisons.own import own_policy
from pinch_studies.comparisons.own_settings import (
    check_own_settings,
    differing_settings,
    played_settings,
)
from pinch_studies.comparisons.pooling import pool
from pinch_studies.results.footnotes import assignments_text
from pinch_studies.results.notes import PolicyNotes

_STEP_US = 10
_USUAL_DECISION_US = 50  # as a shipped agent takes


class Run(NamedTuple):
    """A policy that is ready to play.

    Attributes:
        entry: How the user named it, with its options `routed`.
        policy: What acts.
        through: The wrapped env that it plays through, if it has one.
        deterministic: Passed to the policy's `predict`.
    """

    entry: Entry
    policy: Policy
    through: object = None
    deterministic: bool = True

    @property
    def digest(self) -> str | None:
        """The digest of its weights, if it is an agent."""
        digest = getattr(self.policy, "digest", None)
        return digest if isinstance(digest, str) else None

    @property
    def period_us(self) -> float:
        """A rough guess at the time of one env's period. Only baselines say how slow they are."""
        decision_us = getattr(self.policy, "decision_us", None)
        if not isinstance(decision_us, int | float):
            decision_us = _USUAL_DECISION_US
        return _STEP_US + decision_us

    def play(
        self,
        settings: Keywords,
        seeds: Sequence[int],
        *,
        batch_size: int = 256,
        burn_in: int = 0,
        keep_steps: bool = False,
        on_step: Callable[[Info], None] | None = None,
    ) -> Evaluation:
        """Play an episode for each seed, as `run_episodes` does. Warnings name this policy.

        `settings` are those of the study.
        """
        sampling = contextlib.nullcontext() if self.deterministic else seeded(seeds[0])
        with sampling, held_back() as remarks:
            evaluation = run_episodes(
                self.policy,
                self.settings_in(settings),
                seeds,
                batch_size=batch_size,
                on_step=on_step,
                burn_in=burn_in,
                deterministic=self.deterministic,
                keep_steps=keep_steps,
                through=self.through,
                own_reward=True,
            )
        for message in remarks:
            remark(message.replace(THE_POLICY, self.entry.name))
        return evaluation

    def settings_in(self, settings: Keywords) -> Keywords:
        """Return all keywords of its env, in a study with these settings."""
        if self.through is not None:
            return settings_of(self.through)
        return played_settings(self.entry, settings)

    def notes(self, settings: Keywords) -> PolicyNotes:
        """Return what sets it apart from the other policies of a study with these settings."""
        played = self.settings_in(settings)
        own = differing_settings(played, settings)
        description = None
        if self.entry.is_conventional:
            description = array_description(copy_env(played).scenario)
            if self.entry.settings:
                description += f", with {assignments_text(named(plain(self.entry.settings)))}"
        aim = getattr(self.policy, "optimises_instead", None)
        return PolicyNotes(own, aim if isinstance(aim, str) else None, description)


class Contender(NamedTuple):
    """What gets one line in a comparison: a policy, or several training runs of one recipe."""

    name: str
    runs: dict[str, Run]


def make_contenders(entries: Sequence[Entry], env_id: str, settings: Keywords) -> list[Contender]:
    """Pool the entries, and make each of their runs for an env with these settings."""
    return [
        Contender(name, {entry.text: make_run(entry, env_id, settings) for entry in runs})
        for name, runs in pool(entries).items()
    ]


def make_run(entry: Entry, env_id: str, settings: Keywords) -> Run:
    """Make or load the policy of one entry, for a study with these settings."""
    entry = routed(entry)
    check_own_settings(entry, settings)
    played = played_settings(entry, settings)
    through = None if entry.env is None else wrapped_env(entry, env_id, played)
    env = copy_env(played) if through is None else through
    options = dict(entry.options)
    is_built_in = entry.is_baseline or entry.is_conventional
    deterministic = True if is_built_in else options.pop("deterministic", True)
    if not isinstance(deterministic, bool):
        raise InputError(f"deterministic must be true or false, not {deterministic!r}")
    return Run(entry, _make_policy(entry, env_id, env, options), through, deterministic)


def _make_policy(entry: Entry, env_id: str, env: object, options: Mapping[str, object]) -> Policy:
    target = entry.target
    if not isinstance(target, str):
        return own_policy(target, entry.name, env, options)
    if entry.is_baseline:
        return _make_baseline(target, env, options, called=target)
    if entry.is_conventional:
        return _make_baseline(array_policy(scenario_of(env)), env, options, called=CONVENTIONAL)
    if entry.is_sb3:
        return _load_agent(pinch_agents.load_sb3, target.removeprefix(SB3), env, options)
    if target == SHIPPED:
        return _load_agent(pinch_agents.load, env_id, env, options)
    if entry.is_shipped or entry.is_folder or target.lower().endswith(".zip"):
        return _load_agent(pinch_agents.load, target, env, options)
    if ":" not in target:
        others = f', a run folder, {SB3}PATH, or your own as "module:attribute"'
        check_name("policy", target, [*BASELINES, CONVENTIONAL, SUITED, SHIPPED, *ENV_IDS], others)
    return own_policy(import_object(target), target, env, options)


def _make_baseline(name: str, env: object, options: Mapping[str, object], called: str) -> Policy:
    """Make a baseline. Any refusal says what the user has `called` it."""
    try:
        return make_policy(name, env, **options)
    except InputError as error:
        message = str(error) if called in str(error) else f"{called}: {error}"
        raise InputError(message) from None


def _load_agent(
    load: Callable[..., Policy], name: str, env: object, options: Mapping[str, object]
) -> Policy:
    """Call `load(name, env, **options)`, after checking the options' names."""
    _name, _env, *keywords = inspect.signature(load).parameters
    for key in options:
        check_name(f"{name} option", key, [*keywords, "deterministic"])
    with warnings.catch_warnings():
        # A study warns of untrained settings once, for all of an agent's runs and points.
        warnings.filterwarnings("ignore", ".*outside")
        return load(name, env, **options)
