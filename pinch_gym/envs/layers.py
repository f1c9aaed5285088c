"""Looking through a user's wrappers: the envs inside, and what a copy of their settings loses."""

import enum
from collections.abc import Iterator
from typing import NamedTuple

from gymnasium.wrappers import OrderEnforcing

from pinch_gym.envs.batch import Batch
from pinch_gym.envs.env import PinchEnv
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.envs.settings import CHANGEABLE, Settings
from pinch_gym.envs.simulation import EPISODE_STEPS, NO_TIME_LIMIT
from pinch_gym.envs.vector_env import PinchVectorEnv
from pinch_gym.support.checks import InputError, warn_caller

_PLAYING = ("reset", "step", "step_async", "step_wait")
# The classes whose playing methods change no action, observation or reward, by package.
_HARMLESS = {
    "pinch_gym": {"PinchEnv", "PinchVectorEnv"},
    "pinch_agents": {"PinchVecEnv"},
    "gymnasium": {
        "Wrapper",
        "VectorWrapper",
        "SyncVectorEnv",
        "TimeLimit",
        "OrderEnforcing",
        "Autoreset",
        "PassiveEnvChecker",
        "RecordEpisodeStatistics",
        "DictInfoToList",
        "RecordVideo",
        "RenderCollection",
        "HumanRendering",
    },
    "stable_baselines3": {
        "VecEnv",
        "VecEnvWrapper",
        "DummyVecEnv",
        "Monitor",
        "VecMonitor",
        "VecCheckNan",
        "VecVideoRecorder",
    },
    "rl_zoo3": {"TimeLimit"},
}


class Effect(enum.StrEnum):
    """What a wrapper changes."""

    NOTHING = "nothing"
    REWARDS = "rewards"
    OBSERVATIONS = "observations"
    ACTIONS = "actions"
    UNKNOWN = "unknown"


# The classes whose playing methods change one thing only, by package.
_EFFECTS = {
    "gymnasium": {
        "RewardWrapper": Effect.REWARDS,
        "VectorRewardWrapper": Effect.REWARDS,
        "NormalizeReward": Effect.REWARDS,
        "ObservationWrapper": Effect.OBSERVATIONS,
        "VectorObservationWrapper": Effect.OBSERVATIONS,
        "NormalizeObservation": Effect.OBSERVATIONS,
        "FrameStackObservation": Effect.OBSERVATIONS,
        "TimeAwareObservation": Effect.OBSERVATIONS,
        "DelayObservation": Effect.OBSERVATIONS,
        "ActionWrapper": Effect.ACTIONS,
        "VectorActionWrapper": Effect.ACTIONS,
        "StickyAction": Effect.ACTIONS,
    },
    "stable_baselines3": {
        "VecNormalize": Effect.OBSERVATIONS,
        "VecFrameStack": Effect.OBSERVATIONS,
    },
    "sb3_contrib": {"TimeFeatureWrapper": Effect.OBSERVATIONS},
    "rl_zoo3": {
        "DelayedRewardWrapper": Effect.REWARDS,
        "HistoryWrapper": Effect.OBSERVATIONS,
        "ActionNoiseWrapper": Effect.ACTIONS,
        "ActionSmoothingWrapper": Effect.ACTIONS,
    },
}


class SubEnv(NamedTuple):
    """Env number `row` of `core`, whose episodes last `steps` steps."""

    core: PinchEnv | PinchVectorEnv
    row: int
    steps: int

    @property
    def batch(self) -> Batch:
        return self.core._batch  # noqa: SLF001

    @property
    def settings(self) -> Settings:
        return self.batch.chosen[self.row]


def layers_of(env: object) -> Iterator[object]:
    """`env` and every wrapper and env inside it."""
    yield env
    for inner in _inside(env):
        yield from layers_of(inner)


def wrappers_of(env: object) -> list[list[object]]:
    """For each innermost env in `env`, the wrappers around it, from the inside out."""
    if isinstance(env, PinchEnv | PinchVectorEnv):
        return [[]]
    return [[*wrappers, env] for inner in _inside(env) for wrappers in wrappers_of(inner)]


def class_name(kind: type) -> str:
    """The name of a wrapper's class, which does not depend on whether RL Zoo has been imported."""
    if (_package(kind), kind.__name__) == ("rl_zoo3", "PatchedTimeLimit"):
        return "TimeLimit"  # which it replaces, and which ends the same episodes
    return kind.__name__


def effect_of_class(kind: type) -> Effect:
    """What a class of wrappers changes, judged by the classes that wrote its playing methods."""
    authors = {
        next((each for each in kind.__mro__ if method in vars(each)), None) for method in _PLAYING
    }
    effects = {_effect_of_author(each) for each in authors if each} - {Effect.NOTHING}
    if len(effects) > 1:
        return Effect.UNKNOWN
    return effects.pop() if effects else Effect.NOTHING


