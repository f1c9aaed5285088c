"""`load_sb3`: a model that Stable-Baselines3 or RL Zoo saved, with the conditions of its training.

Reading one unpickles, so it is done only when the user asks for exactly that.
"""

import hashlib
import os
import pickle
import zipfile
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecNormalize

from pinch_agents.runs.normalisation import Normalisation
from pinch_agents.runs.sb3_agent import Sb3Agent, Training
from pinch_agents.runs.sb3_files import (
    SavedModel,
    find_model,
    find_statistics,
    read_model,
    read_statistics,
)
from pinch_agents.runs.wrappers import frame_stack, vec_normalize
from pinch_agents.runs.zoo import Unread, ZooRun, read_zoo_run
from pinch_gym import InputError
from pinch_gym.envs.catalog import env_settings, settings_of
from pinch_gym.envs.dependencies import code_in
from pinch_gym.envs.overrides import SETTINGS
from pinch_gym.support.checks import warn_caller
from pinch_gym.support.naming import named

_DAMAGE = pickle.UnpicklingError, zipfile.BadZipFile, EOFError, KeyError, ValueError


class _Statistics(NamedTuple):
    file: Path
    wrapper: VecNormalize


def load_sb3(
    path: str | os.PathLike[str],
    env: object,
    *,
    stats: str | os.PathLike[str] | Literal[False] | None = None,
) -> Sb3Agent:
    """A policy from a model that Stable-Baselines3, sb3-contrib or RL Zoo saved.

    This unpickles, which can run any code: load only what you trust.

    Args:
        path: A .zip, or the folder of an RL Zoo run, whose final model is taken.
        env: The env or env id to act in.
        stats: The file that `VecNormalize.save` wrote. By default it is sought beside the model.
            False says that the model's observations were not normalised.
    """
    if stats is not None and stats is not False:
        if not isinstance(stats, str | os.PathLike) or not Path(stats).is_file():
            raise InputError(f"{stats} does not exist; give the file that VecNormalize.save wrote")
        stats = Path(stats)
    try:
        agent = _read_agent(Path(path), env, stats)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"{path} needs code that is not installed here: {error}") from error
    except _DAMAGE as error:
        raise InputError(
            f"{path} is damaged, or is no Stable-Baselines3 model ({error!s:.200}); save it again"
        ) from error
    return agent.watching_env(env)


def _read_agent(path: Path, env: object, stats: Path | Literal[False] | None) -> Sb3Agent:
    """Read the model with its statistics, and work out the wrappers of its training."""
    model = read_model(find_model(path))
    zoo = read_zoo_run(model.file)
    statistics = None
    if stats is None:
        statistics = _statistics_beside(model, zoo)
    elif stats:
        wrapper = read_statistics(stats)
        if wrapper is None:
            raise InputError(f"{stats} holds no VecNormalize; give the file that its save wrote")
        statistics = _Statistics(stats, wrapper)

    outer = []  # in the order in which RL Zoo wraps
    if statistics is not None and statistics.wrapper.norm_obs:
        outer.append(vec_normalize(Normalisation.of([statistics.wrapper])))
    elif statistics is None and stats is None and _needs_statistics(model, zoo):
        outer.append(vec_normalize(None))
    frames = zoo.frames if zoo else _frames_outside(model, statistics)
    if frames > 1:
        outer.append(frame_stack(frames))

    digest = hashlib.sha256(model.file.read_bytes())
    if statistics is not None:
        digest.update(statistics.file.read_bytes())
    digest.update(str(frames).encode())
    training = Training(_settings(model, zoo, env), zoo.wrappers if zoo else None, outer)
    return Sb3Agent(f"sb3:{path}", model, training, digest.hexdigest())


def _needs_statistics(model: SavedModel, zoo: ZooRun | None) -> bool:
    """Whether the model was trained on normalised observations."""
    if zoo is not None and zoo.normalises is not None:
        return zoo.normalises
    was_normalised = model.was_normalised()
    if was_normalised is None and model.original is not None:  # it was loaded and saved again
        warn_caller(
            f"{model.file} does not tell whether its observations were normalised, and is played "
            "without; name its statistics with stats=PATH, or pass stats=False if it needs none"
        )
    return bool(was_normalised)


def _statistics_beside(model: SavedModel, zoo: ZooRun | None) -> _Statistics | None:
    """Find the model's own statistics, and not those of another model in the same folder."""
    is_recorded = zoo is not None and bool(zoo.normalises)
    if not is_recorded and model.seen is not None and model.original is None:
        return None
    files = find_statistics(model.file, zoo.folder if zoo else None)
    found = []
    for file in files:
        wrapper = read_statistics(file)
        if wrapper:
            found.append(_Statistics(file, wrapper))
    if not is_recorded:
        found = [each for each in found if model.was_normalised(each.wrapper.clip_obs) is not False]
    if len(found) > 1:
        raise InputError(f"several statistics lie beside {model.file}; name one with stats=PATH")
    if found and model.is_intermediate:
        _warn_if_later(model, found[0])
    return found[0] if found else None


def _warn_if_later(model: SavedModel, statistics: _Statistics) -> None:
    """Warn if the statistics are later than the model, as RL Zoo overwrites its one file."""
    file, wrapper = statistics
    is_own = model.file.stem in file.stem or file.stem.endswith("_steps")
    if is_own or not (wrapper.norm_obs and wrapper.training):
        return
    count = round(Normalisation.of([wrapper]).count)
    if count > model.steps + model.num_envs:  # the first reset gives one more in each env
        warn_caller(
            f"{model.file} was saved after {model.steps:,} steps, but the statistics in {file} "
            f"are of {count:,} observations, so it sees them scaled differently than it did "
            "then; name a file with stats=PATH to choose"
        )


def _frames_outside(model: SavedModel, statistics: _Statistics | None) -> int:
    """The size of a `VecFrameStack` around the `VecNormalize`, which repeats each of its bounds."""
    inner = statistics.wrapper.observation_space if statistics else None
    outer = model.policy.observation_space
    if not isinstance(inner, Box) or not isinstance(outer, Box):
        return 1
    frames = max(outer.shape[-1] // inner.shape[-1], 1)
    return frames if np.array_equal(outer.low, inner.low.repeat(frames, axis=-1)) else 1


def _settings(model: SavedModel, zoo: ZooRun | None, env: object) -> dict[str, object] | None:
    """The keywords of the env that it was trained in. What is unknown is taken to be as now."""
    now = named(settings_of(env))
    if zoo is None or zoo.env_id is None:
        if model.scenario is None:
            return None
        return dict(now | {"randomize": None} | named(model.scenario.to_dict()))
    given = {key: each for key, each in zoo.env_kwargs.items() if key in SETTINGS}
    unread = {key: now.get(key) for key, each in given.items() if isinstance(each, Unread)}
    if unread:
        warn_caller(
            f"{zoo.folder} holds the training's {', '.join(unread)} as a Python object, which is "
            "not read; be sure that this env has the same"
        )
    # A file never decides what is imported, so settings that name code stay as they are written.
    verbatim = unread | {key: each for key, each in given.items() if any(code_in(each, key))}
    plain = {key: each for key, each in given.items() if key not in verbatim}
    try:
        settings = env_settings(zoo.env_id, plain)
    except InputError:  # such as for a trace file that has moved
        settings = env_settings(zoo.env_id, {}) | plain
    return dict(named(settings | verbatim))
