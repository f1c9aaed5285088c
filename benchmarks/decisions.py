"""The time that a baseline takes to decide, against one direct solve. One thread."""

import gymnasium as gym
import numpy as np
from direct import Direct
from timing import drops, print_ratios, race

import pinch_gym
from pinch_baselines import make_policy

ENVS, STEPS = 16, 10
CASES = [("mpc", "Tracking"), ("greedy_los", "Outage"), ("ao", "Efficiency")]
CASES += [("planner", task) for task in ("Power", "Tracking", "Outage", "Array", "Hall")]
CASES += [("planner", task) for task in ("Efficiency", "Sensing", "Noma")]
# Changes to PinchTracking-v0 that leave the power without a useful gradient.
WITHOUT_GRADIENT = {
    "shadows": {"obstacles": [{"radius_m": 0.8, "height_m": 2.2, "loss_db": 30, "count": 6}]},
    "sites": {"sites_m": 20},
    "ripple": {"antennas_per_waveguide": 2},
    "zero-forcing": {"access": "zf", "num_users": 4},
    "optimal beams": {"access": "optimal", "num_users": 4},
}


def deciding(name, task, **settings):
    """The policy's own observations and states, from the middle of its episodes."""
    env = gym.make_vec(f"Pinch{task}-v0", ENVS, reference=None, **settings)
    policy, state, seen = make_policy(name, env), None, []
    observations, _ = env.reset(seed=0)
    for step in range(5 * STEPS):
        seen.append((observations, state))
        actions, state = policy.predict(observations, state, np.full(ENVS, step == 0))
        observations = env.step(actions)[0]
    return lambda: [policy.predict(*each) for each in seen[4::5]], ENVS * STEPS


def main():
    pinch_gym.set_num_threads(1)
    scenario = pinch_gym.Scenario()
    direct, users_m = Direct(scenario), drops(scenario, 50)
    contestants = {case: deciding(*case) for case in CASES}
    contestants["direct solve"] = lambda: list(map(direct.solve_dbm, users_m)), 50
    rows = [(f"`{n}` on `Pinch{task}-v0`", (n, task), "direct solve") for n, task in CASES]
    for title, settings in WITHOUT_GRADIENT.items():
        contestants[title] = deciding("planner", "Tracking", **settings)
        rows.append((f"`planner` with {title}", title, "direct solve"))
    print_ratios(race(contestants, rounds=5), rows)


if __name__ == "__main__":
    main()
