"""The `demo` command."""

import contextlib
import warnings
from pathlib import Path
from typing import Any

import gymnasium

import pinch_agents
import pinch_studies
from pinch_gym.envs.catalog import env_settings, scenario_of, settings_of
from pinch_gym.envs.evaluation import episode_seeds
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.checks import InputError
from pinch_gym.support.extras import MissingExtraError
from pinch_studies.commands.compare import present
from pinch_studies.commands.listings import with_listings
from pinch_studies.commands.options import NO_OPTIONS, EnvOptions, output_folder
from pinch_studies.comparisons.entries import SUITED, Entry
from pinch_studies.comparisons.env_resolution import check_burn_in, choose_env

_ENV_ID = "PinchTracking-v0"


@with_listings("settings")
def demo(
    *,
    options: EnvOptions = NO_OPTIONS,
    steps: int | None = None,
    episodes: int = 50,
    seed: int = 0,
    burn_in: int = 0,
    out: Path | None = None,
    overwrite: bool = False,
    json: bool = False,
) -> None:
    """Train an agent briefly, on PinchTracking-v0 by default, and compare it with the baselines.

    Args:
        steps: Env steps of PPO from scratch. By default a task that rewards the power gets a
            warm start down the power's gradient and then a little PPO, and others 120,000.
        episodes: How many unseen episodes to compare on.
        seed: Of the training, and of the set of test episodes.
        burn_in: Periods at the start of each test episode that are played but not scored.
        out: The folder for the run, the plots and the report; a new one under results/ by default.
        overwrite: Replace earlier results in that folder.
        json: Print only JSON.
    """
    configured, changes = options.given()
    if configured.env_id is None and options.config is None:
        configured = configured._replace(env_id=_ENV_ID)
    env_id, settings = choose_env(configured, changes, ())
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
            recipe = _usual_recipe(env) if steps is None else {"steps": steps}
            few = {"validation_episodes": 16}  # the learning curve's baselines play them too
            train(
                env, folder / "run", seed=seed, hyperparameters=few, overwrite=overwrite, **recipe
            )
            contenders += [Entry(str(folder / "run"), str(folder / "run"), "demo agent")]
            if not settings:  # the shipped agent is for the env as it is registered
                with contextlib.suppress(InputError):
                    pinch_agents.load(env_id)
                    contenders += [f"shipped agent={env_id}"]
        result = pinch_studies.compare(
            contenders, env_id, episodes, seed, burn_in=burn_in, **settings
        )
        present(result, folder, json)


def _usual_recipe(env: Any) -> dict[str, Any]:
    if settings_of(env)["reward"] == "power" and scheme_of(scenario_of(env)).has_gradient:
        return {"warm_start_steps": 80_000, "steps": 8192}
    return {"steps": 120_000}
