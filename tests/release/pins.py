"""Checks that what a release stored is still there. Later code may add to it."""

import importlib.util
import json
import math
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from script_tools import plain, read_csv, read_json, without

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
    lines = list(differences(plain(stored), plain(found), TOLERANCES[tolerance]))
    assert not lines, "\n".join([f"{len(lines)} differences from the release:", *lines[:20]])


def arrays_in(path):
    with np.load(path) as archive:
        return dict(archive)


def marked(sections):
    """The names of a script's sections as test parameters. Training and drawing are slow."""
    parameters = []
    for name in sections:
        marks = []
        if "agents" in name:
            marks.append(needs_agents)
        if any(word in name for word in ("agents", "command", "studies")):
            marks.append(pytest.mark.slow)
        parameters.append(pytest.param(name, marks=marks))
    return parameters


def assert_resumed(stored, folder, steps, restated=()):
    """Check that `folder` is the run `stored`, trained on to `steps` steps of RL.

    `restated` are the keys of run.json that a later format may write in another way.
    """
    run = without(read_json(stored / "run.json"), *restated) | {"steps": steps}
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


def assert_cells_are_reused(line, stored, site):
    """Check that the command `line` runs no cell again in the working folder's copy of `stored`."""
    # A cell is rightly run again under other versions of the libraries. So that this check means
    # the same under any, the sweep first finds metadata in `site` that names the stored ones.
    summary = read_json(stored / "sweep.json")
    for name, version in without(summary["versions"], "pinch-gym").items():
        info = site / f"{name.replace('-', '_')}-{version}.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    inherited = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    paths = [site, Path(__file__).parent, *inherited]
    Path(stored.name, "episodes.csv").unlink()

    done = subprocess.run(
        [sys.executable, "-m", "pinch_gym", *shlex.split(line), "--json"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))},
        capture_output=True,
        text=True,
    )

    assert done.returncode == 0, done.stderr
    # A cell that was run again would have been timed again.
    timed_s = json.loads(done.stdout)["decision_s"]
    assert timed_s == pytest.approx(summary["decision_s"], 1e-9, 0), "a cell was run again"
    for cell in (stored / "cells").iterdir():
        assert_kept(without(read_json(cell)), read_json(Path(stored.name, "cells", cell.name)))
