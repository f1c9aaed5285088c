"""PPO across rooms: some rounds are played in a drawn room, with the same networks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.runs.defaults import default_hold
from pinch_agents.runs.recipe import Recipe
from pinch_agents.runs.rooms import Rooms
from pinch_agents.training.action_repeat import ActionRepeat
from pinch_agents.training.algorithms import Learner
from pinch_agents.training.vec_env import PinchVecEnv
from pinch_gym import PinchVectorEnv, Scenario

_STOPS = 16  # rooms that take turns, so that consecutive rounds differ
_MOST_ROUNDS = 8  # in a room
# A round in one odd room pulls the actor away from all others, so such rounds are few and gentle.
_EVERY, _RATE = 3, 0.3


class RandomisedRollouts:
    """`learner` plays the env's own room, `home`. `check` is as for `ActionRepeat`."""

    def __init__(
        self,
        recipe: Recipe,
        settings: dict[str, Any],
        home: Scenario,
        learner: Learner,
        seed: int,
        check: Callable[[], None],
    ) -> None:
        self._recipe, self._home = recipe, home
        self._rooms = Rooms(settings, recipe.rooms, recipe.room_sampler)
        self._learner, self._check = learner, check
        self._seed, self._rng = seed, np.random.default_rng(seed)
        self._calls = 0
        self._stops: list[tuple[Any, ActionRepeat, int]] = []

    def learn(self, actor_share: float, critic_share: float) -> int:
        """After a round in the env's own room: maybe one in the next. Returns the steps played."""
        self._calls += 1
        if self._calls % _EVERY:
            return 0
        if len(self._stops) < _STOPS:
            self._stops.insert(0, self._rooms.enter(self._rng, self._new_stop))
        guest, env, rounds = self._stops.pop(0)
        before = env.played
        self._learner.learn(_RATE * actor_share, _RATE * critic_share, guest)
        if rounds > 1:
            self._stops.append((guest, env, rounds - 1))
        return env.played - before

    def _new_stop(self, settings: dict[str, Any], room: Scenario) -> tuple[Any, ActionRepeat, int]:
        """A room with more links than the env's own has fewer envs, and takes about as long."""
        values, home = dict(self._recipe.hyperparameters), self._home
        share = min(home.num_antennas * home.num_users / (room.num_antennas * room.num_users), 1)
        twins, most = values["twins"], values["num_envs"]
        count = max(round(most * share / twins), 1) * twins
        if "hold" in values:
            values["hold"] = max(round(values["hold"] * default_hold(room) / default_hold(home)), 1)
        venv, blueprint = (
            PinchVecEnv(PinchVectorEnv(**settings), count),
            Blueprint(self._recipe.architecture, room),
        )
        env = ActionRepeat(venv, blueprint, values, self._check)
        self._seed += most
        venv.seed(self._seed)
        venv.reset()
        env.standardise(venv.env.step(np.zeros((count, room.num_antennas)))[1])
        venv.env.reset(seed=[self._seed + b // twins for b in range(count)])
        rounds = int(self._rng.integers(_MOST_ROUNDS // 2, _MOST_ROUNDS + 1))
        return self._learner.guest(blueprint, env), env, rounds
