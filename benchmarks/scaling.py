"""Time and memory of a vector step at ten times the envs, the users and the antennas."""

import tracemalloc

import gymnasium as gym
import numpy as np
from timing import drops, micro, print_table, race

import pinch_gym
from pinch_baselines import solve

SIZES = (256, 12, 4), (2560, 12, 4), (256, 120, 4), (256, 12, 40)  # 12 users fill the SIMD lanes
STEPS = 5


def stepper(size, reference):
    envs, users, antennas = size
    env = gym.make_vec(
        "PinchPower-v0", envs, num_users=users, num_waveguides=antennas, reference=reference
    )
    env.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (STEPS, envs, antennas))
    return lambda: [env.step(each)[1] for each in actions]


def peak_bytes(size):
    """Of making an env and stepping it, as Python's allocator hooks see it."""
    tracemalloc.start()
    stepper(size, "lbfgs")()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def iterations(size):
    scenario = pinch_gym.Scenario(num_users=size[1], num_waveguides=size[2])
    return solve(pinch_gym.Problem(scenario, drops(scenario, size[0]))).iterations.mean()


def main():
    pinch_gym.set_num_threads(1)
    cases = [(size, reference) for size in SIZES for reference in (None, "lbfgs")]
    times_s = race({case: (stepper(*case), STEPS) for case in cases}, 9)
    memory = {size: peak_bytes(size) for size in SIZES}
    rows = []
    for size in SIZES:
        cells = [
            f"{micro(times_s[size, each])} (× {times_s[size, each] / times_s[SIZES[0], each]:.1f})"
            for each in (None, "lbfgs")
        ]
        cells.append(f"{memory[size] / 1e6:.1f} MB (× {memory[size] / memory[SIZES[0]]:.1f})")
        rows.append((" × ".join(map(str, size)), *cells, f"{iterations(size):.1f}"))
    header = "step, `reference=None`", "step, `lbfgs`", "peak memory", "L-BFGS iterations"
    print_table(("envs × M × N", *header), rows)


if __name__ == "__main__":
    main()
