"""Everything that decides a training run, with its defaults. None of it needs torch."""

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv

from pinch_agents.networks.architecture import NETWORKS, SIZE_LIMITS, Architecture, reach_in_actions
from pinch_agents.networks.scale import periods_to_travel
from pinch_agents.runs.model_cost import has_model_cost
from pinch_agents.runs.rooms import USUAL, checked_rooms
from pinch_gym import InputError, Scenario
from pinch_gym.envs.dependencies import Dependencies, dependencies_of
from pinch_gym.envs.observation import make_spaces
from pinch_gym.envs.overrides import SCENARIO_DEFAULTS
from pinch_gym.envs.randomize import Ranges
from pinch_gym.scenario import derived_scenario
from pinch_gym.support.checks import check_integer, check_name, check_number, warn_caller
from pinch_gym.support.files.output import to_json
from pinch_gym.support.imports import OR_YOUR_OWN, import_object
from pinch_gym.support.naming import name_of, named
from pinch_gym.support.remarks import held_back
from pinch_gym.support.seeds import check_seed

ALGORITHMS = ("ppo", "sac", "td3", "ddpg")
MAX_STEPS = 10**12
_SCENE_DECISIONS = 100_000  # in PPO, by default
_NATIVE_ONLY = ("hold", "fair_share", "twins")
_COPIES = 16  # of a lone env that is trained through as given
_REWARDS = ("power", "outage", "rate", "throughput")

# Whole-number limits mark whole-number hyperparameters.
_LIMITS: dict[str, tuple[Any, Any]] = {
    **SIZE_LIMITS,
    "num_envs": (1, 65_536),
    "validation_episodes": (1, 100_000),
    "gamma": (0.0, 0.9999),
    "learning_rate": (0.0, 1.0),
    "critic_learning_rate": (0.0, 1.0),
    "warm_start_learning_rate": (0.0, 1.0),
    "noise": (1e-4, 2.0),
    "batch_size": (2, 1_000_000),
    "n_steps": (2, 100_000),
    "n_epochs": (1, 1000),
    "gae_lambda": (0.0, 1.0),
    "clip_range": (0.001, 10.0),
    "ent_coef": (0.0, 10.0),
    "buffer_size": (100, 100_000_000),
    "learning_starts": (0, 100_000_000),
    "gradient_steps": (1, 10_000),
    "tau": (0.0, 1.0),
    "hold": (1, 1000),
    "twins": (1, 65_536),
    "fair_share": (0.0, 1.0),
    "imitation": (0.0, 100.0),
    "settle": (0.0, 1.0),
}


@dataclasses.dataclass(frozen=True)
class Recipe:
    """`settings` are the env's keywords as JSON, in which a function stands as its name."""

    env: str | None
    settings: dict[str, Any]
    algo: str
    steps: int
    warm_start_steps: int
    seed: int
    architecture: Architecture
    hyperparameters: dict[str, Any]
    rooms: Ranges | None = None
    wrappers: list[str] | None = None  # with `as_given`: the `layers` of its `Wrapped`
    room_sampler: str = USUAL  # how `rooms` is read
    dependencies: Dependencies | None = None  # the user's modules and files, as last trained with

    def to_dict(self) -> dict[str, Any]:
        """Without the fields that are at their defaults, as format version 1 had none of them."""
        return _set_fields(self) | {"architecture": _set_fields(self.architecture)}

    @property
    def family(self) -> str:
        """Equal for runs that differ only in their seed, which are compared as one policy."""
        choices = dataclasses.replace(self, dependencies=None).to_dict()
        return json.dumps(choices | {"seed": None}, sort_keys=True)

    @property
    def total_steps(self) -> int:
        return self.warm_start_steps + self.steps


class Wrapped(NamedTuple):
    """An env that is trained through as it was given."""

    layers: list[str]  # a digest, and then what a copy of its settings would lose
    spaces: tuple[Box, Box]
    num_envs: int | None  # None if it can be copied to any number
    keeps_spaces: bool  # those of the bare env
    keeps_meaning: bool  # the same actions lead to the same observations as in the bare env


