"""Finding and reading the files that Stable-Baselines3 saves. Reading them unpickles."""

import dataclasses
import inspect
import pickle
import re
from pathlib import Path

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from pinch_agents.runs.normalisation import Observation, parts_of
from pinch_gym import InputError, Scenario

_CHECKPOINT = re.compile(r"(?P<prefix>.*)_(?P<steps>\d+)_steps")


@dataclasses.dataclass(frozen=True)
class SavedModel:
    """What a model's .zip says of its policy and of its training.

    Attributes:
        steps: The env steps that it had played, in all of its `num_envs` envs together.
        scenario: That of a `ScenePolicy` or a `SceneExtractor` in it.
        noise_period: With gSDE, the steps after which its noise is drawn anew; else 0 or less.
        seen: An observation as the policy got it; None if it was saved before training.
        original: An observation before `VecNormalize`. On-policy algorithms keep one only under
            that wrapper, and off-policy ones always.
    """

    file: Path
    policy: BasePolicy
    steps: int
    num_envs: int
    scenario: Scenario | None
    uses_sde: bool
    noise_period: int
    seen: Observation | None
    original: Observation | None

    @property
    def is_intermediate(self) -> bool:
        """Whether a callback saved it, while the training went on."""
        return self.file.stem == "best_model" or bool(_CHECKPOINT.fullmatch(self.file.stem))

    def was_normalised(self, clip: float = np.inf) -> bool | None:
        """Whether a `VecNormalize` changed its observations; None if it was never trained.

        That wrapper may have scaled rewards alone. Then the values that do not change between
        steps, such as a user's flag of presence, reached the policy exactly as they were.
        Normalising leaves no value as it was, but for 0 and `clip`.
        """
        if self.seen is None:
            return None
        if self.original is None:
            return False
        seen = parts_of(self.seen)
        for key, original in parts_of(self.original).items():
            newest = seen.get(key, original)
            if newest.shape[:-1] != original.shape[:-1] or newest.size < original.size:
                return True  # another wrapper reshaped it, and hides the evidence
            newest = newest[..., -original.shape[-1] :]  # of stacked frames
            telling = (original != 0) & (np.abs(original) != clip)
            if original.any() and not (newest == original)[telling].any():
                return True
        return False


def find_model(path: Path) -> Path:
    """The .zip that `path` names. That of an RL Zoo folder is its final model."""
    for file in path, path.with_name(f"{path.name}.zip"):
        if file.is_file():
            return file
    files = sorted(path.glob("*.zip"))
    final = [each for each in files if each.with_suffix("").is_dir()]  # as RL Zoo names them
    if len(final or files) != 1:
        found = f"holds {', '.join(each.name for each in files):.200}" if files else "has no model"
        raise InputError(f"{path} {found}; name one .zip that Stable-Baselines3 saved")
    return (final or files)[0]


def read_model(file: Path) -> SavedModel:
    """Read a model. Its policy alone is built, which serves every algorithm without naming it."""
    unused = {"learning_rate": 0.0, "lr_schedule": None, "clip_range": None}
    data, weights, _ = load_from_zip_file(file, device="cpu", custom_objects=unused)
    data = data or {}
    kind = data["policy_class"]
    keywords = dict(data["policy_kwargs"])
    if "lr_schedule" in inspect.signature(kind).parameters:
        keywords["lr_schedule"] = lambda _: 0.0
    if data.get("use_sde"):
        keywords["use_sde"] = True
    with torch.random.fork_rng([]):  # loading must not use up the caller's random numbers
        policy = kind(data["observation_space"], data["action_space"], **keywords)
    policy.load_state_dict(weights["policy"])
    scenario = (keywords.get("features_extractor_kwargs") or keywords).get("scenario")
    return SavedModel(
        file=file,
        policy=policy,
        steps=data.get("num_timesteps", 0),
        num_envs=data.get("n_envs", 1),
        scenario=scenario if isinstance(scenario, Scenario) else None,
        uses_sde=bool(data.get("use_sde")),
        noise_period=data.get("sde_sample_freq", -1),
        seen=data.get("_last_obs") if "_last_original_obs" in data else None,
        original=data.get("_last_original_obs"),
    )


def find_statistics(model: Path, zoo_folder: Path | None) -> list[Path]:
    """The files of `VecNormalize` that suit a model best: its very own, or else its run's."""
    folders = [model.parent] if zoo_folder in (None, model.parent) else [zoo_folder, model.parent]
    found = [path for folder in folders if folder for path in sorted(folder.glob("*.pkl"))]
    found = [each for each in found if "norm" in each.name.lower()]
    checkpoint = _CHECKPOINT.fullmatch(model.stem)
    if checkpoint:  # as CheckpointCallback and RL Zoo's SaveVecNormalizeCallback name them
        ending = f"_{checkpoint['steps']}_steps"
        own = [
            each for each in found if each.stem == f"{checkpoint['prefix']}_vecnormalize{ending}"
        ]
        own = own or [each for each in found if each.stem == f"vecnormalize{ending}"]
        if own:
            return own
    owners = {each: _owner(each, model.parent) for each in found}
    own = [each for each, owner in owners.items() if owner == model.stem]
    shared = [each for each, owner in owners.items() if owner is None]
    shared = [each for each in shared if not _CHECKPOINT.fullmatch(each.stem)]
    return own or [each for each in shared if each.parent == zoo_folder] or shared


def read_statistics(path: Path) -> VecNormalize | None:
    """Unpickle a `VecNormalize`. A file that holds anything else gives None."""
    statistics = pickle.loads(path.read_bytes())
    return statistics if isinstance(statistics, VecNormalize) else None


def _owner(statistics: Path, folder: Path) -> str | None:
    """The model in `folder` that a file is named after, as ppo_1_norm.pkl is after ppo_1.zip."""
    stems = [each.stem for each in folder.glob("*.zip")]
    named = [each for each in stems if f"_{each}_" in f"_{statistics.stem}_"]
    return max(named, key=len, default=None)
