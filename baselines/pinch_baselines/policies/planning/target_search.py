"""How `planner` plans for a compiled criterion: by coordinate descent on the antennas' targets.

In a plan, each antenna heads for its target at full speed and then stays there. Its cost is the
criterion's weighted mean over the forecast's drops. Antennas that can jump anywhere need no plan,
so their search looks at the coming period alone.
"""

import abc
import math

import numpy as np

from pinch_baselines.objectives.criterion import Criterion
from pinch_baselines.objectives.model_objective import ModelObjective
from pinch_baselines.objectives.samples import Samples
from pinch_baselines.policies.planning.fitted_forecast import FittedForecast
from pinch_baselines.policies.planning.horizon import Horizon, make_horizon
from pinch_baselines.policies.planning.long_run import LongRunPlacements
from pinch_baselines.policies.searching.assignment import above_m, assigned_users
from pinch_baselines.policies.searching.outlook import has_ripple
from pinch_baselines.solvers.coordinate_descent import coordinate_descent
from pinch_baselines.solvers.grids import Grid, zooming_grid
from pinch_baselines.solvers.methods import solve
from pinch_gym import Observation, Problem, Scenario
from pinch_gym.envs.beliefs import known_from_history, remember_flags
from pinch_gym.envs.observation import part_of
from pinch_gym.envs.overrides import Keywords
from pinch_gym.problem.problem import pick, projected
from pinch_gym.settings.antennas import antenna_reach_m
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.pickling import OwnsArrays

# A candidate for a whole horizon is scored on many drops, so these grids are coarse. Under a
# scheduler the search takes one sweep in each period, and goes on from there in the next. With
# ripple, later sweeps would only fit the phases of the few sampled futures.
_HORIZON_GRID = Grid(places=13, zooms=3, zoom=2, max_sweeps=4, least_gain=1e-4)
_RIPPLE_GRID = _HORIZON_GRID._replace(max_sweeps=2)
_SCHEDULER_GRID = Grid(places=9, zooms=1, zoom=2, max_sweeps=1, least_gain=1e-4)

# For one period, over the whole waveguide. An exact outage can be tiny, and so can its gains.
_EXACT_OUTAGE_GRID = Grid(places=41, zooms=3, zoom=2, max_sweeps=6, least_gain=1e-12)
_PERIOD_POWER_PLACES = 201  # the power gets a `zooming_grid`, which resolves the phases

# For a plan's first step, within one period's reach.
_FIRST_STEP_GRID = Grid(places=9, zooms=1, zoom=2, max_sweeps=2, least_gain=1e-4)
_FIRST_STEP_POWER_PLACES = 41


class _Search(OwnsArrays, abc.ABC):
    """What both searches share. The state is the recent LoS indicators, if the criterion asks."""

    def __init__(
        self,
        settings: Keywords,
        scenario: Scenario,
        criterion: Criterion,
        horizon: Horizon,
        seed: int,
    ) -> None:
        self._scenario = scenario
        self._criterion = criterion
        self._horizon = horizon
        # Under a scheduler, plans that step around shadows earn less than plans that ignore them.
        self._forecast = FittedForecast(
            settings, scenario, horizon, seed, with_obstacles=not criterion.tracks_mean_rates
        )

    def decide(
        self, seen: Observation, first: Bools, state: object
    ) -> tuple[Floats, Floats | None]:
        """Return the antennas' targets, shape (B, antennas), and the next state."""
        history = belief = None
        if self._criterion.uses_belief:
            history = remember_flags(self._scenario, seen, first, state)
            belief = known_from_history(history)
        targets_m = np.empty(seen.positions_m.shape)
        for rows in self._forecast.chunks(len(first)):
            chunk = part_of(seen, rows)
            chunk_belief = None if belief is None else belief[rows]
            targets_m[rows] = self._search(chunk, self._forecast.predict(chunk), chunk_belief)
        return targets_m, history

    @abc.abstractmethod
    def _search(self, seen: Observation, future: Problem, belief: Floats | None) -> Floats:
        """Return the antennas' targets, shape (B, antennas)."""

    def _least_power_m(self, x_m: Floats, future: Problem) -> Floats:
        """Find the placements of least power for the coming period, a good start for any reward."""
        return solve(pick(future, self._horizon.first_drops(len(x_m))), "multistart", x_m).positions


