"""A trained agent, and how it acts."""

import copy
import dataclasses
import hashlib
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.runs.env_fit import check_fit, check_wrapped_fit
from pinch_agents.runs.model_cost import ModelCost, has_model_cost
from pinch_agents.runs.network import Network
from pinch_agents.runs.out_of_distribution import TrainingDistribution
from pinch_agents.runs.preprocessing import Preprocessing
from pinch_agents.runs.recipe import Recipe
from pinch_agents.runs.sampling import standard_normal
from pinch_agents.runs.spaces import spaces_of
from pinch_agents.runs.stored_env import nominal_scenario, varies_visibly
from pinch_agents.runs.stored_wrappers import restore_statistics, wrapper_differences
from pinch_agents.runs.wrapper_differences import WrapperWarnings
from pinch_agents.runs.wrappers import Wrapper
from pinch_gym import InputError, Scenario, split_observation, to_action
from pinch_gym.envs.beliefs import read_episode_start
from pinch_gym.envs.catalog import make_env, scenario_of, varies
from pinch_gym.envs.following import Following
from pinch_gym.envs.observation import make_spaces
from pinch_gym.envs.rewards import reward_for
from pinch_gym.physics.arrays import Array
from pinch_gym.support.arrays import Floats, Floats32
from pinch_gym.support.checks import as_floats

_FIRST_POLISH_STEP = 0.5  # in the length scale s


@dataclasses.dataclass
class PredictOnly:
    """A policy without `watching_env`, which is therefore never told of an env again."""

    predict: Callable[..., tuple[Floats32, object]]


