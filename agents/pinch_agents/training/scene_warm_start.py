"""The warm start of the scene network: down the objective's gradient, in one room or in many."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from pinch_agents.networks.scene import SceneActor
from pinch_agents.runs.recipe import Recipe
from pinch_agents.runs.rooms import Rooms
from pinch_agents.training.dagger import Dagger
from pinch_agents.training.optimizer import Muon, gradient_length
from pinch_agents.training.pools import Pool
from pinch_agents.training.warm_start import blur_m, rate_share

_POOLS = 32  # batches of envs that take turns, so that consecutive updates see different users
_MOVES = 12  # in an update
_PERSISTENCE = 0.8  # of a move's effect, from one move to the next
_MOST_UPDATES = 24  # in a pool
_RUNNER_UP = 0.5, 0.02  # the weight of a proposal other than the best, at the start and the end


class SceneWarmStart:
    def __init__(
        self, recipe: Recipe, settings: dict[str, Any], actor: SceneActor, first_seed: int
    ) -> None:
        self._recipe, self._settings, self._actor = recipe, settings, actor
        self._seed, self._rng = first_seed, np.random.default_rng(first_seed)
        self._rooms = Rooms(settings, recipe.rooms, recipe.room_sampler)
        self._pools: dict[int, Pool] = {}
        self._updates = 0
        self.optimizer = Muon(actor.parameters())
        self._imitation, self._lessons = recipe.hyperparameters.get("imitation", 0), None
        if self._imitation:  # its seeds lie far from those of the pools
            self._lessons = Dagger(self._rooms, settings, actor, first_seed + 2**40)

    def learn(self, steps_done: int) -> int:
        """Make one update. Returns the steps played."""
        recipe, index = self._recipe, self._updates % _POOLS
        pool = self._pools.pop(index, None) or self._new_pool()
        done, before = steps_done / recipe.warm_start_steps, pool.periods
        share = rate_share(self._updates, done)
        self.optimizer.param_groups[0]["lr"] = (
            recipe.hyperparameters["warm_start_learning_rate"] * share
        )
        self.optimizer.zero_grad()
        own_room, self._actor.room = self._actor.room, pool.room
        try:
            torch.autograd.backward((self._jump if self._actor.jumps else self._move)(pool, done))
            watched = self._imitate(self._lessons) if self._lessons else 0
        finally:
            self._actor.room = own_room
        self.optimizer.step()
        self._updates, pool.updates = self._updates + 1, pool.updates + 1
        # Pools of the first round end at random, so that their ages stay mixed.
        lasts = pool.periods < self._settings["max_episode_steps"] and pool.updates < _MOST_UPDATES
        if lasts and (self._updates > 4 * _POOLS or self._rng.random() < 0.7):
            self._pools[index] = pool
        return (pool.periods - before) * len(pool.observations) + watched

    def _imitate(self, lessons: Dagger) -> int:
        """Add a gradient towards the planner's moves, scaled to the one that is there."""
        watched, weights = lessons.take(), list(self._actor.parameters())
        towards = torch.autograd.grad(lessons.loss(), weights)
        own: list[Any] = [each.grad for each in weights]
        share = self._imitation * (gradient_length(own) or 1) / (gradient_length(towards) or 1)
        for gradient, extra in zip(own, towards, strict=True):
            gradient.add_(extra, alpha=share)
        return watched

    def _new_pool(self) -> Pool:
        self._seed += 256
        jumps = self._actor.jumps
        return self._rooms.enter(self._rng, lambda own, told: Pool(own, told, jumps, self._seed))

    def _move(self, pool: Pool, done: float) -> Tensor:
        """Play some moves. Returns a loss with the gradient of their cost.

        A move shifts all later positions too, less and less as the actor corrects it.
        Differentiating those corrections themselves would make the gradient explode.
        """
        room, moves, slopes = pool.room, [], []
        blur = blur_m(done, room.scale_m * 4)
        for _ in range(_MOVES):
            moves.append(self._actor(torch.from_numpy(pool.observations)))
            step = moves[-1].detach().numpy() * room.stride
            for _ in range(pool.hold - 1):
                pool.step(pool.observations[:, : room.antennas] + step)
            judge = pool.judge()
            x_m = pool.step(pool.observations[:, : room.antennas] + step)
            slopes.append(judge.slope(x_m, blur, self._rng))
        credit = np.array(slopes)
        for move in range(_MOVES - 2, -1, -1):
            credit[move] += _PERSISTENCE * credit[move + 1]
        return (torch.stack(moves) * torch.from_numpy(credit).float()).sum()

    def _jump(self, pool: Pool, done: float) -> Tensor:
        """Play a period. Mostly the best proposal learns, so that the others stay different."""
        if not self._recipe.architecture.sees_positions:  # new users teach more than moved ones
            pool.observations, _ = pool.env.reset()
        judge, rows = pool.judge(), np.arange(len(pool.observations))
        proposals, scores = self._actor.propose(torch.from_numpy(pool.observations))
        proposals_m = judge.metres(proposals.detach().numpy())
        costs = np.nan_to_num(judge.costs(proposals_m), neginf=0)  # of an empty room
        best, other = costs.argmin(axis=1), self._rng.integers(costs.shape[1], size=len(rows))
        blur = blur_m(done, pool.room.scale_m * 4)
        slopes = np.zeros_like(proposals_m)
        slopes[rows, best] = judge.slope(proposals_m[rows, best], blur, self._rng)
        if costs.shape[1] > 1:
            weight = np.interp(done, (0, 0.3), _RUNNER_UP)
            slopes[rows, other] += weight * judge.slope(proposals_m[rows, other], blur, self._rng)
        pool.step(proposals.detach().numpy()[rows, best])
        loss = (proposals * torch.from_numpy(slopes * (pool.env.scenario.length_m / 2))).sum()
        # The scores learn which is best, in a way that weighs a wrong pick by what it costs.
        regret = torch.from_numpy(costs - costs.min(axis=1, keepdims=True)).float()
        typical = regret.mean().clamp(min=1e-9)
        wanted = (-6 * regret / typical).softmax(1)
        return loss - 0.1 * typical * (wanted * scores.log_softmax(1)).sum()
