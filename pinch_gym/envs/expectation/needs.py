"""Which parts of a period's `info` a reward is made of, so that no others are computed."""

from typing import NamedTuple

from pinch_gym.envs.listed_metrics import ListedMetrics
from pinch_gym.envs.task import Task
from pinch_gym.kernels.slots.block import FIGURES
from pinch_gym.metrics import (
    GAP,
    INFEASIBLE,
    METRICS,
    MOVED,
    OUTAGE,
    POWER_DBM,
    POWER_W,
    RADIATED,
    RATE,
    REFERENCE_INFEASIBLE,
    THROUGHPUT,
    Metric,
)
from pinch_gym.scenario import Scenario
from pinch_gym.settings.los_law import uses_epsilon

_IN_EVERY_INFO = OUTAGE, RATE, THROUGHPUT
_OF_LEAST_POWER = POWER_DBM, POWER_W, GAP, INFEASIBLE, REFERENCE_INFEASIBLE
# What these read is known here. A metric that is added to `METRICS` gets the whole info.
_KNOWN_METRICS = {*FIGURES, MOVED.name, *(metric.name for metric in _OF_LEAST_POWER)}


class Needs(NamedTuple):
    """What a reward reads.

    Attributes:
        whole_info: Whether it may read all of `info`, as a user's function can.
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
    has_own_metric = any("function" in (parts or ()) for parts in listed.values())
    has_new_metric = any(name in METRICS and name not in _KNOWN_METRICS for name in names)
    if task.paid.is_own or has_own_metric or has_new_metric:
        return Needs(True, True, True, True, _IN_EVERY_INFO, task.metrics)

    paid = [METRICS[name] for name in names if name in METRICS]
    metrics = [*(used for metric in paid for used in metric.uses), *paid]
    has_figure_of_scheme = len(paid) < len(names)
    radiates_least_power = RADIATED in metrics and scenario.tx_power_dbm is None
    return Needs(
        whole_info=False,
        service=has_figure_of_scheme or any(metric.is_drawn for metric in metrics),
        least_power=radiates_least_power or any(metric in _OF_LEAST_POWER for metric in metrics),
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
