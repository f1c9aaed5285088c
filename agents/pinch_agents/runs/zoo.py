"""Reading what RL Zoo recorded of a training. Nothing in its files is imported or evaluated."""

import ast
import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path

import gymnasium
import yaml

from pinch_agents.runs.wrappers import Wrapper, named_wrapper
from pinch_gym import InputError
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.envs.layers import Effect

_CONFIG = "config.yml"
_ARGUMENTS = "args.yml"
_PYTHON_TAG = "tag:yaml.org,2002:python/"


@dataclasses.dataclass(frozen=True)
class ZooRun:
    """The conditions of a training by RL Zoo.

    It wraps an env in `wrappers`, then in any `VecNormalize`, and last in any `VecFrameStack`.

    Attributes:
        folder: Where its config.yml and its statistics lie.
        env_id: The pinch-gym id that it was trained on; None for an env that is unknown here.
        env_kwargs: The settings on top of that id's.
        wrappers: Its `env_wrapper` and then its `vec_env_wrapper`, from the inside out.
        normalises: Whether its `VecNormalize` changed observations; None if the files do not say.
        frames: Its `frame_stack`.
    """

    folder: Path
    env_id: str | None
    env_kwargs: dict[str, object]
    wrappers: list[Wrapper]
    normalises: bool | None
    frames: int


def read_zoo_run(model: Path) -> ZooRun | None:
    """The record that lies beside the file of a model, if there is one."""
    folder = _record_folder(model)
    if folder is None:
        return None
    config = _read_mapping(folder / _CONFIG)
    arguments = _read_mapping(folder / _ARGUMENTS)
    env_id, registered = _pinch_env(str(arguments.get("env", folder.name)))
    # The command line's keywords replace those of the config as a whole.
    env_kwargs = arguments.get("env_kwargs") or config.get("env_kwargs") or {}
    frames = config.get("frame_stack") or 1
    if not isinstance(env_kwargs, dict) or not isinstance(frames, int):
        raise InputError(f"{folder} has an env_kwargs or a frame_stack that RL Zoo did not write")
    normalises = _normalises(config.get("normalize"))
    if not normalises and arguments.get("trained_agent"):
        normalises = None  # it took over any VecNormalize of the run that it continued
    wrappers = [*_wrappers(config.get("env_wrapper")), *_wrappers(config.get("vec_env_wrapper"))]
    wrappers = [each for each in wrappers if each.effect is not Effect.NOTHING]
    return ZooRun(folder, env_id, registered | env_kwargs, wrappers, normalises, frames)


def _record_folder(model: Path) -> Path | None:
    """The folder of a model's config.yml: one named after the env, or from a hub its own."""
    found = [
        path.parent
        for path in sorted(model.parent.glob(f"*/{_CONFIG}"))
        if re.search(r"-v\d+$", path.parent.name) or path.parent.name == model.stem
    ]
    own = model.with_suffix("")
    if own in found:
        return own
    if len(found) > 1:
        raise InputError(
            f"the records of several RL Zoo runs lie beside {model}; keep one run to a folder"
        )
    if not found and all(model.with_name(name).is_file() for name in (_CONFIG, _ARGUMENTS)):
        return model.parent
    return found[0] if found else None


def _pinch_env(env_id: str) -> tuple[str | None, dict[str, object]]:
    """One of our ids and the keywords on top of it, also for an id that the user registered."""
    env_id = env_id.rpartition(":")[2]
    if env_id in ENV_IDS:
        return env_id, {}
    spec = gymnasium.registry.get(env_id)
    if spec is None or spec.entry_point != "pinch_gym:PinchEnv":
        return None, {}
    limit = {"max_episode_steps": spec.max_episode_steps} if spec.max_episode_steps else {}
    return "PinchPower-v0", {"reference": "auto"} | spec.kwargs | limit


def _normalises(normalize: object) -> bool | None:
    """Whether `normalize` covers observations. It is a flag, keywords, or Python text for them."""
    if isinstance(normalize, dict):
        return bool(normalize.get("norm_obs", True))
    if not isinstance(normalize, str):
        return bool(normalize)
    try:
        node = ast.parse(normalize.strip(), mode="eval").body
        if isinstance(node, ast.Call):  # dict(norm_obs=False, clip_obs=np.inf)
            values = [each.value for each in node.keywords if each.arg == "norm_obs"]
            return all(map(ast.literal_eval, values))
        return _normalises(dict(ast.literal_eval(node)))
    except (SyntaxError, ValueError, TypeError):
        return None


def _wrappers(listed: object) -> Iterator[Wrapper]:
    """Read wrappers from "module.Class", {"module.Class": keywords}, or a list of those."""
    if listed is None:
        return
    for entry in listed if isinstance(listed, list) else [listed]:
        by_path = entry if isinstance(entry, dict) else {entry: {}}
        for path, keywords in by_path.items():
            module, _, name = str(path).replace(":", ".").rpartition(".")
            yield named_wrapper(module, name, keywords or {})


def _read_mapping(path: Path) -> dict[str, object]:
    if not path.is_file():
        return {}
    try:
        return dict(yaml.load(path.read_bytes(), _Loader) or {})
    except (yaml.YAMLError, ValueError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error!s:.200}); restore it") from error


class _Loader(yaml.SafeLoader):  # type: ignore[misc]
    """Reads the Python objects that RL Zoo dumps as plain data."""


def _plain_data(loader: _Loader, tag: str, node: yaml.Node) -> object:
    """What stands for a node with a Python tag, without importing or calling anything."""
    kind, _, path = tag.partition(":")
    if kind == "name":  # a class or a function
        return ":".join(path.rsplit(".", 1))
    if kind == "tuple":
        return loader.construct_sequence(node, deep=True)
    if path == "collections.OrderedDict":
        [pairs] = loader.construct_sequence(node, deep=True) or [[]]
        return dict(pairs)
    if isinstance(node, yaml.ScalarNode):
        return loader.construct_scalar(node)
    return Unread(path)


@dataclasses.dataclass(frozen=True)
class Unread:
    """Stands for an object, such as an array, that only running the file's code could rebuild."""

    maker: str


_Loader.add_multi_constructor(_PYTHON_TAG, _plain_data)
