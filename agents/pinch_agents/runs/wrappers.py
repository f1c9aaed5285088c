"""Describing wrappers, and finding how those of an env differ from those of a training."""

import dataclasses
import inspect
import sys
from collections.abc import Mapping, Sequence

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
    sub_envs_of,
    wrappers_of,
)
from pinch_gym.support.checks import warn_caller
from pinch_gym.support.naming import name_of

_NORMALISERS = ("VecNormalize", "NormalizeObservation")
_FRAME_STACK = "VecFrameStack"
_CLOCKS = ("TimeFeatureWrapper", "TimeAwareObservation")
# They do nothing to the env's own observations and actions.
_IDLE = ("ClipAction", "FlattenObservation", "DtypeObservation")
_NOT_ARGUMENTS = ("env", "venv", "max_steps")  # TimeFeatureWrapper takes the last from the env
_FRESH_SHARE = 0.25  # of a training's samples; statistics of fewer cannot be that training's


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
        return f"the wrapper {self.name}"

    @property
    def changes_observations(self) -> bool:
        """Whether it does, or may."""
        return self.effect in (Effect.OBSERVATIONS, Effect.UNKNOWN)

    @property
    def changes_actions(self) -> bool:
        """Whether it does, or may."""
        return self.effect in (Effect.ACTIONS, Effect.UNKNOWN)

    @property
    def changes_play(self) -> bool:
        """Whether an agent would see or do something else without it."""
        return self.changes_observations or self.changes_actions

    def is_like(self, other: "Wrapper") -> bool:
        return self.name == other.name or (self.normalises and other.normalises)


@dataclasses.dataclass
class Differences:
    """`missing` are wrappers of the training that an env lacks. `others` are in words, by name."""

    missing: list[Wrapper] = dataclasses.field(default_factory=list)
    others: dict[str, str] = dataclasses.field(default_factory=dict)


class WrapperWarnings:
    """Warns of each difference once, however many batches an agent and its copies play."""

    def __init__(self) -> None:
        self._said = set[str]()

    def warn(self, agent_name: str, differences: Mapping[str, str]) -> None:
        words = "; ".join(differences.values())
        if words and words not in self._said:
            self._said.add(words)
            warn_caller(
                f"the agent {agent_name} is used outside the wrappers that it was trained under, "
                f"and may do badly: {words}"
            )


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
    return Wrapper("VecNormalize", Effect.OBSERVATIONS, {}, True, normalisation)


def frame_stack(frames: int) -> Wrapper:
    return Wrapper(_FRAME_STACK, Effect.OBSERVATIONS, {"n_stack": frames}, frames=frames)


def compare_wrappers(
    trained: Sequence[Wrapper], present: Sequence[Wrapper], samples: float = 0
) -> Differences:
    """How the wrappers of an env differ from those of a training of `samples` steps a sub-env."""
    differences = Differences()
    unmatched = list(present)
    matched: list[Wrapper] = []
    for wrapper in trained:
        match = next((each for each in unmatched if each.is_like(wrapper)), None)
        if match is None:
            differences.missing.append(wrapper)
            continue
        unmatched.remove(match)
        matched.append(match)
        words = changed_arguments(wrapper, match) or _changed_statistics(wrapper, match, samples)
        if words:
            differences.others[wrapper.name] = words
    for wrapper in unmatched:
        # One of unknown effect may well only log, or shape rewards.
        if wrapper.effect in (Effect.OBSERVATIONS, Effect.ACTIONS):
            differences.others[wrapper.name] = f"an env with {wrapper} (trained without it)"
    if words := _changed_order(matched, present):
        differences.others["wrapper_order"] = words
    return differences


def changed_arguments(trained: Wrapper, present: Wrapper) -> str:
    """Words such as "Smoothing with share=0.9 (trained on 0.5)", or none."""
    changes = [
        f"{name}={present.arguments[name]!s:.60} (trained on {value!s:.60})"
        for name, value in trained.arguments.items()
        if name in present.arguments and not _are_same(value, present.arguments[name])
    ]
    return f"{trained.name} with {', '.join(changes)}" if changes else ""


def changed_horizon(env: object, trained_steps: object) -> dict[str, str]:
    """A time limit matters to an agent only if a wrapper shows it how much time is left."""
    steps = sub_envs_of(env)[0].steps
    shows_time = any(class_name(type(each)) in _CLOCKS for each in wrappers_of(env)[0])
    if not shows_time or steps == trained_steps:
        return {}
    words = f"max_episode_steps={steps}, which it observes (trained on {trained_steps})"
    return {"max_episode_steps": words}


def _changed_statistics(trained: Wrapper, present: Wrapper, samples: float) -> str:
    if not trained.normalises or present.normalisation is None:
        return ""
    if trained.normalisation is None:
        if present.normalisation.count >= _FRESH_SHARE * samples:
            return ""
        return f"{present.name} with new running statistics (those of the training were not saved)"
    if trained.normalisation.equals(present.normalisation):
        return ""
    return (
        f"{present.name} with other running statistics than in training "
        "(agent.restore_statistics(env) puts those back)"
    )


def _changed_order(matched: list[Wrapper], present: Sequence[Wrapper]) -> str:
    """`matched` is in the training's order. Wrappers of observations and of actions commute."""
    of_observations = [each for each in matched if each.changes_observations]
    of_actions = [each for each in matched if each.changes_actions]
    for wanted in of_observations, of_actions:
        if wanted != [each for each in present if each in wanted]:
            order = " inside ".join(each.name for each in wanted)
            return f"wrappers in another order (trained with {order})"
    return ""


def _stacks_last_axis(stacked: object) -> bool:
    parts = getattr(stacked, "sub_stacked_observations", {"": stacked}).values()
    return not any(each.channels_first and len(each.stacked_shape) > 1 for each in parts)


def _arguments_of(layer: object) -> dict[str, object]:
    """What Gymnasium recorded of a wrapper's arguments, and those kept under their own names."""
    held = vars(layer)
    parameters = inspect.signature(type(layer)).parameters
    kept = {name: held[key] for name in parameters for key in (f"_{name}", name) if key in held}
    return _as_json(kept | held.get("_saved_kwargs", {}))


def _defaults_of(kind: type) -> dict[str, object]:
    """A default of None is left out, since it usually stands for a value that is worked out."""
    parameters = inspect.signature(kind).parameters.values()
    return {
        each.name: each.default
        for each in parameters
        if each.default is not each.empty and each.default is not None
    }


def _as_json(arguments: Mapping[str, object]) -> dict[str, object]:
    """Numbers, texts and functions. Other objects, such as spaces, are left out."""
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


def _are_same(first: object, second: object) -> bool:
    """A number equals an array that is full of it, and float32 equals float64."""
    if isinstance(first, str) or isinstance(second, str):
        return first == second
    try:
        return bool(np.allclose(np.asarray(first), np.asarray(second), rtol=1e-6, atol=0))
    except ValueError:  # of shapes that do not broadcast
        return False
