"""From starting Python to the first default step, with an empty and with a filled kernel cache."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from timing import print_table

FIRST_STEP = """
import gymnasium
env = gymnasium.make("pinch_gym:PinchPower-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""


def first_step_s(cache):
    began_s = time.perf_counter()
    variables = os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, "-c", FIRST_STEP], env=variables, check=True)
    return time.perf_counter() - began_s


def main():
    with tempfile.TemporaryDirectory() as cache:
        cold_s, *warm_s = (first_step_s(cache) for _ in range(6))
    rows = (
        ("empty", f"{cold_s:.1f} s"),
        ("filled", f"{statistics.median(warm_s):.2f} s"),
    )
    print_table(("cache", "to the first step"), rows)


if __name__ == "__main__":
    main()
