"""The mean reward as a function of the action, prepared once for a batch of observations."""

import numpy as np

from pinch_gym.envs.actions import positions_in_metres
from pinch_gym.envs.beliefs import expected_problem
from pinch_gym.envs.expectation.draws import Draws, Purpose
from pinch_gym.envs.expectation.needs import needs_of
from pinch_gym.envs.expectation.plain_rewards import Piece, PlainRewards
from pinch_gym.envs.expectation.samples import draw_samples, has_random_links, has_random_service
from pinch_gym.envs.observation import Observation, part_of
from pinch_gym.envs.task import Task
from pinch_gym.problem.problem import projected
from pinch_gym.scenario import Scenario
from pinch_gym.settings.antennas import reach_of
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import check_integer, check_number
from pinch_gym.support.seeds import check_seed
from pinch_gym.support.threads import spread

MAX_SAMPLED_LINKS = 50_000_000  # samples × users × antennas; some gigabytes
_VALUES_PER_PIECE = 100_000  # in each array of a piece, which then stays in the processor's cache
_PLAIN_US_PER_LINK = 0.2


class RewardModel:
    """The coming period's mean reward in B situations, for C candidates in each.

    All candidates of a situation meet the same samples (common random numbers). A result does not
    depend on the other candidates of a call. The methods do not check their arguments.

    Args:
        seen: A batch of B observations.
        samples: How many samples a mean is taken over. The kernels take them 12 at a time.
        seed: Picks the samples.
        known: The intervals of the held blockage draws, as in `envs/beliefs.py`; None if nothing
            is known of them.
        ahead_s: How far users and obstacles are forecast. `known` counts as far as the draws are
            still held then.
        independent: Whether each situation has random numbers of its own, as a mean over many
            situations needs. Otherwise a result does not depend on the other situations.

    Attributes:
        samples: How many are in use, which is 1 if the reward is not random.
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
    ) -> None:
        self.scenario = scenario
        self.seen = seen
        needs = needs_of(scenario, task)
        self.samples = check_samples(scenario, samples)
        if not (has_random_links(scenario) or (needs.service and has_random_service(scenario))):
            self.samples = 1
        self._all_rows = np.arange(len(seen.demand))
        self._any_problem = expected_problem(part_of(seen, slice(1)), scenario)

        draws = Draws(check_seed(seed), len(self._all_rows) if independent else 1, self.samples)
        drawn = draw_samples(scenario, seen, draws, known, check_number("ahead_s", ahead_s, 0))
        rng = draws.generator(Purpose.OWN_CODE)
        keys = rng.integers(2**64, size=(draws.sets, self.samples), dtype=np.uint64)
        self._rewards = PlainRewards(scenario, task, needs, drawn, keys)
        self._runs_user_code = needs.whole_info or (needs.service and scenario.scheme.is_own)

        links = scenario.num_users * scenario.num_antennas
        values = max(links, scenario.num_users**2)
        self._samples_at_once = min(max(_VALUES_PER_PIECE // values, 1), self.samples)
        self._candidates_at_once = max(_VALUES_PER_PIECE // (values * self._samples_at_once), 1)
        self.evaluation_us = _PLAIN_US_PER_LINK * values * self.samples

    def reached_m(self, targets_m: Floats, rows: Ints | None = None) -> Floats:
        """Where the env would put the antennas in one period, for targets of shape (B, C, N·K)."""
        scenario = self.scenario
        on_waveguides_m = targets_m.clip(*scenario.antenna_bounds_m)
        feasible_m = projected(self._any_problem, on_waveguides_m.reshape(-1, targets_m.shape[-1]))
        now_m = self._positions_m(rows)
        reach_m = reach_of(scenario)
        return feasible_m.reshape(targets_m.shape).clip(now_m - reach_m, now_m + reach_m)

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
        num_rows, num_candidates, num_antennas = x_m.shape
        count = num_rows * num_candidates
        if moved_m is None:
            moved_m = np.abs(x_m - self._positions_m(rows)).sum(axis=-1)
        candidates = Piece(
            rows=np.repeat(self._all_rows if rows is None else rows, num_candidates),
            x_m=x_m.reshape(count, num_antennas),
            controls=controls.reshape(count, controls.shape[-1]),
            moved_m=moved_m.reshape(count),
            samples=slice(0, self.samples),
        )
        totals = np.zeros(count)
        num_pieces = -(-count // self._candidates_at_once)
        if self._runs_user_code:  # which may not be safe in threads
            self._add_pieces(0, num_pieces, candidates, totals)
        else:
            piece_us = self.evaluation_us * min(self._candidates_at_once, count)
            spread(self._add_pieces, num_pieces, piece_us, candidates, totals)
        return totals.reshape(num_rows, num_candidates) / self.samples

    def _positions_m(self, rows: Ints | None) -> Floats:
        positions_m = self.seen.positions_m
        return (positions_m if rows is None else positions_m[rows])[:, None]

    def _add_pieces(self, start: int, stop: int, candidates: Piece, totals: Floats) -> None:
        """Add the rewards of all samples to the totals of the candidates in these pieces."""
        for number in range(start, stop):
            part = slice(number * self._candidates_at_once, (number + 1) * self._candidates_at_once)
            for first in range(0, self.samples, self._samples_at_once):
                piece = Piece(
                    rows=candidates.rows[part],
                    x_m=candidates.x_m[part],
                    controls=candidates.controls[part],
                    moved_m=candidates.moved_m[part],
                    samples=slice(first, min(first + self._samples_at_once, self.samples)),
                )
                totals[part] += self._rewards(piece).sum(axis=1)


def check_samples(scenario: Scenario, samples: object) -> int:
    """Return the number of samples as an int, or refuse it."""
    most = MAX_SAMPLED_LINKS // (scenario.num_users * scenario.num_antennas)
    return check_integer("samples (at this scenario's size)", samples, 1, most)
