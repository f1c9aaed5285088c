"""The objective, the solver and the envs against direct NumPy and Gymnasium's own envs."""

import importlib.util

import gymnasium as gym
import numpy as np
from direct import Direct
from timing import drops, print_ratios, race

import pinch_gym
from pinch_baselines import solve

ENV_ID, ENVS = "PinchPower-v0", 1024


def on_threads(count, contestant):
    function, items = contestant
    return lambda: (pinch_gym.set_num_threads(count), function()), items


def stepping(env, steps):
    """Random actions, resets included."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]
    vector = isinstance(env, gym.vector.VectorEnv)

    def run():
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not vector and (terminated or truncated):
                env.reset()

    return run, steps * (env.num_envs if vector else 1)


def main():
    scenario = pinch_gym.Scenario()
    direct, users_m = Direct(scenario), drops(scenario, 20_000)
    x_m = np.random.default_rng(1).uniform(0, scenario.length_m, (len(users_m), 4))
    problem, few = pinch_gym.Problem(scenario, users_m), pinch_gym.Problem(scenario, users_m[:5000])
    np.testing.assert_allclose(problem.power_dbm(x_m), direct.power_dbm(x_m, users_m), atol=1e-8)
    gradient = direct.log_power_and_gradient(x_m[0], users_m[0])[1] * 10 / np.log(10)
    np.testing.assert_allclose(problem.gradient(x_m)[0], gradient, atol=1e-8)
    free = stepping(gym.make_vec(ENV_ID, ENVS, reference=None), 101)
    contestants = {
        "direct power": (lambda: list(map(direct.power_dbm, x_m[:500], users_m)), 500),
        "direct batch": (lambda: direct.power_dbm(x_m[:1000], users_m[:1000]), 1000),
        "direct solve": (lambda: list(map(direct.solve_dbm, users_m[:50])), 50),
        "Pendulum-v1": stepping(gym.make("Pendulum-v1"), 2000),
        "CartPole-v1": stepping(gym.make_vec("CartPole-v1", ENVS, "vector_entry_point"), 303),
        "power": on_threads(1, (lambda: problem.power_dbm(x_m), len(x_m))),
        "solve": on_threads(1, (lambda: solve(few, "lbfgs"), 5000)),
        "step": stepping(gym.make(ENV_ID), 2000),
        "free step": stepping(gym.make(ENV_ID, reference=None), 2000),
        "vector": on_threads(2, stepping(gym.make_vec(ENV_ID, ENVS), 101)),
        "free vector": on_threads(2, free),
        "free vector, one thread": on_threads(1, free),
    }
    rows = [
        ("`Problem.power_dbm`, batch, one thread", "power", "direct power"),
        ("the same", "power", "direct batch"),
        ("`solve`, `lbfgs`, batch, one thread", "solve", "direct solve"),
        ("`gym.make` step", "step", "direct solve"),
        ("`gym.make` step, `reference=None`", "free step", "Pendulum-v1"),
        ("1,024 envs, two threads", "vector", "direct solve"),
        ("1,024 envs, `reference=None`, two threads", "free vector", "CartPole-v1"),
        ("the same, one thread", "free vector, one thread", "CartPole-v1"),
    ]
    if importlib.util.find_spec("mobile_env"):
        contestants["mobile-env"] = stepping(gym.make("mobile_env:mobile-small-central-v0"), 100)
        rows.append(("`gym.make` step; mobile-env simulates something else", "step", "mobile-env"))
    print_ratios(race(contestants), rows)


if __name__ == "__main__":
    main()
