"""What a period is worth: the reward, and the reference that the power reward is measured from."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pinch_gym.radio.access import has_papers_objective
from pinch_gym.radio.problem import Problem, pick
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import InputError, as_floats, check_name
from pinch_gym.support.imports import OR_YOUR_OWN, import_object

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


def _throughput(info: Info) -> Any:
    return info["throughput_bps_hz"] + 0.0


# Each takes one env's info or a batch's, and returns a new value.
_REWARDS = {"power": _power, "outage": _outage, "rate": _rate, "throughput": _throughput}
_REFERENCES = ("lbfgs", "scaled_lbfgs", "multistart", "elementwise", "global", "center")
_SOLVERS = "pinch_baselines.solvers.references"  # the one place where this package reaches up


def usual_reference(scenario: Scenario | None) -> str:
    """The paper's solver, wherever it can take the model."""
    return "lbfgs" if scenario is None or has_papers_objective(scenario) else "elementwise"


class Task:
    """A reward and a reference, each a built-in name, a "module:attribute" string or a function."""

    def __init__(
        self, reward: Reward, reference: Reference, scenario: Scenario | None = None
    ) -> None:
        if reference == "auto":
            reference = usual_reference(scenario) if reward == "power" else None
        self.reward, self.reference = reward, reference
        self._own_reward = callable(reward) or ":" in str(reward)
        if not self._own_reward:
            check_name("reward", reward, _REWARDS, OR_YOUR_OWN)
        if isinstance(reward, str):
            reward = import_object(reward) if self._own_reward else _REWARDS[reward]
        self._reward = reward
        # The solver that is the reference, if it is a built-in one.
        self.method = reference if isinstance(reference, str) and ":" not in reference else None
        self._reference: Any = reference
        if not (reference is None or callable(reference) or ":" in str(reference)):
            check_name("reference", reference, _REFERENCES, OR_YOUR_OWN)
            self._reference = import_object(f"{_SOLVERS}:refer")
        elif isinstance(reference, str):
            self._reference = import_object(reference)
        for name, function in ("reward", self._reward), ("reference", self._reference):
            if function is not None and not callable(function):
                raise InputError(f"{name} must name a function, not {function!r:.60}")

    def reference_m(
        self, scenario: Scenario, users_m: Floats, present: Bools, obstacles_m: Floats | None
    ) -> Floats:
        """Where a built-in reference puts the antennas."""
        solve = import_object(f"{_SOLVERS}:solve_reference")
        problem = Problem(scenario, users_m, present, obstacles_m=obstacles_m)
        return np.asarray(solve(problem, self.method).positions)

    def refer(self, problem: Problem) -> Info:
        """What the reference adds to a batch's info. Its power is 0 where nobody is present."""
        if self.reference is None:
            return {}
        if self.method is not None:
            return self._reference(problem, self.method)  # type: ignore[no-any-return]
        occupied = np.asarray(problem.present.any(axis=1))
        power_dbm, converged = np.zeros(len(occupied)), np.ones(len(occupied), bool)
        if occupied.any():
            result = self._reference(pick(problem, occupied.nonzero()[0]))
            values = as_floats("the reference's result", getattr(result, "power_dbm", result))
            if values.shape != (occupied.sum(),) or not np.isfinite(values).all():
                raise InputError(
                    "reference must return a Solution, or one finite power in dBm for each "
                    f"problem of the batch, not {values!r:.60}"
                )
            power_dbm[occupied], converged[occupied] = values, getattr(result, "converged", True)
        return {"reference_dbm": power_dbm, "reference_unconverged": ~converged}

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
