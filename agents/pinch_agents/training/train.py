"""`train`: starting or resuming a run, and seeing it through."""

import contextlib
import dataclasses
import inspect
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from torch.utils.tensorboard import SummaryWriter

from pinch_agents.networks.shared import one_thread
from pinch_agents.runs import folder as run_folder
from pinch_agents.runs.agent import Agent
from pinch_agents.runs.loading import read_agent
from pinch_agents.runs.network_choice import own_network
from pinch_agents.runs.recipe import Recipe, dependencies_of_run, make_recipe
from pinch_agents.training.choices import Choices
from pinch_agents.training.resuming import Plan, resumed_plan
from pinch_agents.training.trainer import Stopped, Trainer
from pinch_agents.training.wrapped_env import describe
from pinch_gym import InputError
from pinch_gym.envs.catalog import settings_of
from pinch_gym.envs.layers import check_as_given
from pinch_gym.support.files.output import claim, reserve_folder
from pinch_gym.support.progress import progress_bar
from pinch_gym.support.remarks import each_once

_CHECKPOINT_EVERY_S = 10

Callback = Callable[[int, float], bool | None]


def train(
    env: object,
    out: str | os.PathLike[str],
    *,
    algo: str | None = None,
    steps: int | None = None,
    warm_start_steps: int | None = None,
    seed: int | None = None,
    network: object = None,
    hyperparameters: Mapping[str, object] | None = None,
    rooms: bool | Mapping[str, object] | None = None,
    as_given: bool | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    callback: Callback | None = None,
) -> Agent:
    """Train an agent into the run folder `out`, and return the one that validated best.

    Args:
        env: An env id, or an env of any kind. May be None when resuming.
        out: The run folder.
        algo: "ppo" (the default), "sac", "td3" or "ddpg".
        steps: Env steps of RL, rounded up to whole rounds. By default PPO plays 100,000
            to 500,000, more for slower antennas, and the others 50,000.
        warm_start_steps: Env steps of analytic policy gradient before RL; none by default.
        seed: Of the network, the exploration and the training episodes; 0 by default.
        network: "scene" (the default), "link", "mlp", or your own: a class or function, or its
            "module:name", that makes a torch module from the observation space. The module turns
            observations into features, as a Stable-Baselines3 feature extractor does.
        hyperparameters: Changes to the defaults, which run.json lists.
        rooms: Train across many rooms (domain randomisation): True for the usual ranges of
            settings, or your own in the forms of `randomize`, such as {"length_m": [10, 50]}.
            After a warm start, `steps` is then 0 by default.
        as_given: True trains through `env` itself, with its wrappers, subclass and sub-envs. False
            copies its settings alone. Left out, it is False, with a warning if that drops anything.
        resume: Continue the run in `out`, if there is one. Only `steps` can change.
        overwrite: Replace the run in `out`.
        progress: Show progress on standard error.
        callback: Called as `callback(steps, reward)` after each validation, with the env steps so
            far and the mean validation reward. It stops the run by returning True or by raising.
            The run is saved before each call, so a stopped one loads and resumes.
    """
    folder = Path(out)
    _check_callback(callback)
    if resume and overwrite:
        raise InputError("resume keeps the run and overwrite replaces it; choose one")
    if folder.is_file():
        raise InputError(f"{folder} is a file; give a folder for the run")
    own = own_network(network)
    given = env if env is not None and check_as_given(env, as_given, "train") else None
    with reserve_folder(folder, overwrite=True), one_thread(), each_once():
        resuming = resume and not run_folder.is_unstarted(folder)
        if not resuming:
            _check_free(folder, env, overwrite, resume)
        choices = Choices(
            algo=algo,
            steps=steps,
            warm_start_steps=warm_start_steps,
            seed=seed,
            network=network,
            hyperparameters=hyperparameters,
            rooms=rooms,
            wrapped=None if given is None else describe(given),
        )
        plan = resumed_plan(folder, env, choices) if resuming else _new_plan(env, choices)
        trainer = Trainer(plan.recipe, plan.settings, folder, resuming, own, given)
        is_done = resuming and trainer.is_finished and trainer.is_validated
        if not is_done:
            if plan.has_stale_scores:
                trainer.score_best_again()
            _run(trainer, plan.recipe, folder, resuming, progress, callback)
        agent = read_agent(str(folder), folder, plan.recipe, trainer.blueprint.scenario, own)
        if given is not None and agent.has_statistics:
            agent.restore_statistics(given)  # the best weights may be earlier than the env's last
        return agent


