"""The registered environments, and making more envs like a given one."""

from typing import Any

import gymnasium

from pinch_gym.envs.env import PinchEnv
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.envs.simulation import EPISODE_STEPS, Simulation
from pinch_gym.envs.vector_env import PinchVectorEnv
from pinch_gym.scenario import Scenario
from pinch_gym.support.checks import InputError, check_name

TASK_SETTINGS = ("reward", "reference", "max_episode_steps")  # the keywords beside a Scenario's


def register_envs() -> None:
    for env_id, settings in ENV_IDS.items():
        if env_id not in gymnasium.registry:
            gymnasium.register(
                env_id,
                entry_point="pinch_gym:PinchEnv",
                vector_entry_point="pinch_gym:PinchVectorEnv",
                max_episode_steps=EPISODE_STEPS,
                kwargs=dict(settings),
            )


def make_env(env_id: str, num_envs: int = 1, /, **settings: Any) -> PinchVectorEnv:
    """A vector env for an id, with `settings` on top of the id's own."""
    env_id = env_id.removeprefix("pinch_gym:")
    check_name("env", env_id, ENV_IDS)
    return PinchVectorEnv(num_envs, **ENV_IDS[env_id] | settings)


def env_settings(env_id: str, settings: dict[str, Any]) -> dict[str, Any]:
    """All keywords of a `PinchVectorEnv` for an id with `settings` on top, checked."""
    for name in settings:
        check_name("setting", name, [*Scenario.__dataclass_fields__, *TASK_SETTINGS])
    return settings_of(make_env(env_id, **settings))


def simulation_of(env: Any) -> Simulation:
    """The simulation under an env id, or under an env of any kind however it is wrapped."""
    return _unwrap(env)[0]._simulation  # noqa: SLF001


def settings_of(env: Any) -> dict[str, Any]:
    """The keywords that make a `PinchVectorEnv` like `env`."""
    core, steps = _unwrap(env)
    task = simulation_of(core).task
    extras = {"reward": task.reward, "reference": task.reference, "max_episode_steps": steps}
    return core.scenario.to_dict() | extras


def _unwrap(env: Any) -> tuple[PinchEnv | PinchVectorEnv, int]:
    """The innermost env, and the length of its episodes."""
    inner, steps = make_env(env) if isinstance(env, str) else env, EPISODE_STEPS
    while not isinstance(inner, PinchEnv | PinchVectorEnv):
        held = getattr(inner, "__dict__", {})
        steps = held.get("_max_episode_steps", steps)
        if held.get("envs"):  # SyncVectorEnv and DummyVecEnv
            inner = held["envs"][0]
        elif "env" in held or "venv" in held:
            inner = held.get("env", held.get("venv"))
        else:
            raise InputError(
                f"env must be an id such as 'PinchPower-v0', or a pinch-gym env in this process, "
                f"not {env!r:.60}"
            )
    return inner, vars(inner).get("_max_steps", steps)
