"""All that one env is made from, and changes to it."""

import copy
import dataclasses
import functools
from collections.abc import Collection, Mapping
from typing import Self

import numpy as np

from pinch_gym.envs.actions import control_slices
from pinch_gym.envs.dotted import field_of, with_values
from pinch_gym.envs.feasibility import unreachable_targets_remark
from pinch_gym.envs.listed_metrics import NO_METRICS, ListedMetrics, checked_metrics
from pinch_gym.envs.observation import make_spaces
from pinch_gym.envs.overrides import (
    SCENARIO_DEFAULTS,
    TASK_SETTINGS,
    Keywords,
    chosen_among,
    conflict_text,
    is_whole_scenario,
    override,
    ranges_in,
)
from pinch_gym.envs.randomize import Ranges, draw, extremes, is_within, middle_of
from pinch_gym.envs.task import Reference, RewardSetting, Task
from pinch_gym.metrics import EFFICIENCY, HARVESTED, SENSING_SHORTFALL, SENSING_SNR
from pinch_gym.mobility.crowds import make_crowd
from pinch_gym.problem.problem import Problem
from pinch_gym.scenario import Scenario, derived_scenario
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.settings.los_law import EPSILON_UNUSED, uses_epsilon
from pinch_gym.support.checks import InputError, check_name
from pinch_gym.support.frozen import frozen, plain, thawed
from pinch_gym.support.remarks import held_back, remark

CHANGEABLE = (*Scenario.__dataclass_fields__, *TASK_SETTINGS, "randomize")
# Settings that only a metric reads.
_METRICS_BY_SETTING = {
    "amplifier_efficiency": (EFFICIENCY,),
    "circuit_power_w": (EFFICIENCY,),
    "target_rcs_m2": (SENSING_SNR, SENSING_SHORTFALL),
    "harvest_efficiency": (HARVESTED,),
}
_FIXED = ("render_mode", "max_episode_steps", "autoreset_mode")


class UnknownKeywordError(InputError, TypeError):
    """Also the error that Python raises, since libraries such as TorchRL probe for keywords."""


@dataclasses.dataclass(frozen=True)
class Settings:
    """A scenario, a task, and the ranges of what each episode draws.

    Attributes:
        remarks: What to warn of when an env takes these settings.
    """

    scenario: Scenario
    reward: RewardSetting
    reference: Reference
    randomize: Ranges
    metrics: ListedMetrics = NO_METRICS
    remarks: tuple[str, ...] = dataclasses.field(default=(), compare=False)

    @classmethod
    def of(
        cls,
        fields: Mapping[str, object],
        reward: RewardSetting,
        reference: Reference,
        randomize: object,
        metrics: object = None,
    ) -> Self:
        """The settings for an env's keywords, all of which are among the suggestions for a typo."""
        for name in fields:
            try:
                check_name("setting", field_of(name), [*CHANGEABLE, *_FIXED])
            except InputError as error:
                message = f"{error} (got an unexpected keyword argument {name!r})"
                raise UnknownKeywordError(message) from None
        level = {**fields, "randomize": randomize}
        chosen = chosen_among(fields)
        with held_back() as remarks:
            _check_not_drawn(chosen, ranges_in(level))
            task: Keywords = {"reward": reward, "reference": reference, "metrics": metrics}
            resolved = override(task, level, {})
            ranges = resolved.pop("randomize", {})
            task = _pop_task(resolved)
            settings = cls(_nominal_scenario(resolved, ranges), randomize=ranges, **task)
            settings.check(chosen)
        return dataclasses.replace(settings, remarks=tuple(remarks))

    def __hash__(self) -> int:
        return hash(repr(self.scenario))  # a user's callable object may have no hash

    @functools.cached_property
    def task(self) -> Task:
        return Task(self.reward, self.reference, self.metrics, self.scenario)

    def keywords(self) -> Keywords:
        """What makes an env of these settings."""
        undecided = self.randomize.keys() & {"access", "tx_power_dbm"}  # on which "auto" depends
        reward = dict(self.reward) if isinstance(self.reward, Mapping) else self.reward
        task = {"reward": reward, "reference": (self if undecided else self.task).reference}
        if self.metrics:
            task["metrics"] = thawed(self.metrics)
        ranges = {"randomize": copy.deepcopy(self.randomize)} if self.randomize else {}
        return self.scenario.to_dict() | task | ranges

    def changed(self, changes: object) -> Self:
        """These settings with checked changes. A field that is given is no longer drawn."""
        if not isinstance(changes, Mapping):
            raise InputError(
                f'settings must be a dict such as {{"epsilon": 0.1}}, not {changes!r:.60}'
            )
        for name in changes:
            if name in _FIXED:
                raise InputError(f"{name} is fixed when the env is made; make a new env")
            is_dotted = "." in str(name)
            known = (*Scenario.__dataclass_fields__, "reward") if is_dotted else CHANGEABLE
            check_name("setting", field_of(name), known)
        given_fields = set(map(field_of, changes))
        still_drawn = {n: r for n, r in self.randomize.items() if field_of(n) not in given_fields}
        current = vars(self.scenario)
        chosen = dict(changes)
        if is_whole_scenario(chosen):
            chosen = {n: each for n, each in chosen.items() if plain(each) != plain(current.get(n))}

        with held_back() as remarks:
            _check_not_drawn(chosen, ranges_in(changes))
            task = {name: getattr(self, name) for name in TASK_SETTINGS}
            fields = override(task | {"randomize": still_drawn}, changes, current)
            ranges = fields.pop("randomize", {})
            task = _pop_task(fields)
            result = type(self)(self._tried(fields), randomize=ranges, **task)
            if result == self:
                return self
            result.check(chosen)
        return dataclasses.replace(result, remarks=tuple(remarks))

    def drawn(self, key: int) -> Self:
        """The settings of the episode of this key."""
        if not self.randomize:
            return self
        return self.with_drawn(draw(self.randomize, key, self.scenario.num_users))

    def with_drawn(self, values: Keywords) -> Self:
        """The settings of an episode that has drawn these values."""
        try:
            with held_back():  # `check` has spoken of the extremes
                scenario = self._replaced(values)
        except InputError as error:
            raise InputError(f"randomize drew {values}, but {error}") from None
        return type(self)(scenario, self.reward, self.reference, {}, self.metrics)

    def check(self, chosen: Collection[str]) -> None:
        """Refuse now what a later episode would, and remark on settings that cannot work."""
        _check_task(self.task, self.scenario)
        scenarios = []
        for values in extremes(self.randomize) if self.randomize else ():
            try:
                scenario = self._tried(values)
                _check_task(Task(self.reward, self.reference, self.metrics, scenario), scenario)
            except InputError as error:
                raise InputError(f"randomize can draw {values}, but {error}") from None
            scenarios.append(scenario)
        scenarios = scenarios or [self.scenario]
        unreachable = (unreachable_targets_remark(each, self.reward) for each in scenarios)
        if message := next(filter(None, unreachable), None):
            remark(f"randomize can draw settings in which {message}" if self.randomize else message)
        has_epsilon = "epsilon" in chosen or "epsilon" in self.randomize
        if has_epsilon and not any(uses_epsilon(each.los_law) for each in scenarios):
            remark(f"epsilon {EPSILON_UNUSED}")
        has_fairness = "fairness_s" in chosen or "fairness_s" in self.randomize
        if has_fairness and all(map(_ignores_fairness, scenarios)):
            remark(
                "fairness_s has no effect on how this scheme serves, and only adds the weights to "
                'the observation; they are used by access="zf" with tx_power_dbm, by the precoder '
                '"wmmse" and by a scheme of your own'
            )
        if not self.scenario.scheme.is_own:  # which may read any setting
            _remark_on_idle_settings({*chosen, *self.randomize}, self.task)

    def _tried(self, values: Keywords) -> Scenario:
        scenario = self._replaced(values)
        sizes = [(each.num_waveguides, each.num_users) for each in (scenario, self.scenario)]
        is_resized = sizes[0] != sizes[1] or make_spaces(scenario) != make_spaces(self.scenario)
        if is_resized or control_slices(scenario) != control_slices(self.scenario):
            raise InputError(
                f"changing {', '.join(values)} would change the observation or action space, "
                "which is fixed when the env is made; make a new env"
            )
        make_crowd(scenario, 1)  # which opens a trace, or imports the user's model
        return scenario

    def _replaced(self, values: Keywords) -> Scenario:
        return derived_scenario(self.scenario, with_values(vars(self.scenario), values))


