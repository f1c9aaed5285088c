"""A trained agent, and how it acts."""

import copy
import hashlib
import types
from typing import Any, Self

import numpy as np
import torch
from gymnasium.spaces import Box
from torch import Tensor, nn

from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.networks.shared import one_thread
from pinch_agents.runs.familiar import Familiar
from pinch_agents.runs.judge import Judge, can_judge
from pinch_agents.runs.recipe import Recipe, spaces_of, unusual_spaces
from pinch_agents.runs.stored_env import undrawn
from pinch_gym import InputError, Scenario, split_observation, to_action
from pinch_gym.envs.catalog import make_env, scenario_of, varies
from pinch_gym.envs.following import Following
from pinch_gym.envs.observation import make_spaces
from pinch_gym.support.arrays import Floats, Floats32
from pinch_gym.support.checks import as_floats

_LINKS_AT_ONCE = 4096  # keeps a forward pass within the processor's cache


class Agent:
    """A trained policy, from `load` or `train`.

    Attributes:
        name: Its run folder, or the env id that it is shipped for.
        untrained_settings: The settings of its env that lie outside those it was trained on, each
            with a few words on the difference.
    """

    def __init__(
        self,
        name: str,
        recipe: Recipe,
        blueprint: Blueprint,
        actor: nn.Module,
        noise: float,
        use_model: bool = True,
    ) -> None:
        shape = recipe.architecture
        self.name, self._recipe, self._noise = name, recipe, noise
        self._may_use_model = use_model and (shape.proposals > 1 or shape.polish > 0)
        self.untrained_settings: dict[str, str] = {}
        self._blueprint, self._scenario = blueprint, blueprint.scenario
        self._familiar = Familiar(recipe.settings, recipe.rooms, (recipe.wrappers or ())[1:])
        self._following: Following | None = None  # if the settings differ between episodes
        # Ours act in float64, so that the float32 action does not depend on the rest of the batch.
        self._dtype = torch.float32 if shape.is_own else torch.float64
        self._actor: Any = copy.deepcopy(actor).to(self._dtype).requires_grad_(False).eval()

    def __repr__(self) -> str:
        recipe = self._recipe
        weights = sum(each.numel() for each in self._actor.parameters())
        phases = {"warm start": recipe.warm_start_steps, recipe.algo.upper(): recipe.steps}
        steps = " and ".join(
            f"{count:,} steps of {each}" for each, count in phases.items() if count
        )
        where = "many rooms" if recipe.rooms else recipe.env or "an env of its own"
        return (
            f"<Agent {self.name}: {recipe.architecture.network} network of {weights:,} weights, "
            f"{steps} in {where}, seed {recipe.seed}>"
        )

    @property
    def uses_model(self) -> bool:
        """Whether the radio model picks among the network's proposals and polishes the pick.

        If not, a decision is one forward pass.
        """
        return self._may_use_model and can_judge(self._scenario, self._recipe.settings["reward"])

    @property
    def digest(self) -> str:
        """SHA-256 of its recipe and its weights."""
        result = hashlib.sha256(self._recipe.family.encode())
        for tensor in self._actor.state_dict().values():
            result.update(tensor.numpy().tobytes())
        return result.hexdigest()

    def watching_env(self, env: Any) -> Self:
        """The same weights, ready to act in `env`. It warns once of settings that are new to it."""
        agent = copy.copy(self)
        agent._watch(make_env(env) if isinstance(env, str) else env)  # noqa: SLF001
        return agent

    def _watch(self, env: Any) -> None:
        scenario = scenario_of(env)
        spaces = spaces_of(env)
        # Wrappers that reshape the observation are there to make it what the agent knows.
        if spaces[0].shape == make_spaces(scenario)[0].shape:
            _check_fit(self.name, self._recipe, scenario, spaces)
            self._enter(scenario)
            if self._blueprint.room and varies(env):
                self._following = Following(env, self._policy_for)
        self.untrained_settings = self._familiar.check(self.name, env)

    def _enter(self, scenario: Scenario) -> None:
        self._scenario, self._following = scenario, None
        told = undrawn(scenario, self._recipe)
        self._blueprint = Blueprint(self._recipe.architecture, told, self._blueprint.own)
        if self._blueprint.room:
            self._actor = copy.copy(self._actor)
            self._actor.room = self._blueprint.room

    def _policy_for(self, env: Any) -> Any:
        agent = copy.copy(self)
        agent._enter(scenario_of(env))  # noqa: SLF001
        return types.SimpleNamespace(predict=agent.predict)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, Any]:
        """The action for one observation or the actions for a batch, and the next `state`.

        Unless `deterministic`, it adds the Gaussian noise that it explored with, drawn by torch.
        An agent that picks by the model's outage keeps the last flags in `state`.
        """
        if self._following is not None:
            return self._following.predict(observation, state, episode_start, deterministic)
        rows, batch = self._checked(observation)
        links = self._blueprint.outputs * self._scenario.num_users
        inputs = torch.tensor(rows, dtype=self._dtype)
        parts = torch.split(inputs, max(_LINKS_AT_ONCE // links, 1))
        with torch.inference_mode(), one_thread():
            if self.uses_model:
                outputs, state = self._by_model(rows, parts, episode_start, state)
            else:
                outputs, state = torch.cat([self._actor(part) for part in parts]), None
            if not deterministic:
                outputs = (outputs + self._noise * torch.randn_like(outputs)).clamp(-1, 1)
            actions = self._blueprint.to_actions(inputs, outputs).numpy()
        return actions.astype(np.float32).reshape(*batch, actions.shape[1]), state

    def _checked(self, observation: Any) -> tuple[Floats, tuple[int, ...]]:
        """The observations as a batch with one leading axis, and the axes that they came with."""
        shape = self._blueprint.spaces[0].shape
        if self._recipe.architecture.observation_shape is None:
            split_observation(observation, self._scenario)  # for its checks
        values = as_floats("observation", observation)
        if values.shape[-len(shape) :] != shape or not np.isfinite(values).all():
            raise InputError(
                f"{self.name} takes finite observations of shape {shape}, not {values.shape}; "
                "wrap the env as in training, and evaluate with as_given=True"
            )
        return values.reshape(-1, *shape), values.shape[: -len(shape)]

    def _by_model(
        self, rows: Floats, parts: tuple[Tensor, ...], episode_start: Any, memory: Any
    ) -> tuple[Tensor, Any]:
        first = np.asarray(episode_start, bool)
        if first.shape not in ((), (1,), (len(rows),)):
            raise InputError("episode_start must be one boolean, or one for each observation")
        if np.shape(memory)[:1] != (len(rows),):  # that of another batch says nothing of these envs
            memory = None
        scenario, reward = self._scenario, self._recipe.settings["reward"]
        judge = Judge(scenario, reward, rows, np.broadcast_to(first, len(rows)), memory)
        proposals_m = judge.metres(torch.cat([self._actor.propose(part)[0] for part in parts]))
        x_m = proposals_m[np.arange(len(rows)), judge.costs(proposals_m).argmin(axis=1)]
        if steps := self._recipe.architecture.polish:
            x_m = judge.polished(x_m, steps, self._actor.room.scale_m / 2)
        return torch.from_numpy(to_action(x_m, scenario)), judge.memory


class _Forward(nn.Module):
    def __init__(self, actor: nn.Module, blueprint: Blueprint) -> None:
        super().__init__()
        self.actor, self._blueprint = actor, blueprint

    def forward(self, observation: Tensor) -> Tensor:
        return self._blueprint.to_actions(observation, self.actor(observation))


def network_of(agent: Agent) -> tuple[nn.Module, tuple[int, ...]]:
    """A float32 module from observations to the network's own actions, and its input's shape."""
    actor, blueprint = copy.deepcopy(agent._actor).float(), agent._blueprint  # noqa: SLF001
    return _Forward(actor, blueprint).eval(), blueprint.spaces[0].shape


def _check_fit(name: str, recipe: Recipe, scenario: Scenario, spaces: tuple[Box, Box]) -> None:
    shape = recipe.architecture
    if shape.network == "scene":
        return
    if shape.num_waveguides != scenario.num_waveguides:
        raise InputError(
            f"{name} was trained with num_waveguides={shape.num_waveguides}, but this env has "
            f"{scenario.num_waveguides}; change the env, or train an agent for it"
        )
    if shape.network != "link" and shape.num_users != scenario.num_users:
        kind = "an MLP" if shape.network == "mlp" else "a network"
        raise InputError(
            f"{name} is {kind} for num_users={shape.num_users}, but this env has "
            f"{scenario.num_users}; change the env, or use the scene network"
        )
    if not recipe.wrappers:  # any wrappers of this env are then the user's business
        spaces = make_spaces(scenario)
    own = {"observation_shape": shape.observation_shape, "action_bounds": shape.action_bounds}
    if unusual_spaces(scenario, spaces) != {key: each for key, each in own.items() if each}:
        cause = (
            "wrap the env as in training, and pass as_given=True"
            if recipe.wrappers
            else "antennas_per_waveguide, obstacles and fairness_s change them, so match those "
            "to the training, or use the scene network"
        )
        raise InputError(f"{name} was trained on other observations or actions than these; {cause}")
