"""The mean reward as a function of the action, prepared once for a batch of observations."""

import numpy as np

from pinch_gym.envs.actions import action_size, positions_in_metres
from pinch_gym.envs.expectation.candidates import Candidates
from pinch_gym.envs.expectation.compiled_rewards import CompiledRewards, compiled_weights
from pinch_gym.envs.expectation.draws import Draws
from pinch_gym.envs.expectation.needs import is_random, needs_of
from pinch_gym.envs.expectation.plain_rewards import PlainRewards
from pinch_gym.envs.expectation.samples import draw_samples
from pinch_gym.envs.observation import Observation
from pinch_gym.envs.task import Task
from pinch_gym.metrics import MOVED
from pinch_gym.problem.problem import problem_over, projected
from pinch_gym.scenario import Scenario
from pinch_gym.settings.antennas import antenna_reach_m
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import check_integer, check_number
from pinch_gym.support.seeds import check_seed

MAX_SAMPLED_LINKS = 20_000_000  # samples × users × antennas; some gigabytes


class RewardModel:
    """The coming period's mean reward in B situations, for C candidates in each.

    All candidates of a situation meet the same samples (common random numbers). A result does not
    depend on the other candidates of a call.

    Args:
        seen: A batch of B observations.
        samples: How many samples a mean is taken over. The kernels take 12 at a time, so the
            counts that waste nothing are the multiples and the divisors of 12.
        seed: Picks the samples.
        known: The intervals of the held blockage draws, as in `envs/beliefs.py`; None if nothing
            is known of them.
        ahead_s: How far users and obstacles are forecast. `known` counts as far as the draws are
            still held then.
        independent: Whether each situation has random numbers of its own, as a mean over many
            situations needs. Otherwise a result does not depend on the other situations.
        compiled: False leaves out the kernels, whose results the plain code then checks.

    Attributes:
        samples: How many are in use, which is 1 if the reward is not random.
        is_compiled: Whether kernels find the whole reward.
        evaluation_us: A rough cost of one candidate, which depends on the settings alone.
    """

    def __init__(
        self,
        scenario: Scenario,
        task: Task,
        seen: Observation,
        *,
        samples: int = 32,
        seed: int = 0,
        known: Floats | None = None,
        ahead_s: float = 0.0,
        independent: bool = False,
        compiled: bool = True,
    ) -> None:
        self.scenario = scenario
        self.seen = seen
        self.samples = check_samples(scenario, samples)
        if not is_random(scenario, needs_of(scenario, task)):
            self.samples = 1
        self._all_rows = np.arange(len(seen.demand), dtype=np.int64)
        draws = Draws(check_seed(seed), len(self._all_rows) if independent else 1, self.samples)
        drawn = draw_samples(scenario, seen, draws, known, check_number("ahead_s", ahead_s, 0))
        self._problem = problem_over(scenario, drawn.drops)
        self._num_antennas = scenario.num_antennas
        self._num_controls = action_size(scenario) - scenario.num_antennas
        self._bounds_m = scenario.antenna_bounds_m

        # The mean of a weighted sum is the sum of its parts' means, so kernels take what they can.
        self._parts: list[CompiledRewards | PlainRewards] = []
        in_kernels = compiled_weights(scenario, task) if compiled else {}
        rest = {name: weight for name, weight in task.paid.weights if name not in in_kernels}
        if not in_kernels:
            self._parts.append(PlainRewards(scenario, task, draws, drawn, compiled))
        else:
            self._parts.append(CompiledRewards(scenario, in_kernels, drawn, self.samples))
            if any(rest.values()):
                rest_task = Task(rest, task.reference, task.metrics, scenario)
                self._parts.append(PlainRewards(scenario, rest_task, draws, drawn, compiled))
        self.is_compiled = all(isinstance(part, CompiledRewards) for part in self._parts)
        self._counts_travel = not self.is_compiled or MOVED.name in in_kernels
        self.evaluation_us = sum(part.evaluation_us for part in self._parts)

    def feasible_m(self, targets_m: Floats) -> Floats:
        """The nearest placements that the env allows, for targets of shape (B, C, N·K)."""
        on_waveguides_m = targets_m.clip(*self._bounds_m).reshape(-1, targets_m.shape[-1])
        return projected(self._problem, on_waveguides_m).reshape(targets_m.shape)

    def reached_m(self, targets_m: Floats, rows: Ints | None = None) -> Floats:
        """Where the env would put the antennas in one period, for targets of shape (B, C, N·K)."""
        now_m = self._positions_m(rows)
        reach_m = antenna_reach_m(self.scenario)
        return self.feasible_m(targets_m).clip(now_m - reach_m, now_m + reach_m)

    def of_actions(self, actions: Floats, rows: Ints | None = None) -> Floats:
        """The mean reward, shape (B, C), of actions of shape (B, C, A)."""
        actions = np.asarray(actions, np.float64)
        num_antennas = self.scenario.num_antennas
        targets_m = positions_in_metres(actions[..., :num_antennas], self.scenario)
        return self.at(self.reached_m(targets_m, rows), actions[..., num_antennas:], rows)

    def at(
        self,
        x_m: Floats,
        controls: Floats,
        rows: Ints | None = None,
        moved_m: Floats | None = None,
    ) -> Floats:
        """The mean reward, shape (B, C), with the antennas standing at `x_m`, reachable or not.

        Args:
            x_m: Shape (B, C, N·K).
            controls: The part of an action after the targets, shape (B, C, A − N·K).
            rows: Picks some of the situations. All arrays are then indexed like it.
            moved_m: The antennas' travel, shape (B, C); by default from where they were observed.
        """
        num_rows, num_candidates, _ = x_m.shape
        count = num_rows * num_candidates
        situations = self._all_rows if rows is None else self._all_rows[rows]
        if len(situations) != num_rows:  # the kernels would read past their arrays
            raise ValueError(f"there are {len(situations)} situations, but x_m has {num_rows} rows")
        if moved_m is None and self._counts_travel:
            moved_m = np.abs(x_m - self._positions_m(rows)).sum(axis=-1)
        candidates = Candidates(
            situations=situations.repeat(num_candidates),
            x_m=np.array(x_m, np.float64, order="C").reshape(count, self._num_antennas),
            controls=np.array(controls, np.float64, order="C").reshape(count, self._num_controls),
            moved_m=np.zeros(count) if moved_m is None else moved_m.reshape(count),
        )
        means = self._parts[0].means(candidates)
        for part in self._parts[1:]:
            means += part.means(candidates)
        return means.reshape(num_rows, num_candidates)

    def _positions_m(self, rows: Ints | None) -> Floats:
        positions_m = self.seen.positions_m
        return (positions_m if rows is None else positions_m[rows])[:, None]


def check_samples(scenario: Scenario, samples: object) -> int:
    """Return the number of samples as an int, or refuse it."""
    most = MAX_SAMPLED_LINKS // (scenario.num_users * scenario.num_antennas)
    return check_integer("samples (at this scenario's size)", samples, 1, most)