def _nominal_scenario(fields: Keywords, ranges: Ranges) -> Scenario:
    """The scenario before any draw. A setting that it needs, and that is only drawn, is central."""
    try:
        return derived_scenario(None, fields)
    except InputError:
        only_drawn = {name: form for name, form in ranges.items() if name not in fields}
        if not only_drawn:
            raise
    central = with_values(SCENARIO_DEFAULTS | fields, middle_of(only_drawn))
    return derived_scenario(None, fields | central)


def _pop_task(keywords: Keywords) -> Keywords:
    """Take the task's settings out of the keywords, and return them in their frozen form."""
    task = {name: keywords.pop(name) for name in TASK_SETTINGS}
    if isinstance(task["reward"], Mapping):
        task["reward"] = frozen(plain(task["reward"]))
    task["metrics"] = checked_metrics(task["metrics"])
    return task


def _ignores_fairness(scenario: Scenario) -> bool:
    return scenario.fairness_s is not None and not scenario.scheme.uses_weights


def _remark_on_idle_settings(chosen: Collection[str], task: Task) -> None:
    for name, metrics in _METRICS_BY_SETTING.items():
        if name in chosen and not any(each in task.further.built_in for each in metrics):
            remark(
                f"{name} has no effect unless the reward or metrics names "
                f"{' or '.join(each.name for each in metrics)}"
            )


def _check_not_drawn(chosen: Mapping[str, object], ranges: Ranges) -> None:
    """Refuse a value that is given beside a range which excludes it, and remark on any other."""
    for name in chosen.keys() & ranges.keys():
        value = plain(chosen[name])
        if not is_within(value, ranges[name]):
            raise InputError(conflict_text(name, value, ranges))
        remark(f"{conflict_text(name, value, ranges)}. The draws are played.")


def _check_task(task: Task, scenario: Scenario) -> None:
    """Refuse metrics and a reference that cannot work in a scenario."""
    task.further.check(has_reference=task.reference is not None)
    # Few solvers take joint beams, and one that does not says so even for an empty room.
    if task.method and not scheme_of(scenario).has_gradient:
        nobody = np.zeros((1, scenario.num_users))
        task.reference_info(Problem(scenario, np.dstack([nobody, nobody]), nobody))
