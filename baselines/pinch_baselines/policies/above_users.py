"""The policy `above_users`: the short rule that an optimiser or an agent has to beat."""

import numpy as np

from pinch_baselines.policies.base import Baseline
from pinch_baselines.policies.fitting import sample_observations
from pinch_baselines.policies.searching.assignment import above_m, assigned_users
from pinch_baselines.policies.searching.choices import joined, num_controls
from pinch_baselines.policies.searching.control_rules import (
    most_power_w,
    power_part,
    serving,
    sets_power,
)
from pinch_gym import InputError, Observation, to_action
from pinch_gym.envs.catalog import settings_of
from pinch_gym.envs.expectation.reward_model import RewardModel
from pinch_gym.settings.fields import LIMITS
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.checks import check_number
from pinch_gym.support.seeds import check_seed

_LEVELS_DB = -np.arange(0.0, 42.0, 2.0)  # below the most that a user can get
_FITTING_EPISODES = 32
_FITTING_STEPS = 30
_PERIODS_PER_EPISODE = 3
_SAMPLES = 12


class AboveUsers(Baseline):
    """Each antenna heads for the x of an assigned user.

    If the action holds powers, those users all get the same constant power, and the others none.
    Only where the reward suffers from that, as the worst user's rate does, all users get it.

    Args:
        power_dbm: That power. By default it is the best on episodes that no test uses.
        seed: Picks those episodes.
    """

    def __init__(self, env: object, *, power_dbm: float | None = None, seed: int = 0) -> None:
        super().__init__(env)
        seed = check_seed(seed)
        self.power_w: float | None = None
        self.serves_everybody = False
        if sets_power(self.scenario):
            powers_w = most_power_w(self.scenario) * 10 ** (_LEVELS_DB / 10)
            if power_dbm is not None:
                power_dbm = check_number("power_dbm", power_dbm, *LIMITS["tx_power_dbm"])
                powers_w = np.array([10 ** (power_dbm / 10 - 3)])
            self.power_w, self.serves_everybody = self._fit(env, powers_w.tolist(), seed)
        elif power_dbm is not None:
            raise InputError(
                "power_dbm is the power that above_users asks for, but this env's action holds no "
                'powers; leave it out, or set power="action" in access'
            )

    def _place(self, seen: Observation, first: Bools) -> Floats:
        users = assigned_users(self.scenario, seen)
        controls = self._controls(users, self.power_w, self.serves_everybody)
        return joined(above_m(seen, users), controls)

    def _controls(self, users: Ints, power_w: float | None, serves_everybody: bool) -> Floats:
        if power_w is None:
            return np.zeros(num_controls(self.scenario))
        if serves_everybody:
            users = np.tile(np.arange(self.scenario.num_users), (len(users), 1))
        return serving(self.scenario, users, power_w)

    def _fit(self, env: object, powers_w: list[float], seed: int) -> tuple[float, bool]:
        """Return the best of these powers, and whether it is best to give it to everybody."""
        scenario = self.scenario

        def act(seen: Observation) -> Floats:
            return np.asarray(to_action(above_m(seen, assigned_users(scenario, seen)), scenario))

        seen = sample_observations(
            settings_of(env), _FITTING_EPISODES, seed, _PERIODS_PER_EPISODE, _FITTING_STEPS, act
        )
        users = assigned_users(scenario, seen)
        kinds = (False,) if power_part(scenario) is None else (False, True)
        options = [(power_w, everybody) for everybody in kinds for power_w in powers_w]
        controls = np.stack([self._controls(users, *option) for option in options], axis=1)
        model = RewardModel(
            scenario, self._task, seen, samples=_SAMPLES, seed=seed, independent=True
        )
        x_m = model.reached_m(above_m(seen, users)[:, None]).repeat(len(options), axis=1)
        return options[int(model.at(x_m, controls).sum(axis=0).argmax())]
