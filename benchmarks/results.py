"""Train and compare everything in docs/results.md, and print its tables.

Usage: python benchmarks/results.py FOLDER [crowds_zara02.txt]
Finished runs and comparisons in FOLDER are reused.
"""

import contextlib
import io
import json
import sys
from pathlib import Path

from timing import micro, print_table

from pinch_gym._cli import main as pinch_gym

SEEDS = range(5)
WARM = "--warm-start-steps 600000 --steps 50000"
RECIPES = {
    "warm": ("link, warm start + PPO", WARM),
    "ppo": ("link, PPO", ""),
    "mlpwarm": ("MLP, warm start + PPO", f"--network mlp {WARM}"),
    "mlp": ("MLP, PPO", "--network mlp --steps 1000000"),
}
# Each task's metric, its baselines, those of them used in other crowds, and its recipes.
TASKS = {
    "Power": ("power_dbm", "center random warm global", "fixed lbfgs multistart", RECIPES),
    "Tracking": ("power_dbm", "center clairvoyant", "fixed lbfgs warm mpc", ("ppo", "mlp")),
    "Outage": ("outage", "center", "fixed lbfgs greedy greedy_los", RECIPES),
}
STYLES = {"power_dbm": ".2f", "outage": ".4f"}


def run(*arguments):
    with contextlib.redirect_stdout(io.StringIO()):
        if pinch_gym([str(each) for each in arguments]):
            sys.exit(1)


def compare(out, task, *arguments):
    if not (out / "comparison.json").exists():
        run("compare", *arguments, "--env", f"Pinch{task}-v0", "--out", out)
    return json.loads((out / "comparison.json").read_text())["policies"]


def difference(result, metric):
    mean, half_width, _ = result["differences"][metric].values()
    return f"{mean:+{STYLES[metric]}} ± {half_width:{STYLES[metric]}}"


def main_table(folder, task):
    metric, others, baselines, recipes = TASKS[task]
    runs, labels = [], {}
    for recipe in recipes:
        labels[str(folder / task / f"{recipe}-*")], flags = RECIPES[recipe]
        for seed in SEEDS:
            runs.append(folder / task / f"{recipe}-{seed}")
            where = "--env", f"Pinch{task}-v0", "--seed", seed, "--out", runs[-1]
            run("train", *where, *flags.split(), "--resume")
    names = f"{others} {baselines}".split()
    policies = compare(folder / f"{task}-test", task, *names, *runs, "--episodes", 256)
    rows, seeds = [], []
    for name, result in sorted(
        policies.items(), key=lambda item: -item[1]["metrics"][metric]["mean"]
    ):
        mean = {key: each["mean"] for key, each in result["metrics"].items()}
        label = labels.get(name, f"`{name}`")
        cells = "{power_dbm:.2f} {power_w:.3g} {outage:.4f} {rate_bps_hz:.2f} {moved_m:.2f}"
        figures = cells.format(**mean).split()
        rows.append([label, difference(result, metric), *figures, micro(result["decision_s"])])
        if name in labels:
            seeds.append(
                [label, *(f"{e[metric]:{STYLES[metric]}}" for e in result["runs"].values())]
            )
    header = "dBm", "W", "outage", "bit/s/Hz", "m/step", "decision"
    print(f"## Pinch{task}-v0\n")
    print_table(("policy", f"{metric} − `lbfgs`", *header), rows)
    print_table((f"{metric} by seed", *SEEDS), seeds)


def transfer_table(folder, task, crowds):
    metric, _, baselines, _ = TASKS[task]
    names = [*baselines.split(), "agent"]
    rows = []
    for crowd, setting in crowds.items():
        flags = "--set", setting, "--against", "agent"
        policies = compare(folder / f"{task}-{crowd}", task, *names, *flags)
        own = f"{policies['agent']['metrics'][metric]['mean']:{STYLES[metric]}}"
        rows.append([crowd, own, *(difference(policies[name], metric) for name in names[:-1])])
    print_table((f"Pinch{task}-v0", f"agent's {metric}", *(f"`{n}`" for n in names[:-1])), rows)


def main(folder, trace=None):
    crowds = {"5 users": "num_users=5", "30 users": "num_users=30"}
    if trace:
        crowds["zara02"] = "mobility=" + json.dumps({"model": "trace", "path": trace, "fps": 25})
    for task in TASKS:
        main_table(Path(folder), task)
    for task in TASKS:
        transfer_table(Path(folder), task, crowds)


if __name__ == "__main__":
    main(*sys.argv[1:])