def effect_of_name(package: str, name: str) -> Effect:
    """The same for a class that is known only by its name."""
    if name in _HARMLESS.get(package, ()):
        return Effect.NOTHING
    return _EFFECTS.get(package, {}).get(name, Effect.UNKNOWN)


def effect_of(wrapper: object) -> Effect:
    """What this very wrapper changes."""
    held = vars(wrapper)
    if any(method in held for method in _PLAYING):
        return Effect.UNKNOWN
    effect = effect_of_class(type(wrapper))
    if effect is Effect.OBSERVATIONS and not held.get("norm_obs", True):  # of VecNormalize
        return Effect.REWARDS
    return effect


def sub_envs_of(env: object, around: tuple[object, ...] = ()) -> list[SubEnv]:
    """The envs that `env` steps, in order. `around` are the wrappers outside `env`."""
    if not isinstance(env, PinchEnv | PinchVectorEnv):
        return [each for inner in _inside(env) for each in sub_envs_of(inner, (*around, env))]
    steps = _time_limit(env, around)
    return [SubEnv(env, row, steps) for row in range(vars(env)["_batch"].num_envs)]


def _time_limit(core: PinchEnv | PinchVectorEnv, wrappers: tuple[object, ...]) -> int:
    """The shortest limit on an env's episodes, or the id's own if nothing speaks of one."""
    limits = [vars(core).get("_max_steps"), *(vars(w).get("_max_episode_steps") for w in wrappers)]
    if any(limits):
        return int(min(filter(None, limits)))
    # `gymnasium.make` adds its checks but no TimeLimit only when it is asked for no limit.
    is_made = core.spec is not None and any(isinstance(w, OrderEnforcing) for w in wrappers)
    may_end = any(effect_of(each) is Effect.UNKNOWN for each in (core, *wrappers))
    if is_made and not may_end:
        return NO_TIME_LIMIT
    registered = ENV_IDS.get(getattr(core.spec, "id", ""), {})
    return int(registered.get("max_episode_steps", EPISODE_STEPS))


def dropped(env: object) -> list[str]:
    """All that could change a result, and that an env made from `settings_of(env)` lacks."""
    if isinstance(env, str):
        return []
    found = [each for layer in layers_of(env) for each in _own_behaviour(layer)]
    first, *others = sub_envs_of(env)
    distinct = {(id(each.settings), each.steps): each for each in others}.values()
    ours = _keywords(first)
    differing = []
    for theirs in map(_keywords, distinct):
        differing += [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
    if differing:
        found.append(f"the {', '.join(dict.fromkeys(differing))} of every sub-env but the first")
    return list(dict.fromkeys(found))


def check_as_given(env: object, as_given: bool | None, caller: str) -> bool:
    """Whether `caller` is to play through `env` itself. Warns if the user has not thought of it."""
    if as_given is not None and not isinstance(as_given, bool):
        raise InputError(f"as_given must be True or False, not {as_given!r:.60}")
    if isinstance(env, str):
        return False
    if as_given is None and (lost := dropped(env)):
        warn_caller(
            f"{caller} copies the env's settings and so leaves out {'; '.join(lost)}. Pass "
            "as_given=True to play through the env as it is, or as_given=False if this is intended"
        )
    return bool(as_given)


def _inside(env: object) -> list[object]:
    """The envs directly inside a wrapper or a vector env of another library."""
    if isinstance(env, PinchEnv | PinchVectorEnv):
        return []
    held = getattr(env, "__dict__", {})
    if held.get("envs"):  # SyncVectorEnv and DummyVecEnv
        return list(held["envs"])
    if "env" in held or "venv" in held:
        return [held.get("env", held.get("venv"))]
    raise InputError(
        f"env must be an id such as 'PinchPower-v0', or a pinch-gym env in this process, "
        f"not {env!r:.60}"
    )


def _own_behaviour(layer: object) -> Iterator[str]:
    """Words for each thing that this env or wrapper does, and that its settings do not say."""
    name = class_name(type(layer))
    is_core = isinstance(layer, PinchEnv | PinchVectorEnv)
    if effect_of_class(type(layer)) is not Effect.NOTHING:
        yield f"the subclass {name}" if is_core else f"the wrapper {name}"
        return
    held = vars(layer)
    yield from (f"the replaced {name}.{method}" for method in _PLAYING if method in held)
    if any(held.get("_options", ())):
        yield "the options for the next reset"
    if is_core:
        return
    for setting in CHANGEABLE:
        if setting in held:
            yield (
                f"{setting}, which was assigned to the wrapper {name} and does nothing there "
                "(use set_wrapper_attr)"
            )


def _effect_of_author(author: type) -> Effect:
    return effect_of_name(_package(author), class_name(author))


def _package(kind: type) -> str:
    return kind.__module__.partition(".")[0]


def _keywords(sub: SubEnv) -> dict[str, object]:
    return sub.settings.keywords() | {"max_episode_steps": sub.steps}
