"""Models that Stable-Baselines3 or RL Zoo saved. Reading them unpickles, so only when asked."""

import copy
import hashlib
import inspect
import os
import pickle
import zipfile
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
import yaml
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from pinch_agents.networks.shared import one_thread
from pinch_agents.runs.familiar import Familiar
from pinch_agents.runs.recipe import spaces_of
from pinch_gym import InputError
from pinch_gym.envs.catalog import make_env
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.envs.layers import dropped, layers_of

_DAMAGE = pickle.UnpicklingError, zipfile.BadZipFile, yaml.YAMLError, EOFError, KeyError, ValueError


class Sb3Agent:
    """A saved policy, behind the normalising and the frame stacking that it was trained under."""

    def __init__(self, path: Path, stats: Path | None) -> None:
        self.name, self.untrained_settings = f"sb3:{path}", dict[str, str]()
        file = _model_file(path)
        data, self._policy = _read_policy(file)
        config, arguments = (_zoo_values(file, name) for name in ("config.yml", "args.yml"))
        # The last observations are saved too, and normalised ones lie outside their space.
        last, space = data.get("_last_obs"), self._policy.observation_space
        self._was_normalised = isinstance(last, np.ndarray) and not all(map(space.contains, last))
        if stats is None and (self._was_normalised or last is None):
            stats = _stats_file(file)
        self._stats: Any = None if stats is None else pickle.loads(stats.read_bytes())
        if stats is not None and not isinstance(self._stats, VecNormalize):
            raise InputError(f"{stats} holds no VecNormalize; give the file that its save wrote")
        self._stacked = int(config.get("frame_stack") or 1)
        self._wrappers = config.get("env_wrapper") or config.get("vec_env_wrapper")
        own = ENV_IDS.get(str(arguments.get("env")).removeprefix("pinch_gym:"))
        settings = {"reward": "power"} | (own or {}) | (arguments.get("env_kwargs") or {})
        self._familiar = None if own is None else Familiar(settings)
        self._normalises, self._frames = self._stats is not None, self._stacked
        files = b"".join(each.read_bytes() for each in (file, stats) if each)
        self.digest = hashlib.sha256(files + str(self._stacked).encode()).hexdigest()

    def __repr__(self) -> str:
        return f"<{self.name}: {type(self._policy).__name__}{', normalised' * self._normalises}>"

    def watching_env(self, env: Any) -> Self:
        """Ready to act in `env`. What that env's own wrappers do is not done a second time."""
        agent = copy.copy(self)
        agent._watch(make_env(env) if isinstance(env, str) else env)  # noqa: SLF001
        return agent

    def _watch(self, env: Any) -> None:
        observations, actions = spaces_of(env)
        wanted, again = self._policy.observation_space.shape, "give the env wrapped as in training"
        shape = observations.shape
        self._frames = 1 if shape == wanted else self._stacked
        stacked = shape and (*shape[:-1], shape[-1] * self._frames)
        if stacked != wanted or actions != self._policy.action_space:
            raise InputError(
                f"{self.name} takes observations of shape {wanted} and acts in "
                f"{self._policy.action_space!s:.60}, but this env has {observations.shape} and "
                f"{actions!s:.60}; match its settings to the training, or {again}"
            )
        if self._wrappers and not dropped(env):
            raise InputError(f"{self.name} was trained under {self._wrappers!s:.200}; {again}")
        normalised = any(map(_normalises, layers_of(env)))
        if self._was_normalised and self._stats is None and not normalised:
            raise InputError(
                f"{self.name} was trained on normalised observations, but no statistics are beside "
                "it; save them with VecNormalize.save, and name that file with stats=PATH"
            )
        self._normalises = self._stats is not None and not normalised
        self.untrained_settings = self._familiar.check(self.name, env) if self._familiar else {}

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """As in SB3. The state also holds the stacked frames."""
        frames, memory = state or (None, None)
        if self._normalises:
            observation = self._stats.normalize_obs(np.asarray(observation))
        if self._frames > 1:
            size = np.shape(observation)[-1]
            older = np.zeros_like(np.tile(observation, self._frames)) if frames is None else frames
            kept = np.where(np.asarray(episode_start, bool).reshape(-1, 1), 0, older[..., size:])
            kept = kept.reshape(*older.shape[:-1], -1)
            observation = frames = np.concatenate([kept, observation], axis=-1)
        with one_thread():
            actions, memory = self._policy.predict(
                observation, memory, episode_start, deterministic
            )
        return actions, (frames, memory)


