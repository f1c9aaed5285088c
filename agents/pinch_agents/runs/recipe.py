"""The recipe of a run, which is its whole training config. None of it needs torch."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

from pinch_agents.networks.architecture import Architecture, network_kind, reach_in_actions
from pinch_agents.runs.defaults import (
    Setup,
    default_hyperparameters,
    default_steps,
    optional_hyperparameters,
)
from pinch_agents.runs.hyperparameters import Hyperparameters, check_hyperparameter
from pinch_agents.runs.network_choice import network_name
from pinch_agents.runs.rooms import USUAL, checked_rooms, scenario_in
from pinch_agents.runs.spaces import UnusualSpaces, Wrapped, unusual_spaces
from pinch_gym import InputError
from pinch_gym.envs.dependencies import Dependencies, dependencies_of
from pinch_gym.envs.overrides import Keywords, without_later_defaults
from pinch_gym.envs.randomize import Ranges
from pinch_gym.envs.rewards import reward_for
from pinch_gym.support.checks import check_integer, check_name
from pinch_gym.support.files.output import to_json
from pinch_gym.support.naming import named
from pinch_gym.support.seeds import check_seed

ALGORITHMS = ("ppo", "sac", "td3", "ddpg")
MAX_STEPS = 10**12
_ON_POLICY = ("ppo",)


@dataclasses.dataclass(frozen=True)
class Recipe:
    """Everything that decides a training run, as run.json stores it.

    Attributes:
        env: The id that the env was made from, if any.
        settings: The env's keywords as JSON, in which a function stands as its name.
        algo: One of `ALGORITHMS`.
        steps: Env steps of RL.
        warm_start_steps: Env steps of the analytic policy gradient, before those.
        seed: Of the network, the exploration and the training episodes.
        architecture: What the network is built from.
        hyperparameters: Those that the run uses, by name. `values` gives them as a record.
        rooms: The ranges of its domain randomisation, if any.
        wrappers: With `as_given`, the `layers` of its `Wrapped`.
        room_sampler: How `rooms` is read.
        dependencies: Digests of the user's modules and files, as last trained with.
    """

    env: str | None
    settings: Keywords
    algo: str
    steps: int
    warm_start_steps: int
    seed: int
    architecture: Architecture
    hyperparameters: dict[str, Any]
    rooms: Ranges | None = None
    wrappers: list[str] | None = None
    room_sampler: str = USUAL
    dependencies: Dependencies | None = None

    def to_dict(self) -> dict[str, Any]:
        """The recipe as JSON, without the fields that are at their defaults.

        So a field that a later release adds changes neither `family` nor the keys of a sweep.
        """
        return _set_fields(self) | {"architecture": _set_fields(self.architecture)}

    @property
    def family(self) -> str:
        """A text that is equal for runs that differ only in their seed."""
        settings = without_later_defaults(self.settings)
        choices = dataclasses.replace(self, settings=settings, dependencies=None).to_dict()
        return json.dumps(choices | {"seed": None}, sort_keys=True)

    @property
    def values(self) -> Hyperparameters:
        """The hyperparameters as a record."""
        return Hyperparameters.of(self.hyperparameters)

    @property
    def is_on_policy(self) -> bool:
        return self.algo in _ON_POLICY

    @property
    def total_steps(self) -> int:
        return self.warm_start_steps + self.steps


def make_recipe(
    env_id: str | None,
    settings: Keywords,
    *,
    algo: str = "ppo",
    steps: int | None = None,
    warm_start_steps: int = 0,
    seed: int = 0,
    network: object = None,
    hyperparameters: Mapping[str, object] | None = None,
    rooms: object = None,
    wrapped: Wrapped | None = None,
    stored_rooms: tuple[Ranges | None, str] | None = None,
) -> Recipe:
    """Check the choices of `train`, and fill in defaults that suit them.

    `wrapped` describes an env that is played as given. `stored_rooms` are the ranges and the
    sampler of a run that is resumed, in place of `rooms`.
    """
    check_name("algo", algo, ALGORITHMS)
    scenario = scenario_in(settings)
    network = network_name(network, scenario, wrapped)
    warm_start_steps = check_integer("warm_start_steps", warm_start_steps, 0, MAX_STEPS)
    ranges, sampler = stored_rooms or checked_rooms(rooms, settings)
    setup = Setup(
        scenario=scenario,
        reward=reward_for(settings["reward"]),
        network=network_kind(network),
        is_on_policy=algo in _ON_POLICY,
        has_warm_start=warm_start_steps > 0,
        has_rooms=bool(ranges),
        has_usual_rooms=bool(ranges) and sampler == USUAL,
        wrapped=wrapped,
    )
    if setup.has_rooms:
        _check_rooms(setup, algo, steps)
    if setup.has_warm_start:
        _check_warm_start(setup)

    by_name = default_hyperparameters(setup)
    for name, value in (hyperparameters or {}).items():
        check_name(f"{algo} hyperparameter", name, [*by_name, *optional_hyperparameters(setup)])
        by_name[name] = check_hyperparameter(name, value)
    values = Hyperparameters.of(by_name)

    if steps is None:
        steps = default_steps(setup, values.hold)
    least_steps = 0 if setup.has_warm_start else 1
    steps = check_integer("steps", steps, least_steps, MAX_STEPS)
    if wrapped and wrapped.num_envs not in (None, values.num_envs):
        raise InputError(
            f"as_given plays this env's own {wrapped.num_envs} sub-env(s), so num_envs cannot be "
            f"{values.num_envs}; leave it out, or give a vector env of that size"
        )
    return Recipe(
        env=env_id,
        settings=json.loads(to_json(named(settings))),
        algo=algo,
        steps=steps,
        warm_start_steps=warm_start_steps,
        seed=check_seed(seed),
        architecture=_architecture(network, setup, values),
        hyperparameters=by_name,
        rooms=ranges,
        wrappers=wrapped.layers if wrapped else None,
        room_sampler=sampler,
    )


def dependencies_of_run(recipe: Recipe) -> Dependencies | None:
    """Digests of the user's modules and files that a recipe names, as they are now."""
    everything = {**recipe.settings, "rooms": recipe.rooms, "network": recipe.architecture.network}
    return dependencies_of(everything) or None


