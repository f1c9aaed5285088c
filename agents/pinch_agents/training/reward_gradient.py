"""The gradient of any reward with respect to an action, for the warm start.

Where the scheme and the metrics are differentiable, PyTorch carries it back through the radio
model (a pathwise gradient). For any other reward it is estimated from differences of the expected
reward (a zeroth-order gradient), which is noisier and slower.
"""

import functools
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pinch_agents.networks.shared import as_array, as_tensor
from pinch_agents.runs.zeroth_order import two_point_gradient
from pinch_gym import Observation, Scenario
from pinch_gym.envs.actions import controls_in
from pinch_gym.envs.expectation.draws import Draws
from pinch_gym.envs.expectation.reward_model import RewardModel
from pinch_gym.envs.expectation.samples import Samples, draw_samples
from pinch_gym.envs.task import Task
from pinch_gym.metrics import METRICS, MOVED, with_metrics
from pinch_gym.physics.arrays import Array
from pinch_gym.physics.blockage import los_indicator
from pinch_gym.physics.drawn_channel import drawn_channel
from pinch_gym.physics.inputs import Drop
from pinch_gym.physics.links import links_of
from pinch_gym.schemes.scheme import Slot
from pinch_gym.schemes.transmission import Transmission
from pinch_gym.support.arrays import Floats

_SAMPLES = 8  # draws of each period
_SAMPLES_OF_JUMPS = 24  # a difference across random phases needs more
_PROBABILITY_MARGIN = 1e-6  # a LoS probability this near to 0 or 1 counts as constant
_CONTROL_SMOOTHING = 0.05  # in the units of actions
_TRAVEL_STEP_M = 0.01
_NUM_SEEDS = 2**32


class Played(NamedTuple):
    """What was done in B periods, or the reward's gradient with respect to each part of that.

    Attributes:
        x_m: Where the antennas got to, shape (B, antennas).
        controls: The part of the action after the targets, shape (B, values).
        moved_m: The travel of all antennas together, shape (B,).
    """

    x_m: Floats
    controls: Floats
    moved_m: Floats


def is_differentiable(scenario: Scenario, task: Task) -> bool:
    """Whether the reward has a useful gradient through a scheme and formulas of our own."""
    if task.paid.is_own or scenario.scheme.is_own or scenario.tx_power_dbm is None:
        return False
    metrics = [METRICS.get(name) for name, _ in task.paid.weights if name != MOVED.name]
    return bool(metrics) and all(
        metric is not None and metric.formula is not None and not metric.counts_outages
        for metric in metrics
    )


def reward_gradient(
    scenario: Scenario,
    task: Task,
    seen: Observation,
    known: Floats | None,
    played: Played,
    smoothing_m: float,
    rng: np.random.Generator,
) -> Played:
    """Estimate the gradient of the expected reward in the period after each observation.

    `known` is as for `RewardModel`, and `smoothing_m` is the width of a zeroth-order estimate.
    """
    seed = int(rng.integers(_NUM_SEEDS))
    model = functools.partial(
        RewardModel, scenario, task, seen, seed=seed, known=known, independent=True
    )
    if not is_differentiable(scenario, task):
        gradient = _zeroth_order_gradient(model(samples=_SAMPLES), played, smoothing_m, rng)
    else:
        samples = draw_samples(scenario, seen, Draws(seed, len(played.x_m), _SAMPLES), known, 0.0)
        gradient = _pathwise_gradient(scenario, task, samples, played)
        if _has_random_order(scenario):
            larger = model(samples=_SAMPLES_OF_JUMPS)
            estimate = _zeroth_order_gradient(larger, played, smoothing_m, rng, positions_only=True)
            gradient = gradient._replace(x_m=estimate.x_m)
    # A draw in which a precoder is singular says nothing.
    return Played(*(np.nan_to_num(each, posinf=0, neginf=0) for each in gradient))


def _has_random_order(scenario: Scenario) -> bool:
    """Whether phases or fading decide NOMA's decoding order. The reward jumps where that changes.

    Positions then matter most by making the order sure, which a pathwise gradient cannot see.
    """
    has_random_gains = scenario.num_antennas > 1 or scenario.rician_k_db is not None
    return scenario.scheme.decodes_in_order and has_random_gains


