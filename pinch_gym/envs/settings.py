"""All that one env is made from, and changes to it."""

import copy
import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from pinch_gym.envs.dotted import with_part
from pinch_gym.envs.observation import make_spaces
from pinch_gym.envs.randomize import Ranges, checked_ranges, draw, extremes
from pinch_gym.envs.task import Reference, Reward, Task
from pinch_gym.mobility.crowds import make_crowd
from pinch_gym.radio.access import has_papers_objective
from pinch_gym.radio.problem import Problem
from pinch_gym.scenario import Scenario
from pinch_gym.support.checks import InputError, check_name

CHANGEABLE = (*Scenario.__dataclass_fields__, "reward", "reference", "randomize")
_FIXED = ("render_mode", "max_episode_steps", "autoreset_mode")


class UnknownKeywordError(InputError, TypeError):
    """Also the error that Python raises, since libraries such as TorchRL probe for keywords."""


@dataclasses.dataclass(frozen=True)
class Settings:
    """A scenario, a task, and the ranges of what each episode draws."""

    scenario: Scenario
    reward: Reward
    reference: Reference
    randomize: Ranges

    @classmethod
    def of(
        cls, fields: Mapping[str, Any], reward: Reward, reference: Reference, randomize: object
    ) -> Self:
        """The settings for an env's keywords, all of which are among the suggestions for a typo."""
        for name in fields:
            try:
                check_name("setting", name, [*CHANGEABLE, *_FIXED])
            except InputError as error:
                message = f"{error} (got an unexpected keyword argument {name!r})"
                raise UnknownKeywordError(message) from None
        return cls(Scenario(**fields), reward, reference, checked_ranges(randomize)).checked()

    def __hash__(self) -> int:
        return hash(repr(self.scenario))  # a user's callable object may have no hash

    @functools.cached_property
    def task(self) -> Task:
        return Task(self.reward, self.reference, self.scenario)

    def keywords(self) -> dict[str, Any]:
        """What makes an env of these settings."""
        undecided = self.randomize.keys() & {"access", "tx_power_dbm"}  # on which "auto" depends
        task = {"reward": self.reward, "reference": (self if undecided else self.task).reference}
        ranges = {"randomize": copy.deepcopy(self.randomize)} if self.randomize else {}
        return self.scenario.to_dict() | task | ranges

    def changed(self, changes: object) -> Self:
        """These settings with checked changes. A setting that is given is no longer drawn."""
        if not isinstance(changes, Mapping):
            raise InputError(
                f'settings must be a dict such as {{"epsilon": 0.1}}, not {changes!r:.60}'
            )
        for name in changes:
            if name in _FIXED:
                raise InputError(f"{name} is fixed when the env is made; make a new env")
            field, dot, _ = str(name).partition(".")
            check_name("setting", field, Scenario.__dataclass_fields__ if dot else CHANGEABLE)
        fields, given = dict(changes), {name.split(".")[0] for name in changes}
        still_drawn = {n: r for n, r in self.randomize.items() if n.split(".")[0] not in given}
        randomize = checked_ranges(fields.pop("randomize", still_drawn))
        reward = fields.pop("reward", self.reward)
        reference = fields.pop("reference", self.reference)
        result = type(self)(self._tried(fields), reward, reference, randomize)
        return self if result == self else result.checked()

    def drawn(self, key: int) -> Self:
        """The settings of the episode of this key."""
        if not self.randomize:
            return self
        values = draw(self.randomize, key)
        try:
            return dataclasses.replace(self, scenario=self._replaced(values), randomize={})
        except InputError as error:
            raise InputError(f"randomize drew {values}, but {error}") from None

    def checked(self) -> Self:
        """Refuse now what a later episode would."""
        _check_task(self.task, self.scenario)
        for values in extremes(self.randomize) if self.randomize else ():
            try:
                scenario = self._tried(values)
                _check_task(Task(self.reward, self.reference, scenario), scenario)
            except InputError as error:
                raise InputError(f"randomize can draw {values}, but {error}") from None
        return self

    def _tried(self, values: dict[str, Any]) -> Scenario:
        scenario = self._replaced(values)
        sizes = [(each.num_waveguides, each.num_users) for each in (scenario, self.scenario)]
        if sizes[0] != sizes[1] or make_spaces(scenario) != make_spaces(self.scenario):
            raise InputError(
                f"changing {', '.join(values)} would change the observation or action space, "
                "which is fixed when the env is made; make a new env"
            )
        make_crowd(scenario, 1)  # which opens a trace, or imports the user's model
        return scenario

    def _replaced(self, values: dict[str, Any]) -> Scenario:
        fields: dict[str, Any] = {}
        for name in sorted(values, key=lambda name: name.count(".")):  # the more specific wins
            field = name.partition(".")[0]
            whole = fields.get(field, getattr(self.scenario, field))
            fields[field] = with_part(whole, name, values[name])
        return dataclasses.replace(self.scenario, **fields)


def _check_task(task: Task, scenario: Scenario) -> None:
    """Few solvers take joint beams, and one that does not says so even for an empty room."""
    if task.method and not has_papers_objective(scenario):
        nobody = np.zeros((1, scenario.num_users))
        task.refer(Problem(scenario, np.dstack([nobody, nobody]), nobody))
