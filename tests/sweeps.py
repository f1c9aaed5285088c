"""What the tests of `pinch-gym sweep` share."""

import csv
import os
import subprocess
import sys
import time

SMALL = ["--set", "max_episode_steps=4", "--set", "reference=none", "--episodes", "3"]

# It holds up the first worker to reach ε = 0.2 while the file `hold` exists, and says who that is.
HOLDING_POLICY = """
import os, pathlib, time
import pinch_baselines

def make(env):
    here = pathlib.Path(__file__).parent
    if env.scenario.epsilon == 0.2 and env._max_steps > 1 and (here / "hold").exists():
        (here / "hold").unlink()
        (here / "pid.tmp").write_text(str(os.getpid()))
        (here / "pid.tmp").rename(here / "pid")
        time.sleep(600)
    return pinch_baselines.make_policy("warm", env)
"""


def start(*arguments, cwd, **options):
    command = [sys.executable, "-m", "pinch_gym", "sweep", *arguments]
    environment = os.environ | {"TMPDIR": str(cwd)}
    return subprocess.Popen(command, cwd=cwd, env=environment, text=True, **options)


def wait_until(condition, process=None):
    deadline_s = time.monotonic() + 600  # enough to compile the kernels
    while not condition():
        assert process is None or process.poll() is None, "the process ended early"
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


def read_rows(folder):
    with (folder / "episodes.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
