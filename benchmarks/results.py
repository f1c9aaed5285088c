"""Train and compare everything in docs/results.md, and print its tables.

Runs and scores in FOLDER are reused, so the parts can be done one at a time.
"""

import argparse
import contextlib
import hashlib
import io
import json
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from planner import ROOMS as OTHER_ROOMS
from timing import micro, print_table

import pinch_agents
from pinch_baselines import make_policy
from pinch_gym import evaluate
from pinch_gym.envs.catalog import make_env
from pinch_studies.commands.main import main as pinch_gym
from pinch_studies.reports import figures
from pinch_studies.results import intervals


class Task(NamedTuple):
    metric: str
    columns: str
    baselines: str  # differences are from the last
    shipped: str  # the flags of `pinch-gym train`
    uses: str = "the gradient in training"
    burn_in: int = 0


RL_ALONE = "the reward alone"
ROOMS = "--rooms --warm-start-steps"
TASKS = {
    "Power": Task(
        "power_dbm",
        "power_w moved_m",
        "center fixed warm lbfgs planner multistart global",
        f"{ROOMS} 1.5e6",
    ),
    "Tracking": Task(
        "power_dbm",
        "power_w moved_m",
        "center lbfgs fixed warm planner mpc",
        f"{ROOMS} 3e6 --hyperparameter imitation=0.7 --hyperparameter depth=3",
        "the gradient and the planner's moves in training",
    ),
    "Outage": Task(
        "outage",
        "rate_bps_hz moved_m",
        "center fixed lbfgs greedy planner greedy_los",
        f"{ROOMS} 8e5",
    ),
    "Array": Task(
        "power_dbm", "power_w moved_m", "center lbfgs fixed warm planner", f"{ROOMS} 1.5e6"
    ),
    "Hall": Task(
        "throughput_bps_hz",
        "fairness moved_m",
        "center fixed planner",
        "--rooms --steps 2e7 --hyperparameter settle=0.5",
        RL_ALONE,
        burn_in=200,
    ),
}
METRICS = {
    "power_dbm": ("power, dBm", ".2f"),
    "power_w": ("power, W", ".3g"),
    "outage": ("outage", ".4f"),
    "rate_bps_hz": ("rate, bit/s/Hz", ".2f"),
    "throughput_bps_hz": ("throughput, bit/s/Hz", ".2f"),
    "fairness": ("Jain's index", ".3f"),
    "moved_m": ("m/step", ".2f"),
}
WARM = "--warm-start-steps 600000 --steps 50000"
OTHER_RECIPES = {
    "link, PPO": "--network link",
    "link, warm start + PPO": f"--network link {WARM}",
    "MLP, PPO": "--network mlp --steps 1000000",
    "MLP, warm start + PPO": f"--network mlp {WARM}",
}
OFF_POLICY = {algo.upper(): f"--algo {algo}" for algo in ("sac", "td3", "ddpg")}
EPISODES = 256


class Timed:
    """A policy, and the CPU time of its decisions, which other programs disturb little."""

    def __init__(self, policy, times=None):
        self.policy, self.times = policy, [] if times is None else times

    def watching_env(self, env):
        watch = getattr(self.policy, "watching_env", None)
        return Timed(watch(env), self.times) if watch else self

    def predict(self, observations, *arguments, **keywords):
        began_s = time.process_time()
        result = self.policy.predict(observations, *arguments, **keywords)
        self.times.append((time.process_time() - began_s) / len(observations))
        return result


def score(task, name, settings=None, **options):
    """Each metric by episode, and `decision_s`, of a baseline, a shipped agent or a run folder."""
    env = make_env(f"Pinch{task}-v0", reference=None, **settings or {})
    is_agent = isinstance(name, Path) or name == "agent"
    if is_agent:
        agent = pinch_agents.load(f"Pinch{task}-v0" if name == "agent" else name, env, **options)
    key = json.dumps([EPISODES, settings, options, agent.digest if is_agent else None])
    digest = hashlib.sha256(key.encode()).hexdigest()[:12]
    path = FLAGS.folder / f"{task}-{'agent' if is_agent else name}-{digest}.npz"
    if not path.exists():
        policy = Timed(agent if is_agent else make_policy(name, env))
        result = evaluate(policy, env, EPISODES, burn_in=TASKS[task].burn_in)
        np.savez(path, **result.metrics, decision_s=np.mean(policy.times[1:]))
    with np.load(path) as stored:
        return dict(stored)


def trained(task, flags, seed):
    out = FLAGS.folder / "-".join([task, *flags.replace("--", "").split(), str(seed)])
    command = f"train --env Pinch{task}-v0 --seed {seed} --resume {flags} --out"
    with contextlib.redirect_stdout(io.StringIO()):
        if pinch_gym([*command.split(), str(out)]):
            sys.exit(1)
    return out


def mean(runs, metric):
    return f"{np.nanmean([each[metric] for each in runs]):{METRICS[metric][1]}}"


def difference(runs, other, metric):
    """With a 95 % interval that counts the episodes' noise, and the runs' if there are several."""
    paired = intervals.difference(np.array([each[metric] for each in runs]), other[metric][None])
    style = ".3f" if metric == "power_dbm" and paired.half_width < 0.005 else METRICS[metric][1]
    return f"{paired.mean:+{style}} ± {paired.half_width:{style}}"


def seeds_of_shipped(task):
    return ["agent", *(trained(task, TASKS[task].shipped, seed) for seed in range(1, FLAGS.seeds))]


