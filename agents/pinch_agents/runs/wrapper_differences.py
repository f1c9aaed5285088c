"""Finding how the wrappers of an env differ from those of a training."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from pinch_agents.runs.wrappers import Wrapper
from pinch_gym.envs.layers import Effect, class_name, sub_envs_of, wrappers_of
from pinch_gym.support.checks import warn_caller

_CLOCKS = ("TimeFeatureWrapper", "TimeAwareObservation")
_FRESH_SHARE = 0.25  # of a training's samples; statistics of fewer cannot be that training's


@dataclasses.dataclass
class Differences:
    """How an env's wrappers differ from a training's.

    Attributes:
        missing: The wrappers of the training that the env lacks.
        others: Every other difference in words, by the wrapper's name.
    """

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
    """Words on a changed time limit, if a wrapper shows the agent how much time is left."""
    steps = sub_envs_of(env)[0].steps
    shows_time = any(class_name(type(each)) in _CLOCKS for each in wrappers_of(env)[0])
    if not shows_time or steps == trained_steps:
        return {}
    words = f"max_episode_steps={steps}, which it observes (trained on {trained_steps})"
    return {"max_episode_steps": words}


def _changed_statistics(trained: Wrapper, present: Wrapper, samples: float) -> str:
    """Words on running statistics that are not those of the training, or none."""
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
    """Words on wrappers that are not in the training's order, which is that of `matched`.

    Wrappers of observations commute with those of actions.
    """
    of_observations = [each for each in matched if each.changes_observations]
    of_actions = [each for each in matched if each.changes_actions]
    for wanted in of_observations, of_actions:
        if wanted != [each for each in present if each in wanted]:
            order = " inside ".join(each.name for each in wanted)
            return f"wrappers in another order (trained with {order})"
    return ""


def _are_same(first: object, second: object) -> bool:
    """Whether two arguments are equal up to broadcasting and the rounding of float32."""
    if isinstance(first, str) or isinstance(second, str):
        return first == second
    try:
        return bool(np.allclose(np.asarray(first), np.asarray(second), rtol=1e-6, atol=0))
    except ValueError:  # of shapes that do not broadcast
        return False