def make_recipe(
    env_id: str | None,
    settings: dict[str, Any],
    *,
    algo: str = "ppo",
    steps: int | None = None,
    warm_start_steps: int = 0,
    seed: int = 0,
    network: Any = None,
    hyperparameters: Mapping[str, Any] | None = None,
    rooms: object = None,
    wrapped: Wrapped | None = None,
    stored_rooms: tuple[Ranges | None, str] | None = None,
) -> Recipe:
    """A checked recipe, with defaults that suit the algorithm, the network and the task.

    `stored_rooms` are the ranges and the sampler of a run that is resumed, in place of `rooms`.
    """
    check_name("algo", algo, ALGORITHMS)
    with held_back():  # the env has warned of its settings
        scenario = derived_scenario(None, {name: settings[name] for name in SCENARIO_DEFAULTS})
    network = _network_name(network, scenario, wrapped)
    warm_start_steps = check_integer("warm_start_steps", warm_start_steps, 0, MAX_STEPS)
    ranges, sampler = stored_rooms or checked_rooms(rooms, settings)
    if ranges:
        _check_rooms(algo, warm_start_steps, steps, network, wrapped)
    _check_warm_start(warm_start_steps, scenario, settings, wrapped)
    reach = reach_in_actions(scenario)
    own_reward = wrapped is not None or settings["reward"] not in _REWARDS
    # If antennas jump and flags are stale, the last positions say nothing and only trap the actor.
    remembers = reach is not None or own_reward or scenario.fairness_s is not None
    informed = scenario.blockage_hold_s > 0 and settings["reward"] != "power"
    values = _defaults(algo, network, warm_start_steps > 0, remembers)
    if network == "scene":
        values |= _scene_defaults(algo, warm_start_steps > 0, reach is None, scenario, settings)
    if ranges:  # validation then only draws the curve
        values |= {"validation_episodes": 16} | ({} if warm_start_steps else {"settle": 0.0})
    if wrapped:  # its steps and its rewards are the user's
        values = {name: each for name, each in values.items() if name not in _NATIVE_ONLY}
        count = wrapped.num_envs or _COPIES
        if algo == "ppo":  # a rollout of about the usual size, in whole batches
            least = values["batch_size"] // math.gcd(count, values["batch_size"])
            wanted = values["num_envs"] * values["n_steps"] / count
            values["n_steps"] = max(math.ceil(wanted / least) * least, 2)
        values["num_envs"] = count
    for name, value in (hyperparameters or {}).items():
        check_name(f"{algo} hyperparameter", name, values)
        check = check_integer if isinstance(_LIMITS[name][0], int) else check_number
        values[name] = check(name, value, *_LIMITS[name])
    if steps is None:  # RL adds nothing to a warm start across rooms
        on_policy = _SCENE_DECISIONS * values.get("hold", 1) if network == "scene" else 300_000
        steps = 0 if ranges and warm_start_steps else on_policy if algo == "ppo" else 50_000
    steps = check_integer("steps", steps, 0 if warm_start_steps else 1, MAX_STEPS)
    if wrapped and wrapped.num_envs not in (None, values["num_envs"]):
        raise InputError(
            f"as_given plays this env's own {wrapped.num_envs} sub-env(s), so num_envs cannot be "
            f"{values['num_envs']}; leave it out, or give a vector env of that size"
        )
    spaces = wrapped.spaces if wrapped else None
    architecture = Architecture(
        *(network, values["width"], values.get("depth", 1)),
        *(scenario.num_waveguides, scenario.num_users, scenario.width_m / scenario.length_m),
        reach,
        remembers or informed,
        *(values.get("proposals", 1), values.get("polish", 0)),
        **({} if network in ("scene", "link") else unusual_spaces(scenario, spaces)),
    )
    return Recipe(
        *(env_id, json.loads(to_json(named(settings))), algo, steps, warm_start_steps),
        *(check_seed(seed), architecture, values, ranges, wrapped.layers if wrapped else None),
        room_sampler=sampler,
    )


def dependencies_of_run(recipe: Recipe) -> Dependencies | None:
    """Digests of the user's modules and files that a recipe names, as they are now."""
    everything = {**recipe.settings, "rooms": recipe.rooms, "network": recipe.architecture.network}
    return dependencies_of(everything) or None


def own_network(network: Any) -> Any:
    """What makes the user's network, or None for one of ours. Only for what the user passed."""
    if isinstance(network, str) and ":" in network:
        network = import_object(network)
    elif network is not None and not callable(network):
        check_name("network", network, NETWORKS, OR_YOUR_OWN)
        return None
    if network is not None and not callable(network):
        raise InputError(f"network must name a class or a function, not {network!r:.60}")
    return network


def _network_name(network: Any, scenario: Scenario, wrapped: Wrapped | None) -> str:
    if network is None:
        return "scene" if wrapped is None or wrapped.keeps_meaning else "mlp"
    if (own := own_network(network)) is not None:
        return name_of(own)
    if network != "mlp" and wrapped and not wrapped.keeps_meaning:
        message = (
            f"the {network} network reads the env's own observations and actions, which these "
            'wrappers change; use network="mlp" or your own, or leave those wrappers out'
        )
        if not wrapped.keeps_spaces:
            raise InputError(message)
        warn_caller(message)
    if network == "link" and unusual_spaces(scenario):
        raise InputError(
            "the link network takes one antenna to a waveguide, and sees no obstacles or fairness "
            'weights; use network="scene"'
        )
    return str(network)


