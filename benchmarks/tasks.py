"""Whether the tasks with powers in the action are worth learning, on test episodes.

Positions and powers should each matter by 5 % or more, and the short rule `above_users` should get
at most 0.9 on the scale from `fixed` (0) to `planner` (1).
"""

import sys

import numpy as np
from timing import print_table

from pinch_baselines import make_policy
from pinch_baselines.objectives.expected_reward import ExpectedReward
from pinch_baselines.policies.optimisers import Ao
from pinch_baselines.policies.searching.choices import joined
from pinch_gym import evaluate
from pinch_gym.envs.catalog import make_env
from pinch_gym.support.seeds import Stream, first_seed

TASKS = ["PinchEfficiency-v0", "PinchSensing-v0", "PinchNoma-v0"]
POLICIES = ["center", "fixed", "above_users", "ao", "planner"]
EPISODES = 16
LEVELS = [-0.4, -0.3, -0.2, 0.0, 0.2]  # of a constant power, as an action
CHOOSING_EPISODES, CHOOSING_STEPS = 8, 12


class HeldAo(Ao):
    """`ao` with a part of its choice held. `held` is a choice, with NaN for what adapts."""

    def __init__(self, env, held):
        super().__init__(env)
        self.held = held

    def _search(self, outlook):
        def hold(choices):
            return np.where(np.isnan(self.held), choices, self.held)

        class HeldReward(ExpectedReward):
            def cost(self, candidates_m, rows=None):
                return super().cost(hold(candidates_m), rows)

        outlook.make_objective = HeldReward
        return hold(super()._search(outlook))


def validation_reward(policy, task):
    env = make_env(task, CHOOSING_EPISODES)
    observations, _ = env.reset(seed=first_seed(Stream.VALIDATION, 0))
    total = 0.0
    for _ in range(CHOOSING_STEPS):
        observations, rewards, *_ = env.step(policy.predict(observations)[0])
        total += rewards.mean()
    return total


def with_constant_powers(task, fixed):
    """`ao` on the positions alone, with the powers of `fixed` or the best of some equal ones.

    Those go to all users, or to as many as there are waveguides.
    """
    scenario = fixed.scenario
    users_from_last = np.arange(scenario.num_users)[::-1]  # a sensing target is the last
    options = [fixed.controls]
    for count in scenario.num_users, scenario.num_waveguides:
        options += [np.where(users_from_last < count, level, -1.0) for level in LEVELS]
    policies = [HeldAo(task, joined(np.nan * fixed.positions_m, each)) for each in options]
    return max(policies, key=lambda policy: validation_reward(policy, task))


def main():
    rewards, checks = [], []
    for task in sys.argv[1:] or TASKS:
        policies = {name: make_policy(name, task) for name in POLICIES}
        fixed = policies["fixed"]
        policies["powers"] = HeldAo(task, joined(fixed.positions_m, np.nan * fixed.controls))
        policies["positions"] = with_constant_powers(task, fixed)
        results = {name: evaluate(each, task, EPISODES) for name, each in policies.items()}
        mean = {name: result.mean("reward") for name, result in results.items()}
        fairness = results["planner"].metrics["fairness"]
        rewards.append([f"`{task}`", *(f"{mean[name]:.4g}" for name in POLICIES)])
        scale = (mean["above_users"] - mean["fixed"]) / (mean["planner"] - mean["fixed"])
        checks.append(
            [
                f"`{task}`",
                f"{mean['powers']:.4g}",
                f"{mean['positions']:.4g}",
                f"{mean['ao'] / mean['powers'] - 1:.0%}",
                f"{mean['ao'] / mean['positions'] - 1:.0%}",
                f"{scale:.2f}",
                f"{fairness.mean():.2f}",
            ]
        )
    print_table(["task", *(f"`{name}`" for name in POLICIES)], rewards)
    header = ["task", "only powers adapt", "only positions adapt", "positions add", "powers add"]
    print_table([*header, "`above_users` on the scale", "fairness of `planner`"], checks)


if __name__ == "__main__":
    main()
