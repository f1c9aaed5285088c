"""The `demo` command."""

import warnings
from pathlib import Path
from typing import Any

import pinch_agents
import pinch_studies
from pinch_gym.envs.evaluation import episode_seeds
from pinch_gym.support.extras import MissingExtraError
from pinch_studies.commands.compare import present
from pinch_studies.commands.options import output_folder

_ENV_ID = "PinchTracking-v0"
_BASELINES = ("center", "random", "fixed", "lbfgs", "warm", "mpc")


def demo(
    *,
    steps: int = 120_000,
    episodes: int = 50,
    seed: int = 0,
    out: Path | None = None,
    overwrite: bool = False,
    json: bool = False,
) -> None:
    """Train PPO on PinchTracking-v0 for about a minute, and compare it with the baselines.

    Args:
        steps: Env steps of training.
        episodes: How many unseen episodes to compare on.
        seed: Of the training, and of the set of test episodes.
        out: The folder for the run, the plot and the report; a new one under results/ by default.
        overwrite: Replace earlier results in that folder.
        json: Print only JSON.
    """
    episode_seeds(episodes, seed)  # refuses bad values before the training, not after it
    contenders: dict[str, Any] = {name: name for name in _BASELINES}
    with output_folder(out, Path("results/demo"), overwrite) as folder:
        try:
            train = pinch_agents.train
        except MissingExtraError as error:
            warnings.warn(f"comparing only the baselines, because {error}", stacklevel=1)
        else:
            train(_ENV_ID, folder / "run", steps=steps, seed=seed, overwrite=overwrite)
            contenders |= {"demo agent": folder / "run", "shipped agent": _ENV_ID}
        present(pinch_studies.compare(contenders, _ENV_ID, episodes, seed), folder, json)