class SinglePeriodSearch(_Search):
    """Searches for the coming period's best placement. A smooth power does use its gradient."""

    def __init__(
        self,
        settings: Keywords,
        scenario: Scenario,
        criterion: Criterion,
        seed: int,
        *,
        is_smooth: bool,
    ) -> None:
        super().__init__(
            settings, scenario, criterion, make_horizon(1, antenna_reach_m(scenario)), seed
        )
        self._is_smooth = is_smooth
        if criterion.is_power:
            self._grid = zooming_grid(scenario.length_m, _PERIOD_POWER_PLACES)
        else:
            self._grid = _EXACT_OUTAGE_GRID

    def _search(self, seen: Observation, future: Problem, belief: Floats | None) -> Floats:
        x_m = seen.positions_m
        if self._scenario.scheme.has_joint_beams:  # which are best with an antenna above each user
            starts = [x_m, above_m(seen, assigned_users(self._scenario, seen))]
        else:
            least_power_m = self._least_power_m(x_m, future)
            mirrored_m = np.add(*self._scenario.antenna_bounds_m) - least_power_m
            starts = [x_m, least_power_m, mirrored_m]
        starts_m = _feasible_starts_m(future, starts)
        if self._is_smooth:
            return _best_by_multistart_m(future, starts_m)
        objective = ModelObjective(self._criterion, future, belief=belief)
        return coordinate_descent(objective, starts_m, self._grid).best_m()


class TargetSearch(_Search):
    """Searches for the best targets over a horizon, and then for the best first step to them."""

    def __init__(
        self,
        settings: Keywords,
        scenario: Scenario,
        criterion: Criterion,
        horizon: Horizon,
        seed: int,
    ) -> None:
        super().__init__(settings, scenario, criterion, horizon, seed)
        if criterion.tracks_mean_rates:
            self._grid = _SCHEDULER_GRID
            self._long_run = None  # the search starts from the present placement alone
        else:
            self._grid = _RIPPLE_GRID if has_ripple(scenario) else _HORIZON_GRID
            self._long_run = LongRunPlacements(settings, scenario, criterion, seed)

    def _search(self, seen: Observation, future: Problem, belief: Floats | None) -> Floats:
        x_m = seen.positions_m
        starts = [x_m]
        if self._long_run is not None:
            starts += [self._least_power_m(x_m, future), self._long_run.nearest_m(x_m)]
        has_sites = self._scenario.sites_m is not None
        # The next site may lie beyond the horizon's reach.
        farthest_m = math.inf if has_sites else self._horizon.travels_m[-1]
        optima = coordinate_descent(
            self._horizon_objective(x_m, future, belief),
            _feasible_starts_m(future, starts),
            self._grid,
            low_m=x_m - farthest_m,
            high_m=x_m + farthest_m,
        )
        if has_sites or self._criterion.tracks_mean_rates:
            return optima.best_m()
        return self._first_step_m(x_m, optima.best_m(), future, belief)

    def _horizon_objective(
        self, x_m: Floats, future: Problem, belief: Floats | None
    ) -> ModelObjective:
        """Build the cost of targets: a sample average over all of the forecast's drops."""
        horizon = self._horizon
        samples = Samples(
            first_drops=horizon.first_drops(len(x_m)),
            weights=horizon.weights.repeat(horizon.samples) / horizon.samples,
            periods_ahead=horizon.periods_ahead.repeat(horizon.samples),
            travels_m=horizon.travels_m.repeat(horizon.samples),
            origins_m=np.ascontiguousarray(x_m),
        )
        return ModelObjective(self._criterion, future, samples, belief=belief)

    def _first_step_m(
        self, x_m: Floats, targets_m: Floats, future: Problem, belief: Floats | None
    ) -> Floats:
        """Find the coming period's best placement from which the plan's second is in reach."""
        first_travel_m, second_travel_m = self._horizon.travels_m[:2]
        first_m = targets_m.clip(x_m - first_travel_m, x_m + first_travel_m)
        second_m = targets_m.clip(x_m - second_travel_m, x_m + second_travel_m)
        between_m = second_travel_m - first_travel_m
        low_m = np.maximum(x_m - first_travel_m, second_m - between_m)
        high_m = np.minimum(x_m + first_travel_m, second_m + between_m)

        if self._criterion.is_power:
            grid = zooming_grid(2 * first_travel_m, _FIRST_STEP_POWER_PLACES)
        else:
            grid = _FIRST_STEP_GRID
        coming_period = pick(future, self._horizon.first_drops(len(x_m)))
        objective = ModelObjective(self._criterion, coming_period, belief=belief)
        optima = coordinate_descent(objective, first_m[:, None], grid, low_m=low_m, high_m=high_m)
        return optima.best_m()


def _feasible_starts_m(problem: Problem, starts: list[Floats]) -> Floats:
    """Stack placements to shape (B, starts, antennas), each projected onto the allowed ones."""
    starts_m = np.stack(starts, axis=1)
    return projected(problem, starts_m.reshape(-1, starts_m.shape[2])).reshape(starts_m.shape)


def _best_by_multistart_m(problem: Problem, starts_m: Floats) -> Floats:
    """Minimise each drop's power from its starts, (B, starts, antennas), and keep the best."""
    num_envs, num_starts, num_antennas = starts_m.shape
    envs = np.arange(num_envs)
    repeated = pick(problem, envs.repeat(num_starts))
    solution = solve(repeated, "multistart", starts_m.reshape(-1, num_antennas))
    best = solution.power_dbm.reshape(num_envs, num_starts).argmin(axis=1)
    return np.asarray(solution.positions[envs * num_starts + best])
