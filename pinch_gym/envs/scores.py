"""What `evaluate` returns, and how periods add up to it."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from pinch_gym.envs.tails import dominated_remark, dominating_samples
from pinch_gym.envs.task import Info
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.checks import InputError
from pinch_gym.support.infeasible import is_infeasible
from pinch_gym.support.units import DB_PER_LOG_POWER

Key = TypeVar("Key")
_MEANS = ("power_dbm", "outage", "rate_bps_hz", "moved_m")
# The metrics that count the periods in which no power can meet the targets.
INFEASIBLE, REFERENCE_INFEASIBLE = "infeasible", "reference_infeasible"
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
            shares of such periods, which the power and the gap leave out.
        decision_s: The time in `predict`, per env and step.
        unconverged: In how many scored periods the reference's solver ran out of its budget. None
            unless the reference is "global" or your own.
        user_rates_bps_hz: Each user's mean rate over the scored periods in which it was present,
            shape (episodes, M); NaN if there was none.
        steps: With `keep_steps=True`, each metric but `fairness` by period, shape (episodes, T),
            and `snr`, `user_rates_bps_hz` and `positions_m` with a further axis. NaN stands for a
            period that was not scored, a user who was absent, or the power of an infeasible period.
        drawn: The values that `randomize` drew, by the setting's name.
        effective_periods: How many periods the mean `power_w` rests on in effect, (Σw)²/Σw².
    """

    seeds: Ints
    periods: Ints
    metrics: dict[str, Floats]
    decision_s: float
    unconverged: Ints | None = None
    user_rates_bps_hz: Floats | None = None
    steps: dict[str, Floats] | None = None
    drawn: dict[str, list[Any]] = dataclasses.field(default_factory=dict)
    effective_periods: Floats | None = None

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
    if metric in FEASIBLE_MEANS:
        values = values[~np.isnan(values)]
    return float(values.mean()) if len(values) else float("nan")


def few_samples_of_watts(results: Sequence[Evaluation]) -> str | None:
    """Say how few samples these results' mean of watts rests on, or return None if enough."""
    effective_periods = [
        np.full(len(each.periods), np.nan)
        if each.effective_periods is None
        else each.effective_periods
        for each in results
    ]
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


