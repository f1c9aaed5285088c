"""Write the benchmark's published results, which ship in pinch_studies/benchmarks/data.

Each command ends by generating the tables and the figure of docs/results.md and the README again.
"""

import dataclasses
import shutil
import sys
import time
from pathlib import Path
from typing import Annotated

import cyclopts
import numpy as np
import results_page

import pinch_agents
import pinch_studies
from pinch_agents.runs.agent import Agent, parts_of_agent
from pinch_gym import InputError, set_num_threads
from pinch_gym.envs.catalog import copy_env, env_settings
from pinch_gym.envs.evaluation import episode_seeds
from pinch_gym.envs.policy import watching
from pinch_gym.metrics import METRICS
from pinch_gym.support.checks import check_name
from pinch_studies.benchmarks import published
from pinch_studies.benchmarks.protocol import EPISODES, SEED, chosen_tasks, task_named
from pinch_studies.comparisons.contenders import make_run
from pinch_studies.comparisons.entries import SHIPPED, parse_entry

WITH_POWERS = "center fixed conventional above_users ao planner"
BASELINES = {
    "PinchPower-v0": "center fixed warm lbfgs planner multistart global",
    "PinchTracking-v0": "center fixed warm lbfgs mpc planner",
    "PinchOutage-v0": "center fixed lbfgs greedy planner greedy_los",
    "PinchArray-v0": "center fixed warm lbfgs planner",
    "PinchHall-v0": "center fixed warm above_users planner",
    "PinchEfficiency-v0": WITH_POWERS,
    "PinchSensing-v0": WITH_POWERS,
    "PinchNoma-v0": WITH_POWERS,
}
SHIPPED_FOLDER = Path(pinch_agents.__file__).parent / "shipped"
KEPT_JOBS = Path("results/publish")  # so that an interrupted `baselines` resumes
OWN_PICK = ",use_model=false"
# Decisions are timed after the first periods, until they have taken long enough or time is up.
WARM_UP_PERIODS = 5
LEAST_TIMED_PERIODS, MOST_TIMED_PERIODS = 5, 90
LONG_ENOUGH_S = 1.0

Tasks = Annotated[list[str] | None, cyclopts.Parameter(consume_multiple=True, negative=())]
app = cyclopts.App(help=__doc__)


@app.command
def baselines(*names: str, tasks: Tasks = None):
    """Play these baselines again, or all of them. The same command resumes after Ctrl-C."""
    for name in names:
        check_name("published baseline", name, sorted({*" ".join(BASELINES.values()).split()}))
    for task in chosen_tasks(tasks):
        for name in BASELINES[task.env_id].split():
            if not names or name in names:
                publish(task, name, [name], replay=name, out=KEPT_JOBS / task.env_id / name)
    shutil.rmtree(KEPT_JOBS, ignore_errors=True)  # they would outlive a change to a baseline
    pages()


@app.command
def record(task: str, label: str, *runs: str):
    """Record training runs as a row of a task, with a second row for their own pick if it differs.

    Args:
        task: Its env id.
        label: The row's, such as agent or PPO. It replaces a row of that label.
        runs: Run folders of one recipe. Put `agent` first if the shipped agent is among them.
    """
    task = task_named(task)
    if not runs or SHIPPED in runs[1:]:
        raise InputError(f"give run folders, and {SHIPPED} only as the first")
    is_shipped = runs[0] == SHIPPED
    folders = [str(SHIPPED_FOLDER / task.env_id) if run == SHIPPED else run for run in runs]
    folders = [run.target for folder in folders for run in parse_entry(folder).runs()]
    row = publish(task, label, folders, replay=SHIPPED if is_shipped else None)

    own_pick = f"{label}, own pick"
    if row.uses == "deciding":
        replay = SHIPPED + OWN_PICK if is_shipped else None
        publish(task, own_pick, [folder + OWN_PICK for folder in folders], replay=replay)
    else:
        published.remove_row(task.env_id, own_pick)
    pages()


@app.command(name="time")
def time_again(*labels: str, tasks: Tasks = None):
    """Time the decisions of these rows again, or of all whose policy ships with the package."""
    for task in chosen_tasks(tasks):
        for row in published.read_rows(task.env_id).values():
            if row.replay is not None and (not labels or row.label in labels):
                times = decision_times(ready_run(row.replay, task), task)
                published.write_row(task.env_id, dataclasses.replace(row, **times))
    pages()


@app.command
def pages():
    """Only generate the tables and the figure."""
    results_page.write()


def publish(task, label, runs, replay, out=None):
    """Play a method's runs as the benchmark does, and write their row."""
    result = pinch_studies.benchmark(runs, task.env_id, out=out, overwrite=True)
    if result.unplayed:
        raise InputError(result.failures_text())
    episodes = result.to_pandas()
    metrics = episodes[[name for name in episodes if name in METRICS]]
    first = ready_run(runs[0], task)
    row = published.Row(
        label=label,
        values=episodes[task.metric.name].to_numpy().reshape(len(runs), EPISODES),
        means=metrics.mean().to_dict(),
        uses=result.uses[task.env_id],
        replay=replay,
        training=training_words(first.policy) if isinstance(first.policy, Agent) else None,
        **decision_times(first, task),
    )
    published.write_row(task.env_id, row)
    print(f"{task.env_id}, {label}: {row.values.mean():.5g}", flush=True)
    return row


def ready_run(text, task):
    return make_run(parse_entry(text), task.env_id, env_settings(task.env_id, {}))


def training_words(agent):
    recipe = parts_of_agent(agent).recipe
    phases = {"warm start": recipe.warm_start_steps, recipe.algo.upper(): recipe.steps}
    steps = " and ".join(f"{count:,} steps of {name}" for name, count in phases.items() if count)
    where = " across rooms" if recipe.rooms else ""
    return f"the {recipe.architecture.network} network after {steps}{where}"


def decision_times(run, task):
    """The fields of a row that hold the CPU time of a decision, on one thread."""
    threads = set_num_threads(1)
    if "torch" in sys.modules:
        sys.modules["torch"].set_num_threads(1)
    lone_s = decision_s(run, task, 1)
    batch_s = decision_s(run, task, results_page.BATCH)
    set_num_threads(threads)
    return {"lone_s": lone_s, "batch_s": batch_s}


def decision_s(run, task, num_envs):
    """The mean CPU time per env and period, in the first test episodes."""
    env = copy_env(run.settings_in(env_settings(task.env_id, {})), num_envs)
    observations, _ = env.reset(seed=list(episode_seeds(num_envs, SEED)))
    policy = watching(run.policy, env)
    state = None
    times_s = []
    for period in range(WARM_UP_PERIODS + MOST_TIMED_PERIODS):
        starting = np.full(num_envs, period == 0)
        began_s = time.process_time()
        actions, state = policy.predict(observations, state, starting)
        if period >= WARM_UP_PERIODS:
            times_s.append(time.process_time() - began_s)
        if len(times_s) >= LEAST_TIMED_PERIODS and sum(times_s) > LONG_ENOUGH_S:
            break
        observations = env.step(actions)[0]
    return float(f"{np.mean(times_s) / num_envs:.3g}")


if __name__ == "__main__":
    try:
        app()
    except InputError as error:
        sys.exit(f"error: {error}")
