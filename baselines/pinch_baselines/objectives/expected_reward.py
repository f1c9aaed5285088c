"""Objectives on the env's own reward, whatever its scheme, metrics and controls.

Their candidates are choices: N·K targets in metres, followed by the action's controls.
"""

import abc

import numpy as np

from pinch_baselines.objectives.objective import Objective
from pinch_gym.envs.expectation.reward_model import RewardModel
from pinch_gym.support.arrays import Floats, Ints


class ChoiceObjective(Objective):
    """An objective over choices, which can score some of its rows alone."""

    @abc.abstractmethod
    def cost(self, candidates_m: Floats, rows: Ints | None = None) -> Floats:
        """The costs of C choices, from shape (B, C, A) to (B, C).

        `rows` picks B of the rows, in any order and with repeats. By default all are scored.
        """


class ExpectedReward(ChoiceObjective):
    """Minus the coming period's mean reward, with a row for each of the model's situations."""

    def __init__(self, model: RewardModel) -> None:
        super().__init__(model.scenario)
        self.model = model

    def cost(self, candidates_m: Floats, rows: Ints | None = None) -> Floats:
        num_antennas = self.scenario.num_antennas
        x_m = self.model.reached_m(candidates_m[..., :num_antennas], rows)
        return -self.model.at(x_m, candidates_m[..., num_antennas:], rows)


class LongRunReward(ChoiceObjective):
    """Minus the mean reward of a choice that is held in all situations. All its rows are alike."""

    def __init__(self, model: RewardModel) -> None:
        super().__init__(model.scenario)
        self.model = model

    def cost(self, candidates_m: Floats, rows: Ints | None = None) -> Floats:
        num_antennas = self.scenario.num_antennas
        choices = candidates_m.reshape(1, -1, candidates_m.shape[-1])
        # A search pads its batch with repeats, and each is dear here.
        distinct, number_of = np.unique(choices, axis=1, return_inverse=True)
        held = distinct.repeat(len(self.model.seen.demand), axis=0)
        at_rest_m = np.zeros(held.shape[:2])
        rewards = self.model.at(held[..., :num_antennas], held[..., num_antennas:], None, at_rest_m)
        return np.asarray(-rewards.mean(axis=0)[number_of].reshape(candidates_m.shape[:2]))
