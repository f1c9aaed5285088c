"""`load`: an agent from a run folder, or a shipped one."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.runs import folder as run_folder
from pinch_agents.runs.agent import Agent
from pinch_agents.runs.network_choice import own_network
from pinch_agents.runs.recipe import Recipe
from pinch_agents.runs.stored_env import stored_scenario
from pinch_agents.runs.stored_wrappers import read_wrappers
from pinch_gym import InputError, Scenario
from pinch_gym.envs.catalog import scenario_of
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.support.checks import check_name
from pinch_gym.support.naming import name_of

_SHIPPED = Path(__file__).parents[1] / "shipped"


def load(
    name_or_folder: str | os.PathLike[str],
    env: Any = None,
    *,
    network: Any = None,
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
    name, folder = os.fspath(name_or_folder), Path(name_or_folder)
    if not isinstance(use_model, bool):
        raise InputError(f"use_model must be True or False, not {use_model!r:.60}")
    if isinstance(name_or_folder, str) and name.removeprefix("pinch_gym:") in ENV_IDS:
        folder = _SHIPPED / name.removeprefix("pinch_gym:")
        if not folder.is_dir():
            raise InputError(f"no agent is shipped for {name}; `pinch-gym train` makes one")
    elif folder.suffix == ".zip" or (not (folder / run_folder.RUN).exists() and _has_zip(folder)):
        raise InputError(
            f"{name} looks like a Stable-Baselines3 model, and loading one unpickles it, which can "
            f"run any code. If you trust it, name it as sb3:{name} or call pinch_agents.load_sb3"
        )
    elif not folder.is_dir():
        check_name("agent", name, ENV_IDS, ", or give a run folder")
    recipe = run_folder.read_recipe(folder)
    reads_env = env is not None and recipe.architecture.network == "scene"
    scenario = scenario_of(env) if reads_env else stored_scenario(name, recipe)
    agent = read_agent(name, folder, recipe, scenario, own_network(network), use_model)
    return agent if env is None else agent.watching_env(env)


def read_agent(
    name: str, folder: Path, recipe: Recipe, scenario: Scenario, own: Any, use_model: bool = True
) -> Agent:
    shape, path = recipe.architecture, folder / run_folder.BEST
    if shape.is_own and own is None:
        raise InputError(
            f"{name} has your own network, {shape.network:.80}, and a file never decides what is "
            f"imported; name it again, as load(folder, network=...) or {name},network=module:Class"
        )
    if own is not None and _stem(name_of(own)) != _stem(shape.network):
        raise InputError(f"{name} has the network {shape.network:.80}, not {name_of(own)}")
    blueprint = Blueprint(shape, scenario, own)
    with torch.random.fork_rng([]):  # loading must not use up the caller's random numbers
        actor = blueprint.actor()
    arrays = run_folder.read_arrays(path)[0]
    fill(actor.state_dict(), arrays, path)
    noise = float(arrays.get(run_folder.NOISE, recipe.hyperparameters["noise"]))
    wrappers = read_wrappers(recipe, arrays, path)
    return Agent(name, recipe, blueprint, actor, noise, use_model, wrappers)


def fill(tensors: Mapping[str, torch.Tensor], arrays: run_folder.Arrays, path: Path) -> None:
    """Copy stored arrays into the tensors of the same names."""
    for name, tensor in tensors.items():
        array = arrays.get(name)
        if array is None or array.shape != tensor.shape or array.dtype != tensor.numpy().dtype:
            raise run_folder.damaged(path, f"{name} does not match the network in run.json")
        if not np.isfinite(array).all():
            raise run_folder.damaged(path, f"{name} holds NaN or infinity")
        tensor.copy_(torch.from_numpy(array))


def _has_zip(folder: Path) -> bool:
    return any(folder.glob("*.zip"))


def _stem(name: str) -> str:
    """A network may have moved out of a script into a module; its weights' shapes are checked."""
    return name.partition("#")[0].rpartition(":")[2]
