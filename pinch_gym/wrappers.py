"""Other ways to state an action."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from gymnasium.utils import RecordConstructorArgs

from pinch_gym.envs.catalog import simulation_of
from pinch_gym.envs.observation import make_spaces
from pinch_gym.envs.simulation import read_actions
from pinch_gym.radio.antennas import reach_of
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError, as_floats

__all__ = ["MoveAction", "SiteAction"]


class _Restated(gymnasium.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        if not isinstance(env, gymnasium.Env):
            raise InputError(
                f"{type(self).__name__} wraps a single env; for several, use gymnasium.make_vec("
                f'..., vectorization_mode="sync", wrappers=[{type(self).__name__}])'
            )
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._scenario = simulation_of(env).scenario
        if env.action_space != make_spaces(self._scenario)[1]:
            raise InputError(
                f"{type(self).__name__} needs the env's own action space; "
                "put it inside other action wrappers"
            )


class MoveAction(_Restated):
    """Actions are moves in units of the reach: 1 goes as far from the feed as a period allows.

    If antennas jump, the unit is the waveguide's length.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        super().__init__(env)
        self.action_space = Box(-1, 1, (self._scenario.num_antennas,), np.float32)
        gaps_m = np.diff(self._scenario.sites_x_m)
        if len(gaps_m) and gaps_m.max() >= 2 * reach_of(self._scenario):
            raise InputError(
                "a move within reach cannot get from one site to the next; use SiteAction"
            )

    def action(self, action: Any) -> Floats:
        simulation = simulation_of(self.env)
        scenario, x_m = simulation.scenario, simulation.state.x_m[0]
        moves = read_actions(action, x_m.shape)[0].clip(-1, 1)
        return _scaled(x_m + moves * min(reach_of(scenario), scenario.length_m), scenario)


class SiteAction(_Restated):
    """Actions are `MultiDiscrete`: for each antenna, the number of the site to head for."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        super().__init__(env)
        self._count = len(self._scenario.sites_x_m)
        if self._count == 0:
            raise InputError(
                "SiteAction needs sites; make the env with sites_m=8, or with a list of x"
            )
        self.action_space = MultiDiscrete([self._count] * self._scenario.num_antennas)

    def action(self, action: Any) -> Floats:
        scenario, sites = simulation_of(self.env).scenario, as_floats("action", action)
        sites_m = scenario.sites_x_m
        if len(sites_m) != self._count:
            raise InputError(
                f"SiteAction was made for {self._count} sites; keep that many in sites_m"
            )
        if (
            sites.shape != (scenario.num_antennas,)
            or not np.isin(sites, np.arange(self._count)).all()
        ):
            raise InputError(
                f"action must be {scenario.num_antennas} site numbers from 0 to "
                f"{self._count - 1}, not {action!r:.60}"
            )
        return _scaled(sites_m[sites.astype(int)], scenario)


def _scaled(x_m: Floats, scenario: Scenario) -> Floats:
    """As `to_action`, but in float64, so that a move of 0 moves nothing."""
    return (x_m * (2 / scenario.length_m) - 1).clip(-1, 1)
