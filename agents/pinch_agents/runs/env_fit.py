"""Refusing an env whose observations or actions an agent's network cannot take."""

from gymnasium.spaces import Box

from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.runs.recipe import Recipe
from pinch_agents.runs.spaces import UnusualSpaces, unusual_spaces
from pinch_gym import InputError, Scenario
from pinch_gym.envs.observation import make_spaces


def check_fit(name: str, recipe: Recipe, scenario: Scenario, spaces: tuple[Box, Box]) -> None:
    """Check an env whose observations have the shape of its scenario's own."""
    trained = recipe.architecture
    if trained.kind.reads_scenario:
        return
    if trained.num_waveguides != scenario.num_waveguides:
        raise InputError(
            f"{name} was trained with num_waveguides={trained.num_waveguides}, but this env has "
            f"{scenario.num_waveguides}; change the env, or train an agent for it"
        )
    if not trained.kind.is_graph and trained.num_users != scenario.num_users:
        raise InputError(
            f"{name} is {trained.kind.noun} for num_users={trained.num_users}, but this env has "
            f"{scenario.num_users}; change the env, or use the scene network"
        )
    if recipe.wrappers:
        fix = "wrap the env as in training, and pass as_given=True"
    else:
        spaces = make_spaces(scenario)  # any wrappers of this env are the user's business
        fix = (
            "antennas_per_waveguide, obstacles, fairness_s, observe_channel and the controls of "
            "access change them, so match those to the training, or use the scene network"
        )
    trained_spaces = UnusualSpaces(trained.observation_shape, trained.action_bounds)
    if unusual_spaces(scenario, spaces) != trained_spaces:
        raise InputError(f"{name} was trained on other observations or actions than these; {fix}")


def check_wrapped_fit(
    name: str, blueprint: Blueprint, shape: tuple[int, ...], actions: Box
) -> None:
    """Check an env whose wrappers give observations of another `shape`."""
    if blueprint.architecture.kind.is_graph:  # it takes other sizes too
        return
    wanted_observations, wanted_actions = blueprint.spaces
    if shape != wanted_observations.shape or actions.shape != wanted_actions.shape:
        raise InputError(
            f"{name} takes observations of shape {wanted_observations.shape} and gives actions of "
            f"shape {wanted_actions.shape}, but this env makes them {shape} and {actions.shape}; "
            "match its settings and its wrappers to the training"
        )
