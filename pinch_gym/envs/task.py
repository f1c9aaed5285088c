"""What a period is worth: the reward, and the reference that the power reward is measured from."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from pinch_gym.envs.further_metrics import FurtherMetrics
from pinch_gym.envs.info import Info, copied_info, info_row
from pinch_gym.envs.listed_metrics import ListedMetrics, metric_for
from pinch_gym.envs.rewards import REWARDS, reward_for
from pinch_gym.metrics import METRICS, Metric
from pinch_gym.problem.problem import Problem, pick
from pinch_gym.scenario import Scenario
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.arrays import Bools, Floats, Ints, Keys
from pinch_gym.support.checks import InputError, as_floats, check_name
from pinch_gym.support.frozen import plain
from pinch_gym.support.imports import OR_YOUR_OWN, import_function, import_object
from pinch_gym.support.user_code import Code, EpisodeCopies

__all__ = ["Info", "Reference", "RewardSetting", "Task", "info_row", "usual_reference"]

RewardSetting = str | Mapping[str, float] | Callable[[Info], float]
Reference = str | Callable[[Problem], object] | None

_BUILT_IN_REFERENCES = ("lbfgs", "scaled_lbfgs", "multistart", "elementwise", "global", "center")
_NUMBERS = (int, float, np.integer, np.floating, np.bool_)
_SOLVERS = "pinch_baselines.solvers.references"  # the one place where this package reaches up


def usual_reference(scenario: Scenario) -> str:
    """The paper's solver, wherever the power has the gradient that it needs."""
    return "lbfgs" if scheme_of(scenario).has_gradient else "elementwise"


