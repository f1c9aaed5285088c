"""What the users' scripts of all releases share. Nothing here may use a private name."""

import contextlib
import csv
import io
import json
import runpy
import shlex
import shutil
import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

import pinch_agents
import pinch_gym


@contextlib.contextmanager
def workspace(fixtures, folder):
    """Work in a copy of the fixtures. Later releases may warn where an earlier one did not."""
    shutil.copytree(fixtures, folder, dirs_exist_ok=True)
    with contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def write_outputs(folder, outputs):
    """Write each output as a JSON file with a line for each of its keys."""
    folder.mkdir()
    for name, output in outputs.items():
        lines = (f"{json.dumps(key)}: {json.dumps(each)}" for key, each in plain(output).items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def assignments(values, before):
    return "".join(f"{before}{key}={value}" for key, value in values.items())


def plain(value):
    """As JSON values, with NaN and infinity as text."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    return str(value) if isinstance(value, float) and not np.isfinite(value) else value


def call(line):
    """`python -m pinch_gym` in this process: its status, its output and its messages."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["pinch-gym", *shlex.split(line)]),
        mock.patch.object(sys, "path", list(sys.path)),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            runpy.run_module("pinch_gym", run_name="__main__")
        except SystemExit as stop:
            status = stop.code or 0
    return status, out.getvalue(), err.getvalue()


def command(line):
    """The output of a command that must succeed, parsed if it is JSON."""
    status, out, err = call(line)
    assert status == 0, f"pinch-gym {line}\n{err}"
    return json.loads(out) if "--json" in line else out


def read_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def read_csv(path, *keys):
    """The rows by the values of their `keys` columns."""

    def parsed(text):
        for kind in int, float:
            with contextlib.suppress(ValueError):
                return kind(text)
        return text

    rows = csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines())
    return {" ".join(row[k] for k in keys): {k: parsed(v) for k, v in row.items()} for row in rows}


def without(value, *keys):
    """Nested dicts less these keys, and less what differs between machines or releases."""
    if not isinstance(value, dict):
        return value
    dropped = {*keys, "decision_s", "seconds", "versions", "format_version"}
    return {key: without(each, *keys) for key, each in value.items() if key not in dropped}


def pick(mapping, *keys):
    return {key: mapping[key] for key in keys}


def attributes(thing, *names):
    return {name: getattr(thing, name) for name in names}


def files_in(folder):
    return {path.name: True for path in sorted(Path(folder).iterdir())}


def layout(array):
    return {"shape": array.shape, "dtype": str(array.dtype)}


def refused(function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except pinch_gym.InputError:
        return True
    return False


def comparison_in(folder):
    return {
        "summary": without(read_json(f"{folder}/comparison.json")),
        "episodes": read_csv(f"{folder}/episodes.csv", "run", "episode"),
    }


def sweep_in(folder):
    summary = without(read_json(f"{folder}/sweep.json"), "id")
    axes = sorted(summary["grid"])
    results = {str([r["policy"], *(r["point"][a] for a in axes)]): r for r in summary["results"]}
    episodes = read_csv(f"{folder}/episodes.csv", *axes, "policy", "seed", "episode")
    return {"summary": summary | {"results": results}, "episodes": episodes}


def described(info):
    """An info in which only what a solver found has a solver's tolerance."""
    solved = {key: info[key] for key in info if key == "reference_dbm"}
    return {key: info[key] for key in info if key not in solved} | {"solved": solved}


def episode(env, steps=3, seed=7, options=None):
    """The start and the last step under fixed actions, and every reward."""
    observation, info = env.reset(seed=seed, options=options)
    result = {"reset": {"float32": observation, "info": described(info)}}
    rewards, ends = [], []
    for step in range(steps):
        phases = np.arange(env.action_space.low.size).reshape(env.action_space.shape)
        action = ((5 * phases + 3 * step) % 11 / 4 - 1.25).astype(np.float32)
        observation, reward, terminated, truncated, info = env.step(action)
        rewards.append(reward)
        ends.append([terminated, truncated])
    env.close()
    if "final_obs" in info:
        info["final_obs"] = {"float32": list(info["final_obs"])}
        info["final_info"] = described(info["final_info"])
    result["last"] = {"float32": observation, "info": described(info)}
    return result | {"ends": ends, "solved" if "reference_dbm" in info else "exact": rewards}


def acts(agent, env):
    """All that is kept of an agent whose weights may change."""
    observation, _ = env.reset(seed=0)
    one, state = agent.predict(observation)
    many, _ = agent.predict(
        observation=np.stack([observation] * 2), state=state, episode_start=None, deterministic=True
    )
    valid = isinstance(agent, pinch_agents.Agent) and env.action_space.contains(one)
    return {"valid": valid, "one": layout(one), "many": layout(many)}


def run_in(folder, *chosen):
    """A new run's files, and its record of the choices that were made for it."""
    run = read_json(f"{folder}/run.json")
    return {
        "files": files_in(folder),
        "run": pick(run, "format", "env", "settings", "algo", "steps", "seed", *chosen),
        "curves": dict.fromkeys(read_csv(f"{folder}/curves.csv", "steps")["0"], True),
    }
