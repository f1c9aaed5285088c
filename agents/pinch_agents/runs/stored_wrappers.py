"""The wrappers of a run with `as_given`, as entries of best.npz and checkpoint.npz.

wrappers.json                 each wrapper's name, effect and arguments, from the inside out
wrappers.N.mean, .var, ...    the statistics by which wrapper N normalised observations
returns.N.mean, .var, .count  those by which the Nth scaler of rewards did
"""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pinch_agents.runs.folder import Arrays, damaged
from pinch_agents.runs.normalisation import (
    WHOLE,
    Moments,
    Normalisation,
    observation_normalisers,
    return_statistics,
    running_statistics,
)
from pinch_agents.runs.old_formats import wrappers_from_names
from pinch_agents.runs.preprocessing import Preprocessing
from pinch_agents.runs.recipe import Recipe
from pinch_agents.runs.wrapper_differences import (
    changed_arguments,
    changed_horizon,
    compare_wrappers,
)
from pinch_agents.runs.wrappers import WRAPPER_PREFIX, Wrapper, describe_wrappers
from pinch_gym import InputError
from pinch_gym.envs.layers import Effect, dropped
from pinch_gym.support.checks import warn_caller

_LIST = "wrappers.json"


def wrapper_arrays(env: object | None) -> Arrays:
    """The entries for the wrappers of `env` as they are now. No env has none."""
    if env is None:
        return {}
    wrappers = describe_wrappers(env)
    records = [
        {
            "name": each.name,
            "effect": each.effect,
            "arguments": each.arguments,
            "frames": each.frames,
            "normalises": each.normalises,
        }
        for each in wrappers
    ]
    arrays: Arrays = {_LIST: np.frombuffer(json.dumps(records).encode(), np.uint8)}
    for n, wrapper in enumerate(wrappers):
        if wrapper.normalisation and WHOLE in wrapper.normalisation.moments:
            arrays |= _moment_arrays(f"wrappers.{n}", wrapper.normalisation.moments[WHOLE])
            arrays[f"wrappers.{n}.epsilon"] = np.array(wrapper.normalisation.epsilon)
            arrays[f"wrappers.{n}.clip"] = np.array(wrapper.normalisation.clip)
    for n, running in enumerate(return_statistics(env)):
        arrays |= _moment_arrays(f"returns.{n}", Moments.pooled(running))
    return arrays


def read_wrappers(recipe: Recipe, arrays: Arrays, path: Path) -> list[Wrapper]:
    """The wrappers that the weights in `path` were trained under, from the inside out."""
    if _LIST not in arrays:
        return wrappers_from_names(recipe)
    try:
        return [
            Wrapper(
                name=str(record["name"]),
                effect=Effect(record["effect"]),
                arguments=dict(record["arguments"]),
                normalises=bool(record["normalises"]),
                normalisation=_read_normalisation(arrays, f"wrappers.{n}"),
                frames=int(record["frames"]),
            )
            for n, record in enumerate(json.loads(arrays[_LIST].tobytes()))
        ]
    except (ValueError, KeyError, TypeError) as error:
        raise damaged(path, f"its wrappers cannot be read: {error}") from None


def resume_wrappers(env: object, recipe: Recipe, arrays: Arrays, path: Path) -> None:
    """Check the wrappers of `env` against a checkpoint, and give them its running statistics."""
    if _LIST not in arrays:
        if observation_normalisers(env):
            warn_caller(
                f"{path} holds no running statistics, so training goes on with those of this env; "
                "if they are new, the agent first sees other observations than it knows"
            )
        return
    trained = read_wrappers(recipe, arrays, path)
    for was, now in zip(trained, describe_wrappers(env), strict=False):
        if words := changed_arguments(was, now):
            raise InputError(
                f"{path.parent} cannot be resumed under {words}; wrap the env as at the start, "
                "or choose another folder"
            )
    restore_statistics(env, trained)
    for n, scalers in enumerate(return_statistics(env)):
        for running in scalers:
            _read_moments(arrays, f"returns.{n}").write_to(running)


def restore_statistics(env: object, trained: Sequence[Wrapper]) -> None:
    """Copy a training's statistics into the wrappers of `env` that normalise observations."""
    wanted = [each.normalisation for each in trained if each.normalises]
    normalisers = observation_normalisers(env)
    if len(normalisers) != len(wanted):
        raise InputError(
            f"the training had {len(wanted)} wrapper(s) that normalise observations, but this env "
            f"has {len(normalisers)}; wrap it as in training"
        )
    for normalisation, wrappers in zip(wanted, normalisers, strict=True):
        if normalisation is None:
            raise InputError(
                "this agent's running statistics were not saved; use the training's env"
            )
        for wrapper in wrappers:
            for key, running in running_statistics(wrapper).items():
                moments = normalisation.moments.get(key)
                if moments is None or moments.mean.shape != running.mean.shape:
                    raise InputError(
                        "this env's observations have another shape than in training; match its "
                        "settings and wrappers to the training"
                    )
                moments.write_to(running)


def wrapper_differences(
    recipe: Recipe, env: object, preprocessing: Preprocessing
) -> dict[str, str]:
    """How the wrappers of `env` differ from those of a run, in words by name."""
    samples = recipe.steps / recipe.values.num_envs
    differences = compare_wrappers(preprocessing.needed, preprocessing.present, samples)
    found = differences.others
    if not recipe.wrappers:
        return found
    # Such as a subclass, or sub-envs of other settings. The first entry is a digest.
    other_layers = [entry for entry in recipe.wrappers[1:] if not entry.startswith(WRAPPER_PREFIX)]
    missing = [str(wrapper) for wrapper in differences.missing]
    missing += [entry for entry in other_layers if entry not in dropped(env)]
    if missing:
        found["as_given"] = f"an env without {'; '.join(missing)} (trained with as_given)"
    return found | changed_horizon(env, recipe.settings["max_episode_steps"])


def _moment_arrays(prefix: str, moments: Moments) -> Arrays:
    return {f"{prefix}.{name}": np.asarray(value) for name, value in vars(moments).items()}


def _read_moments(arrays: Arrays, prefix: str) -> Moments:
    return Moments(
        arrays[f"{prefix}.mean"], arrays[f"{prefix}.var"], float(arrays[f"{prefix}.count"])
    )


def _read_normalisation(arrays: Arrays, prefix: str) -> Normalisation | None:
    if f"{prefix}.mean" not in arrays:
        return None
    moments = _read_moments(arrays, prefix)
    if not np.isfinite([moments.mean, moments.var]).all():
        raise ValueError("their statistics hold NaN or infinity")
    epsilon = float(arrays[f"{prefix}.epsilon"])
    return Normalisation({WHOLE: moments}, epsilon, float(arrays[f"{prefix}.clip"]))