def _pathwise_gradient(scenario: Scenario, task: Task, samples: Samples, played: Played) -> Played:
    x_m = torch.tensor(played.x_m, requires_grad=True)
    controls = torch.tensor(played.controls, requires_grad=True)
    weights = dict(task.paid.weights)
    travel_weight = weights.pop(MOVED.name, 0.0)

    channel, log_likelihood = _drawn_channel(scenario, samples, x_m)
    sent = _transmission(scenario, samples, channel, controls)
    results = with_metrics(sent, [METRICS[name] for name in weights])
    terms = [weight * as_tensor(results[name]) for name, weight in weights.items()]
    rewards = torch.stack(terms).sum(0).reshape(-1, _SAMPLES)
    # A link is clear or it is not, so its probability needs a score function (REINFORCE). The draws
    # are stratified, so that their mean is a baseline that hardly depends on any one of them.
    advantages = (rewards - rewards.mean(1, keepdim=True)).detach()
    surrogate = (rewards + advantages * log_likelihood).mean(1).sum()
    by_x, by_controls = torch.autograd.grad(surrogate, [x_m, controls], materialize_grads=True)
    return Played(by_x.numpy(), by_controls.numpy(), np.full(len(x_m), travel_weight))


def _drawn_channel(scenario: Scenario, samples: Samples, x_m: Tensor) -> tuple[Tensor, Tensor]:
    """The channels, (B, S, M, N), and the log likelihood of their LoS indicators, (B, S).

    Phases count as constants. They turn once in a centimetre, so their gradient says nothing of
    where to go.
    """
    true_x_m = x_m[:, None]
    if samples.actuator_error_m is not None:
        true_x_m = true_x_m + torch.tensor(samples.actuator_error_m)
    present = torch.tensor(samples.present)
    drop = Drop(
        users_m=as_array(torch.tensor(samples.users_m)),
        x_m=as_array(true_x_m),
        obstacles_m=as_array(torch.tensor(samples.obstacles_m)),
        present=as_array(present),
        single_precision=False,
    )
    links = links_of(scenario, drop, phase_gradient=False)

    los = los_indicator(links.log_p, as_array(torch.tensor(samples.blockage)))
    scatter = torch.zeros(()) if samples.scatter is None else torch.tensor(samples.scatter)
    channel = as_tensor(drawn_channel(scenario, links, los, as_array(scatter)))
    p = as_tensor(links.log_p).exp().clamp(_PROBABILITY_MARGIN, 1 - _PROBABILITY_MARGIN)
    log_likelihoods = torch.where(as_tensor(los), p, 1 - p).log() * present[..., None]
    return channel * present[..., None], log_likelihoods.sum((2, 3))


def _transmission(
    scenario: Scenario, samples: Samples, channel: Tensor, controls: Tensor
) -> Transmission:
    """Serve the users in each of the B × S draws."""

    def rows(values: Tensor) -> Array:
        return as_array(values.expand(-1, _SAMPLES, *values.shape[2:]).flatten(0, 1))

    estimate = channel
    if samples.csi_error is not None:
        estimate = channel * (1 + torch.tensor(samples.csi_error))
    slot = Slot(scenario, rows(channel), rows(estimate), rows(torch.tensor(samples.weights)))
    no_targets = controls.new_zeros(len(controls), scenario.num_antennas)
    actions = torch.cat([no_targets, controls], 1)[:, None]
    results = scenario.scheme.serve(slot, **controls_in(rows(actions), scenario))
    return Transmission(scenario, slot.present, results, slot.channel)


def _zeroth_order_gradient(
    model: RewardModel,
    played: Played,
    smoothing_m: float,
    rng: np.random.Generator,
    *,
    positions_only: bool = False,
) -> Played:
    """A two-point estimate of the gradient of the model's mean reward."""
    num_antennas = model.scenario.num_antennas
    counts = [num_antennas, played.controls.shape[1], 1]
    sigmas = np.repeat([smoothing_m, _CONTROL_SMOOTHING, _TRAVEL_STEP_M], counts)
    if positions_only:
        sigmas[num_antennas:] = 0

    def reward_of(candidates: Floats) -> Floats:
        x_m, controls, moved_m = np.split(candidates, [num_antennas, -1], axis=2)
        return model.at(model.feasible_m(x_m), controls.clip(-1, 1), None, moved_m[..., 0].clip(0))

    points = np.hstack([played.x_m, played.controls, played.moved_m[:, None]])
    gradient = two_point_gradient(reward_of, points, sigmas, rng)
    by_x, by_controls, by_travel = np.split(gradient, [num_antennas, -1], axis=1)
    return Played(by_x, by_controls, by_travel[:, 0])