def spaces_of(env: Any) -> tuple[Any, Any]:
    """The observation space and the action space of one of its sub-envs."""
    prefix = "single_" if isinstance(env, VectorEnv) else ""
    return getattr(env, f"{prefix}observation_space"), getattr(env, f"{prefix}action_space")


def unusual_spaces(scenario: Scenario, spaces: tuple[Box, Box] | None = None) -> dict[str, Any]:
    """The fields of `Architecture` for spaces that do not follow from the two counts."""
    observations, actions = spaces or make_spaces(scenario)
    usual = make_spaces(
        Scenario(num_waveguides=scenario.num_waveguides, num_users=scenario.num_users)
    )
    if observations.shape == usual[0].shape and actions == usual[1]:
        return {}
    bounds = tuple(actions.low.tolist()), tuple(actions.high.tolist())
    return {"observation_shape": observations.shape, "action_bounds": bounds}


def _check_rooms(
    algo: str, warm_start_steps: int, steps: int | None, network: str, wrapped: Wrapped | None
) -> None:
    if network != "scene" or wrapped:
        raise InputError(
            "rooms need the scene network, and cannot be drawn for an env that is played as_given; "
            "vary the room through the env's keyword randomize"
        )
    if algo != "ppo" and (steps or not warm_start_steps):
        raise InputError(
            f'{algo}\'s replay buffer holds observations of one room, so rooms need algo="ppo" or '
            "a warm start alone; or vary the room through the env's keyword randomize"
        )


def _check_warm_start(
    steps: int, scenario: Scenario, settings: dict[str, Any], wrapped: Wrapped | None
) -> None:
    if steps and settings["reward"] not in ("power", "outage"):
        raise InputError(
            'a warm start follows the gradient of the "power" or the "outage" reward; '
            "train without it for any other"
        )
    if steps and not has_model_cost(scenario, settings["reward"]):
        raise InputError(
            "a warm start needs the gradient of the paper's objective, or an exact outage (one "
            'antenna to a waveguide, no fading, access="tdma"); train without it in this env'
        )
    if steps and wrapped:
        raise InputError(
            "a warm start follows the model's gradient, which knows nothing of wrappers; "
            "leave out warm_start_steps or as_given"
        )


def _defaults(algo: str, network: str, warm: bool, remembers: bool) -> dict[str, Any]:
    sizes = {"scene": (32, 2), "link": (24, 3), "mlp": (256, 2)}.get(network, (256,))
    values: dict[str, Any] = dict(zip(("width", "depth"), sizes, strict=False))
    values |= {"validation_episodes": 64, "gamma": 0.9 if remembers else 0.0, "noise": 0.2}
    rate = 2e-3 if network in ("scene", "link") else 5e-4
    values |= {"learning_rate": rate, "critic_learning_rate": rate}
    if algo == "ppo":
        values |= {"num_envs": 128, "n_steps": 32, "batch_size": 256, "n_epochs": 2}
        values |= {"gae_lambda": 0.9, "clip_range": 0.2, "ent_coef": 0.0}
    else:
        values |= {"num_envs": 32, "gradient_steps": 2, "batch_size": 64, "tau": 0.02}
        values |= {"buffer_size": 200_000, "learning_starts": 1000, "learning_rate": rate / 4}
    if warm:  # RL then refines a good policy, and must not trample it
        values |= {"warm_start_learning_rate": 3 * rate, "learning_rate": rate / 40, "noise": 0.03}
    return values


def usual_hold(scenario: Scenario) -> int:
    """The periods for which training repeats a move, so that its effect stands out."""
    return periods_to_travel(scenario, 0.35, 5)


def _scene_defaults(
    algo: str, warm: bool, jumps: bool, scenario: Scenario, settings: dict[str, Any]
) -> dict[str, Any]:
    values: dict[str, Any] = {"depth": 3}
    if not jumps:
        values = {"hold": usual_hold(scenario), "gamma": 0.85}
        values |= {"noise": 0.2, "imitation": 0.0} if warm else {"noise": 0.35}
    elif warm:
        values |= {"proposals": 8, "polish": 3}
    if algo == "ppo":
        values |= {"twins": 4, "n_steps": 8, "n_epochs": 1}
    if scenario.fairness_s is not None and settings["reward"] == "throughput":
        values |= {"fair_share": 0.3, "gamma": 0.93, "noise": 0.5, "validation_episodes": 16}
        if algo == "ppo":  # the scheduler makes rewards noisy
            values |= {"num_envs": 512, "batch_size": 512, "gae_lambda": 0.8}
    return values


def _set_fields(record: Any) -> dict[str, Any]:
    values = {field: getattr(record, field.name) for field in dataclasses.fields(record)}
    return {field.name: value for field, value in values.items() if value != field.default}
