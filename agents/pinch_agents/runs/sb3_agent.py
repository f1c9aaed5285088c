"""A saved Stable-Baselines3 policy, acting under the conditions of its training."""

import copy
import dataclasses
import inspect
import json
from typing import NamedTuple, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from stable_baselines3.common.policies import BasePolicy
from torch import Tensor, nn

from pinch_agents.networks.shared import one_thread
from pinch_agents.runs.exportable import Exportable
from pinch_agents.runs.normalisation import WHOLE, Observation
from pinch_agents.runs.out_of_distribution import TrainingDistribution
from pinch_agents.runs.preprocessing import Frames, Preprocessing
from pinch_agents.runs.sb3_files import SavedModel
from pinch_agents.runs.spaces import spaces_of
from pinch_agents.runs.wrapper_differences import WrapperWarnings, changed_horizon, compare_wrappers
from pinch_agents.runs.wrappers import Wrapper, describe_wrappers
from pinch_gym import InputError
from pinch_gym.envs.beliefs import read_episode_start
from pinch_gym.envs.catalog import make_env
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.files.output import to_json

_WRAP_AGAIN = "give the env wrapped as in training"


@dataclasses.dataclass(frozen=True)
class Training:
    """What is known of the env that a model was trained in.

    Attributes:
        settings: Its keywords, in which a function stands as its name; None if they are unknown.
        inner: Its wrappers inside of `outer`, from the inside out; None if they are unknown.
        outer: Its `VecNormalize` and then its `VecFrameStack`, so far as it had them.
    """

    settings: dict[str, object] | None
    inner: list[Wrapper] | None
    outer: list[Wrapper]


class State(NamedTuple):
    """What `predict` carries from step to step."""

    frames: Frames | None = None
    lstm: tuple[Floats, ...] | None = None
    steps: int = 0


