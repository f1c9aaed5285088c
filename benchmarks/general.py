"""The speed of the model beyond the paper's: the hall, the array, and a user's own LoS law."""

import gymnasium as gym
import numpy as np
from direct_steps import DirectArray, DirectHall
from speed import stepping
from timing import drops, print_ratios, race

import pinch_gym
from pinch_baselines import solve
from pinch_gym import Problem, Scenario

ENVS = 256


def directly(env, steps=200):
    actions = np.random.default_rng(0).uniform(-1, 1, (steps, len(env.x_m)))
    return lambda: [env.step(action) for action in actions], steps


def solving(los_law):
    scenario = Scenario(los_law=los_law)
    problem = Problem(scenario, drops(scenario, 2000))
    return lambda: solve(problem, "lbfgs"), 2000


def main():
    pinch_gym.set_num_threads(1)
    hall, array = (gym.make_vec(f"Pinch{n}-v0", ENVS, reference=None) for n in ("Hall", "Array"))
    direct_hall, direct_array = DirectHall(hall.scenario), DirectArray(array.scenario)
    times_s = race(
        {
            "hall": stepping(hall, 100),
            "array": stepping(array, 101),
            "array with reference": stepping(gym.make_vec("PinchArray-v0", ENVS), 10),
            "direct hall step": directly(direct_hall),
            "direct array step": directly(direct_array),
            "Pendulum-v1": stepping(gym.make("Pendulum-v1"), 2000),
            "own exponential": solving(lambda d: np.exp(-0.05 * d)),
            "built-in `exponential`": solving("exponential"),
            "own paper": solving(lambda d: np.exp(-0.05 * d**2)),
            "built-in `paper`": solving("paper"),
        }
    )
    obstacles_m = np.concatenate([direct_hall.shelves_m, direct_hall.walkers.at_m])
    ours = Problem(hall.scenario, direct_hall.users.at_m, obstacles_m=obstacles_m)
    np.testing.assert_allclose(ours.channel(direct_hall.x_m), direct_hall.channel()[0], rtol=1e-8)
    ours_dbm = Problem(array.scenario, direct_array.users.at_m).power_dbm(direct_array.x_m)
    np.testing.assert_allclose(ours_dbm, direct_array.power_dbm(direct_array.beams()[2]))
    print_ratios(
        times_s,
        [
            ("`PinchHall-v0`", "hall", "direct hall step"),
            ("the same", "hall", "Pendulum-v1"),
            ("`PinchArray-v0`, `reference=None`", "array", "direct array step"),
            ("`PinchArray-v0`", "array with reference", "direct array step"),
            ("`lbfgs` under exp(−εd) as a function", "own exponential", "built-in `exponential`"),
            ("`lbfgs` under exp(−εd²) as a function", "own paper", "built-in `paper`"),
        ],
    )


if __name__ == "__main__":
    main()