def _check_callback(callback: Callback | None) -> None:
    """Refuse a callback that cannot be called with two values, before anything is trained."""
    if callback is None:
        return
    try:
        with contextlib.suppress(ValueError):  # some built-in functions have no signature
            inspect.signature(callback).bind(0, 0.0)
    except TypeError:
        raise InputError(
            f"callback must be a function of (steps, reward), not {callback!r:.60}; for callbacks "
            "of Stable-Baselines3, train its own model on a PinchVecEnv"
        ) from None


def _asks_to_stop(callback: Callback, steps: int, reward: float) -> bool:
    answer = callback(steps, reward)
    if answer is not None and not isinstance(answer, bool | np.bool_):
        raise InputError(
            f"callback must return True to stop, and else False or None, not {answer!r:.60}"
        )
    return bool(answer)


def _check_free(folder: Path, env: object, overwrite: bool, resume: bool) -> None:
    """Refuse to start a new run without an env, or over what the user may want to keep."""
    if env is None:
        raise InputError(f"{folder} holds no run to resume; name the env to start one")
    if (folder / run_folder.RUN).exists() and not overwrite:
        raise InputError(f"{folder} holds a run; pass --resume or --overwrite, or choose another")
    claim(folder, overwrite or resume)


def _new_plan(env: object, choices: Choices) -> Plan:
    settings = settings_of(env)
    env_id = env if isinstance(env, str) else getattr(getattr(env, "spec", None), "id", None)
    recipe = make_recipe(env_id, settings, **choices.keywords())
    recipe = dataclasses.replace(recipe, dependencies=dependencies_of_run(recipe))
    return Plan(recipe, settings, has_stale_scores=False)


def _run(
    trainer: Trainer,
    recipe: Recipe,
    folder: Path,
    resuming: bool,
    show: bool,
    callback: Callback | None,
) -> None:
    """Train to the end or until `callback` says so, with a progress bar, a log and checkpoints."""
    progress = trainer.progress
    scalars = {}  # of a validation that has just ended
    if not resuming:
        run_folder.clear(folder)
    if not resuming or trainer.is_finished:
        scalars = trainer.validate()
    trainer.save()
    run_folder.write_recipe(folder, recipe)  # last, so that a folder with run.json is usable
    # Points past the checkpoint, from a run that was killed, are dropped.
    purge_step = progress.steps + 1 if resuming else None
    writer: Any = SummaryWriter(str(folder / run_folder.TENSORBOARD), purge_step=purge_step)
    bar = progress_bar("training", recipe.total_steps, show)
    with writer, bar as advance, _saving_on_interrupt(trainer):
        shown_steps = 0
        saved_s = time.monotonic()
        while True:
            for name, value in scalars.items():
                writer.add_scalar(name, value, progress.steps)
            status = f"best validation reward {trainer.best_reward:.3f}"
            advance(progress.steps - shown_steps, status)
            shown_steps = progress.steps
            if scalars or time.monotonic() - saved_s > _CHECKPOINT_EVERY_S:
                writer.flush()
                trainer.save()
                saved_s = time.monotonic()
            if scalars and callback is not None:
                reward = scalars["validation/reward"]
                if _asks_to_stop(callback, progress.steps, reward):
                    return
            if trainer.is_finished:
                return
            trainer.check_stop()
            is_validation_due = trainer.learn()
            scalars = trainer.validate() if is_validation_due else {}


@contextlib.contextmanager
def _saving_on_interrupt(trainer: Trainer) -> Iterator[None]:
    """Defer the first Ctrl-C to where no weight is half updated, and save the run there."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def defer(*_: object) -> None:
        trainer.stop.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, defer)
    try:
        yield
    except Stopped:
        trainer.save()
        raise KeyboardInterrupt from None
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
