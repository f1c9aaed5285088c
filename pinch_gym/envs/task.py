"""What a period is worth: the reward, and the reference that the power reward is measured from."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pinch_gym._arrays import Floats
from pinch_gym._checks import InputError, as_floats, check_name
from pinch_gym._kernels.layout import PRESENT
from pinch_gym._problem import Problem
from pinch_gym._registry import OR_YOUR_OWN, TABLE, import_object, look_up
from pinch_gym._scenario import Scenario

Info = dict[str, Any]
Reward = str | Callable[[Info], float]
Reference = str | Callable[[Problem], Any] | None


def info_row(info: Info, i: int) -> Info:
    """One env's info out of a batch's, with Python floats for the scalars."""
    return {key: value.item(i) if value.ndim == 1 else value[i] for key, value in info.items()}


def _power(info: Info) -> Any:
    return info.get("reference_dbm", 0.0) - info["power_dbm"]


def _outage(info: Info) -> Any:
    return 0.0 - info["outage"]


def _rate(info: Info) -> Any:
    return info["rate_bps_hz"] + 0.0


# Each takes one env's info or a batch's, and returns a new value.
_REWARDS = {"power": _power, "outage": _outage, "rate": _rate}


class Task:
    """A reward and a reference, each a built-in name, a "module:attribute" string or a function."""

    def __init__(self, reward: Reward, reference: Reference) -> None:
        if reference == "auto":
            reference = "lbfgs" if reward == "power" else None
        self.reward, self.reference = reward, reference
        self._own_reward = callable(reward) or ":" in str(reward)
        if not self._own_reward:
            check_name("reward", reward, _REWARDS, OR_YOUR_OWN)
        if isinstance(reward, str):
            reward = import_object(reward) if self._own_reward else _REWARDS[reward]
        self._reward = reward
        self._own_reference = not (isinstance(reference, str) and reference in TABLE["reference"])
        keep = reference is None or callable(reference)
        self._reference: Any = reference if keep else look_up("reference", str(reference))
        for name, function in ("reward", self._reward), ("reference", self._reference):
            if function is not None and not callable(function):
                raise InputError(f"{name} must name a function, not {function!r:.60}")

    def reference_dbm(self, scenario: Scenario, users: Floats) -> Floats:
        """The reference's power for each env's users; 0 where nobody is present."""
        if not self._own_reference:
            return self._reference(Problem._view(scenario, users))  # type: ignore[no-any-return]
        power_dbm = np.zeros(len(users))
        occupied = users[:, PRESENT].any(axis=1)
        if occupied.any():
            result = self._reference(Problem._view(scenario, users[occupied]))
            values = as_floats("the reference's result", getattr(result, "power_dbm", result))
            if values.shape != (occupied.sum(),) or not np.isfinite(values).all():
                raise InputError(
                    "reference must return a Solution, or one finite power in dBm for each "
                    f"problem of the batch, not {values!r:.60}"
                )
            power_dbm[occupied] = values
        return power_dbm

    def reward_of(self, info: Info) -> float:
        """The reward for one env's info."""
        if not self._own_reward:
            return self._reward(info)
        value = self._reward(info) if info["present"].any() else 0.0
        if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:  # as np.where returns
            value = value.item()
        if not isinstance(value, int | float) or not math.isfinite(value):
            raise InputError(f"the reward function must return a finite number, not {value!r:.60}")
        return float(value)

    def rewards_of(self, info: Info) -> Floats:
        """The rewards for a batch's info."""
        if not self._own_reward:
            return np.asarray(self._reward(info))
        return np.array([self.reward_of(info_row(info, i)) for i in range(len(info["outage"]))])
