"""Time and memory of a vector step at ten times each of its sizes."""

import tracemalloc

import gymnasium as gym
import numpy as np
from timing import micro, print_table, race

import pinch_gym
from pinch_baselines import solve

# Envs, M, N, K and obstacles. Each group grows from its first row; 12 users fill the SIMD lanes.
GROUPS = (
    ((256, 12, 4, 1, 0), (2560, 12, 4, 1, 0), (256, 120, 4, 1, 0), (256, 12, 40, 1, 0)),
    ((256, 12, 4, 3, 0), (256, 12, 4, 30, 0)),
    ((256, 12, 4, 1, 16), (256, 12, 4, 1, 160)),
)
REFERENCES = None, "lbfgs", "scaled_lbfgs"
STEPS = 2
WALKER = {"radius_m": 0.3, "height_m": 1.75, "loss_db": 20, "speed_mps": 1}


def settings_of(size):
    _, users, waveguides, each, obstacles = size
    return {
        "num_users": users,
        "num_waveguides": waveguides,
        "antennas_per_waveguide": each,
        "phase_alignment": True,
        "obstacles": [WALKER | {"count": obstacles}] * bool(obstacles),
    }


def stepper(size, reference):
    env = gym.make_vec("PinchPower-v0", size[0], reference=reference, **settings_of(size))
    env.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (STEPS, *env.action_space.shape))
    return lambda: [env.step(each)[1] for each in actions]


def peak_bytes(size):
    """Of making an env and stepping it, as Python's allocator hooks see it."""
    tracemalloc.start()
    stepper(size, "lbfgs")()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def lead_db(size):
    """How much less power `scaled_lbfgs` needs than `lbfgs`, on average."""
    env = gym.make_vec("PinchPower-v0", size[0], reference=None, **settings_of(size))
    problem = pinch_gym.to_problem(env.reset(seed=0)[0], env.scenario)
    return np.mean(solve(problem, "lbfgs").power_dbm - solve(problem, "scaled_lbfgs").power_dbm)


def rows_of(sizes):
    cases = [(size, reference) for size in sizes for reference in REFERENCES]
    times_s = race({case: (stepper(*case), STEPS) for case in cases}, 9)
    memory = {size: peak_bytes(size) for size in sizes}
    for size in sizes:
        cells = [
            f"{micro(times_s[size, each])} (× {times_s[size, each] / times_s[sizes[0], each]:.1f})"
            for each in REFERENCES
        ]
        cells.append(f"{memory[size] / 1e6:.1f} MB (× {memory[size] / memory[sizes[0]]:.1f})")
        yield *size, *cells, f"{lead_db(size):+.2f} dB"


def main():
    pinch_gym.set_num_threads(1)
    header = "envs", "M", "N", "K", "obstacles", *(f"`{each}`" for each in REFERENCES), "memory"
    print_table((*header, "lead"), [row for sizes in GROUPS for row in rows_of(sizes)])


if __name__ == "__main__":
    main()
