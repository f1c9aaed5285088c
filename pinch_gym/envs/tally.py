"""Adding up the periods of some episodes to an `Evaluation`."""

from collections.abc import Sequence

import numpy as np

from pinch_gym.envs.info import Info
from pinch_gym.envs.scores import INFEASIBLE_SHARES, Evaluation
from pinch_gym.metrics import FAIRNESS, METRICS, POWER_W, jain_index
from pinch_gym.support.arrays import Bools, Floats, Ints, Numbers

# The order of the columns in stored results. Any other metric follows these.
_FIRST_METRICS = (
    "reward",
    "power_w",
    "power_dbm",
    "outage",
    "rate_bps_hz",
    "moved_m",
    "gap_db",
    "throughput_bps_hz",
)


class _Mean:
    """A running mean for each episode, of values that may have further axes."""

    def __init__(self, num_episodes: int, shape: tuple[int, ...] = ()) -> None:
        self.sums = np.zeros((num_episodes, *shape))
        self.counts = np.zeros((num_episodes, *shape))

    def add(self, episodes: slice | Ints, values: Numbers, counted: Bools) -> None:
        self.sums[episodes] += np.where(counted, values, 0.0)
        self.counts[episodes] += counted

    def result(self) -> Floats:
        """The means; NaN where nothing was counted."""
        return self.sums / np.where(self.counts, self.counts, np.nan)


class Tally:
    """Running means of every metric in `METRICS`, for the episodes of some seeds.

    The infeasible shares are among the result's metrics if `can_be_infeasible`, or if a period was.

    Attributes:
        drawn: What `randomize` drew for each episode so far, by the setting's name.
        decision_s: The time that the policy has taken, for `decisions` decisions.
    """

    def __init__(
        self, seeds: Sequence[int], burn_in: int, keep_steps: bool, can_be_infeasible: bool = False
    ) -> None:
        self.seeds = seeds
        self.drawn: dict[str, list[object]] = {}
        self.decision_s = 0.0
        self.decisions = 0
        self._burn_in = burn_in
        self._can_be_infeasible = can_be_infeasible
        self._played = np.zeros(len(seeds), np.int64)
        self._scored = np.zeros(len(seeds), np.int64)
        self._unconverged: Ints | None = None
        self._power_w_sq = np.zeros(len(seeds))
        self._means: dict[str, _Mean] = {}
        self._user_rates: _Mean | None = None
        self._steps: dict[str, Floats] | None = {} if keep_steps else None

    def add(self, episodes: slice | Ints, info: Info, rewards: Floats) -> None:
        """Count the next period of these episodes, by which `info` and `rewards` are indexed."""
        period = self._played[episodes].copy()
        self._played[episodes] += 1
        present = info["present"] & (period >= self._burn_in)[:, None]
        scored = present.any(axis=1)
        self._scored[episodes] += scored

        info = info | {"reward": rewards}
        for metric in METRICS.values():
            values = metric.value_in(info)
            if values is None:
                continue
            counted = scored if metric.leaves_out is None else scored & ~metric.leaves_out(info)
            if metric.name not in self._means:
                self._means[metric.name] = _Mean(len(self.seeds))
            self._means[metric.name].add(episodes, values, counted)
            self._keep(metric.name, episodes, period, values, counted)
            if metric.name == POWER_W.name:  # for the check on heavy tails
                with np.errstate(over="ignore"):
                    self._power_w_sq[episodes] += np.where(counted, values, 0.0) ** 2

        if "reference_unconverged" in info:
            if self._unconverged is None:
                self._unconverged = np.zeros(len(self.seeds), np.int64)
            self._unconverged[episodes] += scored & info["reference_unconverged"]
        rates = np.log2(1 + info["snr"])
        if self._user_rates is None:
            self._user_rates = _Mean(len(self.seeds), rates.shape[1:])
        self._user_rates.add(episodes, rates, present)
        self._keep("snr", episodes, period, info["snr"], present)
        self._keep("user_rates_bps_hz", episodes, period, rates, present)
        self._keep("positions_m", episodes, period, info["positions_m"], scored[:, None])

    def result(self) -> Evaluation:
        """The evaluation of the periods so far, of which there must be one."""
        assert self._user_rates is not None
        user_rates = self._user_rates.result()
        hidden = self._hidden_shares()
        names = dict.fromkeys([*_FIRST_METRICS, *self._means])
        metrics = {n: self._means[n].result() for n in names if n in self._means.keys() - hidden}
        metrics[FAIRNESS.name] = jain_index(user_rates)
        steps = None
        if self._steps is not None:
            longest = self._played.max()
            steps = {
                key: each[:, :longest] for key, each in self._steps.items() if key not in hidden
            }
        return Evaluation(
            seeds=np.array(self.seeds),
            periods=self._scored.copy(),
            metrics=metrics,
            decision_s=self.decision_s / self.decisions,
            unconverged=self._unconverged,
            user_rates_bps_hz=user_rates,
            steps=steps,
            drawn=self.drawn,
            effective_periods=self._effective_periods(),
        )

    def _hidden_shares(self) -> tuple[str, ...]:
        """The infeasible shares, if they would only say that nothing can be infeasible."""
        shares = [self._means[name] for name in INFEASIBLE_SHARES if name in self._means]
        is_of_interest = self._can_be_infeasible or any(share.sums.any() for share in shares)
        return () if is_of_interest else INFEASIBLE_SHARES

    def _effective_periods(self) -> Floats:
        """Kish's effective sample size (Σw)²/Σw² of each episode's watts."""
        with np.errstate(over="ignore", invalid="ignore"):  # watts can overflow
            size = self._means[POWER_W.name].sums ** 2 / self._power_w_sq
        return np.where(np.isfinite(size), size, np.nan)

    def _keep(
        self, key: str, episodes: slice | Ints, period: Ints, values: Numbers, valid: Bools
    ) -> None:
        """Note each episode's values in its `period`, if steps are kept."""
        if self._steps is None:
            return
        kept = self._steps.get(key, np.empty((len(self.seeds), 0, *values.shape[1:])))
        if period.max() >= kept.shape[1]:  # wrappers decide how long an episode is
            more = np.full((len(kept), period.max() + 1, *values.shape[1:]), np.nan)
            kept = np.concatenate([kept, more], axis=1)
            self._steps[key] = kept
        rows = np.arange(len(self.seeds))[episodes]
        kept[rows, period] = np.where(valid, values, np.nan)
