"""The best constant placement."""

from typing import Any

import numpy as np

from pinch_baselines.policies.base import Baseline
from pinch_baselines.policies.least_outage import MAX_SEARCHED_WAVEGUIDES
from pinch_baselines.solvers.methods import solve
from pinch_gym import Observation, PinchVectorEnv, Problem
from pinch_gym.envs.catalog import settings_of
from pinch_gym.radio.antennas import centre_m
from pinch_gym.radio.outage import check_exact, outage_probability
from pinch_gym.radio.problem import pick
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import check_integer
from pinch_gym.support.seeds import Stream, first_seed

_PERIODS_PER_EPISODE = 10
_STARTS = 12


class Fixed(Baseline):
    """Holds the placement of least mean dBm, or of least outage if that is the env's reward.

    It is fitted on `episodes` episodes that no training, validation or test uses.
    """

    def __init__(self, env: Any, *, episodes: int = 512, seed: int = 0) -> None:
        super().__init__(env)
        settings = settings_of(env)
        for_outage = settings["reward"] == "outage"
        if for_outage:
            check_exact(self.scenario, MAX_SEARCHED_WAVEGUIDES)
        sample = _sample(settings, check_integer("episodes", episodes, 1, 100_000), seed)
        self.positions_m = _fit(sample, for_outage)

    def _place(self, seen: Observation, first: Bools) -> Floats:
        return np.broadcast_to(self.positions_m, seen.positions_m.shape)


def _sample(settings: dict[str, Any], episodes: int, seed: int) -> Problem:
    """The users of occupied periods, spread over the episodes."""
    unrewarded: dict[str, Any] = settings | {"reward": "outage", "reference": None}
    env = PinchVectorEnv(episodes, **unrewarded)
    env.reset(seed=first_seed(Stream.FITTING, seed))
    steps, stay = min(settings["max_episode_steps"], 1000), np.zeros_like(env.action_space.sample())
    infos = (env.step(stay)[4] for _ in range(steps))
    stride = max(steps // _PERIODS_PER_EPISODE, 1)
    kept = [info for step, info in enumerate(infos) if step % stride == 0]
    users_m, present = (np.concatenate([i[key] for i in kept]) for key in ("users_m", "present"))
    occupied = present.any(axis=1)
    return Problem(env.scenario, users_m[occupied], present[occupied])


def _fit(sample: Problem, for_outage: bool) -> Floats:
    from scipy.optimize import minimize  # slow to import, and envs import this package

    scenario, attendance = sample.scenario, sample.present.sum(axis=1)
    if len(attendance) == 0:
        return centre_m(scenario)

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
