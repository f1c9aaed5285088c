"""Searching the antennas' paths for any reward, by block coordinate descent without a gradient.

A block is one antenna's path. It tries to follow each of a few users, to head for each of a few
places, and to shift a little. When it goes to another user, the powers may go with it. One sweep
is enough, since the next period's search goes on from its result.
"""

import numpy as np

from pinch_baselines.policies.planning.horizon import Horizon
from pinch_baselines.policies.planning.scenes import OnPath, Scenes
from pinch_baselines.policies.searching.alternating import first_controls
from pinch_baselines.policies.searching.blocks import Descents
from pinch_baselines.policies.searching.choices import Box, best_of, feasible, joined, whole_box
from pinch_baselines.policies.searching.control_rules import beam_part, power_part, steered
from pinch_baselines.policies.searching.joint_moves import handed_over, users_worth_trying
from pinch_baselines.solvers.grids import Grid
from pinch_gym import Observation
from pinch_gym.support.arrays import Floats, Ints

_FOLLOWED_USERS = 4
_PLACES = 5  # within the horizon's reach
_SHIFTS = np.array([-0.25, 0.25])  # of what an antenna can travel, or of the height if that is less
_LUCK = 1.0  # in standard errors: how much of the best path's gain comes from picking the best
_CONTROL_GRID = Grid(places=5, zooms=2, zoom=2, max_sweeps=1)