def load_sb3(
    path: str | os.PathLike[str], env: Any, *, stats: str | os.PathLike[str] | None = None
) -> Sb3Agent:
    """A policy from a model that Stable-Baselines3, sb3-contrib or RL Zoo saved.

    This unpickles, which can run any code: load only what you trust.

    Args:
        path: A .zip, or the folder of an RL Zoo run, whose final model is taken.
        env: The env or env id to act in.
        stats: The file that `VecNormalize.save` wrote. By default it is sought beside the model.
    """
    if stats is not None and not Path(stats).is_file():
        raise InputError(f"{stats} does not exist; give the file that VecNormalize.save wrote")
    try:
        agent = Sb3Agent(Path(path), None if stats is None else Path(stats))
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"{path} needs code that is not installed here: {error}") from error
    except _DAMAGE as error:
        raise InputError(
            f"{path} is damaged, or is no Stable-Baselines3 model ({error!s:.200}); save it again"
        ) from error
    return agent.watching_env(env)


def _normalises(layer: Any) -> bool:
    return "obs_rms" in vars(layer) and bool(vars(layer).get("norm_obs", True))


def _model_file(path: Path) -> Path:
    for file in path, path.with_name(f"{path.name}.zip"):
        if file.is_file():
            return file
    files = sorted(path.glob("*.zip"))
    final = [each for each in files if each.with_suffix("").is_dir()]  # as RL Zoo names them
    if len(final or files) != 1:
        found = f"holds {', '.join(each.name for each in files):.200}" if files else "has no model"
        raise InputError(f"{path} {found}; name one .zip that Stable-Baselines3 saved")
    return (final or files)[0]


def _read_policy(file: Path) -> tuple[dict[str, Any], Any]:
    """The policy alone is built, which serves every algorithm without naming it."""
    unused = {"learning_rate": 0.0, "lr_schedule": None, "clip_range": None}
    data, weights, _ = load_from_zip_file(file, device="cpu", custom_objects=unused)
    data = data or {}
    kind, keywords = data["policy_class"], dict(data["policy_kwargs"])
    if "lr_schedule" in inspect.signature(kind).parameters:
        keywords["lr_schedule"] = lambda _: 0.0
    if data.get("use_sde"):
        keywords["use_sde"] = True
    with torch.random.fork_rng([]):
        policy = kind(data["observation_space"], data["action_space"], **keywords)
    policy.load_state_dict(weights["policy"])
    return data, policy


def _stats_file(model: Path) -> Path | None:
    """Where `CheckpointCallback`, RL Zoo or a user's own script would have put it."""
    prefix, *count = model.stem.rsplit("_", 2)
    checkpoint = model.with_name(f"{prefix}_vecnormalize_{'_'.join(count)}.pkl")
    found = [each for each in model.parent.glob("*.pkl") if "norm" in each.name.lower()]
    found += [each.with_name("vecnormalize.pkl") for each in _zoo_files(model, "config.yml")]
    found = [each for each in found if each.is_file()]
    own = [each for each in found if each == checkpoint or each.stem.startswith(f"{model.stem}_")]
    found = own or [each for each in found if not each.stem.endswith("_steps")]
    if len(found) > 1:
        raise InputError(f"several statistics lie beside {model}; name one with stats=PATH")
    return found[0] if found else None


def _zoo_files(model: Path, name: str) -> list[Path]:
    """RL Zoo keeps them in a folder that is named after the env."""
    return [*model.parent.glob(f"*-v[0-9]*/{name}")][:1]


def _zoo_values(model: Path, name: str) -> dict[str, Any]:
    for path in _zoo_files(model, name):
        return dict(yaml.unsafe_load(path.read_bytes()))  # it holds an OrderedDict
    return {}
