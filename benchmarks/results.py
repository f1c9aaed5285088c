"""Train and compare everything in docs/results.md, and print its tables.

Usage: python benchmarks/results.py FOLDER [crowds_zara02.txt]
Finished runs and comparisons in FOLDER are reused.
"""

import contextlib
import csv
import io
import json
import sys
from pathlib import Path

import numpy as np
from timing import micro, print_table

from pinch_studies.commands.main import main as pinch_gym
from pinch_studies.comparisons import intervals

SEEDS = range(5)
WARM = "--warm-start-steps 600000 --steps 50000"
RECIPES = {
    "warm": ("link, warm start + PPO", f"--network link {WARM}"),
    "ppo": ("link, PPO", "--network link"),
    "mlpwarm": ("MLP, warm start + PPO", f"--network mlp {WARM}"),
    "mlp": ("MLP, PPO", "--network mlp --steps 1000000"),
}
# Each task's metric, its baselines, those of them used in other crowds, and its recipes.
TASKS = {
    "Power": ("power_dbm", "center random warm global", "fixed lbfgs multistart", RECIPES),
    "Tracking": ("power_dbm", "center clairvoyant", "fixed lbfgs warm mpc", ("ppo", "mlp")),
    "Outage": ("outage", "center", "fixed lbfgs greedy greedy_los", RECIPES),
}
OFF_POLICY = "sac", "td3", "ddpg"
TARGETS = {
    "Power": "lbfgs global",
    "Tracking": "lbfgs warm mpc",
    "Outage": "lbfgs greedy greedy_los",
}
EPISODES = 256
STYLES = {"power_dbm": ".2f", "outage": ".4f"}


def run(*arguments):
    with contextlib.redirect_stdout(io.StringIO()):
        if pinch_gym([str(each) for each in arguments]):
            sys.exit(1)


def train(out, task, seed, flags):
    run(
        "train",
        "--env",
        f"Pinch{task}-v0",
        "--seed",
        seed,
        "--out",
        out,
        *flags.split(),
        "--resume",
    )
    return out


def compare(out, task, *arguments):
    if not (out / "comparison.json").exists():
        run("compare", *arguments, "--env", f"Pinch{task}-v0", "--out", out)
    return json.loads((out / "comparison.json").read_text())["policies"]


def mean(result, metric):
    return f"{result['metrics'][metric]['mean']:{STYLES[metric]}}"


def interval(middle, half_width, metric):
    return f"{middle:+{STYLES[metric]}} ± {half_width:{STYLES[metric]}}"


def difference(result, metric):
    paired = result["differences"][metric]
    return interval(paired["mean"], paired["half_width"], metric)


def main_table(folder, task):
    metric, others, baselines, recipes = TASKS[task]
    runs, labels = [], {}
    for recipe in recipes:
        labels[str(folder / task / f"{recipe}-*")], flags = RECIPES[recipe]
        runs += [train(folder / task / f"{recipe}-{seed}", task, seed, flags) for seed in SEEDS]
    names = f"{others} {baselines} agent".split()
    policies = compare(folder / f"{task}-test", task, *names, *runs, "--episodes", EPISODES)
    rows, seeds = [], []
    for name, result in sorted(
        policies.items(), key=lambda item: -item[1]["metrics"][metric]["mean"]
    ):
        means = {key: each["mean"] for key, each in result["metrics"].items()}
        label = labels.get(name, f"`{name}`")
        cells = "{power_dbm:.2f} {power_w:.3g} {outage:.4f} {rate_bps_hz:.2f} {moved_m:.2f}"
        figures = cells.format(**means).split()
        rows.append([label, difference(result, metric), *figures, micro(result["decision_s"])])
        if name in labels:
            seeds.append(
                [label, *(f"{e[metric]:{STYLES[metric]}}" for e in result["runs"].values())]
            )
    header = "dBm", "W", "outage", "bit/s/Hz", "m/step", "decision"
    print(f"## Pinch{task}-v0\n")
    print_table(("policy", f"{metric} − `lbfgs`", *header), rows)
    print_table((f"{metric} by seed", *SEEDS), seeds)


def targets_table(folder):
    rows = []
    for task, names in TARGETS.items():
        metric, scores = TASKS[task][0], {}
        for row in csv.DictReader((folder / f"{task}-test/episodes.csv").read_text().splitlines()):
            scores.setdefault(row["policy"], []).append(float(row[metric]))
        for name in names.split():
            paired = intervals.difference(np.array([scores["agent"]]), np.array([scores[name]]))
            rows.append([f"Pinch{task}-v0", f"`{name}`", interval(*paired[:2], metric)])
    print_table(("task", "baseline", "shipped agent − baseline"), rows)


def off_policy_table(folder):
    columns = []
    for task, (metric, *_) in TASKS.items():
        runs = [
            train(folder / task / f"{algo}-0", task, 0, f"--network link --algo {algo}")
            for algo in OFF_POLICY
        ]
        policies = compare(folder / f"{task}-off-policy", task, *runs, "--episodes", EPISODES)
        columns.append([mean(policies[str(run)], metric) for run in runs])
    print_table(("`--algo`", *TASKS), zip(OFF_POLICY, *columns, strict=True))


def transfer_table(folder, task, crowds):
    metric, _, baselines, _ = TASKS[task]
    names = [*baselines.split(), "agent"]
    rows = []
    for crowd, setting in crowds.items():
        flags = "--set", setting, "--against", "agent"
        policies = compare(folder / f"{task}-{crowd}", task, *names, *flags)
        own = mean(policies["agent"], metric)
        rows.append([crowd, own, *(difference(policies[name], metric) for name in names[:-1])])
    print_table((f"Pinch{task}-v0", f"agent's {metric}", *(f"`{n}`" for n in names[:-1])), rows)


def main(folder, trace=None):
    crowds = {"5 users": "num_users=5", "30 users": "num_users=30"}
    if trace:
        crowds["zara02"] = "mobility=" + json.dumps({"model": "trace", "path": trace, "fps": 25})
    for task in TASKS:
        main_table(Path(folder), task)
    targets_table(Path(folder))
    off_policy_table(Path(folder))
    for task in TASKS:
        transfer_table(Path(folder), task, crowds)


if __name__ == "__main__":
    main(*sys.argv[1:])