def _architecture(network: str, setup: Setup, values: Hyperparameters) -> Architecture:
    scenario = setup.scenario
    spaces = UnusualSpaces()
    if not setup.network.is_graph:
        spaces = unusual_spaces(scenario, setup.wrapped.spaces if setup.wrapped else None)
    return Architecture(
        network=network,
        width=values.width,
        depth=values.depth,
        num_waveguides=scenario.num_waveguides,
        num_users=scenario.num_users,
        aspect=scenario.width_m / scenario.length_m,
        reach=reach_in_actions(scenario),
        sees_positions=setup.sees_positions,
        proposals=values.proposals,
        polish=values.polish,
        observation_shape=spaces.observation_shape,
        action_bounds=spaces.action_bounds,
        is_extended=bool(values.extended),
        has_powers=setup.has_powers,
    )


def _check_rooms(setup: Setup, algo: str, steps: int | None) -> None:
    if not setup.network.reads_scenario or setup.wrapped:
        raise InputError(
            "rooms need the scene network, and cannot be drawn for an env that is played as_given; "
            "vary the room through the env's keyword randomize"
        )
    has_rl = bool(steps) or not setup.has_warm_start
    if has_rl and not setup.is_on_policy:
        raise InputError(
            f'{algo}\'s replay buffer holds observations of one room, so rooms need algo="ppo" or '
            "a warm start alone; or vary the room through the env's keyword randomize"
        )


def _check_warm_start(setup: Setup) -> None:
    if setup.wrapped:
        raise InputError(
            "a warm start follows the model's gradient, which knows nothing of wrappers; "
            "leave out warm_start_steps or as_given"
        )


def _set_fields(record: Recipe | Architecture) -> dict[str, object]:
    """The fields that are not at their defaults."""
    values = {field: getattr(record, field.name) for field in dataclasses.fields(record)}
    return {field.name: value for field, value in values.items() if value != field.default}
