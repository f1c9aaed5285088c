"""The policy "fixed": the best constant action."""

import numpy as np

from pinch_baselines.objectives.criterion import Criterion
from pinch_baselines.objectives.registry import criterion_for, needs_scheduler_surrogate
from pinch_baselines.policies.base import Baseline
from pinch_baselines.policies.fitting import (
    best_constant_placements,
    sample_drops,
    sample_observations,
)
from pinch_baselines.policies.searching.choices import feasible, joined, num_controls, whole_box
from pinch_baselines.policies.searching.constant import best_constant_choices, zigzags_m
from pinch_baselines.policies.searching.joint_moves import exchanges
from pinch_baselines.solvers.elementwise import is_rugged
from pinch_baselines.solvers.methods import solve
from pinch_gym import Observation, Problem, to_action
from pinch_gym.envs.catalog import copy_env, settings_of
from pinch_gym.envs.observation import part_of
from pinch_gym.envs.overrides import Keywords
from pinch_gym.kernels.model import centre_m
from pinch_gym.metrics import POWER_DBM
from pinch_gym.problem.outage import outage_probability
from pinch_gym.problem.problem import pick
from pinch_gym.scenario import derived_scenario
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import check_integer
from pinch_gym.support.seeds import Stream, check_seed, first_seed

_PERIODS_PER_EPISODE = 10  # that are sampled
# L-BFGS-B starts from the optima of this many single drops, and from two zigzags.
_OPTIMA_AS_STARTS = 12
# Coordinate descent on a compiled criterion sees this many drops, from this many starts.
_SEARCHED_DROPS = 512
_SEARCHED_STARTS = 6
# Candidates are ranked by playing this many episodes, for at most this long.
_PLAYED_EPISODES = 32
_PLAYED_STEPS = 400
# Under a fair scheduler, the best few optima are played, and then exchanges of two waveguides.
_PLAYED_OPTIMA = 3
_EXCHANGE_PASSES = 2
_EXCHANGES_PER_PASS = 12  # at most, unless there are more waveguides


