"""Adding up the periods of some episodes to an `Evaluation`."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pinch_gym.envs.feasibility import can_be_infeasible
from pinch_gym.envs.info import ENV_KEYS, Info
from pinch_gym.envs.scores import INFEASIBLE_SHARES, Evaluation, described_metric, is_scalar
from pinch_gym.metrics import FAIRNESS, METRICS, POWER_W, jain_index, users_in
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
        with np.errstate(invalid="ignore"):  # a user's figure may be +inf, and then -inf
            self.sums[episodes] += np.where(counted, values, 0.0)
        self.counts[episodes] += counted

    def result(self) -> Floats:
        """The means; NaN where nothing was counted."""
        return self.sums / np.where(self.counts, self.counts, np.nan)


class Tally:
    """Running means of `METRICS` and of every other scalar in `info`, for some seeds' episodes.

    The infeasible shares are among the result's metrics if an env of these `settings` can be
    infeasible, or if a period was.

    Attributes:
        drawn: What `randomize` drew for each episode so far, by the setting's name.
        decision_s: The time that the policy has taken, for `decisions` decisions.
    """

    def __init__(
        self, seeds: Sequence[int], burn_in: int, keep_steps: bool, settings: Mapping[str, object]
    ) -> None:
        self.seeds = seeds
        self.drawn: dict[str, list[object]] = {}
        self.decision_s = 0.0
        self.decisions = 0
        self._burn_in = burn_in
        self._settings = settings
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
        scored = info["present"].any(axis=1) & (period >= self._burn_in)
        self._scored[episodes] += scored

        info = info | {"reward": rewards}
        if "is_user" in info:  # `randomize` may give other roles to only some envs of a batch
            has_roles = _envs_with(info, "is_user")[:, None]
            info["is_user"] = np.where(has_roles, info["is_user"], info["present"])
        for name, values, has_value in _figures_in(info):
            counted = scored & has_value
            if name not in self._means:
                self._means[name] = _Mean(len(self.seeds))
            self._means[name].add(episodes, values, counted)
            self._keep(name, episodes, period, values, counted)
            if name == POWER_W.name:  # for the check on heavy tails
                with np.errstate(over="ignore"):
                    self._power_w_sq[episodes] += np.where(counted, values, 0.0) ** 2

        if "reference_unconverged" in info:
            if self._unconverged is None:
                self._unconverged = np.zeros(len(self.seeds), np.int64)
            self._unconverged[episodes] += scored & info["reference_unconverged"]
        rates = np.log2(1 + info["snr"])
        if self._user_rates is None:
            self._user_rates = _Mean(len(self.seeds), rates.shape[1:])
        users = users_in(info) & scored[:, None]
        self._user_rates.add(episodes, rates, users)
        self._keep("snr", episodes, period, info["snr"], users)
        self._keep("user_rates_bps_hz", episodes, period, rates, users)
        self._keep("positions_m", episodes, period, info["positions_m"], scored[:, None])
        if "powers_w" in info and info["powers_w"].ndim == 2:
            has_powers = scored & _envs_with(info, "powers_w")
            self._keep("powers_w", episodes, period, info["powers_w"], has_powers[:, None])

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
                key: _resized(each, longest)
                for key, each in self._steps.items()
                if key not in hidden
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
            own_metrics={
                n: described_metric(n, self._settings) for n in metrics if n not in METRICS
            },
        )

    def _hidden_shares(self) -> tuple[str, ...]:
        """The infeasible shares, if they would only say that nothing can be infeasible."""
        shares = [self._means[name] for name in INFEASIBLE_SHARES if name in self._means]
        was_infeasible = any(share.sums.any() for share in shares)
        return () if was_infeasible or can_be_infeasible(self._settings) else INFEASIBLE_SHARES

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
            kept = _resized(kept, kept.shape[1] + period.max() + 1)
            self._steps[key] = kept
        rows = np.arange(len(self.seeds))[episodes]
        kept[rows, period] = np.where(valid, values, np.nan)


def _figures_in(info: Info) -> Iterator[tuple[str, Numbers, Bools]]:
    """Yield the name of each figure in a batch's info, its values, and the envs that have one."""
    for metric in METRICS.values():
        values = metric.value_in(info)
        if values is None:
            continue
        has_value = _envs_with(info, metric.name) & ~np.isnan(values)
        if metric.leaves_out is not None:
            has_value &= ~metric.leaves_out(info)
        yield metric.name, values, has_value
    for name, values in info.items():
        if name not in METRICS and name not in ENV_KEYS and is_scalar(name, values):
            yield name, values, _envs_with(info, name) & ~np.isnan(values)


def _envs_with(info: Info, key: str) -> Bools:
    """The envs whose row holds a value, by Gymnasium's mask `_key`. Without a mask, all do."""
    mask: Bools | None = info.get(f"_{key}")
    return np.ones(len(info["present"]), bool) if mask is None else mask


def _resized(steps: Floats, periods: int) -> Floats:
    """Kept steps, cut or filled with NaN to this many periods."""
    missing = periods - steps.shape[1]
    if missing <= 0:
        return steps[:, :periods]
    return np.concatenate([steps, np.full((len(steps), missing, *steps.shape[2:]), np.nan)], axis=1)