class Tally:
    """Running sums for the episodes of some seeds.

    The infeasible shares are among the metrics if `can_be_infeasible`, or if a period was.
    """

    def __init__(
        self, seeds: Sequence[int], burn_in: int, keep_steps: bool, can_be_infeasible: bool = False
    ) -> None:
        self.seeds, self._burn_in = seeds, burn_in
        self._counts_infeasible = can_be_infeasible
        self.drawn: dict[str, list[Any]] = {}
        self.decision_s, self.decisions = 0.0, 0
        self._played = np.zeros(len(seeds), np.int64)
        self._sums: dict[str, Any] = {}
        self._steps: dict[str, Floats] | None = {} if keep_steps else None

    def add(self, episodes: slice | Ints, info: Info, rewards: Floats) -> None:
        """Count the next period of these episodes, by which `info` and `rewards` are indexed."""
        period = self._played[episodes].copy()
        self._played[episodes] += 1
        present = info["present"] & (period >= self._burn_in)[:, None]
        scored = present.any(axis=1)
        values, rates = _metrics(info, rewards), np.log2(1 + info["snr"])
        counts = {"periods": scored}
        if "reference_unconverged" in info:
            counts["unconverged"] = scored & info["reference_unconverged"]
        counted = dict.fromkeys(values, scored)
        infeasible = _infeasible(info)
        if self._counts_infeasible or any((scored & each).any() for each in infeasible.values()):
            self._counts_infeasible = True
            values |= {key: flags.astype(float) for key, flags in infeasible.items()}
            counted |= dict.fromkeys(infeasible, scored)
            counted["power_dbm"] = counted["power_w"] = scored & ~infeasible[INFEASIBLE]
            if "gap_db" in values:
                counted["gap_db"] = counted["power_dbm"] & ~infeasible[REFERENCE_INFEASIBLE]
                counts["without_gap"] = scored & ~counted["gap_db"]
        for key, value in counts.items():
            self._sum(key, episodes, value)
        for key, value in values.items():
            self._sum(key, episodes, np.where(counted[key], value, 0.0))
        with np.errstate(over="ignore"):
            squares = np.where(counted["power_w"], values["power_w"], 0.0) ** 2
            self._sum("power_w_sq", episodes, squares)
        self._sum("user_rates", episodes, np.where(present, rates, 0.0))
        self._sum("user_periods", episodes, present)
        if self._steps is not None:
            at = np.arange(len(self.seeds))[episodes], period
            for key, value in values.items():
                self._keep(self._steps, key, at, counted[key], value)
            self._keep(self._steps, "snr", at, present, info["snr"])
            self._keep(self._steps, "user_rates_bps_hz", at, present, rates)
            self._keep(self._steps, "positions_m", at, scored[:, None], info["positions_m"])

    def result(self) -> Evaluation:
        sums = self._sums.copy()
        periods, unconverged = sums.pop("periods"), sums.pop("unconverged", None)
        user_rates = _mean(sums.pop("user_rates"), sums.pop("user_periods"))
        with np.errstate(over="ignore", invalid="ignore"):  # watts can overflow
            effective_periods = _mean(sums["power_w"] ** 2, sums.pop("power_w_sq"))
        feasible = periods - sums.get(INFEASIBLE, 0)
        with_gap = periods - sums.pop("without_gap", 0)
        counts = {"power_dbm": feasible, "power_w": feasible, "gap_db": with_gap}
        metrics = {key: _mean(each, counts.get(key, periods)) for key, each in sums.items()}
        return Evaluation(
            seeds=np.array(self.seeds),
            periods=periods.astype(np.int64),
            metrics=metrics | {"fairness": jain_index(user_rates)},
            decision_s=self.decision_s / self.decisions,
            unconverged=None if unconverged is None else unconverged.astype(np.int64),
            user_rates_bps_hz=user_rates,
            steps=self._kept_steps(),
            drawn=self.drawn,
            effective_periods=np.where(np.isfinite(effective_periods), effective_periods, np.nan),
        )

    def _kept_steps(self) -> dict[str, Floats] | None:
        if self._steps is None:
            return None
        longest = self._played.max()
        steps = {key: each[:, :longest] for key, each in self._steps.items()}
        scored = ~np.isnan(steps["outage"])
        for key in steps.keys() & INFEASIBLE_SHARES:  # which may have been kept from a later period
            flags = np.zeros(scored.shape)
            flags[:, : steps[key].shape[1]] = steps[key] == 1
            steps[key] = np.where(scored, flags, np.nan)
        return steps

    def _sum(self, key: str, episodes: slice | Ints, values: Any) -> None:
        if key not in self._sums:
            self._sums[key] = np.zeros((len(self.seeds), *values.shape[1:]))
        self._sums[key][episodes] += values

    def _keep(
        self, steps: dict[str, Floats], key: str, at: tuple[Ints, Ints], valid: Bools, values: Any
    ) -> None:
        kept = steps.get(key, np.empty((len(self.seeds), 0, *values.shape[1:])))
        if at[1].max() >= kept.shape[1]:  # wrappers decide how long an episode is
            more = np.full((len(kept), at[1].max() + 1, *values.shape[1:]), np.nan)
            kept = steps[key] = np.concatenate([kept, more], axis=1)
        kept[at] = np.where(valid, values, np.nan)


def jain_index(rates: Floats) -> Floats:
    """(Σr)² / (n Σr²) over the rates of each row that are not NaN. Rates all of 0 are equal: 1."""
    count, known = (~np.isnan(rates)).sum(axis=1), np.nan_to_num(rates)
    largest = known.max(axis=1, keepdims=True)
    shares = np.where(largest > 0, known / np.where(largest > 0, largest, 1), ~np.isnan(rates))
    return _mean(shares.sum(axis=1) ** 2, count * (shares**2).sum(axis=1))


def _metrics(info: Info, rewards: Floats) -> dict[str, Floats]:
    with np.errstate(over="ignore"):
        power_w = np.exp((info["power_dbm"] - 30) / DB_PER_LOG_POWER)
    values = {"reward": rewards, "power_w": power_w} | {key: info[key] for key in _MEANS}
    if "reference_dbm" in info:
        values["gap_db"] = info["power_dbm"] - info["reference_dbm"]
    return values | {"throughput_bps_hz": info["throughput_bps_hz"]}


def _infeasible(info: Info) -> dict[str, Bools]:
    flags = {INFEASIBLE: is_infeasible(info["power_dbm"])}
    if "reference_dbm" in info:
        flags[REFERENCE_INFEASIBLE] = is_infeasible(info["reference_dbm"])
    return flags


def _mean(sums: Floats, counts: Floats) -> Floats:
    return sums / np.where(counts, counts, np.nan)