class Task:
    """A reward, a reference and further metrics, each built in or a user's own.

    It serves a batch of `num_envs` envs, whose episodes each get a copy of a user's object.

    Attributes:
        reward: The setting as it was given.
        metrics: Likewise, in its stored form.
        reference: Likewise, but with "auto" resolved.
        paid: What the reward is made of.
        method: The solver that is the reference, if that is a built-in one.
        further: What adds the metrics that the reward or `metrics` names to an info.
    """

    def __init__(
        self,
        reward: RewardSetting,
        reference: Reference,
        metrics: ListedMetrics,
        scenario: Scenario,
        num_envs: int = 1,
    ) -> None:
        self._all_envs = np.arange(num_envs)

        self.reward = reward
        self.metrics = metrics
        self._own_reward: EpisodeCopies | None = None
        if _is_own(reward):
            function = import_function("reward", reward)
            self._own_reward = EpisodeCopies("the reward function", function, num_envs)
        elif not isinstance(reward, str | Mapping):
            check_name("reward", reward, REWARDS, ", give weights" + OR_YOUR_OWN)
        self.paid = paid = reward_for(reward, metrics)
        # The short names pay figures that are finite, and are 0 in an empty room.
        has_short_name = isinstance(reward, str) and reward in REWARDS
        self._short_weight = paid.weights[0] if has_short_name else None
        self._adds_reference = paid.uses_reference and not isinstance(reward, Mapping)
        named = [name for name, _ in paid.weights]
        if isinstance(reward, str) and reward in METRICS:
            named.append(reward)
        self.further = FurtherMetrics(scenario, metrics, named, num_envs)

        if reference == "auto":
            reference = usual_reference(scenario) if paid.uses_reference else None
        self.reference = reference
        self.method: str | None = None
        self._own_reference: EpisodeCopies | None = None
        if _is_own(reference):
            function = import_function("reference", reference)
            self._own_reference = EpisodeCopies("the reference function", function, num_envs)
        elif reference is not None:
            check_name("reference", reference, _BUILT_IN_REFERENCES, OR_YOUR_OWN)
            self.method = str(reference)
            self._solve: Callable[[Problem, str], Info] = import_object(f"{_SOLVERS}:refer")

    def metric(self, name: str) -> Metric:
        """The record of any figure in this task's info."""
        return metric_for(name, self.metrics)

    def begin(self, envs: Ints, keys: Keys) -> None:
        """Start the episodes of these keys in these envs."""
        for copies in self._own_reward, self._own_reference:
            if copies is not None:
                copies.begin(envs, keys)
        self.further.begin(envs, keys)

    def reference_m(
        self, scenario: Scenario, users_m: Floats, present: Bools, obstacles_m: Floats | None
    ) -> Floats:
        """Where a built-in reference puts the antennas."""
        solve = import_object(f"{_SOLVERS}:solve_reference")
        problem = Problem(scenario, users_m, present, obstacles_m=obstacles_m)
        return np.asarray(solve(problem, self.method).positions)

    def reference_info(self, problem: Problem, envs: Ints | None = None) -> Info:
        """What the reference adds to the info of these envs, or of all. It is 0 in an empty one."""
        if self.method is not None:
            return self._solve(problem, self.method)
        if self._own_reference is None:
            return {}
        envs = self._all_envs if envs is None else envs
        occupied = np.flatnonzero(problem.present.any(axis=1))

        def solved(reference: Code, members: Ints) -> Floats:
            return _checked_reference(reference(pick(problem, occupied[members])), len(members))

        power_dbm = np.zeros(len(envs))
        unconverged = np.zeros(len(envs), bool)
        if len(occupied):
            results = self._own_reference.apply(solved, envs[occupied])
            power_dbm[occupied] = results[:, 0]
            unconverged[occupied] = results[:, 1] == 0
        return {"reference_dbm": power_dbm, "reference_unconverged": unconverged}

    def reward_of(self, info: Info) -> float:
        """The reward for the info of a lone env. A user's function may add keys to that info."""
        if self._short_weight is not None:  # the usual case, which a lone step has no time to sum
            name, sign = self._short_weight
            value: float = sign * info[name]
            offset: float = info.get("reference_dbm", 0.0) if self._adds_reference else 0.0
            return offset + value
        if self._own_reward is None:
            return self._built_in_reward(info)  # type: ignore[return-value]
        if not info["present"].any():
            return 0.0
        given = []

        def rewarded(reward: Code, _: Ints) -> Floats:
            given.append(copied_info(info))
            return np.array([_checked_reward(reward(given[-1]))])

        value = self._own_reward.apply(rewarded, self._all_envs).item()
        info.update(given[0] | info)
        return value

    def rewards_of(self, info: Info, envs: Ints | None = None) -> Floats:
        """The rewards for the info of these envs, or of all.

        The numbers that a user's function adds to its env's info go into this one, with NaN for
        an env that got none.
        """
        if self._own_reward is None:
            return np.asarray(self._built_in_reward(info))
        envs = self._all_envs if envs is None else envs
        occupied = np.flatnonzero(info["present"].any(axis=1))
        added: dict[str, Floats] = {}

        def rewarded(reward: Code, members: Ints) -> Floats:
            values = []
            for row in occupied[members].tolist():
                given = copied_info(info_row(info, row))
                values.append(_checked_reward(reward(given)))
                for key, number in _added_numbers(given, info).items():
                    added.setdefault(key, np.full(len(envs), np.nan))[row] = number
            return np.array(values)

        rewards = np.zeros(len(envs))
        if len(occupied):
            rewards[occupied] = self._own_reward.apply(rewarded, envs[occupied])
        info.update(added)
        return rewards

    def _built_in_reward(self, info: Info) -> float | Floats:
        """A new value for one env's info or a batch's: the weighted sum of metrics."""
        total: float | Floats = info.get("reference_dbm", 0.0) if self._adds_reference else 0.0
        for name, weight in self.paid.weights:
            total = total + weight * info[name]
        if self._short_weight is not None:
            return total
        if isinstance(total, float) and math.isfinite(total):  # NumPy would slow a lone step down
            return total if True in info["present"].tolist() else 0.0
        paid = np.where(info["present"].any(axis=-1), total, 0.0)
        if not np.isfinite(paid).all():
            names = [name for name, _ in self.paid.weights if not np.isfinite(info[name]).all()]
            raise InputError(
                f"the reward must be finite, but {', '.join(names)} is NaN or infinite"
            )
        return paid if paid.ndim else paid.item()


def _is_own(setting: object) -> bool:
    return callable(setting) or (isinstance(setting, str) and ":" in setting)


def _added_numbers(edited: Info, original: Info) -> dict[str, float]:
    if edited.keys() <= original.keys():
        return {}
    added = {key: value for key, value in edited.items() if key not in original}
    return {key: float(value) for key, value in added.items() if isinstance(value, _NUMBERS)}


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
