"""The simulation: a batch of envs of one scenario and task, stepped by the kernels.

Every env is a view of one, a lone env too, for which `lone_simulation` adds a quicker step.
`batch` seeds them and groups them by their settings.
"""

import copy
from collections.abc import Mapping

import numpy as np
from gymnasium.error import ResetNeeded

from pinch_gym.envs.actions import read_actions
from pinch_gym.envs.csi import observed_parts
from pinch_gym.envs.dotted import field_of
from pinch_gym.envs.info import Info
from pinch_gym.envs.observation import observation_size
from pinch_gym.envs.serving import Serving
from pinch_gym.envs.task import Task
from pinch_gym.kernels import period
from pinch_gym.kernels.compiler.jit import Entries
from pinch_gym.kernels.model import (
    model_of,
    new_drops,
    objective_us,
    obstacle_rows,
    rows_by_scenario,
    varied_model,
    with_numbers,
)
from pinch_gym.kernels.observe import add_position_noise, observe, observe_extras
from pinch_gym.kernels.simd.lanes import padded
from pinch_gym.kernels.user_rows import ARRIVED, PRESENT, USER_ROWS
from pinch_gym.kernels.varied import play_varied
from pinch_gym.kernels.workspace import CENTRE_Y, START_X, Drops
from pinch_gym.mobility.crowds import ModelCrowd, make_crowd, varied_components
from pinch_gym.mobility.obstacles import ObstacleGroup
from pinch_gym.problem.problem import pick, problem_over, rows_of
from pinch_gym.scenario import Scenario
from pinch_gym.settings.antennas import check_placement
from pinch_gym.settings.obstacles import count_obstacles
from pinch_gym.settings.roles import role_masks
from pinch_gym.settings.users import check_users
from pinch_gym.support.arrays import Floats, Floats32, Ints, Keys
from pinch_gym.support.checks import check_integer
from pinch_gym.support.pickling import OwnsArrays
from pinch_gym.support.threads import spread

EPISODE_STEPS = 100
NO_TIME_LIMIT = 2**62  # in steps
_MAX_LINKS = 200_000_000  # envs × users × antennas; some gigabytes
_LEAST_LINKS_PER_USER = 4  # a user takes about this many links' memory however few it has
_LINKS_PER_OBSTACLE = 8  # and an obstacle this many
_OBJECTIVES_PER_PERIOD = 2  # a period costs about as much as this many evaluations of the power
_NO_ACTIONS = np.empty((0, 0))  # makes the kernel play period 0, in which no antenna moves

# Each holds a kernel's two compiled versions, by whether the scenario needs the general one.
_PLAY = Entries(period.play)
_PLAY_VARIED = Entries(play_varied)
_OBSERVE = Entries(observe)
_BLUR = Entries(add_position_noise)
_OBSERVE_EXTRAS = Entries(observe_extras)


