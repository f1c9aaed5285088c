"""Which metrics each table and figure shows, and in what order.

A metric that is added to `pinch_gym.metrics.METRICS` needs no edit here: every table and figure
shows it after the built-in ones that were picked for it.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from pinch_gym.envs.scores import FEASIBLE_MEANS, INFEASIBLE, INFEASIBLE_SHARES
from pinch_gym.metrics import (
    FAIRNESS,
    GAP,
    METRICS,
    MOVED,
    OUTAGE,
    POWER_DBM,
    POWER_W,
    RATE,
    REWARD,
    THROUGHPUT,
)
from pinch_gym.scenario import Scenario
from pinch_gym.schemes.registry import scheme_for
from pinch_gym.support.checks import InputError
from pinch_studies.reports.words import metric_label
from pinch_studies.results.table import ResultTable

# The metrics among which the narrow tables and the figures pick. Any other is always shown.
_BUILT_IN = (POWER_DBM, POWER_W, GAP, OUTAGE, RATE, THROUGHPUT, FAIRNESS, MOVED, REWARD)
# A paired difference of these says what that of the power in dBm says.
_REPEAT_THE_POWER = (POWER_W.name, GAP.name)
# A sweep has many rows, so it shows these only if they are what the env pays.
_ONLY_IF_PAID = (POWER_W.name, REWARD.name)
# An infeasible reference bears on these.
_MEASURED_FROM_REFERENCE = (GAP.name, REWARD.name)


def in_table_order(names: Iterable[str]) -> list[str]:
    """Return metrics in the order of `METRICS`, followed by those that it does not know."""
    given = dict.fromkeys(names)
    known = [name for name in METRICS if name in given]
    return known + [name for name in given if name not in METRICS]


def all_metrics(table: ResultTable) -> list[str]:
    """Return a result's metrics in the order of tables, without the infeasible shares."""
    return [name for name in in_table_order(table.metrics) if name not in INFEASIBLE_SHARES]


def added_metrics(names: Iterable[str]) -> list[str]:
    """Return those of these metrics that are not built in."""
    built_in = {metric.name for metric in _BUILT_IN} | set(INFEASIBLE_SHARES)
    return [name for name in in_table_order(names) if name not in built_in]


def with_added(table: ResultTable, metrics: Sequence[str]) -> list[str]:
    """Return these metrics, followed by those of the result that are not built in, each once."""
    return list(dict.fromkeys([*metrics, *added_metrics(table.metrics)]))


def main_metrics(table: ResultTable, count: int) -> list[str]:
    """Return what a comparison's env pays and the metrics that say most beside it, and any added.

    `count` is how many built-in ones to pick.
    """
    paid = table.rewards[0].metric
    ranked = [paid]
    if paid.is_sum_rate or _shares_slot(table.settings):
        ranked += [THROUGHPUT, FAIRNESS]
    ranked += [POWER_DBM, OUTAGE, MOVED]
    names = dict.fromkeys(metric.name for metric in ranked if metric.name in table.metrics)
    return with_added(table, list(names)[:count])


def distinct_metrics(table: ResultTable) -> list[str]:
    """Return a comparison's metrics, without those that repeat another."""
    reward = table.rewards[0]
    repeated = set()
    if not reward.is_own:
        repeated.add(REWARD.name)
    if _is_rate_the_throughput(table):
        repeated.add(RATE.name if reward.metric.is_sum_rate else THROUGHPUT.name)
    return [name for name in all_metrics(table) if name not in repeated]


def distinct_differences(table: ResultTable) -> list[str]:
    """Return the metrics whose paired differences repeat no other's."""
    return [name for name in distinct_metrics(table) if name not in _REPEAT_THE_POWER]


def paid_metrics(table: ResultTable) -> list[str]:
    """Return what a sweep's envs pay. Fairness goes with a sum rate, which can come at its cost."""
    paid = [reward.metric for reward in table.rewards]
    if any(metric.is_sum_rate for metric in paid):
        paid.append(FAIRNESS)
    names = dict.fromkeys(metric.name for metric in paid if metric.name in table.metrics)
    return list(names) or [POWER_DBM.name]


def printed_metrics(table: ResultTable) -> list[str]:
    """Return the metrics that a sweep prints: those paid, the power, the outage and any added."""
    return with_added(table, [*paid_metrics(table), POWER_DBM.name, OUTAGE.name])


def plotted_metrics(table: ResultTable) -> list[str]:
    """Return the metrics that a sweep's report draws: those paid, the power and any added."""
    wanted = with_added(table, [*paid_metrics(table), POWER_DBM.name])
    return with_shares(table, [name for name in wanted if name in table.metrics])


def tabulated_metrics(table: ResultTable) -> list[str]:
    """Return the metrics in a sweep's table of all means."""
    paid = paid_metrics(table)
    names = [name for name in all_metrics(table) if name in paid or name not in _ONLY_IF_PAID]
    return names or paid


def shares_behind(table: ResultTable, metrics: Collection[str]) -> list[str]:
    """Return the shares of infeasible periods that a reader of these metrics must also see."""
    shares = table.infeasible_shares
    if any(name in _MEASURED_FROM_REFERENCE for name in metrics):
        return shares
    if INFEASIBLE in shares and any(name in FEASIBLE_MEANS for name in metrics):
        return [INFEASIBLE]
    return []


def with_shares(table: ResultTable, metrics: Sequence[str]) -> list[str]:
    """Return these metrics, followed by the shares of infeasible periods behind them."""
    return list(dict.fromkeys([*metrics, *shares_behind(table, metrics)]))


def axis_label(table: ResultTable, metric: str, against: str | None = None) -> str:
    """Return a metric's axis label, which says so if the mean leaves infeasible periods out."""
    leaves_some_out = metric in FEASIBLE_MEANS and bool(shares_behind(table, [metric]))
    return metric_label(metric, against, where_feasible=leaves_some_out)


def _shares_slot(settings: Mapping[str, object]) -> bool:
    """Return whether users are served at once in an env with these stored settings."""
    has_power_budget = settings.get("tx_power_dbm") is not None
    try:
        return scheme_for(settings.get("access", Scenario.access), has_power_budget).shares_slot
    except InputError:  # a scheme that this installation lacks
        return True


def _is_rate_the_throughput(table: ResultTable) -> bool:
    """Return whether the two are equal for every policy, as where users take equal turns."""
    if THROUGHPUT.name not in table.metrics:
        return False
    rates = [row.means[RATE.name].mean for row in table.rows]
    throughputs = [row.means[THROUGHPUT.name].mean for row in table.rows]
    return bool(np.allclose(rates, throughputs, equal_nan=True))
