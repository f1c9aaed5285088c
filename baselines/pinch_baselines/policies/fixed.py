"""The policy "fixed": the best constant placement."""

import numpy as np

from pinch_baselines.objectives.criterion import Criterion
from pinch_baselines.objectives.exact_outage import MAX_SEARCHED_WAVEGUIDES
from pinch_baselines.objectives.least_power import LEAST_POWER
from pinch_baselines.objectives.registry import criterion_for
from pinch_baselines.policies.base import Baseline
from pinch_baselines.policies.fitting import best_constant_placements, fitting_env, sample_drops
from pinch_baselines.solvers.elementwise import is_rugged
from pinch_baselines.solvers.methods import solve
from pinch_gym import Observation, Problem, Scenario, to_action
from pinch_gym.envs.catalog import settings_of
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.rewards import Reward, reward_for
from pinch_gym.kernels.model import centre_m
from pinch_gym.metrics import THROUGHPUT, Metric
from pinch_gym.problem.outage import check_exact, has_exact_outage, outage_probability
from pinch_gym.problem.problem import pick
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import check_integer
from pinch_gym.support.seeds import check_seed

_PERIODS_PER_EPISODE = 10  # that are sampled
# L-BFGS-B starts from the optima of this many single drops, and from a zigzag.
_OPTIMA_AS_STARTS = 12
_ZIGZAG = (0.3, 0.7)  # of the length, on every other waveguide
# Coordinate descent sees this many drops, from this many starts.
_SEARCHED_DROPS = 512
_SEARCHED_STARTS = 6
# Its results are ranked by playing this many episodes, for at most this long.
_PLAYED_EPISODES = 64
_PLAYED_STEPS = 400


class Fixed(Baseline):
    """Holds the placement of least mean dBm, or that is best for the outage or throughput reward.

    It is fitted on `episodes` episodes that no training, validation or test uses.
    """

    def __init__(self, env: object, *, episodes: int = 512, seed: int = 0) -> None:
        super().__init__(env)
        scenario = self.scenario
        settings = settings_of(env)
        seed = check_seed(seed)
        reward = reward_for(settings["reward"])
        if reward.metric.counts_outages and has_exact_outage(scenario):
            check_exact(scenario, MAX_SEARCHED_WAVEGUIDES)
        episodes = check_integer("episodes", episodes, 1, 100_000)
        sample = sample_drops(settings, episodes, seed, _PERIODS_PER_EPISODE)
        criterion = _criterion(scenario, reward)
        is_smooth = not is_rugged(scenario) and scenario.antennas_per_waveguide == 1

        if len(sample.present) == 0:
            self.positions_m = centre_m(scenario)
        elif is_smooth and criterion.is_exact:
            self.positions_m = _fit_by_lbfgs(sample, criterion)
        elif criterion.is_power:
            candidates_m = _local_optima_m(sample, criterion, seed)
            self.positions_m = min(candidates_m, key=lambda x_m: sample.power_dbm(x_m).mean())
        else:
            # Only playing tells which is best: the scheduler's weights depend on the placement,
            # and the criteria do not know a user's access function.
            metric = reward.metric if reward.metric.counts_outages else THROUGHPUT
            self.positions_m = min(
                [centre_m(scenario), *_local_optima_m(sample, criterion, seed)],
                key=lambda x_m: _played_cost(x_m, metric, settings, seed),
            )

    def _place(self, seen: Observation, first: Bools) -> Floats:
        return np.broadcast_to(self.positions_m, seen.positions_m.shape)


def _criterion(scenario: Scenario, reward: Reward) -> Criterion:
    """The reward's criterion, except that the least power serves the rate per user under TDMA."""
    is_rate_per_user = reward.metric.is_rate and not reward.metric.is_sum_rate
    if is_rate_per_user and not scheme_of(scenario).shares_slot:
        return LEAST_POWER
    return criterion_for(scenario, reward)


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
    zigzag_m = scenario.length_m * np.resize(_ZIGZAG, scenario.num_waveguides)
    bounds_m = [(0, scenario.length_m)] * scenario.num_waveguides
    results = []
    for start_m in centre_m(scenario), zigzag_m, scenario.length_m - zigzag_m, *optima_m:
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
    return best_constant_placements(searched, criterion, _SEARCHED_STARTS, draws=1, seed=seed)


def _played_cost(x_m: Floats, metric: Metric, settings: Keywords, seed: int) -> float:
    """A metric's mean while a placement is held, with the sign that makes less better."""
    env = fitting_env(settings, _PLAYED_EPISODES, seed)
    actions = np.tile(to_action(x_m, env.scenario), (_PLAYED_EPISODES, 1))
    values = []
    for _ in range(min(settings["max_episode_steps"], _PLAYED_STEPS)):
        *_, info = env.step(actions)
        values.append(info[metric.name])
    mean = float(np.mean(values))
    return -mean if metric.more_is_better else mean
