"""The `train` command."""

import sys
from pathlib import Path
from typing import Annotated

import gymnasium
from cyclopts import Parameter

import pinch_agents
from pinch_agents.runs import folder as run_folder
from pinch_gym import InputError
from pinch_gym.envs.catalog import env_settings
from pinch_gym.envs.caveats import percent_text
from pinch_gym.envs.scores import INFEASIBLE
from pinch_gym.support.files.output import to_json
from pinch_gym.support.remarks import each_once
from pinch_studies.commands.options import NO_OPTIONS, EnvOptions, output_folder
from pinch_studies.comparisons.env_resolution import resumed_env
from pinch_studies.settings import read_assignments


def train(
    *,
    options: EnvOptions = NO_OPTIONS,
    algo: str | None = None,
    steps: float | None = None,
    warm_start_steps: float | None = None,
    seed: int | None = None,
    network: str | None = None,
    hyperparameter: Annotated[tuple[str, ...], Parameter(show_default=False)] = (),
    rooms: bool | None = None,
    range_: Annotated[tuple[str, ...], Parameter(name="--range", show_default=False)] = (),
    out: Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    json: bool = False,
) -> None:
    """Train an agent with Stable-Baselines3.

    The hyperparameters, with their usual defaults:

    - Always: width=32, depth=2, learning_rate=0.002, critic_learning_rate=0.002, gamma=0.85,
      noise=0.35, validation_episodes=64.
    - ppo: num_envs=128, n_steps=8, batch_size=256, n_epochs=1, gae_lambda=0.9, clip_range=0.2,
      ent_coef=0, twins=4.
    - sac, td3 and ddpg: num_envs=32, gradient_steps=2, batch_size=64, tau=0.02,
      buffer_size=200000, learning_starts=1000.
    - With a warm start: warm_start_learning_rate=0.006; if antennas jump, proposals=8 and polish=3.
    - With a speed limit: hold=3, the periods for which training holds a move; with a warm
      start also imitation=0, the weight of imitating the planner.
    - With fairness_s: fair_share=0.3, the part of the reward that is weighted for fairness.
    - Across rooms with no warm start: settle=0, the last share of RL that stays in the env's room.

    Defaults follow the task and the network. A run's run.json lists those that it used.

    Args:
        algo: ppo (the default), sac, td3 or ddpg.
        steps: Env steps of RL, such as 1e6; by default 100,000 × hold for ppo, and else 50,000.
        warm_start_steps: Env steps down the objective's gradient before RL; none by default.
        seed: Of the network, the exploration and the training episodes; 0 by default.
        network: scene (the default), which takes any room; link; mlp; or your own as module:Class.
        hyperparameter: A change to a default as key=value, such as gamma=0.95. Repeatable.
        rooms: Train across rooms of many sizes and kinds. A warm start then has no RL by default.
        range_: Train across this range instead, in a form of `randomize`, such as length_m=[10,50].
            Repeatable.
        out: The run folder; a new one under runs/ by default.
        resume: Continue the run in `--out`, if there is one. Only `--steps` can change.
        overwrite: Replace the run in `--out`.
        json: Print only JSON.
    """
    if resume and out is None:
        raise InputError("--resume needs the run's folder; name it with --out")
    stored = out if resume and out is not None and (out / run_folder.RUN).is_file() else None
    env_id, settings = options.read() if stored is None else resumed_env(stored, *options.given())
    is_left_open = resume and options == NO_OPTIONS
    with each_once():
        env = None if is_left_open else gymnasium.make_vec(env_id, **env_settings(env_id, settings))
    default = Path("runs") / env_id.removesuffix("-v0")
    # In a folder that the user chose, `train` decides what may be replaced.
    with output_folder(out, default, overwrite or out is not None) as folder:
        try:
            pinch_agents.train(
                *(env, folder),
                algo=algo,
                steps=_whole(steps),
                warm_start_steps=_whole(warm_start_steps),
                seed=seed,
                network=network,
                hyperparameters=read_assignments(hyperparameter),
                rooms=read_assignments(range_) or rooms,
                resume=resume,
                overwrite=overwrite,
            )
        except KeyboardInterrupt:
            if (folder / run_folder.RUN).exists():
                print(f"continue with: pinch-gym train --resume --out {folder}", file=sys.stderr)
            raise
        best = run_folder.read_arrays(folder / run_folder.BEST)[1]
        steps_done = run_folder.read_arrays(folder / run_folder.CHECKPOINT)[1]["steps"]
    if json:
        print(to_json({"out": folder, "steps": steps_done, "best_validation": best}))
    else:
        print(
            f"trained for {steps_done:,} steps into {folder}\n"
            f"best on validation episodes, at step {best['steps']:,}: reward {best['reward']:.3f}, "
            f"{_power_text(best)}, outage {best['outage']:.4f}"
        )


def _power_text(scores: dict[str, float | None]) -> str:
    if scores["power_dbm"] is None:
        return "every period infeasible"
    text = f"power {scores['power_dbm']:.2f} dBm"
    if share := scores.get(INFEASIBLE):
        return f"{text} where feasible, {percent_text(share)} of the periods infeasible"
    return text


def _whole(count: float | None) -> int | None:
    if count is not None and not count.is_integer():
        raise InputError(f"steps must be a whole number, not {count}")
    return None if count is None else int(count)
