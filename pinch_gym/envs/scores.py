"""What `evaluate` returns."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from pinch_gym.envs.listed_metrics import metric_for
from pinch_gym.envs.rewards import reward_for
from pinch_gym.envs.tails import dominated_remark, dominating_samples
from pinch_gym.metrics import Metric
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError

Key = TypeVar("Key")
# The metrics that count the periods in which no power can meet the targets.
INFEASIBLE = "infeasible"
REFERENCE_INFEASIBLE = "reference_infeasible"
INFEASIBLE_SHARES = (INFEASIBLE, REFERENCE_INFEASIBLE)
FEASIBLE_MEANS = ("power_dbm", "power_w", "gap_db")  # these leave such periods out


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """A policy's results, with one entry per episode in every array.

    A period is scored if it comes after the burn-in and has somebody in it.

    Attributes:
        seeds: `env.reset(seed=...)` with one of these replays that episode.
        periods: How many of the episode's periods were scored.
        metrics: Means over those periods, NaN if there was none: `reward`, `power_dbm`, `power_w`,
            `outage`, `rate_bps_hz`, `throughput_bps_hz`, `moved_m`, and `gap_db` (power above the
            reference) if the env has a reference. `fairness` is Jain's index of the users' rates.
            Where the targets can be infeasible, `infeasible` and `reference_infeasible` are the
            shares of such periods, which the power and the gap leave out. Every other number in
            `info` follows, such as a further metric or a wrapper's figure. Its mean leaves out the
            periods in which it is missing or NaN.
        decision_s: The time in `predict`, per env and step.
        unconverged: In how many scored periods the reference's solver ran out of its budget. None
            unless the reference is "global" or your own.
        user_rates_bps_hz: Each user's mean rate over the scored periods in which it was present,
            shape (episodes, M); NaN if there was none, and for any role but "user".
        steps: With `keep_steps=True`, each metric but `fairness` by period, shape (episodes, T),
            and with a further axis `snr`, `user_rates_bps_hz`, `positions_m` and, if the scheme
            gives them, `powers_w`. NaN stands for a period that was not scored or has no value,
            and for a user who was absent.
        drawn: The values that `randomize` drew, by the setting's name.
        effective_periods: How many periods the mean `power_w` rests on in effect, (Σw)²/Σw².
        own_metrics: The label, the unit and the direction of each metric that is not built in.
    """

    seeds: Ints
    periods: Ints
    metrics: dict[str, Floats]
    decision_s: float
    unconverged: Ints | None = None
    user_rates_bps_hz: Floats | None = None
    steps: dict[str, Floats] | None = None
    drawn: dict[str, list[object]] = dataclasses.field(default_factory=dict)
    effective_periods: Floats | None = None
    own_metrics: dict[str, Metric] = dataclasses.field(default_factory=dict)

    @property
    def feasible_periods(self) -> Ints:
        """How many of the episode's scored periods were feasible."""
        share = np.nan_to_num(share_of(self, INFEASIBLE))
        return np.asarray(np.rint(self.periods * (1 - share)), np.int64)

    def mean(self, metric: str) -> float:
        """A metric's mean over the episodes that have a value of it.

        Asking for `power_w` warns if a few periods or episodes dominate it.
        """
        if metric not in self.metrics:
            raise InputError(f"unknown metric {metric!r}; choose from {', '.join(self.metrics)}")
        if metric == "power_w" and (samples := few_samples_of_watts([self])):
            warnings.warn(dominated_remark(samples), stacklevel=2)
        return mean_of(self, metric)

    def __repr__(self) -> str:
        means = {name: f"{mean_of(self, name):.4g}" for name in self.metrics}
        if "power_w" in means and (samples := few_samples_of_watts([self])):
            means["power_w"] += f" ({samples})"
        shown = [f"{name}={text}" for name, text in means.items()]
        if self.unconverged is not None and self.unconverged.any():
            shown.append(f"unconverged={self.unconverged.sum()} of {self.periods.sum()} periods")
        return f"Evaluation({', '.join([f'episodes={len(self.seeds)}', *shown])})"


def mean_of(result: Evaluation, metric: str) -> float:
    """Return `result.mean(metric)` without its warning, for a report that has its own."""
    values = result.metrics[metric][result.periods > 0]
    values = values[~np.isnan(values)]  # an episode may have no value
    with np.errstate(invalid="ignore"):  # a user's figure may be +inf in one, and -inf in another
        return float(values.mean()) if len(values) else float("nan")


def is_scalar(key: object, values: object) -> bool:
    """Return whether an entry of a batch's info is a real number for each env, and not a mask."""
    is_named = isinstance(key, str) and not key.startswith("_")
    is_real = isinstance(values, np.ndarray) and values.dtype.kind in "biuf"
    return is_named and is_real and np.ndim(values) == 1  # type: ignore[arg-type]


def described_metric(name: str, settings: Mapping[str, object]) -> Metric:
    """Return the record of a figure in an env of these keywords, which may be stored ones.

    Where `metrics` does not say whether more is better, the sign of the reward's weight does.
    """
    metric = metric_for(name, settings.get("metrics"))
    weights = dict(reward_for(settings.get("reward"), settings.get("metrics")).weights)
    if metric.has_direction or not weights.get(name):
        return metric
    return dataclasses.replace(metric, more_is_better=weights[name] > 0, has_direction=True)


def few_samples_of_watts(results: Sequence[Evaluation]) -> str | None:
    """Say how few samples these results' mean of watts rests on, or return None if enough."""
    effective_periods = []
    for result in results:
        unknown = np.full(len(result.periods), np.nan)
        known = result.effective_periods
        effective_periods.append(unknown if known is None else known)
    return dominating_samples(
        np.concatenate([each.metrics["power_w"] for each in results]),
        np.concatenate([each.feasible_periods for each in results]),
        np.concatenate(effective_periods),
    )


def share_of(result: Evaluation, name: str) -> Floats:
    """Return one of the infeasible shares by episode, which is 0 if the result lacks it."""
    return result.metrics.get(name, np.where(result.periods > 0, 0.0, np.nan))


def share_alike(results: Mapping[Key, Evaluation]) -> dict[Key, Evaluation]:
    """Return the results with each infeasible share that any of them has; 0 where it is new."""
    names = [name for name in INFEASIBLE_SHARES if any(name in e.metrics for e in results.values())]
    alike = {}
    for key, result in results.items():
        has_reference = "gap_db" in result.metrics
        own = [name for name in names if name == INFEASIBLE or has_reference]
        shares = {name: share_of(result, name) for name in own}
        alike[key] = dataclasses.replace(result, metrics=result.metrics | shares)
    return alike
