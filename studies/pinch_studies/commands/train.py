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
from pinch_gym.metrics import INFEASIBLE, OUTAGE, POWER_DBM
from pinch_gym.support.files.output import to_json
from pinch_gym.support.remarks import each_once
from pinch_studies.commands import listings
from pinch_studies.commands.options import NO_OPTIONS, EnvOptions
from pinch_studies.commands.output import output_folder
from pinch_studies.comparisons.env_resolution import resumed_env
from pinch_studies.settings import read_assignments

HELP_LISTINGS = [listings.hyperparameters]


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

    A run's run.json lists the hyperparameters that it used.

    Args:
        algo: ppo (the default), sac, td3 or ddpg.
        steps: Env steps of RL, such as 1e6; by default 100,000 to 500,000 for ppo, and else 50,000.
        warm_start_steps: Env steps of analytic policy gradient, down the objective's own gradient,
            before RL; none by default.
        seed: Of the network, the exploration and the training episodes; 0 by default.
        network: scene (the default), a message-passing GNN that takes any room; link; mlp; or your
            own as module:Class.
        hyperparameter: A change to a default as key=value, such as gamma=0.95. Repeatable.
        rooms: Train across rooms of many sizes and kinds (domain randomisation). A warm start then
            has no RL by default.
        range_: Train across this range instead, in a form of `randomize`, such as length_m=[10,50].
            Repeatable.
        out: The run folder; a new one under runs/ by default.
        resume: Continue the run in `--out`, if there is one. Only `--steps` can change.
        overwrite: Replace the run in `--out`.
        json: Print only JSON.
    """
    if resume and out is None:
        raise InputError("--resume needs the run's folder; name it with --out")
    if resume and out is not None and (out / run_folder.RUN).is_file():
        configured, assigned = options.given()
        env_id, settings = resumed_env(out, configured, assigned)
    else:
        env_id, settings = options.read()
    env = None  # with which a resumed run makes its own
    if not resume or options != NO_OPTIONS:
        with each_once():
            env = gymnasium.make_vec(env_id, **env_settings(env_id, settings))

    default_folder = Path("runs") / env_id.removesuffix("-v0")
    # In a folder that the user chose, `train` decides what may be replaced.
    with output_folder(out, default_folder, overwrite or out is not None) as folder:
        try:
            pinch_agents.train(
                env,
                folder,
                algo=algo,
                steps=_whole_steps(steps),
                warm_start_steps=_whole_steps(warm_start_steps),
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
        _, best = run_folder.read_arrays(folder / run_folder.BEST)
        _, checkpoint = run_folder.read_arrays(folder / run_folder.CHECKPOINT)

    if json:
        print(to_json({"out": folder, "steps": checkpoint["steps"], "best_validation": best}))
    else:
        outage = f"{OUTAGE.heading} {best[OUTAGE.name]:{OUTAGE.number_format}}"
        print(
            f"trained for {checkpoint['steps']:,} steps into {folder}\n"
            f"best on validation episodes, at step {best['steps']:,}: reward {best['reward']:.3f}, "
            f"{_power_text(best)}, {outage}"
        )


def _power_text(scores: dict[str, float | None]) -> str:
    """The mean power, with the share of infeasible periods that it leaves out."""
    power_dbm = scores[POWER_DBM.name]
    if power_dbm is None:
        return "every period infeasible"
    text = f"{POWER_DBM.heading} {power_dbm:{POWER_DBM.number_format}} {POWER_DBM.unit}"
    if share := scores.get(INFEASIBLE.name):
        return f"{text} where feasible, {percent_text(share)} of the periods infeasible"
    return text


def _whole_steps(count: float | None) -> int | None:
    """A number of steps, which the flag takes as a float so that it can be written as 1e6."""
    if count is None:
        return None
    if not count.is_integer():
        raise InputError(f"steps must be a whole number, not {count}")
    return int(count)
