"""`train`: starting or resuming a run, and seeing it through."""

import contextlib
import dataclasses
import os
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from torch.utils.tensorboard import SummaryWriter

from pinch_agents.networks.link import one_thread
from pinch_agents.runs import folder as run_folder
from pinch_agents.runs.agent import Agent, load
from pinch_agents.runs.recipe import Recipe, make_recipe
from pinch_agents.training.trainer import Trainer
from pinch_gym import InputError, PinchVectorEnv
from pinch_gym.envs.catalog import settings_of
from pinch_gym.support.files.output import claim
from pinch_gym.support.progress import progress_bar

_CHECKPOINT_EVERY_S = 10


def train(
    env: Any,
    out: str | os.PathLike[str],
    *,
    algo: str | None = None,
    steps: int | None = None,
    warm_start_steps: int | None = None,
    seed: int | None = None,
    network: str | None = None,
    hyperparameters: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> Agent:
    """Train an agent into the run folder `out`, and return the one that validated best.

    Args:
        env: An env id, or an env whose settings are copied. May be None when resuming.
        out: The run folder.
        algo: "ppo" (the default), "sac", "td3" or "ddpg".
        steps: Env steps of RL, rounded up to whole rounds: 300,000 for PPO and else 50,000.
        warm_start_steps: Env steps down the objective's gradient before RL; none by default.
        seed: Of the network, the exploration and the training episodes; 0 by default.
        network: "link" (the default) or "mlp".
        hyperparameters: Changes to the defaults, which run.json lists.
        resume: Continue the run in `out`, if there is one. Only `steps` can change.
        overwrite: Replace the run in `out`.
        progress: Show progress on standard error.
    """
    folder = Path(out)
    choices = {"algo": algo, "steps": steps, "warm_start_steps": warm_start_steps, "seed": seed}
    given: dict[str, Any] = choices | {"network": network, "hyperparameters": hyperparameters}
    given = {name: value for name, value in given.items() if value is not None}
    if resume and overwrite:
        raise InputError("resume keeps the run and overwrite replaces it; choose one")
    if folder.is_file():
        raise InputError(f"{folder} is a file; give a folder for the run")
    resuming = resume and not run_folder.is_unstarted(folder)
    if resuming:
        recipe, settings = _resumed(folder, env, given)
    else:
        if env is None:
            raise InputError(f"{folder} holds no run to resume; name the env to start one")
        if (folder / run_folder.RUN).exists() and not overwrite:
            raise InputError(
                f"{folder} holds a run; pass --resume or --overwrite, or choose another"
            )
        claim(folder, overwrite or resume)
        settings = settings_of(env)
        env_id = env if isinstance(env, str) else getattr(getattr(env, "spec", None), "id", None)
        recipe = make_recipe(env_id, settings, **given)
    with one_thread():
        trainer = Trainer(recipe, settings, folder, resuming)
        if not (resuming and trainer.finished):
            _run(trainer, recipe, folder, resuming, progress)
    return load(folder)


def _resumed(folder: Path, env: Any, given: dict[str, Any]) -> tuple[Recipe, dict[str, Any]]:
    """The stored recipe with any new number of steps, and the env's keywords."""
    stored = run_folder.read_recipe(folder)
    if env is None:
        mobility = stored.settings["mobility"]
        model = mobility["model"] if isinstance(mobility, dict) else mobility
        for name in stored.settings["reward"], stored.settings["reference"], model:
            if ":" in str(name):  # a file must not decide what code runs
                raise InputError(f"{folder} uses {name}; to resume, give the env's settings again")
        env = PinchVectorEnv(**stored.settings)
    settings = settings_of(env)
    choices = {
        name: getattr(stored, name) for name in ("algo", "steps", "warm_start_steps", "seed")
    }
    choices |= {"network": stored.architecture.network} | given
    if choices["algo"] == stored.algo:
        choices["hyperparameters"] = stored.hyperparameters | dict(given.get("hyperparameters", {}))
    wanted = make_recipe(stored.env, settings, **choices)
    old, new = _flat(stored), _flat(wanted)
    for name, value in old.items():
        if name != "steps" and new.get(name) != value:
            raise InputError(
                f"{folder} was started with {name}={value!r}, not {new.get(name)!r}; "
                "leave that out to resume, or choose another folder"
            )
    return dataclasses.replace(stored, steps=wanted.steps), settings


def _flat(recipe: Recipe) -> dict[str, Any]:
    values = dataclasses.asdict(recipe)
    network = values.pop("architecture")["network"]
    settings, hyperparameters = values.pop("settings"), values.pop("hyperparameters")
    return {**values, "network": network, **settings, **hyperparameters}


def _run(trainer: Trainer, recipe: Recipe, folder: Path, resuming: bool, show: bool) -> None:
    progress, scalars = trainer.progress, {}
    if not resuming:
        run_folder.clear(folder)
        scalars = trainer.validate()
    trainer.save()
    run_folder.write_recipe(folder, recipe)  # last, so that a folder with run.json is usable
    # Points past the checkpoint, from a run that was killed, are dropped.
    purge_step = progress.steps + 1 if resuming else None
    writer: Any = SummaryWriter(str(folder / run_folder.TENSORBOARD), purge_step=purge_step)
    bar = progress_bar("training", recipe.total_steps, show)
    with writer, bar as advance, _deferred_interrupt() as interrupted:
        shown, saved_s = 0, time.monotonic()
        while True:
            for name, value in scalars.items():
                writer.add_scalar(name, value, progress.steps)
            advance(progress.steps - shown, f"best validation reward {trainer.best_reward:.3f}")
            shown = progress.steps
            if scalars or interrupted.is_set() or time.monotonic() - saved_s > _CHECKPOINT_EVERY_S:
                writer.flush()
                trainer.save()
                saved_s = time.monotonic()
                if trainer.finished:
                    return
                if interrupted.is_set():
                    raise KeyboardInterrupt
            scalars = trainer.validate() if trainer.learn() else {}


@contextlib.contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C only sets the event, so that the update in hand is finished and saved."""
    event = threading.Event()
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield event
        return

    def defer(*_: Any) -> None:
        event.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, defer)
    try:
        yield event
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
