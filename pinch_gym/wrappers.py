"""Other ways to state an action. Each wraps a Gymnasium env or vector env."""

import abc
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorActionWrapper, VectorEnv
from gymnasium.vector.utils import batch_space

from pinch_gym.envs.actions import read_actions
from pinch_gym.envs.layers import sub_envs_of
from pinch_gym.envs.observation import make_spaces
from pinch_gym.scenario import Scenario
from pinch_gym.settings.antennas import reach_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError, as_floats

__all__ = ["MoveAction", "SiteAction"]


class _Conversion(abc.ABC):
    """Turns another kind of action into the env's own, under each sub-env's current settings.

    Attributes:
        name: That of the public wrapper.
        space: The action space of one wrapped env.
    """

    name: str
    space: Box | MultiDiscrete

    def __init__(self, env: object, inner_space: object) -> None:
        subs = sub_envs_of(env)
        self._batches = [(first, sub.batch) for first, sub in enumerate(subs) if sub.row == 0]
        scenario = subs[0].settings.scenario
        _, own_space = make_spaces(scenario)
        if inner_space != own_space:
            raise InputError(
                f"{self.name} needs the env's own action space; put it inside other action wrappers"
            )
        self.space = self._make_space(scenario)
        self._check(scenario)

    def __call__(self, actions: object, shape: tuple[int, ...]) -> Floats:
        """The env's own actions for these, which must have `shape`."""
        given = self._read(actions, shape)
        scaled = np.empty_like(given)  # not float32, in which a move of 0 would move a little
        for first, batch in self._batches:
            for group in batch.groups:
                scenario = group.settings.scenario
                self._check(scenario)
                rows = first + group.rows
                x_m = group.simulation.state.x_m[group.slots]
                targets_m = self._targets_m(given[rows], x_m, scenario)
                scaled[rows] = targets_m * (2 / scenario.length_m) - 1
        return scaled.clip(-1, 1).reshape(shape)

    @abc.abstractmethod
    def _make_space(self, scenario: Scenario) -> Box | MultiDiscrete: ...

    @abc.abstractmethod
    def _check(self, scenario: Scenario) -> None:
        """Refuse a scenario in which such actions cannot work."""

    @abc.abstractmethod
    def _read(self, actions: object, shape: tuple[int, ...]) -> Floats:
        """Check actions, and return them with a row for each env."""

    @abc.abstractmethod
    def _targets_m(self, given: Floats, x_m: Floats, scenario: Scenario) -> Floats:
        """Where these actions send antennas that stand at `x_m`."""


class _Moves(_Conversion):
    """Actions are moves in units of the distance that an antenna can travel in a period."""

    name = "MoveAction"

    def _make_space(self, scenario: Scenario) -> Box:
        return Box(-1, 1, (scenario.num_antennas,), np.float32)

    def _check(self, scenario: Scenario) -> None:
        if scenario.sites_m and (np.diff(scenario.sites_x_m) >= 2 * reach_of(scenario)).any():
            raise InputError(
                "a move within reach cannot get from one site to the next; use SiteAction"
            )

    def _read(self, actions: object, shape: tuple[int, ...]) -> Floats:
        return read_actions(actions, shape).clip(-1, 1)

    def _targets_m(self, given: Floats, x_m: Floats, scenario: Scenario) -> Floats:
        return x_m + given * min(reach_of(scenario), scenario.length_m)


class _Sites(_Conversion):
    """Actions are the numbers of sites."""

    name = "SiteAction"

    def _make_space(self, scenario: Scenario) -> MultiDiscrete:
        self._num_sites = len(scenario.sites_x_m)
        if self._num_sites == 0:
            raise InputError(
                "SiteAction needs sites; make the env with sites_m=8, or with a list of x"
            )
        return MultiDiscrete([self._num_sites] * scenario.num_antennas)

    def _check(self, scenario: Scenario) -> None:
        if len(scenario.sites_x_m) != self._num_sites:
            raise InputError(
                f"SiteAction was made for {self._num_sites} sites; keep that many in sites_m"
            )

    def _read(self, actions: object, shape: tuple[int, ...]) -> Floats:
        sites = as_floats("action", actions)
        last = self._num_sites - 1
        if sites.shape != shape or (sites != sites.round().clip(0, last)).any():
            raise InputError(
                f"action must be site numbers from 0 to {last}, of shape {shape}, "
                f"not {actions!r:.60}"
            )
        return sites.reshape(-1, shape[-1])

    def _targets_m(self, given: Floats, x_m: Floats, scenario: Scenario) -> Floats:
        return scenario.sites_x_m.take(given.astype(np.int64))


class _Restated(gymnasium.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """A wrapper that restates actions by a conversion of the class `_kind`."""

    _kind: type[_Conversion]

    def __new__(cls, env: object = None, *_: object, **__: object) -> Any:
        if isinstance(env, VectorEnv):  # which Gymnasium wraps with classes of another family
            return VectorMoveOrSiteAction(env, cls._kind(env, env.single_action_space))
        return super().__new__(cls)

    def __init__(self, env: object) -> None:
        if not isinstance(env, gymnasium.Env):
            raise InputError(
                f"{self._kind.name} wraps a Gymnasium env or vector env, not {env!r:.60}; with "
                f"Stable-Baselines3, use make_vec_env(..., wrapper_class={self._kind.name})"
            )
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._restate = self._kind(env, env.action_space)
        self.action_space = self._restate.space

    def action(self, action: object) -> Floats:
        return self._restate(action, self._restate.space.shape)


class MoveAction(_Restated):
    """Actions are moves in units of the reach: 1 goes as far from the feed as a period allows.

    If antennas jump, the unit is the waveguide's length.
    """

    _kind = _Moves


class SiteAction(_Restated):
    """Actions are `MultiDiscrete`: for each antenna, the number of the site to head for."""

    _kind = _Sites


# No type arguments: the base class is not generic in Gymnasium 1.2.
class VectorMoveOrSiteAction(VectorActionWrapper):
    """What `MoveAction` and `SiteAction` return for a vector env."""

    def __init__(self, env: VectorEnv, restate: _Conversion) -> None:
        super().__init__(env)
        self._restate = restate
        self.single_action_space = restate.space
        self.action_space = batch_space(restate.space, env.num_envs)

    def actions(self, actions: object) -> Floats:
        return self._restate(actions, (self.num_envs, *self._restate.space.shape))