class Simulation(OwnsArrays):
    """The state of a batch of envs. Every array that it returns is new, and never touched again.

    Attributes:
        drops: Where each env's users and obstacles are.
        problem: The same as a `Problem`, which follows them as they move.
        state: All else that the envs carry from period to period.
        is_varied: Whether `vary` gives each env its own numbers in place of the scenario's.
    """

    def __init__(
        self, scenario: Scenario, task: Task, num_envs: int, is_varied: bool = False
    ) -> None:
        self.scenario = scenario
        self.num_envs = num_envs
        self.all_rows = np.arange(num_envs, dtype=np.int64)
        self.task = Task(task.reward, task.reference, task.metrics, scenario, num_envs)

        self.crowd = make_crowd(scenario, num_envs)
        obstacles = obstacle_rows(scenario)[None].repeat(num_envs, axis=0)
        self.drops = new_drops(scenario, num_envs, USER_ROWS, obstacles)
        self.is_varied = is_varied
        if is_varied:
            self.drops = self.drops._replace(model=varied_model(scenario, {}, num_envs))
        self.problem = problem_over(scenario, self.drops)
        self._obstacle_groups = [
            ObstacleGroup(scenario, number, num_envs)
            for number, kind in enumerate(scenario.obstacles)
            if kind.get("count")
        ]
        self.state = period.State(
            keys=np.zeros(num_envs, np.uint64),
            periods=np.zeros(num_envs, np.int64),
            x_m=np.zeros((num_envs, scenario.num_antennas)),
            held=np.zeros((num_envs, padded(scenario.num_users)), np.uint64),
            los=np.zeros((num_envs, scenario.num_users * scenario.num_antennas), bool),
        )
        self._has_begun = np.zeros(num_envs, bool)
        self._all_have_begun = False

        # Found once, since a step is too short to ask the scenario.
        self._serving = serving = Serving(scenario, self.task.further.built_in, num_envs)
        compiled_metrics = {} if serving.kernel is None else serving.kernel.figures
        self._adds_metrics = not self.task.further.are_among(compiled_metrics)
        self._role_masks = tuple(role_masks(scenario).items())
        self._shares_slot = scenario.scheme.shares_slot
        self._is_general = self.drops.obstacles is not None
        self._has_position_noise = scenario.position_noise_m > 0
        self._observes_extras = bool(scenario.obstacles) or scenario.fairness_s is not None
        self._period_us = _OBJECTIVES_PER_PERIOD * objective_us(scenario)
        self._observation_shape = num_envs, observation_size(scenario)

    def vary(self, rows: Ints, scenario: Scenario, numbers: Mapping[str, Floats]) -> None:
        """Have the envs `rows` play `scenario` with these numbers, from their next `reset` on.

        `variation.py` says which numbers may differ from those of the simulation's own scenario.
        """
        fields = {name: values for name, values in numbers.items() if field_of(name) == name}
        model = varied_model(scenario, fields, len(rows)) if fields else model_of(scenario)
        self.drops.model.params[rows] = model.params
        rows_by_scenario(self.drops.model)[rows] = rows_by_scenario(model)
        self._has_position_noise = bool(self.drops.model.params["position_noise_m"].any())

        varied = with_numbers(scenario, fields)
        if scenario.obstacles:
            self.drops.obstacles[rows] = obstacle_rows(varied)
        for group in self._obstacle_groups:
            group.vary(rows, varied)
        if isinstance(self.crowd, ModelCrowd):
            components = varied_components(scenario, numbers)
            self.crowd.vary(rows, components, varied.length_m, varied.width_m, varied.period_s)

    def reset(
        self, rows: Ints, keys: Keys, users: Floats | None = None, positions: Floats | None = None
    ) -> Info:
        """Begin the episodes of these keys in the envs `rows`.

        The keys and the info are indexed like `rows`. So are the starting `users` and `positions`,
        unless they hold one value for all.
        """
        scenario = self.scenario
        if users is not None:
            users = check_users(scenario, users)
            if users.ndim == 2:
                users = users[None].repeat(len(rows), axis=0)
        if positions is None:
            starts_m = rows_by_scenario(self.drops.model)[:, START_X, : scenario.num_antennas]
            x_m = starts_m.take(rows, axis=0, mode="clip")
        else:
            x_m = check_placement(scenario, "positions", positions)

        all_keys = self.state.keys.copy()
        all_keys[rows] = keys
        self.crowd.start(self.drops.users, rows, all_keys, users)  # the last thing that can refuse
        for group in self._obstacle_groups:
            group.start(self.drops.obstacles, rows, all_keys)
        self.state.keys[rows] = keys
        self.state.x_m[rows] = x_m
        self._has_begun[rows] = True
        self._all_have_begun = bool(self._has_begun.all())
        self.task.begin(rows, keys)
        self._serving.begin(rows, keys)

        problem = self.problem if len(rows) == self.num_envs else pick(self.problem, rows)
        reference = self.task.reference_info(problem, rows)
        return self._play(np.array(rows, np.int64), _NO_ACTIONS, reference)

    def unbegun(self) -> Ints:
        """The envs that were never reset."""
        return np.flatnonzero(~self._has_begun)

    def check_begun(self) -> None:
        """Refuse to step before every env has been reset."""
        if not self._all_have_begun:
            raise ResetNeeded("call reset before step")

    def step(self, actions: object, shape: tuple[int, ...]) -> Info:
        """Play a period in every env and move the users on. `actions` must have `shape`."""
        self.check_begun()
        targets = read_actions(actions, shape, self.scenario)
        reference = self.task.reference_info(self.problem)
        info = self._play(self.all_rows, targets, reference)
        self._move_users()
        return info

    def observe(self) -> Floats32:
        """Every env's observation."""
        observations = np.empty(self._observation_shape, np.float32)
        self._observe_into(observations)
        return observations

    def future(self, count: int) -> Drops:
        """The drops of the next `count` periods, env by env. Changes nothing."""
        unchanging = (self.scenario, getattr(self.crowd, "replay", None))
        shared = {id(each): each for each in unchanging}
        crowd, obstacle_groups = copy.deepcopy((self.crowd, self._obstacle_groups), shared)
        moving = rows_of(self.drops, self.all_rows)
        coming = []
        for ahead in range(count):
            coming.append(rows_of(moving, self.all_rows))
            periods = self.state.periods + ahead + 1
            crowd.advance(moving.users, self.state.keys, periods)
            for group in obstacle_groups:
                group.advance(moving.obstacles, self.state.keys, periods)
        users = _env_by_env([drops.users for drops in coming])
        if moving.obstacles is None:
            return Drops(moving.model, users, None)
        return Drops(moving.model, users, _env_by_env([drops.obstacles for drops in coming]))

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        self.problem = problem_over(self.scenario, self.drops)  # the two must share their arrays

    def _play(self, rows: Ints, actions: Floats, reference: Info) -> Info:
        """Play a period in the envs `rows`, and return their info, with that of the reference."""
        report = self._new_report(len(rows))
        play = (_PLAY_VARIED if self.is_varied else _PLAY)[self._is_general]
        spread(play, len(rows), self._period_us, rows, actions, self.drops, self.state, report)
        channel = None
        results: Info = {}
        if self._serving.needs_channel:
            channel = report.details.channels
            results = self._serving.finish(rows, actions, self.drops, self.state, report)

        info: Info = dict(zip(period.FIGURES, report.figures, strict=True))
        info |= self._reported_arrays(report)
        for key, value in self._state_arrays().items():
            info[key] = value.take(rows, axis=0)
        if self._shares_slot:
            info["scheduled"] = report.snr > 0
        for key, mask in self._role_masks:
            info[key] = report.present & mask
        info |= results
        info |= reference
        if self._adds_metrics:
            self.task.further.add_to(info, channel, rows)
        return info

    def _move_users(self) -> None:
        """Move the users, and the obstacles that walk, on to the next period."""
        keys, periods = self.state.keys, self.state.periods
        self.crowd.advance(self.drops.users, keys, periods)
        for group in self._obstacle_groups:
            group.advance(self.drops.obstacles, keys, periods)

    def _observe_into(self, observations: Floats32) -> None:
        _OBSERVE[self._is_general](self.drops, self.state, observations)
        if self._has_position_noise:
            _BLUR[self._is_general](self.drops, self.state, observations)
        if self._observes_extras:
            _OBSERVE_EXTRAS[self._is_general](self.drops, observations)
        if self._serving.estimates is not None:
            users = self.drops.users[:, :, : self.scenario.num_users]
            has_stayed = (users[:, PRESENT] > 0) & (users[:, ARRIVED] == 0)
            parts = observed_parts(self.scenario, self._serving.estimates * has_stayed[..., None])
            observations[:, -parts.shape[1] :] = parts

    def _reported_arrays(self, report: period.Report) -> Info:
        """The info's arrays that the kernel writes into a report."""
        arrays = {"users_m": report.users_m, "present": report.present, "snr": report.snr}
        if self.scenario.obstacles:
            arrays["shadow_db"] = report.details.shadow_db
        return arrays

    def _state_arrays(self) -> Info:
        """The info's arrays that are views of the state, and so must be copied."""
        los = self.state.los.reshape(self.num_envs, self.scenario.num_users, -1)
        arrays = {"positions_m": self.state.x_m, "los": los}
        if self.scenario.obstacles:
            arrays["obstacles_m"] = self.drops.obstacles[:, :, : CENTRE_Y + 1]
        return arrays

    def _new_report(self, num_envs: int) -> period.Report:
        scenario = self.scenario
        shape = num_envs, scenario.num_users
        details = None
        if self._is_general:  # the kernel skips an array whose last axis is empty
            shadows = scenario.num_antennas if scenario.obstacles else 0
            channels = scenario.num_waveguides if self._serving.needs_channel else 0
            shadow_db = np.empty((*shape, shadows))
            details = period.Details(shadow_db, np.empty((*shape, channels), complex))
        return period.Report(
            figures=np.empty((len(period.FIGURES), num_envs)),
            users_m=np.empty((*shape, 2)),
            present=np.empty(shape, bool),
            snr=np.empty(shape),
            details=details,
        )


def check_num_envs(scenario: Scenario, num_envs: object) -> int:
    """Return the number of envs as an int, or refuse it."""
    links = padded(scenario.num_users) * max(scenario.num_antennas, _LEAST_LINKS_PER_USER)
    most = _MAX_LINKS // (links + _LINKS_PER_OBSTACLE * count_obstacles(scenario))
    return check_integer("num_envs (at this scenario's size)", num_envs, 1, most)


def _env_by_env(by_period: list[Floats]) -> Floats:
    """Arrays with a row for each env, joined so that each env's periods follow one another."""
    return np.concatenate(np.stack(by_period, axis=1))
