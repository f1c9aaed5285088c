"""Trained agents: loading them, and acting."""

import copy
import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.link import make_actor, one_thread
from pinch_agents.runs import folder as run_folder
from pinch_agents.runs.recipe import Recipe
from pinch_gym import InputError, Scenario, split_observation
from pinch_gym.envs.catalog import simulation_of
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.support.arrays import Floats32
from pinch_gym.support.checks import check_name

_SHIPPED = Path(__file__).parents[1] / "shipped"
_LINKS_AT_ONCE = 4096  # keeps a forward pass within the processor's cache


class Agent:
    """A trained policy, from `load` or `train`. It acts by one forward pass on the observation."""

    def __init__(self, recipe: Recipe, actor: torch.nn.Module, scenario: Scenario) -> None:
        self._scenario, self._recipe = scenario, recipe
        # In float64, so that the float32 action does not depend on the rest of the batch.
        self._actor = copy.deepcopy(actor).double().requires_grad_(False)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, None]:
        """The action for one observation, or the actions for a batch. It never adds noise."""
        scenario = self._scenario
        split_observation(observation, scenario)  # for its checks
        values = np.asarray(observation, dtype=np.float64)
        rows = torch.tensor(values.reshape(-1, values.shape[-1]))
        size = max(_LINKS_AT_ONCE // (scenario.num_waveguides * scenario.num_users), 1)
        with torch.inference_mode(), one_thread():
            actions = torch.cat(
                [self._actor(part) for part in rows.tensor_split(-(-len(rows) // size))]
            )
        return actions.numpy().astype(np.float32).reshape(*values.shape[:-1], -1), None


def load(name_or_folder: str | os.PathLike[str], env: Any = None) -> Agent:
    """The best agent of a run folder, or the agent shipped for an env id.

    Args:
        name_or_folder: A folder that `train` wrote, or an id such as "PinchTracking-v0".
        env: The env or env id to act in; by default, one of the size that the agent was trained in.
            The link network takes any number of users.
    """
    folder = Path(name_or_folder)
    if isinstance(name_or_folder, str) and name_or_folder.removeprefix("pinch_gym:") in ENV_IDS:
        folder = _SHIPPED / name_or_folder.removeprefix("pinch_gym:")
    elif not folder.is_dir():
        check_name("agent", str(name_or_folder), ENV_IDS, ", or give a run folder")
    recipe = run_folder.read_recipe(folder)
    shape = recipe.architecture
    scenario = shape.scenario() if env is None else simulation_of(env).scenario
    _check_fit(str(name_or_folder), shape, scenario)
    with torch.random.fork_rng([]):  # loading must not use up the caller's random numbers
        actor = make_actor(shape)
    path = folder / run_folder.BEST
    fill(actor.state_dict(), run_folder.read_arrays(path)[0], path)
    return Agent(recipe, actor, scenario)


def fill(tensors: Mapping[str, torch.Tensor], arrays: run_folder.Arrays, path: Path) -> None:
    """Copy stored arrays into the tensors of the same names."""
    for name, tensor in tensors.items():
        array = arrays.get(name)
        if array is None or array.shape != tensor.shape or array.dtype != np.float32:
            raise run_folder.damaged(path, f"{name} does not match the network in run.json")
        if not np.isfinite(array).all():
            raise run_folder.damaged(path, f"{name} holds NaN or infinity")
        tensor.copy_(torch.from_numpy(array))


def _check_fit(name: str, shape: Architecture, scenario: Scenario) -> None:
    if shape.num_waveguides != scenario.num_waveguides:
        raise InputError(
            f"{name} was trained with num_waveguides={shape.num_waveguides}, but this env has "
            f"{scenario.num_waveguides}; change the env, or train an agent for it"
        )
    if shape.network == "mlp" and shape.num_users != scenario.num_users:
        raise InputError(
            f"{name} is an MLP for num_users={shape.num_users}, but this env has "
            f"{scenario.num_users}; change the env, or use the link network"
        )


def agent_digest(agent: Agent) -> str:
    """Of its recipe and its weights."""
    result = hashlib.sha256(agent._recipe.family.encode())  # noqa: SLF001
    for tensor in agent._actor.state_dict().values():  # noqa: SLF001
        result.update(tensor.numpy().tobytes())
    return result.hexdigest()
