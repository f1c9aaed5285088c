"""Domain randomisation for PPO (`rooms`): some rollouts are played in a drawn scenario."""

import dataclasses
from collections import deque
from collections.abc import Callable

import numpy as np
from stable_baselines3 import PPO

from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.runs.defaults import default_hold
from pinch_agents.runs.hyperparameters import Hyperparameters
from pinch_agents.runs.recipe import Recipe
from pinch_agents.runs.rooms import Rooms
from pinch_agents.training.action_repeat import ActionRepeat
from pinch_agents.training.algorithms import PpoLearner, RateShares
from pinch_agents.training.common_random_numbers import group_seeds
from pinch_agents.training.vec_env import PinchVecEnv
from pinch_gym import PinchVectorEnv, Scenario
from pinch_gym.envs.overrides import Keywords

_NUM_ROOMS = 16  # that take turns, so that consecutive rounds differ
_MIN_ROUNDS_PER_ROOM = 4
_MAX_ROUNDS_PER_ROOM = 8
# A round in one odd room pulls the actor away from all others, so such rounds are few and gentle.
_OWN_ROUNDS_PER_DRAWN = 3
_RATE_SHARE = 0.3


@dataclasses.dataclass
class _DrawnRoom:
    """A drawn scenario's envs, and a PPO that trains the learner's networks in them."""

    model: PPO
    env: ActionRepeat
    rounds_left: int


class RandomisedRollouts:
    """Adds rounds in drawn scenarios to those that `learner` plays in the env's `own_scenario`.

    `check_stop` is as for `ActionRepeat`.
    """

    def __init__(
        self,
        recipe: Recipe,
        settings: Keywords,
        own_scenario: Scenario,
        learner: PpoLearner,
        first_seed: int,
        check_stop: Callable[[], None],
    ) -> None:
        self._architecture = recipe.architecture
        self._values = recipe.values
        self._own_scenario = own_scenario
        self._learner = learner
        self._check_stop = check_stop
        self._seed = first_seed
        self._rng = np.random.default_rng(first_seed)
        self._rooms = Rooms(settings, recipe.rooms, recipe.room_sampler, recipe.values.nearby)
        self._queue = deque[_DrawnRoom]()
        self._own_rounds = 0

    def after_own_round(self, shares: RateShares) -> int:
        """Play a round in the next drawn room, if one is due. Returns the env steps played."""
        self._own_rounds += 1
        if self._own_rounds % _OWN_ROUNDS_PER_DRAWN:
            return 0
        if len(self._queue) < _NUM_ROOMS:
            room = self._rooms.enter(self._rng, self._make_room)
        else:
            room = self._queue.popleft()
        steps_before = room.env.steps_played
        gentle = RateShares(_RATE_SHARE * shares.actor, _RATE_SHARE * shares.critic)
        self._learner.learn_with(room.model, gentle)
        room.rounds_left -= 1
        if room.rounds_left:
            self._queue.append(room)
        return room.env.steps_played - steps_before

    def _make_room(self, settings: Keywords, scenario: Scenario) -> _DrawnRoom:
        values = self._values_for(scenario)
        venv = PinchVecEnv(PinchVectorEnv(**settings), values.num_envs)
        blueprint = Blueprint(self._architecture, scenario)
        env = ActionRepeat(venv, blueprint, values, self._check_stop)

        self._seed += self._values.num_envs
        venv.seed(self._seed)
        venv.reset()
        to_the_middle = np.zeros((values.num_envs, blueprint.num_outputs))
        env.fit_normalisation(rewards=venv.env.step(to_the_middle)[1])
        venv.env.reset(seed=group_seeds(self._seed, values.num_envs, values.twins))
        rounds = int(self._rng.integers(_MIN_ROUNDS_PER_ROOM, _MAX_ROUNDS_PER_ROOM + 1))
        return _DrawnRoom(self._learner.model_for(blueprint, env), env, rounds)

    def _values_for(self, scenario: Scenario) -> Hyperparameters:
        """The run's hyperparameters, with the envs and the action repeat scaled to `scenario`."""
        values = self._values
        own = self._own_scenario
        # With more links than the env's own it has fewer envs, so a round takes about as long.
        links = scenario.num_antennas * scenario.num_users
        share = min(own.num_antennas * own.num_users / links, 1)
        num_groups = max(round(values.num_envs * share / values.twins), 1)
        hold = values.hold
        if not self._architecture.jumps:
            hold = max(round(hold * default_hold(scenario) / default_hold(own)), 1)
        return dataclasses.replace(values, num_envs=num_groups * values.twins, hold=hold)
