"""Training the actor down the gradient of the objective itself, before any RL."""

from typing import Any

import numpy as np
import torch
from torch import nn

from pinch_agents.networks.shared import reached
from pinch_agents.runs.model_cost import blurred_slope
from pinch_agents.runs.recipe import Recipe
from pinch_gym import PinchVectorEnv, Problem, split_observation
from pinch_gym.envs.beliefs import known_from_flags
from pinch_gym.envs.catalog import drawn_settings, simulation_of
from pinch_gym.problem.outage import outage_given
from pinch_gym.settings.antennas import reach_of
from pinch_gym.support.arrays import Floats, Floats32

_POOLS = 25  # batches of envs that take turns, so that consecutive updates see different users
_RAMP_UPDATES = 50
_PERSISTENCE = 0.8
_BLUR = 0.1, 0.015  # of the waveguide's length, at the start and at the end


def rate_share(updates: float, done: float) -> float:
    """Of the learning rate: it rises at first, and falls to 0 over the last two thirds."""
    return min(1, (updates + 1) / _RAMP_UPDATES, 1.5 * (1 - done))


def blur_m(done: float, length_m: float) -> float:
    return float(np.interp(done, (0, 1), _BLUR)) * length_m


class WarmStart:
    """With a speed limit, the gradient also flows back through the antennas' last moves."""

    def __init__(
        self, recipe: Recipe, settings: dict[str, Any], actor: nn.Module, first_seed: int
    ) -> None:
        self._recipe, self._actor = recipe, actor
        self._horizon, self._size = (1, 128) if recipe.architecture.reach is None else (8, 32)
        self._settings = settings.copy()
        self._settings.update(reference=None, autoreset_mode="same_step")
        self._first_seed, self._rng = first_seed, np.random.default_rng(first_seed)
        self._pools: dict[int, PinchVectorEnv] = {}
        self._ended: set[int] = set()
        self._updates = self._made = 0
        self.optimizer = torch.optim.Adam(actor.parameters(), betas=(0.9, 0.99), fused=True)

    def learn(self, steps_done: int) -> int:
        """Make one update. Returns the steps played."""
        steps, done = self._horizon * self._size, steps_done / self._recipe.warm_start_steps
        share = rate_share(steps_done / steps, done)
        rate = self._recipe.hyperparameters["warm_start_learning_rate"]
        self.optimizer.param_groups[0]["lr"] = rate * share
        self.optimizer.zero_grad()
        torch.autograd.backward(self._play(self._pool(self._updates % _POOLS), done))
        nn.utils.clip_grad_norm_(self._actor.parameters(), 1.0)
        self.optimizer.step()
        self._updates += 1
        return steps

    def _pool(self, index: int) -> PinchVectorEnv:
        """Under `randomize` a pool plays one draw, and gets a new one for each episode."""
        env = self._pools.get(index)
        if env is None or (self._settings.get("randomize") and index in self._ended):
            seed = self._first_seed + self._made * self._size
            stagger = index * min(self._settings["max_episode_steps"], 100) // _POOLS
            fresh = PinchVectorEnv(self._size, **drawn_settings(self._settings, seed))
            fresh.reset(seed=seed)
            for _ in range(stagger if env is None else 0):
                fresh.step(np.zeros((self._size, fresh.scenario.num_antennas)))
            self._pools[index], self._made = fresh, self._made + 1
            self._ended.discard(index)
        return self._pools[index]

    def _play(self, env: PinchVectorEnv, done: float) -> torch.Tensor:
        """Play `horizon` periods. Returns a loss that has the gradient of their cost."""
        simulation, scenario = simulation_of(env), env.scenario
        antennas, observations = scenario.num_antennas, simulation.observe()
        reach = 2 * reach_of(scenario) / scenario.length_m
        positions, loss = torch.zeros(()), torch.zeros(())
        for _ in range(self._horizon):
            before = torch.from_numpy(observations[:, :antennas])
            moved = reached(before, self._actor(torch.from_numpy(observations)), reach)
            # A move shifts all later positions too, less and less as the actor corrects it.
            # Differentiating those corrections themselves makes the gradient explode.
            positions = moved + _PERSISTENCE * (positions - positions.detach())
            actions = positions.detach().numpy()
            x_m = (actions.astype(float).clip(-1, 1) + 1) * (scenario.length_m / 2)
            problem = simulation.problem
            if self._settings["reward"] == "power":
                slope = problem.gradient(x_m)
            else:
                slope = self._outage_slope(
                    problem, x_m, observations, simulation.state.periods == 0, done
                )
            loss = loss + (positions * torch.from_numpy(slope)).sum()
            observations, _, _, truncated, _ = env.step(actions)
            if truncated.any():  # a pool's episodes all end together
                positions = positions.detach()
                self._ended.add(self._updates % _POOLS)
        return loss * scenario.length_m / (2 * self._size)

    def _outage_slope(
        self, problem: Problem, x_m: Floats, observations: Floats32, first: Any, done: float
    ) -> Floats:
        """A sample of the blurred gradient of the expected outages, given the flags."""
        scenario, length_m = problem.scenario, problem.scenario.length_m
        known = known_from_flags(scenario, split_observation(observations, scenario), first)

        def outages(trial_m: Floats) -> Any:
            return outage_given(problem, trial_m, known).sum(axis=1)

        return blurred_slope(outages, x_m, length_m, blur_m(done, length_m), self._rng)
