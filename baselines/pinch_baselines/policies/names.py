"""The baseline policies, by name."""

import functools
import inspect
from collections.abc import Callable

from pinch_baselines.objectives.registry import needs_scheduler_surrogate, pays_for_least_power
from pinch_baselines.policies.above_users import AboveUsers
from pinch_baselines.policies.base import Baseline
from pinch_baselines.policies.fixed import Fixed
from pinch_baselines.policies.mpc import Clairvoyant, Mpc
from pinch_baselines.policies.myopic import Greedy, GreedyLos, Random, Solver, Warm
from pinch_baselines.policies.optimisers import Ao, Pso
from pinch_baselines.policies.planner import Planner
from pinch_baselines.solvers.methods import METHODS, solve
from pinch_baselines.solvers.own import OwnSolver, SharedSolver, own_solver
from pinch_gym import Observation, Policy, Scenario
from pinch_gym.envs.catalog import varies
from pinch_gym.envs.following import Following
from pinch_gym.envs.rewards import Reward
from pinch_gym.envs.task import usual_reference
from pinch_gym.problem.outage import has_exact_outage
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import check_keywords, check_name
from pinch_gym.support.snapshots import snapshot

POLICIES: dict[str, Callable[..., Baseline]] = {
    "random": Random,
    "fixed": Fixed,
    "above_users": AboveUsers,
    "ao": Ao,
    "pso": Pso,
    "warm": Warm,
    "mpc": Mpc,
    "planner": Planner,
    "clairvoyant": Clairvoyant,
    "greedy": Greedy,
    "greedy_los": GreedyLos,
}
BASELINES = METHODS | POLICIES


class _OwnSolver(Solver):
    """Heads for what a user's solver finds. `evaluate` checks whether that keeps a state."""

    runs_user_code = True

    def _place(self, seen: Observation, first: Bools) -> Floats:
        solver = self._method
        if callable(solver) and not inspect.isfunction(solver):
            solver = SharedSolver(solver)  # an object may remember the episode so far
        return solve(self._problem(seen), solver, **self._options).positions


def make_policy(name: str | OwnSolver, env: object, **options: object) -> Policy:
    """A baseline policy for an env or an env id.

    | name             | does                                       | options                     |
    |------------------|--------------------------------------------|-----------------------------|
    | a `solve` method | heads for that method's answer             | the method's                |
    | `fixed`          | holds the best constant action             | episodes, seed              |
    | `above_users`    | sends each antenna above an assigned user  | power_dbm, seed             |
    | `ao`             | alternating optimisation of the reward     | samples, starts, rounds,    |
    |                  |                                            | places, seed                |
    | `pso`            | a particle swarm on the reward             | particles, iterations,      |
    |                  |                                            | samples, seed               |
    | `planner`        | looks ahead, for the env's reward          | seed                        |
    | `warm`           | descends on the power, within reach        |                             |
    | `mpc`            | plans for the power, on users' velocities  | horizon                     |
    | `clairvoyant`    | the same on the true future; not a bound   | horizon                     |
    | `greedy`         | minimises the expected outage              |                             |
    | `greedy_los`     | the same, given the recent LoS indicators  |                             |

    `name` may also be a solver of your own, as `solve` takes it. If the env draws its settings,
    or its sub-envs differ, the policy uses each episode's own.
    """
    own = own_solver(name, options)
    if own is None:
        check_name("policy", name, BASELINES)
        check_keywords(f"{name} option", options, BASELINES[str(name)])
    if varies(env):
        make = functools.partial(make_policy, name, **options)
        return Following(env, make, runs_user_code=own is not None)
    policy: Baseline
    if own is not None:
        policy = _OwnSolver(env, snapshot(own) or own, options)
    elif name in POLICIES:
        policy = POLICIES[str(name)](env, **options)
    else:
        policy = Solver(env, name, options)
    label = getattr(name, "__name__", str(name))
    policy.name = ",".join([label, *(f"{key}={value}" for key, value in options.items())])
    return policy


def suited_baselines(scenario: Scenario, reward: Reward) -> list[str]:
    """Standing still, the usual solver, the baselines that suit the reward, and the planner."""
    names = ["center", "fixed"]
    if not scenario.controls:  # which a solver would leave at their defaults
        names.append(usual_reference(scenario))
    if pays_for_least_power(reward):
        if scheme_of(scenario).has_gradient:
            names += ["warm", "mpc"] if scenario.max_antenna_speed_mps else ["multistart"]
    elif reward.metric.counts_outages and has_exact_outage(scenario):
        names += ["greedy", "greedy_los"]
    elif needs_scheduler_surrogate(scenario, reward):  # which `ao` cannot follow
        names.append("above_users")
    else:
        names += ["above_users", "ao"]
    return [*names, "planner"]
