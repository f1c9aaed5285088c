"""A forecast that is fitted to the env's own mobility, and gives samples of the users' future.

For each stage and axis, a linear regression predicts a user's position. Its features are the
present position, constant-velocity extrapolations over several times, and a constant. A sample is
that prediction plus the residuals of one of the fitting episodes (a residual bootstrap).

So the forecast passes from straight lines, for the next few periods, into the crowd's stationary
distribution: far ahead only the constant is left, and the residuals are snapshots of the crowd.
"""

from typing import NamedTuple

import numpy as np

from pinch_baselines.policies.fitting import fitting_env
from pinch_baselines.policies.planning.horizon import Horizon
from pinch_gym import Observation, Problem, Scenario, split_observation
from pinch_gym.envs.beliefs import forecast_problem
from pinch_gym.envs.overrides import Keywords
from pinch_gym.kernels.compiler.jit import inline, kernel
from pinch_gym.kernels.draws import fork, uniform
from pinch_gym.kernels.model import new_drops
from pinch_gym.kernels.params import ChannelParams
from pinch_gym.kernels.simd.lanes import LANES, Lanes, below, load, maximum, minimum, padded, store
from pinch_gym.kernels.user_rows import PRESENT, WEIGHT, X, Y
from pinch_gym.kernels.workspace import LOSS
from pinch_gym.problem.problem import drops_of, problem_over
from pinch_gym.settings.obstacles import count_obstacles
from pinch_gym.settings.users import inside
from pinch_gym.support.arrays import Bools, Floats, Records
from pinch_gym.support.pickling import OwnsArrays

# The fitting episodes. There are fewer where they would hold too many users in all.
_MIN_EPISODES, _MAX_EPISODES = 8, 256
_MAX_FITTED_USERS = 200_000

# Each feature extrapolates over this share of the time ahead. The first is the present position.
_EXTRAPOLATIONS = np.array([0.0, 0.25, 0.5, 1.0])
_NUM_FEATURES = len(_EXTRAPOLATIONS) + 1  # with the constant
_SINGULAR_VALUE_CUTOFF = 1e-5  # relative; the features coincide for users who stand still
# Later decisions will correct part of each error, so a plan need not provide for all of it.
_RESIDUAL_SCALE = 0.7
_KEY_STEPS_PER_M = 1e4  # positions seed the samples at a resolution of 0.1 mm
_MAX_CHUNK_VALUES = 4_000_000  # in the drops that are drawn at once: 32 MB

_USER_ROWS = WEIGHT + 1  # of a drop: X, Y, PRESENT and WEIGHT
_OBSTACLE_COLUMNS = LOSS + 1


class _Outcomes(NamedTuple):
    """What became of the user slots in the fitting episodes.

    Both have shape (stages, episodes, 3, padded M), with the rows X, Y and PRESENT.
    """

    if_occupied: Floats  # the user's scaled residual in metres, and whether it is still there
    if_empty: Floats  # the position of whoever has arrived, and whether somebody has


