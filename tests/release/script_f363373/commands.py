"""The further commands and flags."""

from pathlib import Path

from PIL import Image
from script_tools import (
    assignments,
    command,
    comparison_in,
    files_in,
    pick,
    read_csv,
    read_json,
    run_in,
    sweep_in,
    without,
)

from script_f363373 import runs
from script_f363373.agents import onnx_actions
from script_f363373.common import lasting, small
from script_f363373.studies import PAPER


def solve_and_trace_commands():
    own = command(
        "solve --json --config inputs/hall.toml --method users_code:over_the_crowd,spread_m=3"
    )
    array = command("solve --json --env PinchArray-v0 --set num_users=3 --method center")
    limits = "--max-gap-s 1 --length-m 6 --width-m 5 --num-users 1"
    return {
        "own": {"float32": without(own, "iterations")},
        "array": {"float32": without(array, "iterations")},
        "left_out": lasting(command(f"trace inputs/walk.csv {limits} --json")),
        "only": lasting(command("trace inputs/walk.xml --only vehicles --json")),
    }


def compare_command_in_the_hall():
    inside = (
        "--set obstacles.1.count=3 --set obstacles.loss_db=8 --set los_law.clutter_size_m=5 "
        "--set reference=center"
    )
    command(
        f"compare 'Standing still=center' Ours=users_code:Constant --config inputs/hall.toml "
        f"{inside} --episodes 2 --burn-in 2 --out out"
    )
    return {"float32": lasting(comparison_in("out")), "files": files_in("out")}


def sweep_command_over_models():
    command(
        "sweep center --config inputs/small.toml --set reference=center "
        "--set 'obstacles=[{radius_m=2, height_m=5, loss_db=9, count=2}]' "
        "--grid los_law.model=umi,inh_mixed --episodes 2 --burn-in 1 --workers 1 --out out"
    )
    return {"float32": lasting(sweep_in("out"))}


def paper_and_render_commands():
    command(f"{PAPER} --out out")
    command(
        "render Still=center Ours=users_code:Constant --config inputs/varied.toml --out out.gif"
    )
    with Image.open("out.gif") as image:
        frames = image.n_frames
    return {
        "played": without(read_csv("out/single.csv", "drop"), "iterations"),
        "files": files_in("out"),
        "frames": frames,
    }


def agents_in_train_command():
    tiny = assignments(runs.SCENE, " --hyperparameter ")
    line = f"train --config inputs/small.toml --steps 16{tiny}"
    result = {}
    for name, flags in {
        "usual": "--rooms",
        "ranges": "--range length_m=[10,50] --range num_users=[2,4]",
    }.items():
        command(f"{line} {flags} --out {name}")
        ranges = read_json(f"{name}/run.json")["rooms"]
        result[name] = run_in(name) | {
            "varies": dict.fromkeys(pick(ranges, "length_m", "num_users"), True)
        }
    command(f"train --config inputs/varied.toml --steps 16{tiny} --out varied")
    command("train --out runs/rooms_ppo --steps 48 --resume")
    return result | {"varied": run_in("varied"), "resumed": run_in("runs/rooms_ppo")}


def agents_in_compare_and_demo_commands():
    contenders = (
        "Alone=runs/warm_start,use_model=false Sampled=runs/seeds/0,deterministic=false "
        f"Own=runs/own_code,network={runs.OWN_NETWORK} "
        "Saved=sb3:sb3/normalised.zip,stats=sb3/statistics.pkl baselines"
    )
    options = "--config inputs/small.toml --env PinchPower-v0 --set reward=rate"
    compared = command(f"compare {contenders} {options} --episodes 2 --json")["policies"]
    demo = command(f"demo {options} --steps 1 --episodes 2 --burn-in 1 --out demo --json")
    return {
        "policies": dict.fromkeys(compared, True),
        "played": {name: compared[name]["metrics"] for name in ("Alone", "Own", "Saved")},
        "demo": pick(demo, "env", "settings", "burn_in"),
    }


def agents_in_onnx_command():
    Path("own.onnx").touch()
    command(
        f"export runs/own_code --network {runs.OWN_NETWORK} --config inputs/small.toml "
        "--env PinchTracking-v0 --set epsilon=0.02 --out own.onnx --overwrite"
    )
    return {"float32": onnx_actions("own.onnx", runs.some_observations(small()))}


SECTIONS = (
    solve_and_trace_commands,
    compare_command_in_the_hall,
    sweep_command_over_models,
    paper_and_render_commands,
    agents_in_train_command,
    agents_in_compare_and_demo_commands,
    agents_in_onnx_command,
)
