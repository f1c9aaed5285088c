"""Write the fixtures. The folders lose their pictures, tables, reports and TensorBoard logs."""

import functools
import shutil
import sys
import tempfile

from call_forms import describe_module, flags_of
from script_tools import command, plain, workspace, write_outputs

from script_f363373 import SECTIONS, agents, runs, studies
from script_f363373.common import FIXTURES

MODULES = "pinch_gym", "pinch_gym.wrappers", "pinch_baselines", "pinch_agents", "pinch_studies"
COMMANDS = "demo solve paper train export compare sweep redraw render trace"
DIGITS = 12  # three more than the finest tolerance


def store_folders():
    for name in runs.RUNS:
        runs.train(name)
    agents.save_sb3_models()
    command(f"{studies.COMPARE} --out comparison")
    for line in studies.SWEEPS.values():
        command(line)
    command(f"{studies.PAPER} --out paper")
    unneeded = shutil.ignore_patterns("*.png", "*.pdf", "*.tex", "*.html", "tensorboard")
    for name in "runs", "sb3", "comparison", "paper", *studies.SWEEPS:
        shutil.copytree(name, FIXTURES / name, ignore=unneeded)


def run_actions():
    return {name: runs.actions(name) for name in runs.RUNS}


def resumed_rooms():
    played = {name: runs.resume(name)[1] for name in runs.RUNS if name.startswith("rooms")}
    return played | {"rooms_ppo again": runs.resume("rooms_ppo", times=2)[1]}


def redrawn():
    names = "comparison", "sweep", "paper"
    return {name: in_workspace(functools.partial(studies.redraw, name)) for name in names}


def signatures():
    return {
        f"{module}:{name}": description
        for module in MODULES
        for name, description in describe_module(module).items()
    }


def flags():
    return {name: flags_of(name) for name in COMMANDS.split()}


def shortened(value):
    if isinstance(value, dict):
        return {key: shortened(each) for key, each in value.items()}
    if isinstance(value, list):
        return [shortened(each) for each in value]
    return float(f"{value:.{DIGITS}g}") if isinstance(value, float) else value


def in_workspace(function):
    with tempfile.TemporaryDirectory() as folder, workspace(FIXTURES, folder):
        return function()


if __name__ == "__main__":
    if (FIXTURES / "outputs").exists():
        sys.exit("the fixtures are those of commit f363373, and are never made again")
    in_workspace(store_folders)
    functions = *SECTIONS.values(), run_actions, resumed_rooms, redrawn, signatures, flags
    outputs = {each.__name__: shortened(plain(in_workspace(each))) for each in functions}
    write_outputs(FIXTURES / "outputs", outputs)
