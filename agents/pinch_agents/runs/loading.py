"""`load`: an agent from a run folder, or a shipped one."""

import math
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pinch_agents.networks.blueprint import Blueprint, NetworkMaker
from pinch_agents.runs import folder as run_folder
from pinch_agents.runs.agent import Agent
from pinch_agents.runs.network import Network
from pinch_agents.runs.network_choice import own_network
from pinch_agents.runs.recipe import Recipe
from pinch_agents.runs.scene_network import SceneNetwork, blank_weights
from pinch_agents.runs.stored_env import stored_scenario
from pinch_agents.runs.stored_wrappers import read_wrappers
from pinch_gym import InputError, Scenario
from pinch_gym.envs.catalog import scenario_of
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.support.checks import check_name
from pinch_gym.support.extras import require_extra
from pinch_gym.support.naming import name_of

_SHIPPED = Path(__file__).parents[1] / "shipped"


def load(
    name_or_folder: str | os.PathLike[str],
    env: object = None,
    *,
    network: object = None,
    use_model: bool = True,
) -> Agent:
    """The best agent of a run folder, or the agent shipped for an env id.

    Args:
        name_or_folder: A folder that `train` wrote, or an id such as "PinchTracking-v0".
        env: The env or env id to act in; by default, the one that the agent was trained in. The
            scene network reads its settings. `evaluate` tells the agent of its env by itself.
        network: Your own network again, if the run has one: a file never decides what is imported.
        use_model: False makes an agent with several proposals act on the network's own pick.
    """
    name = os.fspath(name_or_folder)
    if not isinstance(use_model, bool):
        raise InputError(f"use_model must be True or False, not {use_model!r:.60}")
    folder = _find_folder(name_or_folder)
    recipe = run_folder.read_recipe(folder)
    if recipe.architecture.kind.needs_torch:  # before the user's own network is imported
        require_extra("agents", f"{name}, whose network is not the scene network,")
    reads_env = env is not None and recipe.architecture.kind.reads_scenario
    scenario = scenario_of(env) if reads_env else stored_scenario(name, recipe)
    agent = read_agent(name, folder, recipe, scenario, own_network(network), use_model)
    return agent if env is None else agent.watching_env(env)


def read_agent(
    name: str,
    folder: Path,
    recipe: Recipe,
    scenario: Scenario,
    own: NetworkMaker | None,
    use_model: bool = True,
) -> Agent:
    """Make the agent in a run's best.npz. `own` makes the user's network, if the run has one."""
    network = recipe.architecture.network
    if recipe.architecture.is_own and own is None:
        raise InputError(
            f"{name} has your own network, {network:.80}, and a file never decides what is "
            f"imported; name it again, as load(folder, network=...) or {name},network=module:Class"
        )
    if own is not None and _without_module(name_of(own)) != _without_module(network):
        raise InputError(f"{name} has the network {network:.80}, not {name_of(own)}")
    blueprint = Blueprint(recipe.architecture, scenario, own)
    path = folder / run_folder.BEST
    arrays, notes = run_folder.read_arrays(path)
    actor = _read_network(blueprint, arrays, path)
    noise = float(arrays.get(run_folder.NOISE, recipe.values.noise))
    wrappers = read_wrappers(recipe, arrays, path)
    reward = _validation_reward(notes, path)
    return Agent(name, recipe, blueprint, actor, noise, use_model, wrappers, reward)


def _validation_reward(notes: Mapping[str, object], path: Path) -> float:
    """The score in the notes of best.npz. JSON holds one that is not finite as null."""
    reward = notes.get("reward")
    if reward is None:
        return math.nan
    if not isinstance(reward, int | float):
        raise run_folder.damaged(path, "its validation reward is no number")
    return float(reward)


def load_weights(weights: run_folder.Arrays, arrays: run_folder.Arrays, path: Path) -> None:
    """Copy stored arrays into the weights of the same names."""
    for name, weight in weights.items():
        array = arrays.get(name)
        if array is None or array.shape != weight.shape or array.dtype != weight.dtype:
            raise run_folder.damaged(path, f"{name} does not match the network in run.json")
        if not np.isfinite(array).all():
            raise run_folder.damaged(path, f"{name} holds NaN or infinity")
        np.copyto(weight, array)


def _read_network(blueprint: Blueprint, arrays: run_folder.Arrays, path: Path) -> Network:
    if not blueprint.architecture.kind.needs_torch:
        weights = blank_weights(blueprint.architecture)
        load_weights(weights, arrays, path)
        return SceneNetwork(blueprint, weights)
    from pinch_agents.runs.torch_network import TorchNetwork, new_actor, weights_of

    actor = new_actor(blueprint)
    load_weights(weights_of(actor), arrays, path)
    return TorchNetwork(blueprint, actor)


def _find_folder(name_or_folder: str | os.PathLike[str]) -> Path:
    """The folder of the run, or of the shipped agent, that the user named."""
    name = os.fspath(name_or_folder)
    env_id = name.removeprefix("pinch_gym:")
    if isinstance(name_or_folder, str) and env_id in ENV_IDS:
        return _SHIPPED / env_id
    folder = Path(name)
    is_run = (folder / run_folder.RUN).exists()
    if folder.suffix == ".zip" or (not is_run and any(folder.glob("*.zip"))):
        raise InputError(
            f"{name} looks like a Stable-Baselines3 model, and loading one unpickles it, which can "
            f"run any code. If you trust it, name it as sb3:{name} or call pinch_agents.load_sb3"
        )
    if not folder.is_dir():
        check_name("agent", name, ENV_IDS, ", or give a run folder")
    return folder


def _without_module(name: str) -> str:
    """A network's bare name, since it may have moved. The shapes of its weights are checked."""
    return name.partition("#")[0].rpartition(":")[2]
