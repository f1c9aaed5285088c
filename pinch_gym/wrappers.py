"""Other ways to state an action. Each wraps a Gymnasium env or vector env."""

import abc
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorActionWrapper, VectorEnv
from gymnasium.vector.utils import batch_space

from pinch_gym.envs.actions import action_size, read_actions
from pinch_gym.envs.groups import Group
from pinch_gym.envs.layers import sub_envs_of
from pinch_gym.envs.observation import make_spaces
from pinch_gym.kernels.model import models_of, rows_by_scenario
from pinch_gym.kernels.workspace import HIGH_X, LOW_X
from pinch_gym.scenario import Scenario
from pinch_gym.settings.antennas import antenna_reach_m
from pinch_gym.settings.spans import sites_by_waveguide
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError, as_floats

__all__ = ["MoveAction", "SiteAction"]

_CONTROL_LEVELS = 17  # under SiteAction; powers under their default are then 5 dB apart


class _Antennas(NamedTuple):
    """Where some envs' antennas stand and can go. Each array broadcasts to (envs, N·K)."""

    x_m: Floats
    low_m: Floats
    high_m: Floats
    reach_m: Floats


def _antennas_of(group: Group) -> _Antennas:
    x_m = group.simulation.state.x_m[group.slots]
    model = models_of(group.simulation.drops.model, group.slots)
    rows = rows_by_scenario(model)[..., : x_m.shape[1]]
    return _Antennas(x_m, rows[:, LOW_X], rows[:, HIGH_X], model.params["reach_m"][:, None])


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
        self._scenario = scenario  # for the layout of an action, which cannot change
        self.space = self._make_space(scenario)
        self._check(scenario)

    def __call__(self, actions: object, shape: tuple[int, ...]) -> Floats:
        """The env's own actions for these, which must have `shape`."""
        given = self._read(actions, shape)
        scaled = np.empty_like(given)  # not float32, in which a move of 0 would move a little
        num_antennas = self._scenario.num_antennas
        scaled[:, num_antennas:] = self._controls(given[:, num_antennas:])
        for first, batch in self._batches:
            for group in batch.groups:
                scenario = group.settings.scenario
                self._check(scenario)
                rows = first + group.rows
                antennas = _antennas_of(group)
                targets_m = self._targets_m(given[rows, :num_antennas], antennas, scenario)
                span_m = antennas.high_m - antennas.low_m
                scaled[rows, :num_antennas] = (targets_m - antennas.low_m) * (2 / span_m) - 1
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
    def _targets_m(self, given: Floats, antennas: _Antennas, scenario: Scenario) -> Floats:
        """Where these actions send the antennas."""

    @abc.abstractmethod
    def _controls(self, given: Floats) -> Floats:
        """The controls' part of the env's own actions, for that of these."""


class _Moves(_Conversion):
    """Actions are moves in units of the distance that an antenna can travel in a period."""

    name = "MoveAction"

    def _make_space(self, scenario: Scenario) -> Box:
        return Box(-1, 1, (action_size(scenario),), np.float32)

    def _check(self, scenario: Scenario) -> None:
        if not scenario.sites_m:
            return
        gaps_m = np.concatenate([np.diff(each) for each in sites_by_waveguide(scenario)])
        if (gaps_m >= 2 * antenna_reach_m(scenario)).any():
            raise InputError(
                "a move within reach cannot get from one site to the next; use SiteAction"
            )

    def _read(self, actions: object, shape: tuple[int, ...]) -> Floats:
        return read_actions(actions, shape, self._scenario).clip(-1, 1)

    def _targets_m(self, given: Floats, antennas: _Antennas, scenario: Scenario) -> Floats:
        return antennas.x_m + given * np.minimum(antennas.reach_m, antennas.high_m - antennas.low_m)

    def _controls(self, given: Floats) -> Floats:
        return given


class _Sites(_Conversion):
    """Actions are the numbers of sites, and of evenly spaced levels of the controls."""

    name = "SiteAction"

    def _make_space(self, scenario: Scenario) -> MultiDiscrete:
        if scenario.sites_m is None:
            raise InputError(
                "SiteAction needs sites; make the env with sites_m=8, or with a list of x"
            )
        self._num_sites = [len(each) for each in sites_by_waveguide(scenario)]
        by_antenna = np.repeat(self._num_sites, scenario.antennas_per_waveguide).tolist()
        num_controls = action_size(scenario) - scenario.num_antennas
        self._last = np.array(by_antenna + [_CONTROL_LEVELS] * num_controls) - 1
        return MultiDiscrete(self._last + 1)

    def _check(self, scenario: Scenario) -> None:
        if [len(each) for each in sites_by_waveguide(scenario)] != self._num_sites:
            counts = " or ".join(map(str, dict.fromkeys(self._num_sites)))
            raise InputError(f"SiteAction was made for {counts} sites; keep that many in sites_m")

    def _read(self, actions: object, shape: tuple[int, ...]) -> Floats:
        numbers = as_floats("action", actions)
        if numbers.shape != shape or (numbers != numbers.round().clip(0, self._last)).any():
            wanted = f"site numbers from 0 to {max(self._num_sites) - 1}"
            if len(set(self._num_sites)) > 1 or self._scenario.controls:
                wanted = f"whole numbers from 0 to {self._last.tolist()}"
            raise InputError(f"action must be {wanted}, of shape {shape}, not {actions!r:.60}")
        return numbers.reshape(-1, shape[-1])

    def _targets_m(self, given: Floats, antennas: _Antennas, scenario: Scenario) -> Floats:
        first_sites = np.searchsorted(scenario.sites_x_m, scenario.antenna_bounds_m[0])
        return scenario.sites_x_m.take(first_sites + given.astype(np.int64))

    def _controls(self, given: Floats) -> Floats:
        return given * (2 / (_CONTROL_LEVELS - 1)) - 1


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
    """Actions are moves in units of the reach: 1 goes as far along x as a period allows.

    If antennas jump, the unit is the waveguide's length. Any controls follow, unchanged.
    """

    _kind = _Moves


class SiteAction(_Restated):
    """Actions are `MultiDiscrete`: for each antenna, the number of the site to head for.

    Sites count from 0 at the lowest x of the antenna's waveguide. Each value of a control follows
    as one of 17 levels, of which 0 stands for −1, 8 for the default, and 16 for 1.
    """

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
