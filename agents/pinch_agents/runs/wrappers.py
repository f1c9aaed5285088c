"""Wrappers as data: described from an env, or from their names in a file."""

import dataclasses
import inspect
import sys
from collections.abc import Mapping

import numpy as np

from pinch_agents.runs.normalisation import (
    Normalisation,
    observation_normalisers,
    running_statistics,
)
from pinch_gym.envs.layers import (
    Effect,
    class_name,
    effect_of,
    effect_of_class,
    effect_of_name,
    wrappers_of,
)
from pinch_gym.support.naming import name_of

WRAPPER_PREFIX = "the wrapper "  # of an entry of `Recipe.wrappers`
_NORMALISERS = ("VecNormalize", "NormalizeObservation")
_FRAME_STACK = "VecFrameStack"
# They do nothing to the env's own observations and actions.
_IDLE = ("ClipAction", "FlattenObservation", "DtypeObservation")
_NOT_ARGUMENTS = ("env", "venv", "max_steps")  # TimeFeatureWrapper takes the last from the env


@dataclasses.dataclass(frozen=True, eq=False)
class Wrapper:
    """A wrapper as data.

    Attributes:
        arguments: Those that are known, as JSON, in which a function stands as its name.
        normalises: Whether it normalises observations by running statistics.
        normalisation: Those statistics, if they are known.
        frames: How many observations it lays side by side, if it is a `VecFrameStack`.
    """

    name: str
    effect: Effect
    arguments: dict[str, object] = dataclasses.field(default_factory=dict)
    normalises: bool = False
    normalisation: Normalisation | None = None
    frames: int = 1

    def __str__(self) -> str:
        return WRAPPER_PREFIX + self.name

    @property
    def changes_observations(self) -> bool:
        """Whether it changes observations, or may."""
        return self.effect in (Effect.OBSERVATIONS, Effect.UNKNOWN)

    @property
    def changes_actions(self) -> bool:
        """Whether it changes actions, or may."""
        return self.effect in (Effect.ACTIONS, Effect.UNKNOWN)

    @property
    def changes_play(self) -> bool:
        """Whether an agent would see or do something else without it."""
        return self.changes_observations or self.changes_actions

    def is_like(self, other: "Wrapper") -> bool:
        """Whether one can stand in for the other."""
        return self.name == other.name or (self.normalises and other.normalises)


def describe_wrappers(env: object) -> list[Wrapper]:
    """The wrappers that change anything in the first sub-env of `env`, from the inside out."""
    normalisers = iter(observation_normalisers(env))
    found = []
    for layer in wrappers_of(env)[0]:
        name = class_name(type(layer))
        effect = effect_of(layer)
        held = vars(layer)
        if running_statistics(layer):
            normalisation = Normalisation.of(next(normalisers))
            found.append(Wrapper(name, effect, normalises=True, normalisation=normalisation))
        elif name == _FRAME_STACK and _stacks_last_axis(held["stacked_obs"]):
            found.append(frame_stack(held["stacked_obs"].n_stack))
        elif effect is not Effect.NOTHING and name not in _IDLE:
            # MoveAction and SiteAction return a class of another name for a vector env.
            name = getattr(held.get("_restate"), "name", name)
            found.append(Wrapper(name, effect, _arguments_of(layer)))
    return found


def named_wrapper(module: str, name: str, arguments: Mapping[str, object]) -> Wrapper:
    """The wrapper that a file names. Its module is looked into only if it is imported already."""
    kind = vars(sys.modules[module]).get(name) if module in sys.modules else None
    effect = effect_of_name(module.partition(".")[0], name)
    if isinstance(kind, type):
        name = class_name(kind)
        effect = effect_of_class(kind)
        arguments = _defaults_of(kind) | dict(arguments)
    if name in _IDLE:
        effect = Effect.NOTHING
    if name in _NORMALISERS:
        normalises = bool(arguments.get("norm_obs", True))
        return Wrapper(name, effect if normalises else Effect.REWARDS, normalises=normalises)
    frames = arguments.get("n_stack")
    if name == _FRAME_STACK and isinstance(frames, int):
        return frame_stack(frames)
    return Wrapper(name, effect, _as_json(arguments))


def vec_normalize(normalisation: Normalisation | None) -> Wrapper:
    """A `VecNormalize` of observations, whose statistics may be unknown."""
    return Wrapper(
        "VecNormalize", Effect.OBSERVATIONS, normalises=True, normalisation=normalisation
    )


def frame_stack(frames: int) -> Wrapper:
    """A `VecFrameStack` of that many observations."""
    return Wrapper(_FRAME_STACK, Effect.OBSERVATIONS, {"n_stack": frames}, frames=frames)


def _stacks_last_axis(stacked: object) -> bool:
    """Whether SB3's `StackedObservations` lays frames side by side, as `Preprocessing` does."""
    parts = getattr(stacked, "sub_stacked_observations", {"": stacked}).values()
    return not any(each.channels_first and len(each.stacked_shape) > 1 for each in parts)


def _arguments_of(layer: object) -> dict[str, object]:
    """What Gymnasium recorded of a wrapper's arguments, and those kept under their own names."""
    held = vars(layer)
    parameters = inspect.signature(type(layer)).parameters
    kept = {name: held[key] for name in parameters for key in (f"_{name}", name) if key in held}
    return _as_json(kept | held.get("_saved_kwargs", {}))


def _defaults_of(kind: type) -> dict[str, object]:
    """A class's default arguments, without None, which usually stands for a derived value."""
    parameters = inspect.signature(kind).parameters.values()
    return {
        each.name: each.default
        for each in parameters
        if each.default is not each.empty and each.default is not None
    }


def _as_json(arguments: Mapping[str, object]) -> dict[str, object]:
    """The arguments that are numbers, texts or functions, as JSON. Spaces and such are left out."""
    values = dict[str, object]()
    for name, value in arguments.items():
        if name in _NOT_ARGUMENTS:
            continue
        if isinstance(value, str):
            values[name] = value
        elif callable(value):
            values[name] = name_of(value)
        elif _is_numeric(value):
            values[name] = np.asarray(value).tolist()
    return values


def _is_numeric(value: object) -> bool:
    if isinstance(value, list | tuple):
        return all(np.isscalar(each) and _is_numeric(each) for each in value)
    is_number = isinstance(value, int | float | np.generic | np.ndarray)
    return is_number and np.asarray(value).dtype.kind in "biuf"
