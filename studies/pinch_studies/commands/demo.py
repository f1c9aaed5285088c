"""The `demo` command."""

import warnings
from pathlib import Path
from typing import Any

import gymnasium

import pinch_agents
import pinch_studies
from pinch_gym.envs.catalog import env_settings
from pinch_gym.envs.evaluation import episode_seeds
from pinch_gym.support.extras import MissingExtraError
from pinch_studies.commands.compare import present
from pinch_studies.commands.listings import with_listings
from pinch_studies.commands.options import NO_OPTIONS, EnvOptions, output_folder
from pinch_studies.comparisons.arena import check_burn_in, choose_env
from pinch_studies.comparisons.entries import SUITED, Entry

_ENV_ID = "PinchTracking-v0"


@with_listings("settings")
def demo(
    *,
    options: EnvOptions = NO_OPTIONS,
    steps: int = 120_000,
    episodes: int = 50,
    seed: int = 0,
    burn_in: int = 0,
    out: Path | None = None,
    overwrite: bool = False,
    json: bool = False,
) -> None:
    """Train an agent briefly, on PinchTracking-v0 by default, and compare it with the baselines.

    Args:
        steps: Env steps of training.
        episodes: How many unseen episodes to compare on.
        seed: Of the training, and of the set of test episodes.
        burn_in: Periods at the start of each test episode that are played but not scored.
        out: The folder for the run, the plots and the report; a new one under results/ by default.
        overwrite: Replace earlier results in that folder.
        json: Print only JSON.
    """
    named, changes = options.given()
    env_id, settings = choose_env(named or _ENV_ID, changes, ())
    episode_seeds(episodes, seed)  # refuses bad values before the training, not after it
    check_burn_in(burn_in, env_settings(env_id, settings))
    contenders: list[Any] = ["random", SUITED]
    with output_folder(out, Path("results/demo"), overwrite) as folder:
        try:
            train = pinch_agents.train
        except MissingExtraError as error:
            warnings.warn(f"comparing only the baselines, because {error}", stacklevel=1)
        else:
            env = gymnasium.make_vec(env_id, **settings)
            train(env, folder / "run", steps=steps, seed=seed, overwrite=overwrite)
            contenders += [Entry(str(folder / "run"), str(folder / "run"), "demo agent")]
            # The shipped agent is for the env as it is registered.
            contenders += [f"shipped agent={env_id}"] * (not settings)
        result = pinch_studies.compare(
            contenders, env_id, episodes, seed, burn_in=burn_in, **settings
        )
        present(result, folder, json)
