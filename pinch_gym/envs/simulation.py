"""The one simulation: a batch of envs of one scenario and task. `batch` seeds and groups them."""

import copy
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from pinch_gym.envs import period
from pinch_gym.envs.observation import observation_size
from pinch_gym.envs.observe import observe, observe_extras
from pinch_gym.envs.task import Info, Task
from pinch_gym.mobility.crowds import make_crowd
from pinch_gym.mobility.obstacles import ObstacleGroup
from pinch_gym.radio.access import own_access, own_sinr
from pinch_gym.radio.antennas import centre_m, check_placement
from pinch_gym.radio.layout import CENTRE_Y, Drops
from pinch_gym.radio.model import new_drops, objective_us
from pinch_gym.radio.obstacles import count_obstacles, obstacle_rows
from pinch_gym.radio.problem import pick, problem_over, rows_of
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Floats, Floats32, Ints, Keys
from pinch_gym.support.checks import InputError, check_integer
from pinch_gym.support.floor import PRESENT, USER_ROWS, WEIGHT, check_users
from pinch_gym.support.lanes import padded
from pinch_gym.support.threads import spread

EPISODE_STEPS = 100
_MAX_LINKS = 200_000_000  # envs × users × antennas; some gigabytes
_STAY = np.empty((0, 0))
_ALL = slice(None)