class Fixed(Baseline):
    """Holds the positions and the controls of the greatest mean reward.

    It is fitted on `episodes` episodes that no training, validation or test uses.

    Attributes:
        positions_m: Shape (N·K,).
        controls: The rest of its action.
    """

    def __init__(self, env: object, *, episodes: int = 512, seed: int = 0) -> None:
        super().__init__(env)
        settings = settings_of(env)
        seed = check_seed(seed)
        episodes = check_integer("episodes", episodes, 1, 100_000)
        criterion = criterion_for(self.scenario, self._task.paid)
        if self._task.paid.metric is POWER_DBM or criterion.uses_belief:
            x_m = _fit_exactly(
                sample_drops(settings, episodes, seed, _PERIODS_PER_EPISODE), criterion, seed
            )
            choice = joined(x_m, np.zeros(num_controls(self.scenario)))
        elif needs_scheduler_surrogate(self.scenario, self._task.paid):
            choice = self._fit_to_scheduler(settings, criterion, episodes, seed)
        else:
            choice = self._fit_to_reward(settings, episodes, seed)
        self.positions_m, self.controls = np.split(choice, [self.scenario.num_antennas])

    def _place(self, seen: Observation, first: Bools) -> Floats:
        return joined(np.broadcast_to(self.positions_m, seen.positions_m.shape), self.controls)

    def _fit_to_reward(self, settings: Keywords, episodes: int, seed: int) -> Floats:
        """Search on the expected reward, and let playing decide, which counts the way there too."""
        exactly_seen = {"position_noise_m": 0.0}
        seen = sample_observations(settings | exactly_seen, episodes, seed, _PERIODS_PER_EPISODE)
        occupied = np.flatnonzero(seen.present.any(axis=1))
        centre = joined(centre_m(self.scenario), np.zeros(num_controls(self.scenario)))
        if len(occupied) == 0:
            return centre
        scenario = derived_scenario(self.scenario, exactly_seen)
        found = best_constant_choices(scenario, self._task, part_of(seen, occupied), seed)
        candidates = np.vstack([centre, found])
        return np.asarray(candidates[_played_rewards(candidates, settings, seed).argmax()])

    def _fit_to_scheduler(
        self, settings: Keywords, criterion: Criterion, episodes: int, seed: int
    ) -> Floats:
        """Search on the surrogate, and go on by playing, since the weights follow the placement.

        The surrogate knows no interference, which depends on the order of the antennas along x.
        """
        scenario = self.scenario
        sample = sample_drops(settings, episodes, seed, _PERIODS_PER_EPISODE)
        if len(sample.present) == 0:
            return centre_m(scenario)
        optima_m = _local_optima_m(sample, criterion, seed)[:_PLAYED_OPTIMA]
        candidates_m = np.vstack([centre_m(scenario), optima_m])
        rewards = _played_rewards(candidates_m, settings, seed)
        best_m, best_reward = candidates_m[rewards.argmax()], rewards.max()
        farthest = max(_EXCHANGES_PER_PASS // scenario.num_waveguides, 1)
        for _ in range(_EXCHANGE_PASSES):
            exchanged_m = exchanges(scenario, best_m[None], farthest)[0]
            candidates_m = feasible(scenario, whole_box(scenario), exchanged_m)
            rewards = _played_rewards(candidates_m, settings, seed)
            if not (rewards > best_reward).any():
                break
            best_m, best_reward = candidates_m[rewards.argmax()], rewards.max()
        return np.asarray(best_m)


def _fit_exactly(sample: Problem, criterion: Criterion, seed: int) -> Floats:
    """The placement of least mean power or exact outage."""
    scenario = sample.scenario
    if len(sample.present) == 0:
        return centre_m(scenario)
    if not is_rugged(scenario) and scenario.antennas_per_waveguide == 1:
        return _fit_by_lbfgs(sample, criterion)

    def mean_cost(x_m: Floats) -> float:
        costs = sample.power_dbm(x_m) if criterion.is_power else outage_probability(sample, x_m)
        return float(costs.mean())

    return np.asarray(min(_local_optima_m(sample, criterion, seed), key=mean_cost))


def _evenly_picked(sample: Problem, count: int) -> Problem:
    return pick(sample, np.linspace(0, len(sample.present) - 1, count).astype(int))


def _fit_by_lbfgs(sample: Problem, criterion: Criterion) -> Floats:
    """Minimise the mean power or exact outage with SciPy's L-BFGS-B, from several starts."""
    from scipy.optimize import minimize  # slow to import, and envs import this package

    scenario = sample.scenario
    num_present = sample.present.sum(axis=1)

    # SciPy's default tolerances suit dBm and per cent.
    def power_dbm_and_gradient(x_m: Floats) -> tuple[float, Floats]:
        return sample.power_dbm(x_m).mean(), sample.gradient(x_m).mean(axis=0)

    def outage_percent(x_m: Floats) -> float:
        return float(100 * np.mean(outage_probability(sample, x_m).sum(axis=1) / num_present))

    # What is best for single periods shows the patterns worth starting from.
    optima_m = solve(_evenly_picked(sample, _OPTIMA_AS_STARTS), "multistart").positions
    bounds_m = list(zip(*scenario.antenna_bounds_m, strict=True))
    results = []
    for start_m in centre_m(scenario), *zigzags_m(scenario), *optima_m:
        if criterion.is_power:
            result = minimize(
                power_dbm_and_gradient, start_m, jac=True, method="L-BFGS-B", bounds=bounds_m
            )
        else:
            result = minimize(outage_percent, start_m, method="L-BFGS-B", bounds=bounds_m)
        results.append(result)
    return np.asarray(min(results, key=lambda result: result.fun).x)


def _local_optima_m(sample: Problem, criterion: Criterion, seed: int) -> Floats:
    """The ends of coordinate descents on some of the drops, shape (starts, N·K)."""
    searched = _evenly_picked(sample, min(len(sample.present), _SEARCHED_DROPS))
    return best_constant_placements(searched, criterion, _SEARCHED_STARTS, seed)


def _played_rewards(choices: Floats, settings: Keywords, seed: int) -> Floats:
    """The mean reward while each of C choices is held, over the same episodes; shape (C,)."""
    env = copy_env(settings, _PLAYED_EPISODES)
    num_antennas = env.scenario.num_antennas
    steps = min(settings["max_episode_steps"] or _PLAYED_STEPS, _PLAYED_STEPS)
    rewards = []
    for choice in choices:
        action = to_action(choice[:num_antennas], env.scenario)
        action[num_antennas:] = choice[num_antennas:]
        actions = np.tile(action, (_PLAYED_EPISODES, 1))
        env.reset(seed=first_seed(Stream.FITTING, seed))
        rewards.append(np.mean([env.step(actions)[1] for _ in range(steps)]))
    return np.array(rewards)
