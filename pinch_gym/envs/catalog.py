"""The registered environments, and making more envs like a given one."""

from typing import Any

import gymnasium

from pinch_gym.envs.groups import SimulationView
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.envs.layers import SubEnv, sub_envs_of
from pinch_gym.envs.overrides import SCENARIO_DEFAULTS, SETTINGS, Keywords
from pinch_gym.envs.simulation import EPISODE_STEPS, NO_TIME_LIMIT, Simulation
from pinch_gym.envs.vector_env import PinchVectorEnv
from pinch_gym.scenario import Scenario
from pinch_gym.support.checks import check_integer, check_name
from pinch_gym.support.extras import require_extra
from pinch_gym.support.remarks import each_once, held_back


def register_envs() -> None:
    """Make every id known to `gymnasium.make` and `gymnasium.make_vec`."""
    for env_id, settings in ENV_IDS.items():
        if env_id not in gymnasium.registry:
            keywords = dict(settings)
            gymnasium.register(
                env_id,
                entry_point="pinch_gym:PinchEnv",
                vector_entry_point="pinch_gym:PinchVectorEnv",
                max_episode_steps=keywords.pop("max_episode_steps", EPISODE_STEPS),
                kwargs=keywords,
            )


def make_env(env_id: str, num_envs: int = 1, /, **settings: Any) -> PinchVectorEnv:
    """A vector env for an id, with `settings` on top of the id's own."""
    return PinchVectorEnv(num_envs, **ENV_IDS[_checked_id(env_id)] | settings)


def parallel_env(env_id: str = "PinchPower-v0", /, **settings: Any) -> Any:
    """A PettingZoo `ParallelEnv` in which an agent on each waveguide places that one's antennas.

    The agents are "waveguide_0", "waveguide_1" and so on, and "controls" if the scheme takes
    powers or beams from the action. Each gets the whole observation, the team's reward and the
    same info. `settings` are keywords of `gymnasium.make`.
    """
    require_extra("pettingzoo", "parallel_env")
    from pinch_gym.envs.parallel import PinchParallelEnv

    env_id = _checked_id(env_id)
    steps = settings.get("max_episode_steps")
    if steps not in (None, -1):
        settings["max_episode_steps"] = check_integer("max_episode_steps", steps, 1, NO_TIME_LIMIT)
    return PinchParallelEnv(gymnasium.make(env_id, disable_env_checker=True, **settings), env_id)


def env_settings(env_id: str, settings: Keywords) -> Keywords:
    """All keywords of a `PinchVectorEnv` for an id with resolved `settings` on top, checked."""
    for name in settings:
        check_name("setting", name, SETTINGS)
    with each_once():
        env = PinchVectorEnv(**SCENARIO_DEFAULTS | ENV_IDS[_checked_id(env_id)] | settings)
        _sub_envs(env)[0].settings.check(chosen=settings)
    return settings_of(env)


def copy_env(settings: Keywords, num_envs: int = 1) -> PinchVectorEnv:
    """A vector env of all the keywords of another, which has given any warnings about them."""
    with held_back():
        return PinchVectorEnv(num_envs, **settings)


def simulation_of(env: object) -> Simulation | SimulationView:
    """The simulation of the current episode, under an id or an env however it is wrapped.

    If the env `varies`, it is that of the first sub-env.
    """
    return _sub_envs(env)[0].batch.first_simulation


def scenario_of(env: object) -> Scenario:
    """The scenario of the first sub-env's next episode, before `randomize` draws."""
    return _sub_envs(env)[0].settings.scenario


def settings_of(env: object) -> Keywords:
    """The keywords that make a `PinchVectorEnv` like `env`. `layers.dropped` says what is lost."""
    first = _sub_envs(env)[0]
    return first.settings.keywords() | {"max_episode_steps": first.steps}


def drawn_settings(settings: Keywords, key: int) -> Keywords:
    """Keywords without `randomize`: those of one episode that it could draw."""
    first = _sub_envs(copy_env(settings))[0]
    rest = {name: value for name, value in settings.items() if name != "randomize"}
    return rest | first.settings.drawn(key).keywords()


def varies(env: object) -> bool:
    """Whether the settings differ between sub-envs, or may in the next episode."""
    firsts = [sub for sub in _sub_envs(env) if sub.row == 0]  # one for each batch
    return any(sub.batch.varies() or sub.settings != firsts[0].settings for sub in firsts)


def _checked_id(env_id: str) -> str:
    name = env_id.removeprefix("pinch_gym:") if isinstance(env_id, str) else env_id
    check_name("env", name, ENV_IDS)
    return name


def _sub_envs(env: object) -> list[SubEnv]:
    return sub_envs_of(make_env(env) if isinstance(env, str) else env)
