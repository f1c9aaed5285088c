"""The `demo` command."""

import contextlib
import warnings
from pathlib import Path

import gymnasium

import pinch_agents
import pinch_studies
from pinch_gym.envs.catalog import env_settings, scenario_of, settings_of
from pinch_gym.envs.evaluation import episode_seeds
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.rewards import reward_for
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.checks import InputError
from pinch_gym.support.extras import MissingExtraError
from pinch_studies.commands import listings
from pinch_studies.commands.compare import save_and_print
from pinch_studies.commands.options import NO_OPTIONS, EnvOptions
from pinch_studies.commands.output import output_folder
from pinch_studies.comparisons.entries import SUITED, Entry
from pinch_studies.comparisons.env_resolution import check_burn_in, choose_env

_ENV_ID = "PinchTracking-v0"
_VALIDATION_EPISODES = 16  # few, since the learning curve's baselines play them too
_WARM_START_STEPS = 80_000
_PPO_STEPS_AFTER_WARM_START = 8192
_PPO_STEPS_FROM_SCRATCH = 120_000

HELP_LISTINGS = [listings.settings]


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

    Without the `agents` extra nothing is trained, and the shipped agent is compared alone.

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
    with output_folder(out, Path("results/demo"), overwrite) as folder:
        agents = _agents(env_id, settings, folder / "run", steps, seed, overwrite)
        contenders = ["random", SUITED, *agents]
        result = pinch_studies.compare(
            contenders, env_id, episodes, seed, burn_in=burn_in, **settings
        )
        save_and_print(result, folder, json=json)


def _agents(
    env_id: str, settings: Keywords, run: Path, steps: int | None, seed: int, overwrite: bool
) -> list[str | Entry]:
    """An agent that is trained into the folder `run`, and the shipped one if that fits."""
    agents: list[str | Entry] = []
    try:
        _train(env_id, settings, run, steps, seed, overwrite)
        agents.append(Entry(target=str(run), text=str(run), label="demo agent"))
    except MissingExtraError as error:
        warnings.warn(f"no agent is trained, because {error}", stacklevel=1)
    if not settings:  # the shipped agent is for the env as it is registered
        with contextlib.suppress(InputError):
            pinch_agents.load(env_id)
            agents.append(f"shipped agent={env_id}")
    return agents


def _train(
    env_id: str, settings: Keywords, run: Path, steps: int | None, seed: int, overwrite: bool
) -> None:
    env = gymnasium.make_vec(env_id, **settings)
    warm_start_steps = None
    if steps is None and _reward_has_gradient(env):
        warm_start_steps = _WARM_START_STEPS
        steps = _PPO_STEPS_AFTER_WARM_START
    elif steps is None:
        steps = _PPO_STEPS_FROM_SCRATCH
    pinch_agents.train(
        env,
        run,
        steps=steps,
        warm_start_steps=warm_start_steps,
        seed=seed,
        hyperparameters={"validation_episodes": _VALIDATION_EPISODES},
        overwrite=overwrite,
    )


def _reward_has_gradient(env: object) -> bool:
    """Whether the env pays the required power, and its scheme gives that power a gradient."""
    pays_power = reward_for(settings_of(env)["reward"]).uses_reference
    return pays_power and scheme_of(scenario_of(env)).has_gradient