class Agent:
    """A trained policy, from `load` or `train`.

    Attributes:
        name: Its run folder, or the env id that it is shipped for.
        validation_reward: Its mean reward on the validation episodes. That is the best of its run,
            or the last for a run across rooms, which keeps its last weights.
        untrained_settings: The settings and wrappers of its env that differ from those it was
            trained on, each with a few words on the difference.
    """

    def __init__(
        self,
        name: str,
        recipe: Recipe,
        blueprint: Blueprint,
        network: Network,
        noise: float,
        use_model: bool = True,
        wrappers: Sequence[Wrapper] = (),
        validation_reward: float = math.nan,
    ) -> None:
        architecture = recipe.architecture
        self.name = name
        self.validation_reward = validation_reward
        self.untrained_settings: dict[str, str] = {}
        self._recipe = recipe
        self._reward = reward_for(recipe.settings["reward"])
        self._noise = noise
        self._may_use_model = use_model and (architecture.proposals > 1 or architecture.polish > 0)
        self._wrappers = wrappers
        self._wrapper_warnings = WrapperWarnings()
        self._trained_on = TrainingDistribution(recipe.settings, recipe.rooms, recipe.dependencies)

        # These follow the env that it is told of.
        self._network = network
        self._blueprint = blueprint
        self._scenario = blueprint.scenario
        self._uses_model = self._can_use_model()
        self._preprocessing: Preprocessing | None = None
        self._following: Following | None = None  # if the settings differ between episodes
        self._reads_each_episode = False  # whether such differences reach the network

    def __repr__(self) -> str:
        recipe = self._recipe
        weights = self._network.num_parameters
        phases = {"warm start": recipe.warm_start_steps, recipe.algo.upper(): recipe.steps}
        steps = " and ".join(
            f"{count:,} steps of {phase}" for phase, count in phases.items() if count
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
        return self._uses_model

    @property
    def digest(self) -> str:
        """SHA-256 of its recipe, its weights and any statistics that normalise its observations."""
        result = hashlib.sha256(self._recipe.family.encode())
        for array in self._network.weights.values():
            result.update(array.tobytes())
        for wrapper in self._wrappers:
            if wrapper.normalisation:
                for moments in wrapper.normalisation.moments.values():
                    result.update(moments.mean.tobytes() + moments.var.tobytes())
        return result.hexdigest()

    @property
    def has_statistics(self) -> bool:
        """Whether its run holds the running statistics that normalised its observations."""
        return any(wrapper.normalisation for wrapper in self._wrappers)

    def restore_statistics(self, env: object) -> None:
        """Give the wrappers of `env` that normalise observations the statistics of its training.

        That is needed only if another wrapper changes the normalised observations further.
        """
        restore_statistics(env, self._wrappers)

    def watching_env(self, env: object) -> Self:
        """The same weights, ready to act in `env`. It warns once of settings that are new to it."""
        agent = copy.copy(self)
        agent._watch(make_env(env) if isinstance(env, str) else env)  # noqa: SLF001
        return agent

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, object]:
        """The action for one observation or the actions for a batch, and the next `state`.

        Unless `deterministic`, it adds the Gaussian noise that it explored with. That is drawn
        by PyTorch's global generator if PyTorch is imported, and else by NumPy's.
        An agent that picks by the model's outage keeps the last LoS indicators in `state`.
        """
        if self._preprocessing is None:
            return self._act(observation, state, episode_start, deterministic)
        frames, history = state if isinstance(state, tuple | list) and state else (None, None)
        values = as_floats("observation", observation).astype(np.float32)
        seen, frames = self._preprocessing(values, frames, episode_start)
        actions, history = self._act(np.asarray(seen), history, episode_start, deterministic)
        return actions, (frames, history)

    def _watch(self, env: object) -> None:
        """Check that it can act in `env`, adapt to it, and warn of what is out of distribution."""
        recipe = self._recipe
        scenario = scenario_of(env)
        observations, actions = spaces_of(env)
        preprocessing = Preprocessing(self._wrappers, env)
        shape = preprocessing.shape_for(observations.shape or ())
        # Wrappers that reshape the observation are there to make it what the agent knows.
        if shape == make_spaces(scenario)[0].shape:
            check_fit(self.name, recipe, scenario, (observations, actions))
            self._enter(scenario)
            if recipe.architecture.kind.reads_scenario and varies(env):
                self._following = Following(env, self._policy_for)
                self._reads_each_episode = varies_visibly(env, recipe)
        elif recipe.wrappers:
            check_wrapped_fit(self.name, self._blueprint, shape, actions)
        has_work = preprocessing.normalisation is not None or preprocessing.frames > 1
        self._preprocessing = preprocessing if has_work else None
        differences = wrapper_differences(recipe, env, preprocessing)
        self._wrapper_warnings.warn(self.name, differences)
        self.untrained_settings = self._trained_on.check(self.name, env) | differences

    def _enter(self, scenario: Scenario) -> None:
        """Act in this one scenario from now on."""
        self._scenario = scenario
        self._following = None
        self._reads_each_episode = False
        nominal = nominal_scenario(scenario, self._recipe)
        self._blueprint = Blueprint(self._recipe.architecture, nominal, self._blueprint.own)
        self._network = self._network.in_scenario(self._blueprint)
        self._uses_model = self._can_use_model()

    def _can_use_model(self) -> bool:
        return self._may_use_model and has_model_cost(self._scenario, self._reward)

    def _policy_for(self, env: object) -> PredictOnly:
        """A copy for an env whose settings do not vary, without checks or preprocessing."""
        agent = copy.copy(self)
        agent._enter(scenario_of(env))  # noqa: SLF001
        return PredictOnly(agent._act)  # noqa: SLF001

    def _act(
        self,
        observation: ArrayLike,
        state: object,
        episode_start: ArrayLike | None,
        deterministic: bool,
    ) -> tuple[Floats32, object]:
        """`predict`, for observations as the network takes them."""
        if self._following is not None:
            states = state if isinstance(state, dict) else None
            return self._following.predict(observation, states, episode_start, deterministic)
        rows, batch_shape = self._as_batch(observation)
        if self._uses_model:
            outputs, state = self._pick_by_model(rows, episode_start, state)
        else:
            outputs = self._network.outputs(rows)
            state = None
        if not deterministic:
            sigma = self._noise * self._blueprint.noise_shares
            outputs = (outputs + sigma * standard_normal(outputs.shape)).clip(-1, 1)
        actions = np.asarray(self._blueprint.to_actions(cast(Array, rows), cast(Array, outputs)))
        return actions.astype(np.float32).reshape(*batch_shape, actions.shape[1]), state

    def _as_batch(self, observation: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
        """The checked observations with one leading axis, and the axes that they came with."""
        shape = self._blueprint.spaces[0].shape
        values = as_floats("observation", observation)
        if values.shape[-len(shape) :] != shape or not np.isfinite(values).all():
            if self._recipe.architecture.observation_shape is None:
                split_observation(values, self._scenario)  # it knows more of the cause
            raise InputError(
                f"{self.name} takes finite observations of shape {shape}, not {values.shape}; "
                "wrap the env as in training, and evaluate with as_given=True"
            )
        return values.reshape(-1, *shape), values.shape[: -len(shape)]

    def _pick_by_model(
        self, rows: Floats, episode_start: object, history: object
    ) -> tuple[Floats, Floats | None]:
        """The proposal of least model-based cost, polished, and the history of LoS indicators."""
        is_first = read_episode_start(episode_start)
        if is_first.shape not in ((), (1,), (len(rows),)):
            raise InputError("episode_start must be one boolean, or one for each observation")
        is_first = np.broadcast_to(is_first, len(rows))
        if np.asarray(history).shape[:1] != (len(rows),):  # it is that of another batch
            history = None
        model = ModelCost(self._scenario, self._reward, rows, is_first, history)
        proposals_m = model.to_metres(self._network.proposals(rows))
        x_m = proposals_m[np.arange(len(rows)), model.cost(proposals_m).argmin(axis=1)]
        steps = self._recipe.architecture.polish
        features = self._blueprint.scenario_features
        if steps and features:
            x_m = model.polished(x_m, steps, _FIRST_POLISH_STEP * features.scale_m)
        return to_action(x_m, self._scenario).astype(float), model.history


class AgentParts(NamedTuple):
    """What an export is made from, and what a study may know of an agent.

    Attributes:
        predicts_from_raw: Whether the agent's `predict` normalises observations itself.
        reads_each_episode: Whether its network is told of settings that vary in its env.
    """

    network: Network
    blueprint: Blueprint
    wrappers: Sequence[Wrapper]
    predicts_from_raw: bool
    reads_each_episode: bool
    recipe: Recipe


def parts_of_agent(agent: Agent) -> AgentParts:
    """An agent's parts. This is a function, since a method would be public."""
    preprocessing = agent._preprocessing  # noqa: SLF001
    return AgentParts(
        network=agent._network,  # noqa: SLF001
        blueprint=agent._blueprint,  # noqa: SLF001
        wrappers=agent._wrappers,  # noqa: SLF001
        predicts_from_raw=preprocessing is not None and not preprocessing.env_preprocesses,
        reads_each_episode=agent._reads_each_episode,  # noqa: SLF001
        recipe=agent._recipe,  # noqa: SLF001
    )
