"""The warm start: an analytic policy gradient, which trains the actor before any RL.

The radio model gives the gradient of the cost with respect to the antennas' positions. Torch
carries it back into the weights, through a surrogate loss: the actor's outputs times that gradient.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pinch_agents.networks.actors import Actor
from pinch_agents.networks.architecture import reach_in_actions
from pinch_agents.networks.ops import sorted_on_waveguides
from pinch_agents.networks.scale import periods_to_travel
from pinch_agents.networks.scene_modules import in_scenario
from pinch_agents.networks.shared import as_tensor, reached
from pinch_agents.runs.recipe import Recipe
from pinch_agents.runs.rooms import Rooms
from pinch_agents.training.dagger import Dagger
from pinch_agents.training.env_batch import SEEDS_PER_BATCH, EnvBatch
from pinch_agents.training.optimizers import Muon, clipped_adam, gradient_norm
from pinch_gym import Scenario
from pinch_gym.envs.overrides import Keywords
from pinch_gym.support.arrays import Floats, Floats32, Ints

# Batches of envs take turns, so that consecutive updates see different users.
_NUM_BATCHES = 32
_MAX_UPDATES_PER_BATCH = 24
# In their first turns batches also end at random, so that their ages stay mixed.
_MIXING_TURNS = 4
_MIXING_SURVIVAL = 0.7

# The learning rate rises over the first updates, and falls to 0 over the last two thirds.
_RAMP_UPDATES = 50
_DECAY_SPEED = 1.5

# The Gaussian that smooths the outage narrows from the first share of this span to the second.
_SMOOTHING_SHARES = 0.1, 0.015
_SMOOTHING_SPAN = 4  # in the length scale s

# With a speed limit
_MOVES_PER_UPDATE = 12
_CREDIT_DECAY = 0.8  # the share of a move's effect that outlasts the next move
_REPEAT_DISTANCE = 0.22  # a move is repeated until an antenna has gone this share of s
_MAX_REPEATS = 8
_DAGGER_SEED_OFFSET = 2**40  # keeps its episodes apart from those of the batches

# Where antennas jump
_OTHER_PROPOSAL_WEIGHTS = 0.5, 0.02  # of a random proposal beside the best: at first, and later
_OTHER_PROPOSAL_DECAY = 0.3  # the share of the warm start over which that weight falls
_SCORE_SHARPNESS = 6  # the fall of a proposal's target logit for a regret of the mean size
_SCORE_LOSS_WEIGHT = 0.1


class _Move(NamedTuple):
    """A move of the antennas, shape (envs, antennas).

    Attributes:
        differentiable: Proportional to `shift`, with a gradient into the actor.
        shift: In the units of actions.
    """

    differentiable: Tensor
    shift: Floats32


class WarmStart:
    """Trains any actor down the model's gradient, in the env's own scenario or across rooms."""

    def __init__(self, recipe: Recipe, settings: Keywords, actor: Actor, first_seed: int) -> None:
        self._architecture = recipe.architecture
        self._values = recipe.values
        self._total_steps = recipe.warm_start_steps
        self._episode_steps = settings["max_episode_steps"]
        self._actor = actor
        self._seed = first_seed
        self._rng = np.random.default_rng(first_seed)
        self._rooms = Rooms(settings, recipe.rooms, recipe.room_sampler)
        self._batches: dict[int, EnvBatch] = {}
        self._updates = 0
        make_optimizer = Muon if self._architecture.kind.uses_muon else clipped_adam
        self.optimizer: torch.optim.Optimizer = make_optimizer(list(actor.parameters()))
        self._dagger: Dagger | None = None
        if self._values.imitation:
            self._dagger = Dagger(self._rooms, settings, actor, first_seed + _DAGGER_SEED_OFFSET)

    def learn(self, steps_done: int) -> int:
        """Make one update. Returns the env steps that it played."""
        progress = steps_done / self._total_steps
        turn = self._updates % _NUM_BATCHES
        batch = self._batches.pop(turn, None) or self._new_batch()
        periods_before = batch.periods

        self.optimizer.zero_grad()
        actor = in_scenario(self._actor, batch.features)
        if self._architecture.jumps:
            loss = self._play_jump(actor, batch, progress)
        else:
            loss = self._play_moves(actor, batch, progress)
        torch.autograd.backward(loss)
        steps = (batch.periods - periods_before) * len(batch.observations)
        if self._dagger:
            steps += self._dagger.collect()
            self._add_imitation_gradient(self._dagger)
        self.optimizer.param_groups[0]["lr"] = self._learning_rate(progress)
        self.optimizer.step()

        self._updates += 1
        batch.updates += 1
        if self._plays_on(batch):
            self._batches[turn] = batch
        return steps

    def _learning_rate(self, progress: float) -> float:
        share = min(1, (self._updates + 1) / _RAMP_UPDATES, _DECAY_SPEED * (1 - progress))
        return self._values.warm_start_learning_rate * share

    def _new_batch(self) -> EnvBatch:
        """A batch in a newly drawn room, with seeds of its own."""
        self._seed += SEEDS_PER_BATCH
        kind = self._architecture.kind
        jumps = self._architecture.jumps

        def make(settings: Keywords, scenario: Scenario) -> EnvBatch:
            batch = EnvBatch(settings, scenario, jumps, self._seed)
            if kind.gives_moves and not jumps:
                batch.repeats = periods_to_travel(scenario, _REPEAT_DISTANCE, _MAX_REPEATS)
            # Under action repeat the history would have gaps.
            batch.keeps_history = kind.uses_los_history and batch.repeats == 1
            return batch

        return self._rooms.enter(self._rng, make)

    def _plays_on(self, batch: EnvBatch) -> bool:
        """Whether a batch gets another turn."""
        if batch.periods >= self._episode_steps or batch.updates >= _MAX_UPDATES_PER_BATCH:
            return False
        if self._updates <= _MIXING_TURNS * _NUM_BATCHES:
            return self._rng.random() < _MIXING_SURVIVAL
        return True

    def _add_imitation_gradient(self, dagger: Dagger) -> None:
        """Add the gradient of DAgger's loss, scaled relative to the gradient that is there."""
        weights = list(self._actor.parameters())
        of_imitation = torch.autograd.grad(dagger.loss(), weights)
        of_cost = [weight.grad for weight in weights if weight.grad is not None]
        cost_norm = gradient_norm(of_cost) or 1
        imitation_norm = gradient_norm(of_imitation) or 1
        scale = self._values.imitation * cost_norm / imitation_norm
        for gradient, extra in zip(of_cost, of_imitation, strict=True):
            gradient.add_(extra, alpha=scale)

    def _play_moves(self, actor: Actor, batch: EnvBatch, progress: float) -> Tensor:
        """Play some moves under a speed limit. Returns a loss with the gradient of their cost.

        A move shifts all later positions too, less and less as the actor corrects it, so it is
        credited with their discounted gradients. Differentiating those corrections themselves
        (backpropagation through time) would make the gradient explode.
        """
        smoothing_m = _smoothing_m(batch, progress)
        moves = []
        gradients = []
        for _ in range(_MOVES_PER_UPDATE):
            move = self._next_move(actor, batch)
            for _ in range(batch.repeats - 1):
                batch.step(batch.positions + move.shift)
            model = batch.model_cost()
            x_m = batch.step(batch.positions + move.shift)
            moves.append(move.differentiable)
            gradients.append(model.estimate_gradient(x_m, smoothing_m, self._rng))
        credit = np.array(gradients)
        for index in reversed(range(_MOVES_PER_UPDATE - 1)):
            credit[index] += _CREDIT_DECAY * credit[index + 1]
        return (torch.stack(moves) * torch.from_numpy(credit).float()).sum()

    def _next_move(self, actor: Actor, batch: EnvBatch) -> _Move:
        """The actor's move, or for an actor of targets the part of the way that is in reach."""
        outputs = actor(torch.from_numpy(batch.observations))
        if self._architecture.kind.gives_moves:
            return _Move(outputs, outputs.detach().numpy() * batch.features.stride)
        reach = reach_in_actions(batch.env.scenario)
        positions = torch.from_numpy(batch.positions)
        targets = as_tensor(sorted_on_waveguides(outputs, batch.features.per_waveguide))
        shift = reached(positions, targets, math.inf if reach is None else reach) - positions
        return _Move(shift, shift.detach().numpy())

    def _play_jump(self, actor: Actor, batch: EnvBatch, progress: float) -> Tensor:
        """Play one period in which antennas jump. Returns a loss with the gradient of its cost.

        Mostly the best proposal learns (winner takes all), so that the others stay different.
        """
        if not self._architecture.sees_positions:  # new users teach more than moved ones
            batch.draw_new_users()
        model = batch.model_cost()
        targets, scores = actor.propose(torch.from_numpy(batch.observations))
        proposals_m = model.to_metres(targets.detach().numpy())
        costs = np.nan_to_num(model.cost(proposals_m), neginf=0)  # an empty room needs −∞ dBm
        num_envs, num_proposals = costs.shape
        envs = np.arange(num_envs)
        best = costs.argmin(axis=1)
        other = self._rng.integers(num_proposals, size=len(envs))

        def gradient_of(chosen: Ints) -> Floats:
            x_m = proposals_m[envs, chosen]
            return model.estimate_gradient(x_m, _smoothing_m(batch, progress), self._rng)

        gradients = np.zeros_like(proposals_m)
        gradients[envs, best] = gradient_of(best)
        if num_proposals > 1:
            weight = np.interp(progress, (0, _OTHER_PROPOSAL_DECAY), _OTHER_PROPOSAL_WEIGHTS)
            gradients[envs, other] += weight * gradient_of(other)
        batch.step(targets.detach().numpy()[envs, best])
        metres_per_action = batch.env.scenario.length_m / 2
        loss = (targets * torch.from_numpy(gradients * metres_per_action)).sum()
        return loss + _score_loss(scores, costs)


def _score_loss(scores: Tensor, costs: Floats) -> Tensor:
    """A cross-entropy that teaches the scores which proposal is best, weighted by the regrets."""
    regret = torch.from_numpy(costs - costs.min(axis=1, keepdims=True)).float()
    mean_regret = regret.mean().clamp(min=1e-9)
    soft_labels = (-_SCORE_SHARPNESS * regret / mean_regret).softmax(1)
    return -_SCORE_LOSS_WEIGHT * mean_regret * (soft_labels * scores.log_softmax(1)).sum()


def _smoothing_m(batch: EnvBatch, progress: float) -> float:
    """The standard deviation of the Gaussian that smooths a cost without a gradient."""
    share = float(np.interp(progress, (0, 1), _SMOOTHING_SHARES))
    return share * (batch.features.scale_m * _SMOOTHING_SPAN)