class FittedForecast(OwnsArrays):
    """A `Forecast` by regression, fitted on episodes that no training or test uses.

    Args:
        settings: The env's keywords.
        scenario: Its scenario.
        horizon: The stages to predict, and how many samples to draw of each.
        seed: Picks the fitting episodes.
        with_obstacles: Whether the drops hold the obstacles, which keep their velocity.
    """

    def __init__(
        self,
        settings: Keywords,
        scenario: Scenario,
        horizon: Horizon,
        seed: int,
        *,
        with_obstacles: bool = True,
    ) -> None:
        self._scenario = scenario
        self._samples = horizon.samples
        self._times_s = horizon.periods_ahead * scenario.period_s
        self._with_obstacles = with_obstacles and bool(scenario.obstacles)
        user_values = _USER_ROWS * padded(scenario.num_users)
        obstacle_values = _OBSTACLE_COLUMNS * count_obstacles(scenario)
        values_per_env = horizon.drops_per_env * (user_values + obstacle_values)
        self._chunk_size = _MAX_CHUNK_VALUES // values_per_env + 1

        episodes = max(min(_MAX_EPISODES, _MAX_FITTED_USERS // scenario.num_users), _MIN_EPISODES)
        shape = (horizon.stages, episodes, PRESENT + 1, padded(scenario.num_users))
        self._outcomes = _Outcomes(if_occupied=np.zeros(shape), if_empty=np.zeros(shape))
        self._coefficients = np.zeros((horizon.stages, 2, _NUM_FEATURES))

        env = fitting_env(settings | {"max_episode_steps": None}, episodes, seed)
        action = np.zeros_like(env.action_space.sample())  # users take no notice of it
        observation, *_ = env.step(action)  # a trace has no velocities before the first step
        seen = split_observation(observation, scenario)
        features = self._features(seen)
        rng = np.random.default_rng(seed)
        stage = 0
        for period in range(horizon.periods_ahead[-1] + 1):
            *_, info = env.step(action)
            if period == horizon.periods_ahead[stage]:
                later_m, present_later = info["users_m"], info["present"]
                self._fit(stage, features[:, stage], seen.present, later_m, present_later, rng)
                stage += 1

    def chunks(self, num_envs: int) -> list[slice]:
        """Split a batch into parts whose forecasts take a bounded amount of memory."""
        size = self._chunk_size
        return [slice(start, start + size) for start in range(0, num_envs, size)]

    def predict(self, seen: Observation) -> Problem:
        """Draw the horizon's samples of each stage. Those of stage 0 are all the mean."""
        return self._drops(seen, self._means_m(seen), self._samples)

    def predict_with_mean(self, seen: Observation) -> tuple[Problem, Problem]:
        """Return `predict`'s samples, and the mean forecast, which has one drop for each stage."""
        means_m = self._means_m(seen)
        return self._drops(seen, means_m, self._samples), self._drops(seen, means_m, 1)

    def _fit(
        self,
        stage: int,
        features: Floats,
        present: Bools,
        later_m: Floats,
        present_later: Bools,
        rng: np.random.Generator,
    ) -> None:
        """Fit one stage's regression, and keep its outcomes.

        Shapes are (episodes, 2, M, features) for `features`, (episodes, M, 2) for the users' later
        positions, and (episodes, M) for their presence at first and later.
        """
        num_users = self._scenario.num_users
        # Views of shape (episodes, M, 3).
        if_occupied = self._outcomes.if_occupied[stage, ..., :num_users].swapaxes(1, 2)
        if_empty = self._outcomes.if_empty[stage, ..., :num_users].swapaxes(1, 2)

        stayed = present & present_later
        for axis in range(2):
            inputs = features[:, axis][stayed]
            targets_m = later_m[stayed, axis]
            # Fitting the displacement makes users stand still if there is nobody to learn from.
            displacements_m = targets_m - inputs[:, 0]
            solution, *_ = np.linalg.lstsq(inputs, displacements_m, _SINGULAR_VALUE_CUTOFF)
            coefficients = self._coefficients[stage, axis]
            coefficients[0] = 1
            coefficients += solution
            if_occupied[stayed, axis] = _RESIDUAL_SCALE * (targets_m - inputs @ coefficients)
        if_occupied[..., PRESENT] = stayed if present.any() else True
        if_empty[:] = np.dstack([later_m, present_later])

        # A slot may be occupied or empty when the forecast is used, so each needs both outcomes.
        _impute(if_occupied, present, rng)
        _impute(if_empty, ~present, rng)

    def _features(self, seen: Observation) -> Floats:
        """Return the regression's inputs, shape (B, stages, 2, M, features)."""
        # These three have the axes (B, stages, M, extrapolations, 2).
        times_s = self._times_s[:, None, None, None] * _EXTRAPOLATIONS[:, None]
        users_m = seen.users_m[:, None, :, None]
        velocities_mps = seen.velocities_mps[:, None, :, None]
        extrapolated_m = inside(self._scenario, users_m + velocities_mps * times_s)
        features = np.ones((*extrapolated_m.shape[:3], _NUM_FEATURES, 2))
        features[..., :-1, :] = extrapolated_m
        return np.moveaxis(features, -1, 2)

    def _means_m(self, seen: Observation) -> Floats:
        """Predict the users' positions, shape (B, stages, 2, padded M)."""
        num_users = self._scenario.num_users
        means_m = np.zeros((len(seen.users_m), len(self._times_s), 2, padded(num_users)))
        features = self._features(seen)
        means_m[..., :num_users] = np.einsum("bjxmk,jxk->bjxm", features, self._coefficients)
        return means_m

    def _drops(self, seen: Observation, means_m: Floats, samples: int) -> Problem:
        """Draw this many drops for each env and stage. A single one is the mean."""
        scenario = self._scenario
        num_envs, stages, _, num_lanes = means_m.shape
        weights = np.zeros((num_envs, num_lanes))
        weights[:, : scenario.num_users] = seen.weights
        if self._with_obstacles:
            extrapolated = drops_of(forecast_problem(seen, scenario, self._times_s))
            obstacles = extrapolated.obstacles.repeat(samples, axis=0)
        else:
            obstacles = np.empty((1, 0, _OBSTACLE_COLUMNS))
        drops = new_drops(scenario, num_envs * stages * samples, _USER_ROWS, obstacles)
        users = drops.users.reshape(num_envs, stages, samples, _USER_ROWS, num_lanes)
        _sample_users(means_m, weights, self._outcomes, drops.model.params, users)
        return problem_over(scenario, drops)


def _impute(slots: Floats, is_known: Bools, rng: np.random.Generator) -> None:
    """Give the slots that are not known the values of random ones that are, or else zeros."""
    if is_known.any():
        slots[~is_known] = rng.choice(slots[is_known], (~is_known).sum())
    else:
        slots[:] = 0.0


@kernel
def _sample_users(
    means_m: Floats, weights: Floats, outcomes: _Outcomes, records: Records, out: Floats
) -> None:
    """Fill `out`, shape (B, stages, samples, user rows, padded M), with sampled users.

    `weights`, shape (B, padded M), are the scheduler's. They are 0 where a slot is empty.
    """
    params: ChannelParams = records[0]
    num_envs, stages, samples = out.shape[:3]
    episodes = outcomes.if_occupied.shape[1]
    half_width_m = params.width_m / 2
    for b in range(num_envs):
        # The observation seeds the draws, so a decision depends on nothing else.
        key = np.uint64(0)
        for m in range(params.num_users):
            key = fork(key, int(_KEY_STEPS_PER_M * means_m[b, 0, X, m]))
        for j in range(stages):
            is_random = j > 0 and samples > 1
            for s in range(samples):
                episode = int(uniform(fork(key, j), s) * episodes)
                for m in range(0, params.num_lanes, LANES):
                    weight = load(weights, (b, m))
                    occupied = below(0.0, weight)  # 1 or 0 in each lane
                    x_m, y_m = load(means_m, (b, j, X, m)), load(means_m, (b, j, Y, m))
                    present = occupied
                    if is_random:
                        x_m = occupied * x_m + _outcome(outcomes, (j, episode, X, m), occupied)
                        y_m = occupied * y_m + _outcome(outcomes, (j, episode, Y, m), occupied)
                        present = _outcome(outcomes, (j, episode, PRESENT, m), occupied)
                    x_m = minimum(maximum(x_m, 0.0), params.length_m)
                    y_m = minimum(maximum(y_m, -half_width_m), half_width_m)
                    store(out, (b, j, s, X, m), x_m)
                    store(out, (b, j, s, Y, m), y_m)
                    store(out, (b, j, s, PRESENT, m), present)
                    store(out, (b, j, s, WEIGHT, m), weight + (1.0 - occupied))  # 1 for newcomers


@inline
def _outcome(outcomes: _Outcomes, index: tuple[int, int, int, int], occupied: Lanes) -> Lanes:
    """Select, lane by lane, the outcome for an occupied slot or that for an empty one."""
    if_occupied = load(outcomes.if_occupied, index)
    if_empty = load(outcomes.if_empty, index)
    return occupied * if_occupied + (1.0 - occupied) * if_empty
