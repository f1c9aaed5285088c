"""Looking through a user's wrappers: the envs inside, and what a copy of their settings loses."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from pinch_gym.envs.batch import Batch
from pinch_gym.envs.env import PinchEnv
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.envs.settings import CHANGEABLE, Settings
from pinch_gym.envs.simulation import EPISODE_STEPS
from pinch_gym.envs.vector_env import PinchVectorEnv
from pinch_gym.support.checks import InputError, warn_caller

_PLAYING = ("reset", "step", "step_async", "step_wait")
# The classes whose playing methods change no action, observation or reward, by package.
_HARMLESS = {
    "pinch_gym": {"PinchEnv", "PinchVectorEnv"},
    "pinch_agents": {"PinchVecEnv"},
    "gymnasium": {
        *("Wrapper", "VectorWrapper", "SyncVectorEnv", "TimeLimit", "OrderEnforcing", "Autoreset"),
        *("PassiveEnvChecker", "RecordEpisodeStatistics", "DictInfoToList"),
        *("RecordVideo", "RenderCollection", "HumanRendering"),
    },
    "stable_baselines3": {
        *("VecEnv", "VecEnvWrapper", "DummyVecEnv", "Monitor", "VecMonitor"),
        *("VecCheckNan", "VecVideoRecorder"),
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


def layers_of(env: Any) -> Iterator[Any]:
    """`env` and every wrapper and env inside it."""
    yield env
    for inner in _inside(env):
        yield from layers_of(inner)


def sub_envs_of(env: Any, limits: tuple[int, ...] = ()) -> list[SubEnv]:
    """The envs that `env` steps, in order, each with the shortest time limit around it."""
    held = getattr(env, "__dict__", {})
    limits += tuple(held[key] for key in ("_max_episode_steps", "_max_steps") if held.get(key))
    if not isinstance(env, PinchEnv | PinchVectorEnv):
        return [each for inner in _inside(env) for each in sub_envs_of(inner, limits)]
    usual = ENV_IDS.get(getattr(env.spec, "id", ""), {}).get("max_episode_steps", EPISODE_STEPS)
    steps = min(limits, default=usual)
    return [SubEnv(env, row, steps) for row in range(held["_batch"].num_envs)]


def dropped(env: Any) -> list[str]:
    """All that could change a result, and that an env made from `settings_of(env)` lacks."""
    if isinstance(env, str):
        return []
    found = [each for layer in layers_of(env) for each in _own_behaviour(layer)]
    first, *others = sub_envs_of(env)
    distinct = {(id(each.settings), each.steps): each for each in others}.values()
    ours, differing = _keywords(first), dict[str, None]()
    for theirs in map(_keywords, distinct):
        differing |= {name: None for name in ours | theirs if ours.get(name) != theirs.get(name)}
    if differing:
        found.append(f"the {', '.join(differing)} of every sub-env but the first")
    return list(dict.fromkeys(found))


def check_as_given(env: Any, as_given: bool | None, caller: str) -> bool:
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


def _inside(env: Any) -> list[Any]:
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


def _own_behaviour(layer: Any) -> Iterator[str]:
    name, is_core = type(layer).__name__, isinstance(layer, PinchEnv | PinchVectorEnv)
    authors = {
        next((each for each in type(layer).__mro__ if method in vars(each)), None)
        for method in _PLAYING
    }
    if not all(map(_is_harmless, authors - {None})):
        yield f"the subclass {name}" if is_core else f"the wrapper {name}"
        return
    held = vars(layer)
    yield from (f"the replaced {name}.{method}" for method in _PLAYING if method in held)
    if any(held.get("_options", ())):
        yield "the options for the next reset"
    for setting in () if is_core else CHANGEABLE:
        if setting in held:
            yield (
                f"{setting}, which was assigned to the wrapper {name} and does nothing there "
                "(use set_wrapper_attr)"
            )


def _is_harmless(author: Any) -> bool:
    return author.__name__ in _HARMLESS.get(author.__module__.split(".")[0], ())


def _keywords(sub: SubEnv) -> dict[str, Any]:
    return sub.settings.keywords() | {"max_episode_steps": sub.steps}