def contenders(task):
    """(label, what it uses, the scores of each seed) for each row of a task's table."""
    runs, uses = seeds_of_shipped(task), TASKS[task].uses
    rows = [(f"`{name}`", "", [score(task, name)]) for name in TASKS[task].baselines.split()]
    if pinch_agents.load(f"Pinch{task}-v0").uses_model:
        rows.append(("`agent`, own pick", uses, [score(task, e, use_model=False) for e in runs]))
        uses = "that, and the model when it decides"
    rows.append(("`agent`", uses, [score(task, each) for each in runs]))
    if uses != RL_ALONE:
        runs = [trained(task, "--algo ppo", seed) for seed in range(FLAGS.seeds)]
        rows.append(("PPO", RL_ALONE, [score(task, each) for each in runs]))
    return rows


def task_table(task):
    metric, columns, baselines, *_ = TASKS[task]
    best, columns, rows = baselines.split()[-1], columns.split(), []
    worst_first = 1 if metric == "throughput_bps_hz" else -1
    ranked = sorted(contenders(task), key=lambda row: worst_first * float(mean(row[2], metric)))
    for label, uses, runs in ranked:
        gap = "" if label == f"`{best}`" else difference(runs, score(task, best), metric)
        others = [mean(runs, each) for each in columns]
        rows.append([label, uses, mean(runs, metric), gap, *others, micro(runs[0]["decision_s"])])
    headings = [METRICS[each][0] for each in (metric, *columns)]
    print(f"## Pinch{task}-v0\n")
    print_table(("policy", "uses", headings[0], f"− `{best}`", *headings[1:], "decision"), rows)


def seeds_table():
    rows = []
    for task, (metric, _, baselines, *_) in TASKS.items():
        best, runs = baselines.split()[-1], [score(task, e) for e in seeds_of_shipped(task)]
        gaps = [difference([each], score(task, best), metric) for each in runs]
        rows.append([f"`Pinch{task}-v0`", mean(runs[:1], metric), f"`{best}`", *gaps])
    seeds = [f"seed {seed}" for seed in range(FLAGS.seeds)]
    print_table(("task", "the shipped agent", "against", *seeds), rows)


def rooms_table():
    rooms, rows, gaps = dict(OTHER_ROOMS), [], []
    if FLAGS.trace:
        rooms["zara02"] = {"mobility": {"model": "trace", "path": FLAGS.trace, "fps": 25}}
    for room, settings in rooms.items():
        names = "agent", "mpc", "planner", "fixed", "warm"
        agent, mpc, planner, *simple = (score("Tracking", name, settings) for name in names)
        better = min(simple, key=lambda each: np.nanmean(each["power_dbm"]))
        differences = [difference([agent], each, "power_dbm") for each in (better, mpc, planner)]
        rows.append([room, mean([agent], "power_dbm"), *differences])
        gaps.append(np.nanmean(agent["power_dbm"] - mpc["power_dbm"]))
    print_table(
        ("room", "dBm", "− the better of `fixed` and `warm`", "− `mpc`", "− `planner`"), rows
    )
    print(f"On average the agent is {np.mean(gaps):+.2f} dB from `mpc`.\n")


def recipes_table(recipes, tasks):
    rows = []
    for label, flags in recipes.items():
        runs = {t: [score(t, trained(t, flags, s)) for s in range(FLAGS.seeds)] for t in tasks}
        rows.append([label, f"`{flags}`", *(mean(runs[t], TASKS[t].metric) for t in tasks)])
    print_table(("recipe", "flags", *tasks), rows)


@figures.for_print
def quality_against_time():
    """Policies that never move are left out, and the best of them is a line."""
    figure, panels = figures.print_figure(4.4, 2, 3, figures.PAGE_IN)
    marks = {}
    for panel, (task, (metric, *_)) in zip(panels, TASKS.items(), strict=False):
        for label, uses, runs in contenders(task):
            name, value = label.replace("`", ""), np.nanmean([each[metric] for each in runs])
            if name == "fixed":
                marks[name] = panel.axhline(value, color="grey", linestyle=":")
            elif name != "center":
                number = [*marks, name].index(name)
                look = {"linestyle": "", "markersize": 6} | ({} if uses else {"fillstyle": "none"})
                style = figures.curve_style(number, **look)
                [marks[name]] = panel.plot(runs[0]["decision_s"] * 1e6, value, **style)
        panel.set(title=task, xlabel="decision, µs", ylabel=METRICS[metric][0], xscale="log")
        panel.set_xlim(3, 4000)
        panel.margins(y=0.12)
    panels[-1].axis("off")
    panels[-1].legend(marks.values(), marks, loc="center")
    return figure


def main():
    FLAGS.folder.mkdir(parents=True, exist_ok=True)
    for part in FLAGS.parts:
        if part == "plot":
            quality_against_time().savefig(FLAGS.folder / "quality.png", dpi=150)
        elif part in TASKS:
            task_table(part)
        elif part == "seeds":
            seeds_table()
        elif part == "rooms":
            rooms_table()
        elif part == "off-policy":
            recipes_table(OFF_POLICY, ("Tracking",))
        else:
            recipes_table(OTHER_RECIPES, ("Power", "Tracking", "Outage"))


if __name__ == "__main__":
    parts = [*TASKS, "seeds", "rooms", "off-policy", "plot"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=[*parts, "networks"], default=parts)
    parser.add_argument("--seeds", type=int, default=3, help="training seeds for each recipe")
    parser.add_argument("--trace", help="the path of crowds_zara02.txt")
    FLAGS = parser.parse_args()
    main()
