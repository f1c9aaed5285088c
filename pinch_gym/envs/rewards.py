"""What the `reward` setting means: a metric, a weighted sum of metrics, or a user's function."""

import dataclasses
from collections.abc import Mapping

from pinch_gym.envs.listed_metrics import metric_for
from pinch_gym.metrics import (
    GAP,
    METRICS,
    MOVED,
    OUTAGE,
    POWER_DBM,
    RATE,
    REWARD,
    THROUGHPUT,
    Metric,
)
from pinch_gym.support.checks import InputError, check_number


@dataclasses.dataclass(frozen=True)
class Reward:
    """What an env pays.

    Attributes:
        metric: The one that it pays, with the sign that makes more better. For a sum of several,
            and for a user's own function, that is `REWARD` itself.
        uses_reference: Whether it is measured from the reference's power, if the env has one.
        is_own: Whether it is a user's function, of which nothing more is known.
        weights: The reward is the sum of these metrics, each times its weight. Empty for a
            user's function.
    """

    metric: Metric
    uses_reference: bool = False
    is_own: bool = False
    weights: tuple[tuple[str, float], ...] = ()

    @property
    def may_charge_moves(self) -> bool:
        """Whether it may depend on where the antennas came from, as a user's own figure may."""
        names = [name for name, weight in self.weights if weight]
        return self.is_own or any(name == MOVED.name or name not in METRICS for name in names)


def _paying(metric: Metric, uses_reference: bool = False) -> Reward:
    sign = 1.0 if metric.more_is_better else -1.0
    return Reward(metric, uses_reference, weights=((metric.name, sign),))


# The short names. Any metric's own name is a reward too.
REWARDS = {
    "power": _paying(POWER_DBM, uses_reference=True),
    "outage": _paying(OUTAGE),
    "rate": _paying(RATE),
    "throughput": _paying(THROUGHPUT),
}
_OWN_REWARD = Reward(REWARD, is_own=True)


def reward_for(setting: object, metrics: object = None) -> Reward:
    """Return the record for a value of the `reward` setting, which may be a stored one.

    `metrics` is the setting of that name, which may describe a metric of the user's own.
    """
    if isinstance(setting, Mapping):
        return _weighted(setting, metrics)
    if not isinstance(setting, str) or ":" in setting:
        return _OWN_REWARD
    if setting in REWARDS:
        return REWARDS[setting]
    if setting == GAP.name:
        return REWARDS["power"]
    return _paying(metric_for(setting, metrics))


def _weighted(setting: Mapping[object, object], metrics: object) -> Reward:
    weights: dict[str, float] = {}
    for key, weight in setting.items():
        name = str(key)
        if name in REWARDS and name not in METRICS:
            raise InputError(
                f"the weights of a reward go by the metrics' full names, so write "
                f"{REWARDS[name].metric.name!r} for {name!r}"
            )
        weights[name] = check_number(f"the reward's weight of {name}", weight)
    if not any(weights.values()):
        raise InputError(
            'reward needs a weight that is not 0, as in {"throughput_bps_hz": 1, "moved_m": -0.1}'
        )
    paid = REWARD
    counted = [name for name, weight in weights.items() if weight]
    if len(counted) == 1:
        only = metric_for(counted[0], metrics)
        if (weights[only.name] > 0) == only.more_is_better:
            paid = POWER_DBM if only is GAP else only
    return Reward(paid, uses_reference=GAP.name in weights, weights=tuple(weights.items()))
