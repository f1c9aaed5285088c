"""A trained agent, and how it acts."""

import copy
import hashlib
import types
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import torch
from gymnasium.spaces import Box
from torch import Tensor, nn

from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.networks.shared import one_thread
from pinch_agents.runs.exportable import Exportable
from pinch_agents.runs.model_cost import ModelCost, has_model_cost
from pinch_agents.runs.out_of_distribution import TrainingDistribution
from pinch_agents.runs.preprocessing import Preprocessing
from pinch_agents.runs.recipe import Recipe
from pinch_agents.runs.spaces import spaces_of, unusual_spaces
from pinch_agents.runs.stored_env import drawn_fields, hidden_fields, undrawn
from pinch_agents.runs.stored_wrappers import WRAPPER_PREFIX, restore_statistics
from pinch_agents.runs.wrappers import Wrapper, WrapperWarnings, changed_horizon, compare_wrappers
from pinch_gym import InputError, Scenario, split_observation, to_action
from pinch_gym.envs.beliefs import read_episode_start
from pinch_gym.envs.catalog import make_env, scenario_of, settings_of, varies
from pinch_gym.envs.following import Following
from pinch_gym.envs.layers import dropped, sub_envs_of
from pinch_gym.envs.observation import make_spaces
from pinch_gym.metrics import reward_for
from pinch_gym.support.arrays import Floats, Floats32
from pinch_gym.support.checks import as_floats

_LINKS_AT_ONCE = 4096  # keeps a forward pass within the processor's cache


class Agent:
    """A trained policy, from `load` or `train`.

    Attributes:
        name: Its run folder, or the env id that it is shipped for.
        untrained_settings: The settings and wrappers of its env that differ from those it was
            trained on, each with a few words on the difference.
    """

    def __init__(
        self,
        name: str,
        recipe: Recipe,
        blueprint: Blueprint,
        actor: nn.Module,
        noise: float,
        use_model: bool = True,
        wrappers: Sequence[Wrapper] = (),
    ) -> None:
        shape = recipe.architecture
        self.name, self._recipe, self._noise = name, recipe, noise
        self._may_use_model = use_model and (shape.proposals > 1 or shape.polish > 0)
        self.untrained_settings: dict[str, str] = {}
        self._blueprint, self._scenario = blueprint, blueprint.scenario
        self._familiar = TrainingDistribution(recipe.settings, recipe.rooms, recipe.dependencies)
        self._wrappers = wrappers
        self._wrapper_warnings = WrapperWarnings()
        self._preprocessing: Preprocessing | None = None  # until it is told of its env
        self._following: Following | None = None  # if the settings differ between episodes
        self._reads_each_room = False  # whether such differences reach the network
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
        return self._may_use_model and has_model_cost(
            self._scenario, reward_for(self._recipe.settings["reward"])
        )

    @property
    def digest(self) -> str:
        """SHA-256 of its recipe, its weights and any statistics that normalise its observations."""
        result = hashlib.sha256(self._recipe.family.encode())
        for tensor in self._actor.state_dict().values():
            result.update(tensor.numpy().tobytes())
        for normalisation in filter(None, (each.normalisation for each in self._wrappers)):
            for moments in normalisation.moments.values():
                result.update(moments.mean.tobytes() + moments.var.tobytes())
        return result.hexdigest()

    @property
    def has_statistics(self) -> bool:
        """Whether its run holds the running statistics that normalised its observations."""
        return any(each.normalisation for each in self._wrappers)

    def restore_statistics(self, env: object) -> None:
        """Give the wrappers of `env` that normalise observations the statistics of its training.

        That is needed only if another wrapper changes the normalised observations further.
        """
        restore_statistics(env, self._wrappers)

    def watching_env(self, env: Any) -> Self:
        """The same weights, ready to act in `env`. It warns once of settings that are new to it."""
        agent = copy.copy(self)
        agent._watch(make_env(env) if isinstance(env, str) else env)  # noqa: SLF001
        return agent

    def _watch(self, env: Any) -> None:
        scenario = scenario_of(env)
        spaces = spaces_of(env)
        preprocessing = Preprocessing(self._wrappers, env)
        shape = preprocessing.shape_for(spaces[0].shape or ())
        # Wrappers that reshape the observation are there to make it what the agent knows.
        if shape == make_spaces(scenario)[0].shape:
            _check_fit(self.name, self._recipe, scenario, spaces)
            self._enter(scenario)
            if self._blueprint.room and varies(env):
                self._following = Following(env, self._policy_for)
                self._reads_each_room = _varies_in_sight(env, self._recipe)
        elif self._recipe.wrappers:
            _check_wrapped_fit(self.name, self._blueprint, shape, spaces[1])
        has_work = preprocessing.normalisation is not None or preprocessing.frames > 1
        self._preprocessing = preprocessing if has_work else None
        differences = self._wrapper_differences(env, preprocessing)
        self._wrapper_warnings.warn(self.name, differences)
        self.untrained_settings = self._familiar.check(self.name, env) | differences

    def _wrapper_differences(self, env: object, preprocessing: Preprocessing) -> dict[str, str]:
        recipe = self._recipe
        samples = recipe.steps / recipe.hyperparameters["num_envs"]
        differences = compare_wrappers(preprocessing.needed, preprocessing.present, samples)
        found = differences.others
        if not recipe.wrappers:
            return found
        # Such as a subclass, or sub-envs of other settings. The first entry is a digest.
        others = [each for each in recipe.wrappers[1:] if not each.startswith(WRAPPER_PREFIX)]
        missing = [str(each) for each in differences.missing]
        missing += [each for each in others if each not in dropped(env)]
        if missing:
            found["as_given"] = f"an env without {'; '.join(missing)} (trained with as_given)"
        return found | changed_horizon(env, recipe.settings["max_episode_steps"])

    def _enter(self, scenario: Scenario) -> None:
        self._scenario, self._following = scenario, None
        self._reads_each_room = False
        told = undrawn(scenario, self._recipe)
        self._blueprint = Blueprint(self._recipe.architecture, told, self._blueprint.own)
        if self._blueprint.room:
            self._actor = copy.copy(self._actor)
            self._actor.room = self._blueprint.room

    def _policy_for(self, env: Any) -> Any:
        agent = copy.copy(self)
        agent._enter(scenario_of(env))  # noqa: SLF001
        return types.SimpleNamespace(predict=agent._act)  # noqa: SLF001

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
        if self._preprocessing is None:
            return self._act(observation, state, episode_start, deterministic)
        frames, memory = state or (None, None)
        values = as_floats("observation", observation).astype(np.float32)
        seen, frames = self._preprocessing(values, frames, episode_start)
        actions, memory = self._act(seen, memory, episode_start, deterministic)
        return actions, (frames, memory)

    def _act(
        self, observation: Any, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Floats32, Any]:
        """`predict`, for observations as the network takes them."""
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
        first = read_episode_start(episode_start)
        if first.shape not in ((), (1,), (len(rows),)):
            raise InputError("episode_start must be one boolean, or one for each observation")
        if np.shape(memory)[:1] != (len(rows),):  # that of another batch says nothing of these envs
            memory = None
        scenario, reward = self._scenario, self._recipe.settings["reward"]
        judge = ModelCost(scenario, reward, rows, np.broadcast_to(first, len(rows)), memory)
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


