"""What a period is worth: the reward, and the reference that the power reward is measured from."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pinch_gym.problem.problem import Problem, pick
from pinch_gym.scenario import Scenario
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.arrays import Bools, Floats, Ints, Keys
from pinch_gym.support.checks import InputError, as_floats, check_name
from pinch_gym.support.frozen import plain
from pinch_gym.support.imports import OR_YOUR_OWN, import_object
from pinch_gym.support.user_code import Code, EpisodeCopies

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
    return "lbfgs" if scenario is None or scheme_of(scenario).has_gradient else "elementwise"


class Task:
    """A reward and a reference, each a built-in name, a "module:attribute" string or a function.

    It serves a batch of `num_envs` envs, whose episodes each get a copy of a user's object.
    """

    def __init__(
        self, reward: Reward, reference: Reference, scenario: Scenario, num_envs: int = 1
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
        self._own_reference = self.reference is not None and self.method is None
        self._all_envs = np.arange(num_envs)
        self._rewards = EpisodeCopies("the reward function", self._reward, num_envs)
        self._references = EpisodeCopies("the reference function", self._reference, num_envs)

    def begin(self, envs: Ints, keys: Keys) -> None:
        """Start the episodes of these keys in these envs."""
        if self._own_reward:
            self._rewards.begin(envs, keys)
        if self._own_reference:
            self._references.begin(envs, keys)

    def reference_m(
        self, scenario: Scenario, users_m: Floats, present: Bools, obstacles_m: Floats | None
    ) -> Floats:
        """Where a built-in reference puts the antennas."""
        solve = import_object(f"{_SOLVERS}:solve_reference")
        problem = Problem(scenario, users_m, present, obstacles_m=obstacles_m)
        return np.asarray(solve(problem, self.method).positions)

    def refer(self, problem: Problem, envs: Ints | None = None) -> Info:
        """What the reference adds to the info of these envs, or of all. It is 0 in an empty one."""
        if self.reference is None:
            return {}
        if self.method is not None:
            return self._reference(problem, self.method)  # type: ignore[no-any-return]
        envs = self._all_envs if envs is None else envs
        occupied = np.flatnonzero(problem.present.any(axis=1))

        def solved(reference: Code, members: Ints) -> Floats:
            return _checked_reference(reference(pick(problem, occupied[members])), len(members))

        power_dbm = np.zeros(len(envs))
        unconverged = np.zeros(len(envs), bool)
        if len(occupied):
            results = self._references.apply(solved, envs[occupied])
            power_dbm[occupied] = results[:, 0]
            unconverged[occupied] = results[:, 1] == 0
        return {"reference_dbm": power_dbm, "reference_unconverged": unconverged}

    def reward_of(self, info: Info) -> float:
        """The reward for the info of a lone env. A user's function may add keys to that info."""
        if not self._own_reward:
            return self._reward(info)
        if not info["present"].any():
            return 0.0
        given = []

        def rewarded(reward: Code, _: Ints) -> Floats:
            given.append(_copied(info))
            return np.array([_checked_reward(reward(given[-1]))])

        value = self._rewards.apply(rewarded, self._all_envs).item()
        info.update(given[0] | info)
        return value

    def rewards_of(self, info: Info, envs: Ints | None = None) -> Floats:
        """The rewards for the info of these envs, or of all."""
        if not self._own_reward:
            return np.asarray(self._reward(info))
        envs = self._all_envs if envs is None else envs
        occupied = np.flatnonzero(info["present"].any(axis=1))

        def rewarded(reward: Code, members: Ints) -> Floats:
            infos = (_copied(info_row(info, i)) for i in occupied[members].tolist())
            return np.array([_checked_reward(reward(each)) for each in infos])

        rewards = np.zeros(len(envs))
        if len(occupied):
            rewards[occupied] = self._rewards.apply(rewarded, envs[occupied])
        return rewards


def _copied(info: Info) -> Info:
    """One env's info for a user's function, which may change it."""
    return {key: each.copy() if type(each) is np.ndarray else each for key, each in info.items()}


def _checked_reward(value: object) -> float:
    if getattr(value, "ndim", None) == 0:  # as np.where or PyTorch returns
        value = plain(value)
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise InputError(f"the reward function must return a finite number, not {value!r:.60}")
    return float(value)


def _checked_reference(result: object, count: int) -> Floats:
    """For each problem, the power in dBm and whether the solver converged; shape (count, 2)."""
    power_dbm = as_floats("the reference's result", getattr(result, "power_dbm", result))
    if power_dbm.shape != (count,) or not np.isfinite(power_dbm).all():
        raise InputError(
            "reference must return a Solution, or one finite power in dBm for each "
            f"problem of the batch, not {power_dbm!r:.60}"
        )
    converged = np.broadcast_to(getattr(result, "converged", True), count)
    return np.column_stack([power_dbm, converged])