class Simulation:
    """The state of a batch of envs. Every array that it returns is new, and never touched again."""

    def __init__(self, scenario: Scenario, task: Task, num_envs: int) -> None:
        users, antennas = scenario.num_users, scenario.num_antennas
        most = _MAX_LINKS // (padded(users) * max(antennas, 4) + 8 * count_obstacles(scenario))
        num_envs = check_integer("num_envs (at this scenario's size)", num_envs, 1, most)
        self.scenario, self.task, self.num_envs = scenario, task, num_envs
        self.crowd = make_crowd(scenario, num_envs)
        self.all_rows = np.arange(num_envs, dtype=np.int64)
        obstacles = obstacle_rows(scenario)[None].repeat(num_envs, axis=0)
        self.drops = new_drops(scenario, num_envs, USER_ROWS, obstacles)
        placed = (i for i, each in enumerate(scenario.obstacles) if each.get("count"))
        self._obstacle_groups = [ObstacleGroup(scenario, i, num_envs) for i in placed]
        self._access = own_access(scenario)
        self._observes_more = bool(scenario.obstacles) or scenario.fairness_s is not None
        self.problem = problem_over(scenario, self.drops)  # it follows the users as they move
        self.state = period.State(
            keys=np.zeros(num_envs, np.uint64),
            periods=np.zeros(num_envs, np.int64),
            x_m=np.zeros((num_envs, antennas)),
            held=np.zeros((num_envs, users), np.uint64),
            los=np.zeros((num_envs, users, antennas), bool),
        )
        self._begun, self._started = np.zeros(num_envs, bool), False  # in each env; in all
        self._play_us = 2 * objective_us(scenario)
        self._observation_shape = num_envs, observation_size(scenario)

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
            users = users if users.ndim == 3 else users[None].repeat(len(rows), axis=0)
        if positions is None:
            x_m = centre_m(scenario)
        else:
            x_m = check_placement(scenario, "positions", positions)
        all_keys = self.state.keys.copy()
        all_keys[rows] = keys
        self.crowd.start(self.drops.users, rows, all_keys, users)  # the last thing that can refuse
        for group in self._obstacle_groups:
            group.start(self.drops.obstacles, rows, all_keys)
        self.state.keys[rows], self.state.x_m[rows], self._begun[rows] = keys, x_m, True
        self._started = bool(self._begun.all())
        return self._play(rows, _STAY, self.task.refer(pick(self.problem, rows)))

    def unbegun(self) -> Ints:
        """The envs that were never reset."""
        return np.flatnonzero(~self._begun)

    def check_begun(self) -> None:
        if not self._started:
            raise ResetNeeded("call reset before step")

    def step(self, actions: Any, shape: tuple[int, ...]) -> Info:
        """Play a period in every env and move the users on.

        `actions` must have `shape`. If that has no batch axis, nor has the info.
        """
        if not self._started:
            self.check_begun()
        targets = read_actions(actions, shape)
        info = self._play(self.all_rows, targets, self.task.refer(self.problem), len(shape) == 1)
        self.crowd.advance(self.drops.users, self.state.keys, self.state.periods)
        for group in self._obstacle_groups:
            group.advance(self.drops.obstacles, self.state.keys, self.state.periods)
        return info

    def observe(self) -> Floats32:
        out = np.empty(self._observation_shape, np.float32)
        observe(self.drops, self.state, out)
        if self._observes_more:
            observe_extras(self.drops, out)
        return out

    def future(self, count: int) -> Drops:
        """The drops of the next `count` periods, env by env. Changes nothing."""
        shared = {id(each): each for each in (self.scenario, getattr(self.crowd, "replay", None))}
        crowd, groups = copy.deepcopy((self.crowd, self._obstacle_groups), shared)
        now, keys, coming = rows_of(self.drops, self.all_rows), self.state.keys, []
        for ahead in range(count):
            coming.append(rows_of(now, self.all_rows)[1:])
            crowd.advance(now.users, keys, self.state.periods + ahead + 1)
            for group in groups:
                group.advance(now.obstacles, keys, self.state.periods + ahead + 1)
        parts: list[Any] = [
            None if each[0] is None else np.concatenate(np.stack(each, axis=1))
            for each in zip(*coming, strict=True)
        ]
        return Drops(now.model, *parts)

    def _play(self, rows: Ints, actions: Floats, reference: Info, lone: bool = False) -> Info:
        scenario, count = self.scenario, len(rows)
        shape = count, scenario.num_users
        figures, users_m = np.empty((5, count)), np.empty((*shape, 2))
        present, snr = np.empty(shape, bool), np.empty(shape)
        details = None if self.drops.obstacles is None else self._new_details(count)
        report = period.Report(figures, users_m, present, snr, details)
        spread(period.play, count, self._play_us, rows, actions, self.drops, self.state, report)
        if self._access is not None:
            self._serve_by_function(rows, len(actions) == 0, report)
        at = 0 if lone else _ALL  # taking a row afterwards would add a sixth to a lone step's time
        state_at = at if rows is self.all_rows else rows
        values = figures.ravel().tolist() if lone else figures
        info = {
            "power_dbm": values[period.POWER_DBM],
            "positions_m": self.state.x_m[state_at].copy(),
            "users_m": users_m[at],
            "present": present[at],
            "los": self.state.los[state_at].copy(),
            "snr": snr[at],
            "outage": values[period.OUTAGE],
            "rate_bps_hz": values[period.RATE_BPS_HZ],
            "throughput_bps_hz": values[period.THROUGHPUT_BPS_HZ],
            "moved_m": values[period.MOVED_M],
        }
        if scenario.obstacles:
            info["obstacles_m"] = self.drops.obstacles[state_at, :, : CENTRE_Y + 1].copy()
            info["shadow_db"] = report.details.shadow_db[at]
        if details is not None and scenario.access != "tdma":
            info["scheduled"] = snr[at] > 0
        if reference:
            for key, value in reference.items():
                info[key] = value.item() if lone else value
        return info

    def _new_details(self, count: int) -> period.Details:
        scenario, shape = self.scenario, (count, self.scenario.num_users)
        shadow_db = np.empty((*shape, scenario.num_antennas * bool(scenario.obstacles)))
        channels = np.empty((*shape, scenario.num_waveguides * (self._access is not None)), complex)
        return period.Details(shadow_db, channels)

    def _serve_by_function(self, rows: Ints, first: bool, report: period.Report) -> None:
        users = self.drops.users[rows, :, : self.scenario.num_users]
        weights = users[:, WEIGHT] * users[:, PRESENT]
        report.snr[:] = own_sinr(self._access, report.details.channels, self.scenario, weights)
        period.score_served(rows, first, self.drops, report)


def read_actions(actions: Any, shape: tuple[int, ...]) -> Floats:
    """Checked actions of `shape`, with a row for each env."""
    try:
        targets = np.array(actions, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"action must be numbers of shape {shape}, not {actions!r:.60}") from None
    if targets.shape != shape:
        raise InputError(
            f"action has shape {targets.shape}, but must have shape {shape}: "
            "one target in [-1, 1] per antenna"
        )
    targets = targets.reshape(-1, shape[-1])
    bad = period.first_not_finite(targets)
    if bad >= 0:
        whose = f" of env {bad}" if len(shape) > 1 else ""
        raise InputError(
            f"action{whose} holds NaN or infinity: {targets[bad]}; "
            "targets must be finite, so check whether the policy has diverged"
        )
    return targets