class Sb3Agent:
    """A saved policy, behind the normalising and the frame stacking that it was trained under.

    Attributes:
        name: "sb3:" and its path.
        digest: SHA-256 of its model, its statistics and its number of stacked frames.
        untrained_settings: How its env differs from that of its training, by setting or wrapper.
        policy: Stable-Baselines3's own policy, which takes preprocessed observations.
        wrappers: Those of its training, from the inside out.
        preprocessing: The part of their work that it does itself in its env.
    """

    def __init__(self, name: str, model: SavedModel, training: Training, digest: str) -> None:
        self.name = name
        self.digest = digest
        self.untrained_settings = dict[str, str]()
        self.policy: BasePolicy = model.policy
        self.wrappers = [*(training.inner or ()), *training.outer]
        self.preprocessing = Preprocessing(self.wrappers)
        self._model = model
        self._training = training
        self._warnings = WrapperWarnings()
        self._trained_on = None
        if training.settings is not None:
            self._trained_on = TrainingDistribution(json.loads(to_json(training.settings)))

    def __repr__(self) -> str:
        normalised = ", normalised" if self.preprocessing.normalisation else ""
        return f"<{self.name}: {type(self.policy).__name__}{normalised}>"

    def watching_env(self, env: object) -> Self:
        """Ready to act in `env`. What that env's own wrappers do is not done a second time."""
        agent = copy.copy(self)
        agent._watch(make_env(env) if isinstance(env, str) else env)  # noqa: SLF001
        return agent

    def predict(
        self,
        observation: Observation,
        state: State | None = None,
        episode_start: Bools | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.generic], State]:
        """As in Stable-Baselines3. The state also holds the stacked frames."""
        frames, lstm, steps = State(*state) if state else State()
        observation, frames = self.preprocessing(observation, frames, episode_start)
        with one_thread():
            if self._model.uses_sde and not deterministic:
                self._draw_sde_noise(observation, steps, episode_start)
            actions, lstm = self.policy.predict(observation, lstm, episode_start, deterministic)
        return actions, State(frames, lstm, steps + 1)

    def _watch(self, env: object) -> None:
        """Check that it can act in `env`, adapt to it, and warn of what is out of distribution."""
        training = self._training
        inner = self._assumed_wrappers(env) if training.inner is None else training.inner
        self.wrappers = [*inner, *training.outer]
        self.preprocessing = Preprocessing(self.wrappers, env)
        samples = self._model.steps / self._model.num_envs
        differences = compare_wrappers(
            self.preprocessing.needed, self.preprocessing.present, samples
        )
        self._check_nothing_missing([each for each in differences.missing if each.changes_play])
        self._check_spaces(env)
        found = differences.others
        if not found and training.inner is None and not self._has_same_bounds(env):
            found["observation_space"] = (
                "observations with other bounds than in training, where other settings or a "
                "wrapper such as NormalizeObservation made them"
            )
        if training.settings is not None and training.inner is not None:
            found |= changed_horizon(env, training.settings["max_episode_steps"])
        self._warnings.warn(self.name, found)
        settings = self._trained_on.check(self.name, env) if self._trained_on else {}
        self.untrained_settings = settings | found

    def _assumed_wrappers(self, env: object) -> list[Wrapper]:
        """The wrappers to assume for a lone .zip, which lists none: mostly the env's own.

        The file does tell whether its observations were normalised: Gymnasium's wrapper for that
        lifts their bounds, and `VecNormalize` is among the outer wrappers.
        """
        space = self.policy.observation_space
        is_unbounded = isinstance(space, spaces.Box) and not space.is_bounded()
        wrappers = describe_wrappers(env)
        if any(each.frames > 1 for each in self._training.outer):
            wrappers = [each for each in wrappers if each.frames == 1]
        return [
            dataclasses.replace(each, normalisation=None)
            for each in wrappers
            if not each.normalises or (is_unbounded and each.name != "VecNormalize")
        ]

    def _check_nothing_missing(self, missing: list[Wrapper]) -> None:
        unsaved = [each for each in self._training.outer if each.normalisation is None]
        if any(each.normalises and each in unsaved for each in missing):
            raise InputError(
                f"{self.name} was trained on normalised observations, but no statistics are beside "
                "it; save them with VecNormalize.save, and name that file with stats=PATH. If only "
                "its rewards were normalised, pass stats=False"
            )
        if missing:
            names = ", ".join(each.name for each in missing)
            raise InputError(f"{self.name} was trained under {names:.200}; {_WRAP_AGAIN}")

    def _check_spaces(self, env: object) -> None:
        """Refuse an env, or statistics, whose shapes do not fit the policy."""
        observations, actions = spaces_of(env)
        wanted = _shapes(self.policy.observation_space)
        given = _shapes(observations)
        made = {key: self.preprocessing.shape_for(shape) for key, shape in given.items()}
        if made != wanted or actions != self.policy.action_space:
            raise InputError(
                f"{self.name} takes observations of shape {wanted.get(WHOLE, wanted)} and acts in "
                f"{self.policy.action_space!s:.60}, but this env has {given.get(WHOLE, given)} and "
                f"{actions!s:.60}; match its settings to the training, or {_WRAP_AGAIN}"
            )
        normalisation = self.preprocessing.normalisation
        if normalisation is None:
            return
        for key, moments in normalisation.moments.items():
            shape = moments.mean.shape
            if wanted.get(key) != (*shape[:-1], shape[-1] * self.preprocessing.frames):
                raise InputError(
                    f"{self.name} takes observations of shape {wanted.get(key)}, but its "
                    f"statistics have the shape {shape}; name the right ones with stats=PATH"
                )

    def _has_same_bounds(self, env: object) -> bool:
        """Whether the env's observations have the bounds that the policy was trained with."""
        given: object = spaces_of(env)[0]
        wanted = self.policy.observation_space
        if not isinstance(given, spaces.Box) or not isinstance(wanted, spaces.Box):
            return True
        if self.preprocessing.env_preprocesses:  # which changes the bounds itself
            return True
        frames = self.preprocessing.frames
        pairs = (given.low, wanted.low), (given.high, wanted.high)
        return all(np.array_equal(ours.repeat(frames, axis=-1), theirs) for ours, theirs in pairs)

    def _draw_sde_noise(
        self, observation: Observation, steps: int, episode_start: Bools | None
    ) -> None:
        """Draw gSDE's noise for each env, as often as in training."""
        period = self._model.noise_period
        is_due = period > 0 and steps % period == 0
        if steps == 0 or is_due or read_episode_start(episode_start).all():
            tensor = self.policy.obs_to_tensor(observation)[0]
            rows = len(next(iter(tensor.values())) if isinstance(tensor, dict) else tensor)
            self.policy.reset_noise(rows)  # type: ignore[operator]


class _Deterministic(nn.Module):
    """A policy's deterministic `predict`, on tensors."""

    def __init__(self, policy: BasePolicy) -> None:
        super().__init__()
        self.policy = policy

    def forward(self, observation: Tensor) -> Tensor:
        actions = self.policy._predict(observation, deterministic=True)  # noqa: SLF001
        space = self.policy.action_space
        if not isinstance(space, spaces.Box):
            return actions
        low, high = actions.new_tensor(space.low), actions.new_tensor(space.high)
        if self.policy.squash_output:
            return low + (actions + 1) / 2 * (high - low)
        return actions.clamp(low, high)


def exportable_sb3(agent: Sb3Agent) -> Exportable:
    """The agent's deterministic actions as one forward pass."""
    space = agent.policy.observation_space
    if "lstm_states" in inspect.signature(agent.policy._predict).parameters:  # noqa: SLF001
        raise InputError(
            f"{agent.name} is recurrent, and the file has no input for its memory; "
            "export a policy without one"
        )
    if not isinstance(space, spaces.Box):
        raise InputError(f"the file takes one array, but {agent.name} observes {space!s:.60}")
    network = _Deterministic(agent.policy).eval()
    predicts_from_raw = not agent.preprocessing.env_preprocesses
    return Exportable(network, space.shape, agent.wrappers, predicts_from_raw)


def _shapes(space: spaces.Space[object]) -> dict[str, tuple[int, ...]]:
    parts = space.spaces if isinstance(space, spaces.Dict) else {WHOLE: space}
    return {key: each.shape or () for key, each in parts.items()}
