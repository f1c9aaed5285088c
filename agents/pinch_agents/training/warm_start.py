"""The warm start: an analytic policy gradient, which trains the actor before any RL.

The radio model gives the gradient of the cost with respect to the antennas' positions and the
controls: ../runs/model_cost.py for power and outage, and reward_gradient.py for any other reward.
Torch carries it back into the weights, through a surrogate loss: the outputs times that gradient.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pinch_agents.networks.actors import Actor
from pinch_agents.networks.ops import sorted_on_waveguides
from pinch_agents.networks.scale import periods_to_travel
from pinch_agents.networks.scene_modules import in_scenario
from pinch_agents.networks.shared import as_array, as_tensor, reached
from pinch_agents.runs.model_cost import has_model_cost
from pinch_agents.runs.recipe import Recipe
from pinch_agents.runs.rooms import Rooms, scenario_in
from pinch_agents.training.dagger import Dagger
from pinch_agents.training.env_batch import SEEDS_PER_BATCH, EnvBatch
from pinch_agents.training.optimizers import Muon, clipped_adam, gradient_norm
from pinch_agents.training.unrolling import unrolling_for
from pinch_gym import Scenario
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.rewards import reward_for
from pinch_gym.settings.antennas import antenna_reach_m
from pinch_gym.support.arrays import Floats, Ints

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
_REPEAT_DISTANCE = 0.22  # a move is repeated until an antenna has gone this share of s
_MAX_REPEATS = 8
_LEAST_STRIDE = 1e-9  # antennas may stand still
_DAGGER_SEED_OFFSET = 2**40  # keeps its episodes apart from those of the batches

# Where antennas jump
_OTHER_PROPOSAL_WEIGHTS = 0.5, 0.02  # of a random proposal beside the best: at first, and later
_OTHER_PROPOSAL_DECAY = 0.3  # the share of the warm start over which that weight falls
_SCORE_SHARPNESS = 6  # the fall of a proposal's target logit for a regret of the mean size
_SCORE_LOSS_WEIGHT = 0.1


class _Decision(NamedTuple):
    """What the actor's outputs stand for.

    Attributes:
        shift: Each antenna's move in the units of actions, shape (envs, antennas).
        controls: The part of the action after the targets, shape (envs, values).
    """

    shift: Tensor
    controls: Tensor


class WarmStart:
    """Trains any actor down the model's gradient, in the env's own scenario or across rooms."""

    def __init__(self, recipe: Recipe, settings: Keywords, actor: Actor, first_seed: int) -> None:
        self._architecture = recipe.architecture
        self._values = recipe.values
        self._total_steps = recipe.warm_start_steps
        self._episode_steps = settings["max_episode_steps"]
        self._unrolling = unrolling_for(recipe.architecture)
        self._actor = actor
        self._seed = first_seed
        self._rng = np.random.default_rng(first_seed)
        self._own_room = Rooms(settings)
        self._rooms = Rooms(settings, recipe.rooms, recipe.room_sampler, recipe.values.nearby)
        reward = reward_for(settings["reward"])
        self._has_model_cost = has_model_cost(scenario_in(settings), reward)
        self._batches: dict[int, EnvBatch] = {}
        self._updates = 0
        make_optimizer = Muon if self._architecture.kind.uses_muon else clipped_adam
        self.optimizer: torch.optim.Optimizer = make_optimizer(list(actor.parameters()))
        self._dagger: Dagger | None = None
        if self._values.imitation:
            dagger_seed = first_seed + _DAGGER_SEED_OFFSET
            self._dagger = Dagger(self._rooms, settings, actor, self._architecture, dagger_seed)

    def learn(self, steps_done: int) -> int:
        """Make one update. Returns the env steps that it played."""
        progress = steps_done / self._total_steps
        turn = self._updates % _NUM_BATCHES
        batch = self._batches.pop(turn, None) or self._new_batch(progress)
        periods_before = batch.periods

        self.optimizer.zero_grad()
        actor = in_scenario(self._actor, batch.features)
        if self._architecture.jumps and not self._architecture.sees_positions:
            batch.draw_new_users()  # who teach more than moved ones
        if self._architecture.jumps and self._has_model_cost:
            loss = self._play_proposals(actor, batch, progress)
        else:
            loss = self._play_decisions(actor, batch, progress)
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

    def _new_batch(self, progress: float) -> EnvBatch:
        """A batch with seeds of its own, in a newly drawn room unless the run is settling."""
        self._seed += SEEDS_PER_BATCH
        kind = self._architecture.kind
        jumps = self._architecture.jumps

        def make(settings: Keywords, scenario: Scenario) -> EnvBatch:
            batch = EnvBatch(settings, scenario, self._unrolling.batch, self._seed)
            if kind.gives_moves and not jumps and not scenario.controls:  # those would go stale
                batch.repeats = periods_to_travel(scenario, _REPEAT_DISTANCE, _MAX_REPEATS)
            # Under action repeat the history would have gaps.
            batch.keeps_history = kind.uses_los_history and batch.repeats == 1
            return batch

        rooms = self._rooms if progress < 1 - self._values.settle else self._own_room
        return rooms.enter(self._rng, make)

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
        of_imitation = torch.autograd.grad(dagger.loss(), weights, materialize_grads=True)
        of_cost = [weight.grad for weight in weights if weight.grad is not None]
        cost_norm = gradient_norm(of_cost) or 1
        imitation_norm = gradient_norm(of_imitation) or 1
        scale = self._values.imitation * cost_norm / imitation_norm
        for gradient, extra in zip(of_cost, of_imitation, strict=True):
            gradient.add_(extra, alpha=scale)

    def _play_decisions(self, actor: Actor, batch: EnvBatch, progress: float) -> Tensor:
        """Play some decisions. Returns a loss with the gradient of their cost.

        Controls, and a charge on travel, concern their own period alone.
        """
        act = batch.quick_actor(actor, self._architecture)
        decided_on = []
        periods = []
        moves = []
        for _ in range(self._unrolling.decisions):
            decided_on.append(torch.from_numpy(batch.observations))
            shift, controls = self._decision(batch, decided_on[-1], act(decided_on[-1]))
            for _ in range(batch.repeats):
                period = batch.step(np.hstack([batch.positions + shift.numpy(), controls.numpy()]))
            periods.append(period)
            moves.append(shift.numpy() / batch.features.action_stride.clip(_LEAST_STRIDE))
        gradient = batch.cost_gradient(periods, _smoothing_m(batch, progress), self._rng)
        credit = self._unrolling.credit(gradient.x_m, np.array(moves))

        # One large pass through the actor takes far less time than a small one in each period.
        observations = torch.cat(decided_on)
        shift, controls = self._decision(batch, observations, actor(observations))
        shift_m = shift * torch.from_numpy(batch.metres_per_action)
        of_positions = shift_m * torch.from_numpy(credit).flatten(0, 1)
        of_travel = shift_m.abs().sum(1) * torch.from_numpy(gradient.moved_m).flatten()
        of_controls = controls * torch.from_numpy(gradient.controls).flatten(0, 1)
        return of_positions.sum() + of_travel.sum() + of_controls.sum()

    def _decision(self, batch: EnvBatch, observations: Tensor, outputs: Tensor) -> _Decision:
        """The actor's move, or for an actor of targets the part of the way that is in reach."""
        count = batch.features.num_antennas
        controls = outputs[:, count:]
        if self._architecture.kind.gives_moves and not self._architecture.jumps:
            stride = torch.from_numpy(batch.features.action_stride).float()
            return _Decision(outputs[:, :count] * stride, controls)
        positions = observations[:, :count]
        unordered = as_array(outputs[:, :count])
        targets = as_tensor(sorted_on_waveguides(unordered, batch.features.per_waveguide))
        if not self._architecture.jumps:
            reach = antenna_reach_m(batch.env.scenario) / batch.metres_per_action
            targets = reached(positions, targets, torch.from_numpy(reach).float())
        return _Decision(targets - positions, controls)

    def _play_proposals(self, actor: Actor, batch: EnvBatch, progress: float) -> Tensor:
        """Play one period in which antennas jump. Returns a loss with the gradient of its cost.

        Mostly the best proposal learns (winner takes all), so that the others stay different.
        """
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
        loss = (targets * torch.from_numpy(gradients * batch.metres_per_action)).sum()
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