def exportable(agent: Agent) -> Exportable:
    """The agent as one forward pass in float32."""
    actor = copy.deepcopy(agent._actor).float()  # noqa: SLF001
    blueprint = agent._blueprint  # noqa: SLF001
    preprocessing = agent._preprocessing  # noqa: SLF001
    caveats = []
    if agent.uses_model:
        caveats.append(
            "has the radio model pick among its proposals, but the file holds the network alone, "
            "and so acts like the agent with use_model=False"
        )
    if agent._reads_each_room:  # noqa: SLF001
        caveats.append(
            "reads the settings of each episode, which vary in this env, but the file holds "
            "those of the first sub-env before any draw"
        )
    return Exportable(
        network=_Forward(actor, blueprint).eval(),
        input_shape=blueprint.spaces[0].shape,
        wrappers=agent._wrappers,  # noqa: SLF001
        predicts_from_raw=preprocessing is not None and not preprocessing.env_preprocesses,
        caveats=caveats,
    )


def _varies_in_sight(env: object, recipe: Recipe) -> bool:
    """Whether the scene network is told of settings that vary in `env`. See `undrawn`."""
    scenarios = [sub.settings.scenario for sub in sub_envs_of(env)]
    if any(each != scenarios[0] for each in scenarios):
        return True
    return bool(drawn_fields(settings_of(env)) - hidden_fields(recipe) - {"mobility"})


def _check_wrapped_fit(
    name: str, blueprint: Blueprint, shape: tuple[int, ...], actions: Box
) -> None:
    wanted_observations, wanted_actions = blueprint.spaces
    if blueprint.room or blueprint.architecture.network == "link":  # these take other sizes too
        return
    if shape != wanted_observations.shape or actions.shape != wanted_actions.shape:
        raise InputError(
            f"{name} takes observations of shape {wanted_observations.shape} and gives actions of "
            f"shape {wanted_actions.shape}, but this env makes them {shape} and {actions.shape}; "
            "match its settings and its wrappers to the training"
        )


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
    if unusual_spaces(scenario, spaces) != (shape.observation_shape, shape.action_bounds):
        cause = (
            "wrap the env as in training, and pass as_given=True"
            if recipe.wrappers
            else "antennas_per_waveguide, obstacles and fairness_s change them, so match those "
            "to the training, or use the scene network"
        )
        raise InputError(f"{name} was trained on other observations or actions than these; {cause}")
