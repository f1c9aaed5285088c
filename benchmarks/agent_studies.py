"""Train and compare everything in docs/agents-results.md, and print its tables.

Runs and scores in FOLDER are reused, so the parts can be done one at a time.
"""

import argparse
import contextlib
import hashlib
import io
import json
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from planner import ROOMS as OTHER_ROOMS
from tasks import validation_reward
from timing import print_table

import pinch_agents
from pinch_baselines import make_policy
from pinch_gym import evaluate
from pinch_gym.envs.catalog import make_env
from pinch_studies.commands.main import main as pinch_gym
from pinch_studies.results import intervals


class Task(NamedTuple):
    metric: str
    against: str  # the baseline that differences are from
    shipped: str  # the flags of `pinch-gym train`
    burn_in: int = 0


def as_flags(values):
    return " ".join(f"--hyperparameter {each}" for each in values.split())


ROOMS = "--rooms --warm-start-steps"
TRACKING_VALUES = "extended=1 depth=3 imitation=0.5 nearby=0.55 warm_start_learning_rate=0.004"
TASKS = {
    "Power": Task("power_dbm", "global", f"{ROOMS} 1.5e6"),
    "Tracking": Task("power_dbm", "mpc", f"{ROOMS} 6e6 {as_flags(TRACKING_VALUES)}"),
    "Outage": Task("outage", "greedy_los", f"{ROOMS} 8e5"),
    "Array": Task("power_dbm", "planner", f"{ROOMS} 1.5e6"),
    "Hall": Task(
        "throughput_bps_hz", "planner", "--rooms --steps 2e7 --hyperparameter settle=0.5", 200
    ),
}
POWER_TASKS = {  # those with powers in the action, and the flags of their shipped agents
    "Efficiency": f"{ROOMS} 1.2e6",
    "Sensing": f"{ROOMS} 1.2e6",
    "Noma": f"{ROOMS} 1.2e6",
}
# (waveguides, users, length in m, width in m)
RZF_SIZES = (2, 3, 20, 20), (3, 8, 15, 10), (4, 4, 30, 20), (4, 10, 20, 20), (6, 8, 30, 30)
NOMA_SIZES = (1, 2, 20, 8), (1, 4, 20, 8), (1, 5, 10, 8), (1, 3, 40, 6), (2, 3, 20, 12)
POWER_LEVELS = -0.4, -0.3, -0.2, -0.1, 0.0  # of equal powers, as an action
FORMATS = {"power_dbm": ".2f", "outage": ".4f", "throughput_bps_hz": ".2f"}
WARM = "--warm-start-steps 600000 --steps 50000"
OTHER_RECIPES = {
    "link, PPO": "--network link",
    "link, warm start + PPO": f"--network link {WARM}",
    "MLP, PPO": "--network mlp --steps 1000000",
    "MLP, warm start + PPO": f"--network mlp {WARM}",
}
FOR_TRACKING = {algo.upper(): f"--algo {algo}" for algo in ("sac", "td3", "ddpg")}
FOR_TRACKING["a shorter warm start"] = f"{ROOMS} 3e6 {as_flags('imitation=0.7 depth=3')}"
EPISODES = 256


def score(task, name, settings=None, episodes=EPISODES, **options):
    """Each metric by episode, of a baseline, a shipped agent or a run folder."""
    env = make_env(f"Pinch{task}-v0", reference=None, **settings or {})
    is_agent = isinstance(name, Path) or name == "agent"
    if is_agent:
        agent = pinch_agents.load(f"Pinch{task}-v0" if name == "agent" else name, env, **options)
    key = json.dumps([episodes, settings, options, agent.digest if is_agent else None])
    digest = hashlib.sha256(key.encode()).hexdigest()[:12]
    path = FLAGS.folder / f"{task}-{'agent' if is_agent else name}-{digest}.npz"
    if not path.exists():
        policy = agent if is_agent else make_policy(name, env)
        result = evaluate(
            policy, env, episodes, burn_in=TASKS[task].burn_in if task in TASKS else 0
        )
        np.savez(path, **result.metrics)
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
    return f"{np.nanmean([each[metric] for each in runs]):{FORMATS[metric]}}"


def difference(runs, other, metric):
    """With a 95 % interval that counts the episodes' noise, and the runs' if there are several."""
    paired = intervals.difference(np.array([each[metric] for each in runs]), other[metric][None])
    style = ".3f" if metric == "power_dbm" and paired.half_width < 0.005 else FORMATS[metric]
    return f"{paired.mean:+{style}} ± {paired.half_width:{style}}"


