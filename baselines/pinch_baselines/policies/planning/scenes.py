"""The env's reward along a path of the antennas, in samples of the users' future.

A scene is one sample of one stage of the horizon. All scenes of a stage share the antennas'
positions. Each has its own controls, since those can be chosen when the time comes.
"""

import numpy as np

from pinch_baselines.objectives.expected_reward import ChoiceObjective
from pinch_baselines.policies.planning.horizon import Horizon
from pinch_baselines.policies.searching.outlook import Outlook
from pinch_gym import Problem, Scenario
from pinch_gym.envs.expectation.reward_model import RewardModel
from pinch_gym.envs.observation import Observation, part_of
from pinch_gym.problem.problem import pick
from pinch_gym.settings.users import inside
from pinch_gym.support.arrays import Floats, Ints

_GOLDEN_RATIO = 0.6180339887  # its multiples fill the interval (0, 1) evenly


class Scenes:
    """Z scenes for each of B envs. Scene z of env b is row b × Z + z of the model.

    Args:
        scenario: The settings that the scenes are played in.
        future: A forecast over the horizon.
        samples: The draws of blockage, fading and errors in each scene.

    Attributes:
        stages: The stage of each scene, shape (Z,).
        weights: Each scene's weight in a path's value, shape (Z,).
        seen: The scenes as B × Z observations.
        users_x_m: The users' mean x in each stage, shape (B, stages, M).
    """

    def __init__(
        self, outlook: Outlook, scenario: Scenario, future: Problem, horizon: Horizon, samples: int
    ) -> None:
        self.scenario = scenario
        self._origins_m = outlook.seen.positions_m
        self._periods_between = np.diff(horizon.periods_ahead, prepend=-1)
        num_envs = len(self._origins_m)
        # The coming period's samples are all alike, so one of them is enough.
        drops = np.array([0, *range(horizon.samples, horizon.drops_per_env)])
        self.stages = drops // horizon.samples
        self.weights = (horizon.weights / np.bincount(self.stages))[self.stages]
        by_stage = num_envs, horizon.stages, horizon.samples, scenario.num_users
        self.users_x_m = future.users[..., 0].reshape(by_stage).mean(axis=2)

        times_s = horizon.periods_ahead[self.stages] * scenario.period_s
        played = pick(future, (horizon.first_drops(num_envs)[:, None] + drops).ravel())
        self.seen = _as_observations(outlook, played, times_s)
        self.model = RewardModel(
            scenario,
            outlook.task,
            self.seen,
            samples=samples,
            seed=outlook.next_seed(),
            known=_still_known(outlook, times_s),
        )

    def positions_m(self, paths_m: Floats) -> Floats:
        """Where paths, (B, C, stages, N·K), put the antennas in each scene; (B × Z, C, N·K)."""
        by_scene_m = paths_m[:, :, self.stages].swapaxes(1, 2)
        return by_scene_m.reshape(-1, *by_scene_m.shape[2:])

    def moved_m(self, paths_m: Floats) -> Floats:
        """The antennas' travel per period in each scene, shape (B × Z, C)."""
        origins_m = np.broadcast_to(self._origins_m[:, None, None], paths_m[:, :, :1].shape)
        steps_m = np.abs(np.diff(paths_m, axis=2, prepend=origins_m)).sum(axis=3)
        return self.positions_m((steps_m / self._periods_between)[..., None])[..., 0]

    def costs(self, paths_m: Floats, controls: Floats) -> Floats:
        """Minus each scene's reward, (B × Z, C), with controls of shape (B × Z, C, controls)."""
        return -self.model.at(self.positions_m(paths_m), controls, None, self.moved_m(paths_m))

    def path_costs(self, costs: Floats) -> Floats:
        """The weighted mean of the scenes' costs, from shape (B × Z, C) to (B, C)."""
        by_env = costs.reshape(-1, len(self.weights), costs.shape[1])
        return np.asarray((by_env * self.weights[:, None]).sum(axis=1))

    def mean_and_error(self, values: Floats) -> tuple[Floats, Floats]:
        """The weighted mean of the scenes' values, (B × Z,), and its standard error; each (B,).

        The error is estimated from the differences between the samples of each stage.
        """
        by_env = values.reshape(-1, len(self.weights))
        later = by_env[:, 1:].reshape(len(by_env), self.stages[-1], -1)
        variances = later.var(axis=2, ddof=1).repeat(later.shape[2], axis=1)
        error = np.sqrt((variances * self.weights[1:] ** 2).sum(axis=1))
        return (by_env * self.weights).sum(axis=1), error


class OnPath(ChoiceObjective):
    """The cost of choices in each scene, for antennas that travel as on a given path."""

    def __init__(self, scenes: Scenes, path_m: Floats) -> None:
        super().__init__(scenes.scenario)
        self._model = scenes.model
        self._moved_m = scenes.moved_m(path_m[:, None])

    def cost(self, candidates_m: Floats, rows: Ints | None = None) -> Floats:
        x_m, controls = np.split(candidates_m, [self.scenario.num_antennas], axis=2)
        moved_m = self._moved_m if rows is None else self._moved_m[rows]
        return -self._model.at(x_m, controls, rows, moved_m.repeat(x_m.shape[1], axis=1))


def _as_observations(outlook: Outlook, played: Problem, times_s: Floats) -> Observation:
    """The observations with the users of each scene, and the obstacles moved on to its time."""
    num_envs = len(outlook.seen.demand)
    seen = part_of(outlook.seen, np.arange(num_envs).repeat(len(times_s)))
    travel_m = seen.obstacle_velocities_mps * np.tile(times_s, num_envs)[:, None, None]
    return seen._replace(
        users_m=played.users,
        demand=played.present.astype(np.float64),
        obstacles_m=inside(outlook.scenario, seen.obstacles_m + travel_m),
    )


def _still_known(outlook: Outlook, times_s: Floats) -> Floats | None:
    """The belief in each scene. It is kept for as many users as would hold their draws so long."""
    scenario, known = outlook.scenario, outlook.known
    if known is None:
        return None
    shape = len(times_s), scenario.num_users
    evenly_spread = (np.arange(shape[0] * shape[1]).reshape(shape) * _GOLDEN_RATIO) % 1
    is_held = evenly_spread < np.exp(-times_s / scenario.blockage_hold_s)[:, None]
    by_scene = np.where(is_held[:, :, None, None], known[:, None], [[0.0], [1.0]])
    return by_scene.reshape(-1, *known.shape[1:])
