"""What a period is scored by: the metrics, and the rewards that pay them.

To add a metric, add a `Metric` to `METRICS`. `evaluate`, tables, plots and LaTeX all read that.
"""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np

from pinch_gym.support.arrays import Bools, Floats, Numbers
from pinch_gym.support.infeasible import is_infeasible
from pinch_gym.support.units import DB_PER_LOG_POWER

# A period's `info` in a batch of envs: every value has a row for each env.
BatchInfo = Mapping[str, Numbers]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Metric:
    """One figure of merit: what it is called, and how it is computed.

    Attributes:
        name: Its key in results and in stored files, which ends in its unit.
        label: What an axis calls it.
        heading: What a narrow column calls it.
        unit: As a column shows it.
        more_is_better: Whether the larger of two values is the better one.
        compute: From a batch's info, which also holds the "reward", to a value for each env. None
            if the metric has no value for a single period.
        needs: Keys that not every env's info has. Without them the metric is left out.
        leaves_out: From a batch's info, the envs whose period does not count in the mean.
        number_format: How a table writes it.
        is_drawn: Whether it depends on the period's drawn blockage and fading.
        is_rate: Whether it grows with the users' rates, whatever their SNR targets.
        is_sum_rate: Whether it is what all users receive together.
        counts_outages: Whether it depends only on which users miss their SNR targets.
    """

    name: str
    label: str
    heading: str
    unit: str
    more_is_better: bool
    compute: Callable[[BatchInfo], Numbers] | None
    needs: tuple[str, ...] = ()
    leaves_out: Callable[[BatchInfo], Bools] | None = None
    number_format: str = ".3f"
    is_drawn: bool = True
    is_rate: bool = False
    is_sum_rate: bool = False
    counts_outages: bool = False


def _power_w(info: BatchInfo) -> Floats:
    with np.errstate(over="ignore"):  # dense blockage can need more watts than a float holds
        return np.asarray(np.exp((info["power_dbm"] - 30) / DB_PER_LOG_POWER))


def _is_infeasible(info: BatchInfo) -> Bools:
    return is_infeasible(info["power_dbm"])


def _is_reference_infeasible(info: BatchInfo) -> Bools:
    return is_infeasible(info["reference_dbm"])


POWER_DBM = Metric(
    name="power_dbm",
    label="required power",
    heading="power",
    unit="dBm",
    more_is_better=False,
    compute=lambda info: info["power_dbm"],
    leaves_out=_is_infeasible,
    number_format=".2f",
    is_drawn=False,
)
POWER_W = dataclasses.replace(
    POWER_DBM, name="power_w", unit="W", compute=_power_w, number_format="#.3g"
)
GAP = Metric(
    name="gap_db",
    label="power above the reference",
    heading="gap",
    unit="dB",
    more_is_better=False,
    compute=lambda info: info["power_dbm"] - info["reference_dbm"],
    needs=("reference_dbm",),
    leaves_out=lambda info: _is_infeasible(info) | _is_reference_infeasible(info),
    number_format="+.2f",
    is_drawn=False,
)
INFEASIBLE = Metric(
    name="infeasible",
    label="infeasible periods",
    heading="infeasible",
    unit="of periods",
    more_is_better=False,
    compute=_is_infeasible,
    number_format=".4f",
    is_drawn=False,
)
REFERENCE_INFEASIBLE = dataclasses.replace(
    INFEASIBLE,
    name="reference_infeasible",
    label="infeasible references",
    heading="ref. infeasible",
    compute=_is_reference_infeasible,
    needs=("reference_dbm",),
)
OUTAGE = Metric(
    name="outage",
    label="outage",
    heading="outage",
    unit="share",
    more_is_better=False,
    compute=lambda info: info["outage"],
    number_format=".4f",
    counts_outages=True,
)
RATE = Metric(
    name="rate_bps_hz",
    label="rate per user",
    heading="rate",
    unit="bit/s/Hz",
    more_is_better=True,
    compute=lambda info: info["rate_bps_hz"],
    is_rate=True,
)
THROUGHPUT = Metric(
    name="throughput_bps_hz",
    label="throughput",
    heading="throughput",
    unit="bit/s/Hz",
    more_is_better=True,
    compute=lambda info: info["throughput_bps_hz"],
    is_rate=True,
    is_sum_rate=True,
)
FAIRNESS = Metric(
    name="fairness",
    label="fairness",
    heading="fairness",
    unit="Jain",
    more_is_better=True,
    compute=None,  # `jain_index` of the users' mean rates in an episode
)
MOVED = Metric(
    name="moved_m",
    label="antenna travel",
    heading="moved",
    unit="m/step",
    more_is_better=False,
    compute=lambda info: info["moved_m"],
    number_format=".2f",
    is_drawn=False,
)
REWARD = Metric(
    name="reward",
    label="reward",
    heading="reward",
    unit="per step",
    more_is_better=True,
    compute=lambda info: info["reward"],
    number_format=".4f",
)

# In the order of a table's columns.
METRICS = {
    metric.name: metric
    for metric in (
        POWER_DBM,
        POWER_W,
        GAP,
        INFEASIBLE,
        REFERENCE_INFEASIBLE,
        OUTAGE,
        RATE,
        THROUGHPUT,
        FAIRNESS,
        MOVED,
        REWARD,
    )
}


@dataclasses.dataclass(frozen=True)
class Reward:
    """What an env pays: a metric, with the sign that makes more better.

    Attributes:
        metric: The one that it pays. For a user's own function that is `REWARD` itself.
        uses_reference: Whether it is measured from the reference's power, if the env has one.
        is_own: Whether it is a user's function, of which nothing more is known.
    """

    metric: Metric
    uses_reference: bool = False
    is_own: bool = False


REWARDS = {
    "power": Reward(POWER_DBM, uses_reference=True),
    "outage": Reward(OUTAGE),
    "rate": Reward(RATE),
    "throughput": Reward(THROUGHPUT),
}
_OWN_REWARD = Reward(REWARD, is_own=True)


def reward_for(setting: object) -> Reward:
    """The record for a value of the `reward` setting, which may be a stored one."""
    return REWARDS.get(setting, _OWN_REWARD) if isinstance(setting, str) else _OWN_REWARD


def jain_index(rates: Floats) -> Floats:
    """Jain's fairness index (Σr)² / (n Σr²) of the rates in each row that are not NaN.

    Rates that are all 0 are equal, and so give 1. A row with no rate gives NaN.
    """
    is_known = ~np.isnan(rates)
    known = np.nan_to_num(rates)
    largest = known.max(axis=1, keepdims=True)
    # Relative rates, whose squares cannot underflow.
    relative = np.where(largest > 0, known / np.where(largest > 0, largest, 1), is_known)
    denominator = is_known.sum(axis=1) * (relative**2).sum(axis=1)
    return np.asarray(relative.sum(axis=1) ** 2 / np.where(denominator, denominator, np.nan))
