"""What the release 7452639 wrote still opens, resumes and repeats.

The fixtures were made by release_script.py on commit 7452639, and are never regenerated from later
code. Later releases may add keys, columns and files, but all that is stored must still be there.
"""

import math
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import release_script as script
import script_tools
from pins import (
    assert_cells_are_reused,
    assert_kept,
    assert_resumed,
    differences,
    marked,
    needs_agents,
)
from release_script import FIXTURES
from script_tools import command, comparison_in, pick, read_json, sweep_in

import pinch_agents


@pytest.fixture(autouse=True)
def workspace(tmp_path):
    with script_tools.workspace(FIXTURES, tmp_path / "work"):
        yield


@pytest.mark.parametrize(
    ("found", "count"),
    [
        ({"a": [1.0 + 1e-12, "x"], "solved": {"b": 2.0005, "c_w": 1e-14, "new": 0}}, 0),
        ({"a": [1.0 + 1e-8, "y"], "solved": {"b": 2.002, "c_w": 2e-14}}, 4),
        ({"a": [1.0], "solved": {"b": math.nan}}, 3),
    ],
)
def test_additions_and_rounding_pass_but_changes_and_losses_do_not(found, count):
    stored = {"a": [1.0, "x"], "solved": {"b": 2.0, "c_w": 1e-14}}
    assert len(list(differences(stored, found))) == count


@pytest.mark.parametrize("name", marked(script.SECTIONS))
def test_the_script_repeats(name):
    assert_kept(read_json(f"outputs/{name}.json"), script.SECTIONS[name]())


@needs_agents
@pytest.mark.parametrize("name", script.TRAIN)
def test_a_run_opens_and_acts_as_it_did(name):
    stored = read_json("outputs/actions.json")
    observations = np.array(stored["observations"], np.float32)
    for env in None, gym.make("PinchTracking-v0", num_users=3):
        actions, _ = pinch_agents.load(f"runs/{name}", env).predict(observations)
        assert_kept(stored[name], actions, "float32")


@needs_agents
@pytest.mark.slow
@pytest.mark.parametrize("way", ["python", "same command", "folder alone"])
@pytest.mark.parametrize("name", script.TRAIN)
def test_a_run_resumes_from_its_checkpoint(name, way):
    folder, stored = Path("runs", name), FIXTURES / "runs" / name
    steps = script.TRAINED_STEPS + 32  # SAC first refills its buffer
    if way == "python":
        pinch_agents.train(None, folder, steps=steps, resume=True, progress=False)
    else:
        line = script.TRAIN[name] if way == "same command" else f"train --out {folder.as_posix()}"
        command(f"{line} --steps {steps} --resume")

    assert_resumed(stored, folder, steps)


@needs_agents
@pytest.mark.slow
def test_the_comparison_repeats():
    command(f"{script.COMPARE} --out comparison --overwrite")
    stored, found = (comparison_in(each / "comparison") for each in (FIXTURES, Path()))
    assert Path("comparison/report.html").exists()
    assert_kept(stored, found, "played")
    # No solver decides these policies' actions.
    for row, values in stored["episodes"].items():
        if values["policy"] in ("center", "random", "runs/ppo", "runs/sac"):
            kept = pick(values, "power_dbm", "outage", "rate_bps_hz", "moved_m")
            assert_kept(kept, found["episodes"][row], "float32")


@needs_agents
@pytest.mark.slow
def test_the_sweep_keeps_every_cell(tmp_path):
    assert len([*(FIXTURES / "sweep/cells").iterdir()]) == 8
    assert_cells_are_reused(script.SWEEP, FIXTURES / "sweep", tmp_path / "site")
    assert_kept(sweep_in(FIXTURES / "sweep"), sweep_in("sweep"))