class PathSearch:
    """The best paths so far, for a batch of envs.

    Args:
        aims_m: S starts for each env, shape (B, S, stages, N·K), which may break the speed limit.

    Attributes:
        path_m: Where the antennas are in each stage, shape (B, stages, N·K).
    """

    def __init__(self, scenes: Scenes, seen: Observation, horizon: Horizon, aims_m: Floats) -> None:
        self._scenario = scenes.scenario
        self._scenes = scenes
        self._seen = seen
        self._travels_m = horizon.travels_m
        self._envs = np.arange(len(aims_m))

        paths_m = self._followed_m(aims_m)
        guessed = [self._guessed_controls(path_m) for path_m in paths_m.swapaxes(0, 1)]
        controls, costs = (np.stack(each, axis=1) for each in zip(*guessed, strict=True))
        self._take_best(paths_m, controls, costs)

    def sweep(self) -> Floats:
        """Improve the controls, and then each antenna's path.

        Returns what each antenna's path gains on resting, per period; shape (B, N·K).
        """
        usual_travel_m = self._travels_m[len(self._travels_m) // 2]
        tried = users_worth_trying(self._scenario, self._seen, usual_travel_m)
        self._improve_controls()
        gains = np.empty(self._seen.positions_m.shape)
        for antenna in range(self._scenario.num_antennas):
            gains[:, antenna] = self._improve_antenna(antenna, tried[:, antenna, :_FOLLOWED_USERS])
        return gains

    def first_controls(self) -> Floats:
        """The controls of the coming period, shape (B, controls)."""
        return self._controls[:: len(self._scenes.stages)]

    def _take_best(self, paths_m: Floats, controls: Floats, costs: Floats) -> None:
        """Keep the best of C paths, given their controls and costs in each scene, (B × Z, C)."""
        best = self._scenes.path_costs(costs).argmin(axis=1)
        by_scene = np.arange(len(costs)), best.repeat(len(self._scenes.stages))
        self.path_m: Floats = paths_m[self._envs, best]
        self._controls: Floats = controls[by_scene]
        self._costs: Floats = costs[by_scene]

    def _followed_m(self, aims_m: Floats) -> Floats:
        """The paths of antennas that head for each stage's aim; both (B, C, stages, N·K)."""
        on_waveguides = Box(*self._scenario.antenna_bounds_m)
        aims_m = feasible(self._scenario, on_waveguides, aims_m)
        paths_m = np.empty(aims_m.shape)
        x_m = self._seen.positions_m[:, None]
        for stage, reach_m in enumerate(np.diff(self._travels_m, prepend=0.0)):
            x_m = paths_m[:, :, stage] = aims_m[:, :, stage].clip(x_m - reach_m, x_m + reach_m)
        return paths_m

    def _guessed_controls(self, path_m: Floats) -> tuple[Floats, Floats]:
        """The best first guess at each scene's controls on a path, and its cost."""
        x_m = self._scenes.positions_m(path_m[:, None])
        controls = first_controls(self._scenario, self._scenes.seen, x_m[:, 0])
        return best_of(controls, OnPath(self._scenes, path_m).cost(joined(x_m, controls)))

    def _choices(self) -> Floats:
        """Each scene's positions and controls, shape (B × Z, A)."""
        return joined(self._scenes.positions_m(self.path_m[:, None])[:, 0], self._controls)

    def _improve_controls(self) -> None:
        if self._controls.shape[1] == 0 or beam_part(self._scenario) is not None:
            return  # beams have too many values, and are steered anew for each path
        objective = OnPath(self._scenes, self.path_m)
        rows = np.arange(len(self._controls))
        descents = Descents(objective, self._choices(), rows, whole_box(self._scenario))
        descents.sweep_controls(_CONTROL_GRID)
        self._controls = descents.choices[:, self._scenario.num_antennas :]
        self._costs = descents.costs

    def _improve_antenna(self, antenna: int, users: Ints) -> Floats:
        """Try other paths for an antenna, and return the best one's gain on resting.

        The first of the paths follow these users, shape (B, U), and the next one rests.
        """
        own_aims_m = self._aims_m(antenna, users)
        aims_m = self.path_m[:, None].repeat(own_aims_m.shape[1], axis=1)
        aims_m[..., antenna] = own_aims_m
        paths_m = self._followed_m(aims_m)
        controls = self._controls[:, None].repeat(paths_m.shape[1], axis=1)
        costs = self._scenes.costs(paths_m, controls)

        adapted = self._adapted_controls(antenna, users, paths_m, controls)
        if adapted is not None:
            some = np.s_[:, : adapted.shape[1]]
            adapted_costs = self._scenes.costs(paths_m[some], adapted)
            is_better = adapted_costs < costs[some]
            controls[some][is_better] = adapted[is_better]
            costs[some][is_better] = adapted_costs[is_better]
        self._take_best(
            np.concatenate([self.path_m[:, None], paths_m], axis=1),
            np.concatenate([self._controls[:, None], controls], axis=1),
            np.concatenate([self._costs[:, None], costs], axis=1),
        )
        gain, error = self._scenes.mean_and_error(costs[:, users.shape[1]] - self._costs)
        return (gain - _LUCK * error).clip(0)

    def _aims_m(self, antenna: int, users: Ints) -> Floats:
        """What an antenna may head for in each stage, shape (B, C, stages)."""
        following_m = np.take_along_axis(self._scenes.users_x_m.swapaxes(1, 2), users[..., None], 1)
        x_m = self._seen.positions_m[:, antenna, None]
        first_m, last_m = (bound[antenna] for bound in self._scenario.antenna_bounds_m)
        low_m = np.maximum(x_m - self._travels_m[-1], first_m)
        high_m = np.minimum(x_m + self._travels_m[-1], last_m)
        places_m = np.hstack([x_m, low_m + (high_m - low_m) * (np.arange(_PLACES) + 0.5) / _PLACES])
        resting_m = places_m[..., None].repeat(len(self._travels_m), axis=2)
        shifts_m = _SHIFTS[:, None] * np.minimum(self._travels_m, self._scenario.height_m)
        shifted_m = self.path_m[:, None, :, antenna] + shifts_m
        return np.concatenate([following_m, resting_m, shifted_m], axis=1)

    def _adapted_controls(
        self, antenna: int, users: Ints, paths_m: Floats, controls: Floats
    ) -> Floats | None:
        """Controls that may suit the first few of these paths better than the present ones."""
        scenario, scenes = self._scenario, self._scenes
        if beam_part(scenario) is not None:
            return steered(scenario, scenes.seen, scenes.positions_m(paths_m), controls)
        if power_part(scenario) is None:
            return None
        # The path that rests goes with the user who is nearest to the antenna in each scene.
        nearest = users_worth_trying(scenario, scenes.seen, reach_m=0.0)
        users = np.hstack([users.repeat(len(scenes.stages), axis=0), nearest[:, antenna, :1]])
        antennas = np.full(users.shape[1], antenna)
        return handed_over(scenario, scenes.seen.users_m, self._choices(), antennas, users)
