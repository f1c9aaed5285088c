"""The best constant placement."""

from typing import Any

import numpy as np

from pinch_baselines.objectives.exact_outage import MAX_SEARCHED_WAVEGUIDES
from pinch_baselines.objectives.registry import criterion_for
from pinch_baselines.policies.aims import best_constants, fitting_env, sample_drops
from pinch_baselines.policies.base import Baseline
from pinch_baselines.solvers.elementwise import is_rugged
from pinch_baselines.solvers.methods import solve
from pinch_gym import Observation, Problem, to_action
from pinch_gym.envs.catalog import settings_of
from pinch_gym.kernels.model import centre_m
from pinch_gym.metrics import reward_for
from pinch_gym.problem.outage import check_exact, has_exact_outage, outage_probability
from pinch_gym.problem.problem import pick
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import check_integer
from pinch_gym.support.seeds import check_seed

_PERIODS_PER_EPISODE = 10
_STARTS = 12
_SEARCHED_DROPS, _SEARCHED_STARTS = 512, 6
_PLAYED_EPISODES, _PLAYED_STEPS = 64, 400


class Fixed(Baseline):
    """Holds the placement of least mean dBm, or that is best for the outage or throughput reward.

    It is fitted on `episodes` episodes that no training, validation or test uses.
    """

    def __init__(self, env: Any, *, episodes: int = 512, seed: int = 0) -> None:
        super().__init__(env)
        settings = settings_of(env)
        seed = check_seed(seed)
        scenario, reward = self.scenario, settings["reward"]
        for_outage = reward == "outage" and has_exact_outage(scenario)
        if for_outage:
            check_exact(scenario, MAX_SEARCHED_WAVEGUIDES)
        sample = sample_drops(
            settings, check_integer("episodes", episodes, 1, 100_000), seed, _PERIODS_PER_EPISODE
        )
        # Among users who take turns, the rate reward is served by the least power.
        drawn = reward in ("outage", "throughput") or (
            reward == "rate" and scheme_of(scenario).shares_slot
        )
        if len(sample.present) == 0:
            self.positions_m = centre_m(scenario)
        elif (
            is_rugged(scenario) or scenario.antennas_per_waveguide > 1 or (drawn and not for_outage)
        ):
            self.positions_m = _search(sample, settings, reward if drawn else "power", seed)
        else:
            self.positions_m = _fit(sample, for_outage)

    def _place(self, seen: Observation, first: Bools) -> Floats:
        return np.broadcast_to(self.positions_m, seen.positions_m.shape)


def _fit(sample: Problem, for_outage: bool) -> Floats:
    from scipy.optimize import minimize  # slow to import, and envs import this package

    scenario, attendance = sample.scenario, sample.present.sum(axis=1)

    def power_dbm(x_m: Floats) -> tuple[float, Floats]:
        return sample.power_dbm(x_m).mean(), sample.gradient(x_m).mean(axis=0)

    def outage_percent(x_m: Floats) -> float:
        return float(100 * np.mean(outage_probability(sample, x_m).sum(axis=1) / attendance))

    # What is best for single periods shows the patterns worth starting from.
    picks = np.linspace(0, len(attendance) - 1, _STARTS).astype(int)
    optima_m = solve(pick(sample, picks), "multistart").positions
    zigzag_m = scenario.length_m * np.resize([0.3, 0.7], scenario.num_waveguides)
    cost: Any = outage_percent if for_outage else power_dbm
    jacobian: Any = None if for_outage else True
    bounds = [(0, scenario.length_m)] * scenario.num_waveguides
    results = [
        minimize(cost, start_m, jac=jacobian, method="L-BFGS-B", bounds=bounds)
        for start_m in (centre_m(scenario), zigzag_m, scenario.length_m - zigzag_m, *optima_m)
    ]
    return np.asarray(min(results, key=lambda result: result.fun).x)


def _search(sample: Problem, settings: dict[str, Any], reward: str, seed: int) -> Floats:
    """For models without a useful slope: search on some of the drops, and judge on more."""
    scenario, count = sample.scenario, len(sample.present)
    some = pick(sample, np.linspace(0, count - 1, min(count, _SEARCHED_DROPS)).astype(int))
    kind = criterion_for(scenario, reward_for(reward))
    found_m = best_constants(some, kind, _SEARCHED_STARTS, 1, seed)
    if kind.is_power:
        return np.asarray(min(found_m, key=lambda x_m: sample.power_dbm(x_m).mean()))
    # The scheduler's weights depend on the placement, and an access function is not compiled.
    key, sign = ("outage", 1) if reward == "outage" else ("throughput_bps_hz", -1)

    def played(x_m: Floats) -> float:
        env = fitting_env(settings, _PLAYED_EPISODES, seed)
        actions = np.tile(to_action(x_m, scenario), (_PLAYED_EPISODES, 1))
        steps = min(settings["max_episode_steps"], _PLAYED_STEPS)
        return float(sign * np.mean([env.step(actions)[4][key] for _ in range(steps)]))

    return min([centre_m(scenario), *found_m], key=played)
