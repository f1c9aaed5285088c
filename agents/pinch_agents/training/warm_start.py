"""Training the actor down the gradient of the objective itself, before any RL."""

from typing import Any

import numpy as np
import torch
from torch import nn

from pinch_agents.networks.link import reached
from pinch_agents.runs.recipe import Recipe
from pinch_gym import PinchVectorEnv, Problem, split_observation
from pinch_gym.envs.beliefs import known_from_flags
from pinch_gym.envs.catalog import simulation_of
from pinch_gym.radio.outage import check_exact, outage_given
from pinch_gym.support.arrays import Floats, Floats32

_POOLS = 25  # batches of envs that take turns, so that consecutive updates see different users
_RAMP_UPDATES = 50
_PERSISTENCE = 0.8
_BLUR = 0.1, 0.015  # of the waveguide's length, at the start and at the end


class WarmStart:
    """With a speed limit, the gradient also flows back through the antennas' last moves."""

    def __init__(
        self, recipe: Recipe, settings: dict[str, Any], actor: nn.Module, first_seed: int
    ) -> None:
        self._recipe, self._actor = recipe, actor
        self._reach = 2.0 if recipe.architecture.reach is None else recipe.architecture.reach
        self._horizon, self._size = (1, 128) if self._reach >= 2 else (8, 32)
        self._settings = settings.copy()
        self._settings.update(reference=None, autoreset_mode="same_step")
        self._first_seed, self._rng = first_seed, np.random.default_rng(first_seed)
        self._pools: list[PinchVectorEnv] = []
        self._updates = 0
        self.optimizer = torch.optim.Adam(actor.parameters(), betas=(0.9, 0.99), fused=True)
        if settings["reward"] == "outage":
            check_exact(self._pool(0).scenario)

    def learn(self, steps_done: int) -> int:
        """Make one update. Returns the steps played."""
        steps, done = self._horizon * self._size, steps_done / self._recipe.warm_start_steps
        share = min(1, (steps_done / steps + 1) / _RAMP_UPDATES, 1.5 * (1 - done))
        rate = self._recipe.hyperparameters["warm_start_learning_rate"]
        self.optimizer.param_groups[0]["lr"] = rate * share
        self.optimizer.zero_grad()
        torch.autograd.backward(self._play(self._pool(self._updates % _POOLS), done))
        nn.utils.clip_grad_norm_(self._actor.parameters(), 1.0)
        self.optimizer.step()
        self._updates += 1
        return steps

    def _pool(self, index: int) -> PinchVectorEnv:
        if index == len(self._pools):
            env = PinchVectorEnv(self._size, **self._settings)
            env.reset(seed=self._first_seed + index * self._size)
            for _ in range(
                index * min(self._settings["max_episode_steps"], 100) // _POOLS
            ):  # stagger the episodes
                env.step(np.zeros((self._size, env.scenario.num_waveguides)))
            self._pools.append(env)
        return self._pools[index]

    def _play(self, env: PinchVectorEnv, done: float) -> torch.Tensor:
        """Play `horizon` periods. Returns a loss that has the gradient of their cost."""
        simulation, scenario = simulation_of(env), env.scenario
        antennas, observations = scenario.num_waveguides, simulation.observe()
        positions, loss = torch.zeros(()), torch.zeros(())
        for _ in range(self._horizon):
            before = torch.from_numpy(observations[:, :antennas])
            moved = reached(before, self._actor(torch.from_numpy(observations)), self._reach)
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
        return loss * scenario.length_m / (2 * self._size)

    def _outage_slope(
        self, problem: Problem, x_m: Floats, observations: Floats32, first: Any, done: float
    ) -> Floats:
        """A sample of the gradient of the expected outages given the flags, blurred by a Gaussian.

        The blur lets an antenna feel a blocked user whom only a long move would reach.
        """
        scenario = problem.scenario
        known = known_from_flags(scenario, split_observation(observations, scenario), first)
        blur_m = np.interp(done, (0, 1), _BLUR) * scenario.length_m
        slope = np.empty_like(x_m)
        for n, axis in enumerate(np.eye(scenario.num_waveguides)):
            normal = self._rng.standard_normal(len(x_m))
            ahead, behind = (
                outage_given(problem, (x_m + shift_m).clip(0, scenario.length_m), known).sum(axis=1)
                for shift_m in np.multiply.outer([blur_m, -blur_m], np.outer(normal, axis))
            )
            slope[:, n] = (ahead - behind) * normal / (2 * blur_m)
        return slope
