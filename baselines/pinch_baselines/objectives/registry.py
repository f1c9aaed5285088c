"""Which criterion stands for which reward."""

from pinch_baselines.objectives.criterion import Criterion
from pinch_baselines.objectives.exact_outage import EXACT_OUTAGE, MAX_SEARCHED_WAVEGUIDES
from pinch_baselines.objectives.least_power import LEAST_POWER
from pinch_baselines.objectives.soft_outage import SOFT_OUTAGE
from pinch_baselines.objectives.sum_rate import SUM_RATE
from pinch_baselines.objectives.throughput_surrogate import THROUGHPUT_SURROGATE
from pinch_gym import Scenario
from pinch_gym.envs.rewards import Reward
from pinch_gym.metrics import METRICS, POWER_DBM, POWER_W, RATE, THROUGHPUT, Metric
from pinch_gym.problem.outage import has_exact_outage
from pinch_gym.schemes.registry import scheme_of


def pays_for_least_power(reward: Reward) -> bool:
    """Whether the placement of least power earns the most in each period."""
    return reward.metric in (POWER_DBM, POWER_W)


def metrics_in(reward: Reward) -> list[Metric]:
    """The built-in metrics that a reward gives a weight to."""
    return [METRICS[name] for name, weight in reward.weights if weight and name in METRICS]


def needs_scheduler_surrogate(scenario: Scenario, reward: Reward) -> bool:
    """Whether a fair scheduler's sum rate is paid, which one period's reward says little about."""
    has_fair_scheduler = scheme_of(scenario).schedules_users and scenario.fairness_s is not None
    return has_fair_scheduler and reward.metric in (THROUGHPUT, RATE)


def criterion_for(
    scenario: Scenario, reward: Reward, max_exact_waveguides: int = MAX_SEARCHED_WAVEGUIDES
) -> Criterion:
    """What to minimise in order to earn a reward. For a user's own reward it is the least power.

    With more than `max_exact_waveguides`, the outage is sampled even if it has an exact sum.
    """
    if reward.metric.counts_outages:
        if has_exact_outage(scenario) and scenario.num_waveguides <= max_exact_waveguides:
            return EXACT_OUTAGE
        return SOFT_OUTAGE
    if reward.metric.is_rate:
        return THROUGHPUT_SURROGATE if scheme_of(scenario).schedules_users else SUM_RATE
    return LEAST_POWER
