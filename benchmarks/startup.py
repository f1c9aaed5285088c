"""The CPU time from starting Python to the first default step, and to the end of the demo.

Given the folder of another checkout, such as a release's, it times that one too. It needs
Linux or macOS, since Windows does not report the CPU time of a child process.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import print_table

FIRST_STEP = """
import gymnasium
env = gymnasium.make("pinch_gym:PinchPower-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""


def children_cpu_s():
    times = os.times()
    return times.children_user + times.children_system


def run_s(checkout, folder, *arguments):
    """The cache and all output go into `folder`."""
    path = os.pathsep.join(str(checkout / each) for each in ("", "baselines", "agents", "studies"))
    variables = os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONPATH": path}
    command = [sys.executable, *arguments]
    began_s = children_cpu_s()
    subprocess.run(command, env=variables, cwd=folder, check=True, capture_output=True)
    return children_cpu_s() - began_s


def times_s(checkout):
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        cold_s, *warm_s = (run_s(checkout, first, "-c", FIRST_STEP) for _ in range(6))
        return cold_s, statistics.median(warm_s), run_s(checkout, second, "-m", "pinch_gym", "demo")


def main():
    checkouts = {"this checkout": Path(__file__).resolve().parents[1]}
    checkouts |= {Path(name).name: Path(name).resolve() for name in sys.argv[1:]}
    columns = ([f"{each:.3g} s" for each in times_s(path)] for path in checkouts.values())
    titles = "first step, empty cache", "first step, filled cache", "`pinch-gym demo`, empty cache"
    print_table(("to the end of the", *checkouts), list(zip(titles, *columns, strict=True)))


if __name__ == "__main__":
    main()
