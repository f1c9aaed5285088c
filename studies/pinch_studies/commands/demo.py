"""The `demo` command."""

import csv
import warnings
from pathlib import Path

import pinch_agents
from pinch_gym.envs.catalog import make_env, settings_of
from pinch_gym.envs.evaluation import episode_seeds
from pinch_gym.support.extras import MissingExtraError
from pinch_studies.commands.compare import present
from pinch_studies.commands.options import output_folder
from pinch_studies.comparisons.comparison import compare
from pinch_studies.comparisons.contenders import Contender, make_contenders
from pinch_studies.reports.tables import Picture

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
    env = make_env(_ENV_ID)
    with output_folder(out, Path("results/demo"), overwrite) as folder:
        agents, pictures = [], []
        try:
            train, load = pinch_agents.train, pinch_agents.load
        except MissingExtraError as error:
            warnings.warn(f"comparing only the baselines, because {error}", stacklevel=1)
        else:
            trained = train(_ENV_ID, folder / "run", steps=steps, seed=seed, overwrite=overwrite)
            named = {"demo agent": trained, "shipped agent": load(_ENV_ID, env)}
            agents = [Contender(name, {name: agent}) for name, agent in named.items()]
            pictures = [_learning_curve(folder / "run" / "curves.csv")]
        contenders = [*make_contenders(_BASELINES, _ENV_ID, env), *agents]
        present(
            compare(contenders, _ENV_ID, settings_of(env), episodes, seed), folder, json, pictures
        )


def _learning_curve(path: Path) -> Picture:
    from pinch_gym.pictures.plots import new_figure

    rows = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
    figure, (panel,) = new_figure(panel_in=(6.0, 3.2))
    steps, power_dbm = (
        [float(row[key]) for row in rows] for key in ("steps", "validation_power_dbm")
    )
    panel.plot(steps, power_dbm, marker="o")
    panel.set(xlabel="env steps", ylabel="mean power (dBm)")
    return Picture("The demo agent on validation episodes", figure)
