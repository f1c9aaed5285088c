"""A step of 256 envs that each draw their own settings, against a plain step, on one thread.

Each round plays whole episodes, so it includes the resets and their draws.
"""

import gymnasium as gym
import numpy as np
from timing import micro, print_table, race

import pinch_gym

NUM_ENVS = 256
STEPS = 101  # an episode and its reset
RANGES = {
    "epsilon": [0.01, 0.1],
    "height_m": [3, 10],
    "length_m": [10, 40],
    "mobility.speed_mps": [0.5, 2],
}
TASKS = {
    "`PinchTracking-v0`": ("PinchTracking-v0", {}),
    "the same without its reference": ("PinchTracking-v0", {"reference": None}),
    "`PinchHall-v0`": ("PinchHall-v0", {"max_episode_steps": STEPS - 1}),
    "`PinchEfficiency-v0`": ("PinchEfficiency-v0", {}),
}


def stepper(env_id, settings, randomize):
    env = gym.make_vec(env_id, NUM_ENVS, randomize=randomize, **settings)
    env.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (STEPS, *env.action_space.shape))
    return lambda: [env.step(each)[1] for each in actions]


def main():
    pinch_gym.set_num_threads(1)
    rows = []
    for title, task in TASKS.items():
        kinds = {"plain": None, "drawn": RANGES}
        times_s = race({kind: (stepper(*task, ranges), STEPS) for kind, ranges in kinds.items()}, 5)
        ratio = times_s["drawn"] / times_s["plain"]
        rows.append((title, micro(times_s["plain"]), micro(times_s["drawn"]), f"{ratio:.1f}"))
    print_table(("a step of 256 envs", "plain", "with `randomize`", "ratio"), rows)


if __name__ == "__main__":
    main()
