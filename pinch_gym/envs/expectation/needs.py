"""Which parts of a period's `info` a reward is made of, so that no others are computed."""

from typing import NamedTuple

from pinch_gym.envs.listed_metrics import ListedMetrics
from pinch_gym.envs.task import Task
from pinch_gym.metrics import METRICS, OUTAGE, POWER_DBM, RADIATED, RATE, THROUGHPUT, Metric
from pinch_gym.scenario import Scenario
from pinch_gym.settings.los_law import uses_epsilon

_IN_EVERY_INFO = OUTAGE, RATE, THROUGHPUT


class Needs(NamedTuple):
    """What a reward reads.

    Attributes:
        whole_info: Whether a user's function is given the `info`, and so may read all of it.
        service: Whether it depends on the drawn channel.
        least_power: Whether it depends on `power_dbm`.
        reference: Whether it depends on `reference_dbm`.
        formulas: Which of the figures that every `info` has must be computed from the SINRs.
        listed: The part of the setting `metrics` that matters to it.
    """

    whole_info: bool
    service: bool
    least_power: bool
    reference: bool
    formulas: tuple[Metric, ...]
    listed: ListedMetrics


def needs_of(scenario: Scenario, task: Task) -> Needs:
    """Return what the task's reward reads."""
    names = [name for name, _ in task.paid.weights]
    listed = {name: parts for name, parts in task.metrics.items() if name in names}
    if task.paid.is_own or any("function" in (parts or ()) for parts in listed.values()):
        return Needs(True, True, True, True, _IN_EVERY_INFO, task.metrics)

    paid = [METRICS[name] for name in names if name in METRICS]
    metrics = [*(used for metric in paid for used in metric.uses), *paid]
    has_figure_of_scheme = len(paid) < len(names)
    radiates_least_power = RADIATED in metrics and scenario.tx_power_dbm is None
    return Needs(
        whole_info=False,
        service=has_figure_of_scheme or any(metric.is_drawn for metric in metrics),
        least_power=radiates_least_power or any(map(_reads_least_power, metrics)),
        reference=task.paid.uses_reference or any(metric.needs for metric in metrics),
        formulas=tuple(metric for metric in metrics if metric in _IN_EVERY_INFO),
        listed=listed,
    )


def is_random(scenario: Scenario, needs: Needs) -> bool:
    """Whether an observation and an action leave such a reward to chance."""
    if scenario.actuator_error_m or scenario.position_noise_m:
        return True
    is_always_clear = uses_epsilon(scenario.los_law) and scenario.epsilon == 0
    has_fading = scenario.rician_k_db is not None
    has_csi_error = scenario.csi_error_db is not None
    return needs.service and (not is_always_clear or has_fading or has_csi_error)


def _reads_least_power(metric: Metric) -> bool:
    return metric is POWER_DBM or metric.compute is not None