def seeds_table():
    rows, later_seeds = [], range(1, FLAGS.seeds)
    for task, (metric, against, flags, _) in TASKS.items():
        runs = ["agent", *(trained(task, flags, seed) for seed in later_seeds)]
        scores = [score(task, each) for each in runs]
        own_pick = ppo = ""
        if pinch_agents.load(f"Pinch{task}-v0").uses_model:
            own_pick = mean([score(task, each, use_model=False) for each in runs], metric)
        if "--warm-start-steps" in flags:
            ppo_runs = [trained(task, "--algo ppo", seed) for seed in range(FLAGS.seeds)]
            ppo = mean([score(task, each) for each in ppo_runs], metric)
        gaps = [difference([each], score(task, against), metric) for each in scores[1:]]
        rows.append(
            [f"`Pinch{task}-v0`", mean(scores, metric), own_pick, ppo, f"`{against}`", *gaps]
        )
    seeds = [f"seed {seed}" for seed in later_seeds]
    print_table(("task", "the shipped recipe", "its own pick", "PPO", "against", *seeds), rows)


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
        gaps.append(np.nanmean(agent["power_dbm"] - planner["power_dbm"]))
    print_table(
        ("room", "dBm", "− the better of `fixed` and `warm`", "− `mpc`", "− `planner`"), rows
    )
    print(f"On average the agent is {np.mean(gaps):+.2f} dB from `planner`.\n")


def power_runs(task):
    return ["agent", *(trained(task, POWER_TASKS[task], seed) for seed in range(1, FLAGS.seeds))]


def sizes_table():
    rows = []
    for task in POWER_TASKS:
        for waveguides, users, length_m, width_m in NOMA_SIZES if task == "Noma" else RZF_SIZES:
            settings = {"num_waveguides": waveguides, "num_users": users}
            settings |= {"length_m": length_m, "width_m": width_m}
            if task == "Sensing":
                settings["roles"] = ["user"] * (users - 1) + ["target"]
            fixed, planner, *runs = (
                score(task, each, settings, FLAGS.size_episodes)["reward"]
                for each in ("fixed", "planner", *power_runs(task))
            )
            lead = intervals.difference(np.array(runs), planner[None])
            span = planner.mean() - fixed.mean()
            rewards = (f"{np.mean(each):.4g}" for each in (fixed, planner, runs))
            on_scale = f"{1 + lead.mean / span:.2f} ± {lead.half_width / span:.2f}"
            rows.append([task, waveguides, users, f"{length_m} × {width_m} m", *rewards, on_scale])
    print_table(("task", "N", "M", "room", "`fixed`", "`planner`", "agent", "score"), rows)


class ConstantPowers:
    """An agent's moves with these powers, as a part of an action, in place of its own."""

    def __init__(self, agent, powers):
        self.agent = agent
        self.powers = powers

    def predict(self, observations, *_, **__):
        actions, _ = self.agent.predict(observations)
        actions[:, -len(self.powers) :] = self.powers
        return actions, None


def ablation_table():
    rows = []
    for task in POWER_TASKS:
        env_id = f"Pinch{task}-v0"
        agent = pinch_agents.load(env_id)
        of_fixed = make_policy("fixed", env_id).controls
        options = [of_fixed, *(np.full_like(of_fixed, level) for level in POWER_LEVELS)]
        policies = [ConstantPowers(agent, powers) for powers in options]
        best = max(policies, key=lambda policy: validation_reward(policy, env_id))
        own = score(task, "agent")["reward"]
        constant = evaluate(best, env_id, EPISODES).metrics["reward"]
        gain = intervals.difference(own[None], constant[None])
        rows.append(
            [f"`{env_id}`", f"{constant.mean():.4g}", f"{gain.mean:+.3g} ± {gain.half_width:.2g}"]
        )
    print_table(("task", "with constant powers", "its own powers add"), rows)


def recipes_table(recipes, tasks):
    rows = []
    for label, flags in recipes.items():
        runs = {t: [score(t, trained(t, flags, s)) for s in range(FLAGS.seeds)] for t in tasks}
        rows.append([label, f"`{flags}`", *(mean(runs[t], TASKS[t].metric) for t in tasks)])
    print_table(("recipe", "flags", *tasks), rows)


def main():
    FLAGS.folder.mkdir(parents=True, exist_ok=True)
    for part in FLAGS.parts:
        if part == "seeds":
            seeds_table()
        elif part == "rooms":
            rooms_table()
        elif part == "sizes":
            sizes_table()
        elif part == "powers":
            ablation_table()
        elif part == "recipes":
            recipes_table(FOR_TRACKING, ("Tracking",))
        else:
            recipes_table(OTHER_RECIPES, ("Power", "Tracking", "Outage"))


if __name__ == "__main__":
    parts = ["seeds", "rooms", "sizes", "powers", "recipes"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=[*parts, "networks"], default=parts)
    parser.add_argument("--seeds", type=int, default=3, help="training seeds for each recipe")
    parser.add_argument("--size-episodes", type=int, default=EPISODES, help="in each other size")
    parser.add_argument("--trace", help="the path of crowds_zara02.txt")
    FLAGS = parser.parse_args()
    main()
