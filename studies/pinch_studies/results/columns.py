"""Which metrics each table and figure shows, and in what order.

The task's own metric leads. Any figure beyond the usual ones, whether it is built in or a user's,
follows those that were picked for a table or a figure, and so needs no edit here.
"""

from collections.abc import Collection, Iterable, Sequence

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
from pinch_gym.settings.los_law import law_name
from pinch_gym.support.checks import InputError
from pinch_studies.reports.words import metric_label, setting_words
from pinch_studies.results.table import ResultTable, has_fixed_power

# Every env has these, and the narrow tables and the figures pick among them. Any other metric is
# there because somebody asked for it, and is always shown.
_USUAL = (POWER_DBM, POWER_W, GAP, OUTAGE, RATE, THROUGHPUT, FAIRNESS, MOVED, REWARD)
# These say what the SNR targets would need, which at a fixed power is not what is sent.
_OF_THE_LEAST_POWER = (POWER_DBM.name, POWER_W.name, GAP.name)
# The tasks of these metrics are no trade between users, unless those share a slot and a power.
_NEED_NO_FAIRNESS = (POWER_DBM, OUTAGE, RATE)
_EPSILON_UNITS = {"paper": "1/m²", "exponential": "1/m"}  # by the LoS law
MAX_PLOTTED = 12  # metrics in a report's figures; the tables show all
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
    """Return the metrics that a report shows: the task's own, and then the order of `METRICS`."""
    others = [name for name in in_table_order(table.metrics) if name not in INFEASIBLE_SHARES]
    return _shown(table, [*paid_metrics(table), *others])


def added_metrics(names: Iterable[str]) -> list[str]:
    """Return those of these metrics that are not the usual ones."""
    usual = {metric.name for metric in _USUAL} | set(INFEASIBLE_SHARES)
    return [name for name in in_table_order(names) if name not in usual]


def with_added(table: ResultTable, metrics: Sequence[str]) -> list[str]:
    """Return these metrics, followed by those of the result that are not usual, each once."""
    return list(dict.fromkeys([*metrics, *added_metrics(table.metrics)]))


def main_metrics(table: ResultTable, count: int) -> list[str]:
    """Return what a comparison's env pays and the metrics that say most beside it, and any added.

    `count` is how many to pick beside the added ones, unless the task's own are more.
    """
    paid = paid_metrics(table)
    beside = [THROUGHPUT, FAIRNESS] if _shares_slot(table) else []
    beside += [POWER_DBM, OUTAGE, MOVED]
    ranked = _shown(table, [*paid, *(metric.name for metric in beside)])
    return with_added(table, ranked[: max(count, len(paid))])


def distinct_metrics(table: ResultTable) -> list[str]:
    """Return a comparison's metrics, without those that repeat another."""
    repeated = {REWARD.name}
    if _is_rate_the_throughput(table):
        repeated.add(RATE.name if THROUGHPUT.name in paid_metrics(table) else THROUGHPUT.name)
    repeated -= set(paid_metrics(table))
    return [name for name in all_metrics(table) if name not in repeated]


def distinct_differences(table: ResultTable) -> list[str]:
    """Return the metrics whose paired differences repeat no other's."""
    repeated = set(_REPEAT_THE_POWER) - set(paid_metrics(table))
    return [name for name in distinct_metrics(table) if name not in repeated]


def paid_metrics(table: ResultTable) -> list[str]:
    """Return the task's own metrics: what its envs pay, the parts of a weighted sum, and fairness.

    Fairness goes with any reward that can be raised at some users' cost.
    """
    sums = [each for each in table.rewards if each.metric is REWARD and each.weights]
    names = [REWARD.name] if sums else []
    names += [reward.metric.name for reward in table.rewards]
    names += [name for reward in sums for name, _ in reward.weights]
    is_trade = any(not r.is_own and r.metric not in _NEED_NO_FAIRNESS for r in table.rewards)
    if is_trade or (table.rows_at_fixed_power and _shares_slot(table)):
        names.append(FAIRNESS.name)
    return [name for name in dict.fromkeys(names) if name in table.metrics] or [POWER_DBM.name]


def printed_metrics(table: ResultTable) -> list[str]:
    """Return the metrics that a sweep prints: those paid, the power, the outage and any added."""
    beside = _shown(table, [POWER_DBM.name, OUTAGE.name])
    return with_added(table, [*paid_metrics(table), *beside])


def plotted_metrics(table: ResultTable) -> list[str]:
    """Return the metrics that a sweep's report draws: those paid, the power and any added."""
    wanted = with_added(table, [*paid_metrics(table), POWER_DBM.name])
    return with_shares(table, [name for name in wanted[:MAX_PLOTTED] if name in table.metrics])


def tabulated_metrics(table: ResultTable) -> list[str]:
    """Return the metrics in a sweep's table of all means."""
    paid = paid_metrics(table)
    names = [name for name in all_metrics(table) if name in paid or name not in _ONLY_IF_PAID]
    return names or paid


def shows_least_power(table: ResultTable) -> bool:
    """Return whether the least power is worth showing: some row sends it, or a reward pays it."""
    weighed = [name for reward in table.rewards for name, _ in reward.weights]
    is_paid = any(name in _OF_THE_LEAST_POWER for name in weighed)
    return is_paid or table.rows_at_fixed_power < len(table.rows)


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
    return metric_label(table.metric(metric), against, where_feasible=leaves_some_out)


def setting_unit(table: ResultTable, key: str) -> str:
    """Return a setting's unit. That of ε follows from the LoS law."""
    if key != "epsilon":
        return setting_words(key)[1]
    laws = [law_name(each.get("los_law", Scenario.los_law)) for each in table.values_of("los_law")]
    units = {_EPSILON_UNITS[law]: law for law in laws if law in _EPSILON_UNITS}
    if len(units) == 1:
        return next(iter(units))
    return ", ".join(f"{law} law: {unit}" for unit, law in units.items())


def _shown(table: ResultTable, names: Iterable[str]) -> list[str]:
    """Return those of these metrics that the result has and that do not mislead, each once."""
    hidden = () if shows_least_power(table) else _OF_THE_LEAST_POWER
    return [name for name in dict.fromkeys(names) if name in table.metrics and name not in hidden]


def _shares_slot(table: ResultTable) -> bool:
    """Return whether users are served at once at some point."""
    for settings in table.values_of("access", "tx_power_dbm"):
        access = settings.get("access", Scenario.access)
        try:
            if scheme_for(access, has_fixed_power(settings)).shares_slot:
                return True
        except InputError:  # a scheme that this installation lacks
            return True
    return False


def _is_rate_the_throughput(table: ResultTable) -> bool:
    """Return whether the two are equal for every policy, as where users take equal turns."""
    if THROUGHPUT.name not in table.metrics:
        return False
    rates = [row.means[RATE.name].mean for row in table.rows]
    throughputs = [row.means[THROUGHPUT.name].mean for row in table.rows]
    return bool(np.allclose(rates, throughputs, equal_nan=True))
