"""What release 0.1.0 wrote still opens, resumes and repeats.

The fixtures were made by release_script.py on commit 7452639, and are never regenerated from later
code. Later releases may add keys, columns and files, but all that is stored must still be there.
"""

import importlib.util
import json
import math
import os
import shlex
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import release_script as script
from release_script import FIXTURES, command, read_csv, read_json

import pinch_agents

# (relative, absolute), by the key that a number is under. They leave room for rounding alone.
TOLERANCES = {
    "exact": (1e-9, 1e-10),  # formulas, and episodes with given actions
    "float32": (1e-6, 1e-6),  # observations and actions
    "solved": (0, 1e-3),  # a solver's power in dB
    "played": (0, 2e-2),  # a solver's positions, and a few periods in closed loop
    "certified": (0, 0.1),  # what `global` promises by default
}
needs_agents = pytest.mark.skipif(
    not importlib.util.find_spec("stable_baselines3"), reason="needs the agents extra"
)


def differences(stored, found, tolerance=TOLERANCES["exact"], place=""):
    """A line for each stored value that is gone or has changed."""
    if isinstance(stored, dict) and isinstance(found, dict):
        for key, value in stored.items():
            inner = TOLERANCES.get(key, tolerance)
            if key.endswith("_w"):  # watts span too many decades for an absolute tolerance
                inner = max(inner), 0
            if key in found:
                yield from differences(value, found[key], inner, f"{place}/{key}")
            else:
                yield f"{place}/{key} is gone"
    elif isinstance(stored, list) and isinstance(found, list) and len(stored) == len(found):
        for i, pair in enumerate(zip(stored, found, strict=True)):
            yield from differences(*pair, tolerance, f"{place}/{i}")
    else:
        same = stored == found
        if isinstance(stored, float) and isinstance(found, int | float):
            same = math.isclose(stored, found, rel_tol=tolerance[0], abs_tol=tolerance[1])
        if not same:
            yield f"{place} was {stored!r:.80}, and is {found!r:.80}"


def assert_kept(stored, found, tolerance="exact"):
    assert stored
    lines = list(differences(script.plain(stored), script.plain(found), TOLERANCES[tolerance]))
    assert not lines, "\n".join([f"{len(lines)} differences from the release:", *lines[:20]])


def arrays_in(path):
    with np.load(path) as archive:
        return dict(archive)


@pytest.fixture(autouse=True)
def workspace(tmp_path):
    with script.workspace(tmp_path / "work"):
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


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[needs_agents] * ("agents" in name)) for name in script.SECTIONS],
)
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

    run = script.without(read_json(stored / "run.json")) | {"steps": steps}
    assert_kept(run, read_json(folder / "run.json"))
    curves = read_csv(folder / "curves.csv", "steps")
    assert_kept(read_csv(stored / "curves.csv", "steps"), curves)
    assert max(map(int, curves)) >= run["warm_start_steps"] + steps

    # A few more updates move the weights a little, and the optimisers count on from before.
    old, new = (arrays_in(each / "checkpoint.npz") for each in (stored, folder))
    weights = [key for key in old if key.endswith("weight")]
    assert 0 < max(np.abs(new[key] - old[key]).max() for key in weights) < 0.1
    updates = [key for key in old if key.endswith(".step") and key in new]
    assert any(new[key] > old[key] for key in updates)
    assert all(new[key] >= old[key] for key in updates)


@needs_agents
def test_the_comparison_repeats():
    command(f"{script.COMPARE} --out comparison --overwrite")
    stored, found = (script.comparison_in(each / "comparison") for each in (FIXTURES, Path()))
    assert Path("comparison/report.html").exists()
    assert_kept(stored, found, "played")
    # No solver decides these policies' actions.
    for row, values in stored["episodes"].items():
        if values["policy"] in ("center", "random", "runs/ppo", "runs/sac"):
            kept = script.pick(values, "power_dbm", "outage", "rate_bps_hz", "moved_m")
            assert_kept(kept, found["episodes"][row], "float32")


@needs_agents
def test_the_sweep_keeps_every_cell(tmp_path):
    # A cell is rightly run again under other versions of pinch-gym or its libraries. So that this
    # test means the same under any, the sweep finds metadata that names the stored ones first.
    summary, site = read_json("sweep/sweep.json"), tmp_path / "site"
    for name, version in summary["versions"].items():
        info = site / f"{name.replace('-', '_')}-{version}.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    paths = [site, *filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))]
    Path("sweep/episodes.csv").unlink()

    done = subprocess.run(
        [sys.executable, "-m", "pinch_gym", *shlex.split(script.SWEEP), "--json"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))},
        capture_output=True,
        text=True,
    )

    assert done.returncode == 0, done.stderr
    # A cell that was run again would have been timed again.
    assert json.loads(done.stdout)["decision_s"] == pytest.approx(summary["decision_s"], 1e-9, 0)
    cells = sorted((FIXTURES / "sweep/cells").iterdir())
    assert len(cells) == 8
    for cell in cells:
        assert_kept(script.without(read_json(cell)), read_json(f"sweep/cells/{cell.name}"))
    assert_kept(script.sweep_in(FIXTURES / "sweep"), script.sweep_in("sweep"))
