"""The one simulation: a batch of envs of one scenario and task. `batch` seeds and groups them."""

import copy
import functools
import math
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from pinch_gym.envs.observation import observation_size
from pinch_gym.envs.python_server import PythonServer
from pinch_gym.envs.task import Info, Task
from pinch_gym.kernels import period
from pinch_gym.kernels.compiler.jit import Entries
from pinch_gym.kernels.model import new_drops, objective_us, obstacle_rows
from pinch_gym.kernels.observe import blur, observe, observe_extras
from pinch_gym.kernels.simd.lanes import padded
from pinch_gym.kernels.user_rows import PRESENT, USER_ROWS, WEIGHT, X, Y
from pinch_gym.kernels.workspace import CENTRE_Y, START, Drops
from pinch_gym.mobility.crowds import make_crowd
from pinch_gym.mobility.obstacles import ObstacleGroup
from pinch_gym.problem.problem import pick, problem_over, rows_of
from pinch_gym.scenario import Scenario
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.schemes.scheme import Slot
from pinch_gym.settings.antennas import check_placement
from pinch_gym.settings.obstacles import count_obstacles
from pinch_gym.settings.users import check_users
from pinch_gym.support.arrays import Floats, Floats32, Ints, Keys
from pinch_gym.support.checks import InputError, as_array, check_integer
from pinch_gym.support.pickling import OwnsArrays
from pinch_gym.support.threads import spread

EPISODE_STEPS = 100
NO_TIME_LIMIT = 2**62  # in steps
_MAX_LINKS = 200_000_000  # envs × users × antennas; some gigabytes
_FLOATS = np.dtype(np.float32), np.dtype(np.float64)
_POWER, _OUTAGE, _RATE, _THROUGHPUT, _MOVED = period.FIGURES
_STAY = np.empty((0, 0))
_PLAY, _OBSERVE, _BLUR, _OBSERVE_EXTRAS = map(Entries, (period.play, observe, blur, observe_extras))


class Simulation(OwnsArrays):
    """The state of a batch of envs. Every array that it returns is new, and never touched again."""

    def __init__(self, scenario: Scenario, task: Task, num_envs: int) -> None:
        users, antennas = scenario.num_users, scenario.num_antennas
        most = _MAX_LINKS // (padded(users) * max(antennas, 4) + 8 * count_obstacles(scenario))
        num_envs = check_integer("num_envs (at this scenario's size)", num_envs, 1, most)
        self.scenario = scenario
        self.num_envs = num_envs
        self.task = Task(task.reward, task.reference, scenario, num_envs)
        self.crowd = make_crowd(scenario, num_envs)
        self.all_rows = np.arange(num_envs, dtype=np.int64)
        obstacles = obstacle_rows(scenario)[None].repeat(num_envs, axis=0)
        self.drops = new_drops(scenario, num_envs, USER_ROWS, obstacles)
        placed = (i for i, each in enumerate(scenario.obstacles) if each.get("count"))
        self._obstacle_groups = [ObstacleGroup(scenario, i, num_envs) for i in placed]
        self._general = self.drops.obstacles is not None  # which of the two compiled versions
        self._server = None if scheme_of(scenario).is_compiled else PythonServer(scenario, num_envs)
        self._shares_slots = scheme_of(scenario).shares_slot
        self._observes_more = bool(scenario.obstacles) or scenario.fairness_s is not None
        self._noisy = scenario.position_noise_m > 0
        self.problem = problem_over(scenario, self.drops)  # it follows the users as they move
        self.state = period.State(
            keys=np.zeros(num_envs, np.uint64),
            periods=np.zeros(num_envs, np.int64),
            x_m=np.zeros((num_envs, antennas)),
            held=np.zeros((num_envs, padded(users)), np.uint64),
            los=np.zeros((num_envs, users * antennas), bool),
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
            x_m = self.drops.model.rows[START, : scenario.num_antennas]
        else:
            x_m = check_placement(scenario, "positions", positions)
        all_keys = self.state.keys.copy()
        all_keys[rows] = keys
        self.crowd.start(self.drops.users, rows, all_keys, users)  # the last thing that can refuse
        for group in self._obstacle_groups:
            group.start(self.drops.obstacles, rows, all_keys)
        self.state.keys[rows], self.state.x_m[rows], self._begun[rows] = keys, x_m, True
        self._started = bool(self._begun.all())
        everyone = len(rows) == self.num_envs
        self.task.begin(rows, keys)
        if self._server is not None:
            self._server.begin(rows, keys)
        reference = self.task.refer(self.problem if everyone else pick(self.problem, rows), rows)
        return self._play(np.array(rows, np.int64), _STAY) | reference

    def unbegun(self) -> Ints:
        """The envs that were never reset."""
        return np.flatnonzero(~self._begun)

    def check_begun(self) -> None:
        if not self._started:
            raise ResetNeeded("call reset before step")

    def step(self, actions: Any, shape: tuple[int, ...]) -> Info:
        """Play a period in every env and move the users on. `actions` must have `shape`."""
        self.check_begun()
        targets = read_actions(actions, shape)
        reference = self.task.refer(self.problem)
        info = self._play(self.all_rows, targets) | reference
        self._advance()
        return info

    def step_alone(self, action: Any) -> tuple[Floats32, Info]:
        """`step` and `observe` for the only env, without the batch axis.

        Calls and new arrays take most of its time, so it reuses one set and returns copies.
        """
        if not self._started:
            self.check_begun()
        targets, target, report, figures, blank, views, out, observation = self._lone
        usual = type(action) is np.ndarray and action.dtype in _FLOATS
        if usual and action.shape == target.shape and math.isfinite(sum(action.tolist())):
            target[...] = action
        else:
            targets[...] = read_actions(action, target.shape)
        info = blank.copy()
        if self.task.reference is not None:
            for key, value in self.task.refer(self.problem).items():
                info[key] = value.item()
        _PLAY[self._general](0, 1, self.all_rows, targets, self.drops, self.state, report)
        if self._server is not None:
            self._serve_by_function(self.all_rows, False, report)
        info[_POWER], info[_OUTAGE], info[_RATE], info[_THROUGHPUT], info[_MOVED] = figures.tolist()
        for key, view in views:
            info[key] = view.copy()
        if self._shares_slots:
            info["scheduled"] = info["snr"] > 0
        self._advance()
        self._observe_into(out)
        return observation.copy(), info

    def observe(self) -> Floats32:
        out = np.empty(self._observation_shape, np.float32)
        self._observe_into(out)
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

    def __getstate__(self) -> dict[str, Any]:
        # A copy's views would no longer look at its arrays.
        return {name: value for name, value in vars(self).items() if name != "_lone"}

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        self.problem = problem_over(self.scenario, self.drops)  # the two must share their arrays

    def _play(self, rows: Ints, actions: Floats) -> Info:
        report = self._new_report(len(rows))
        arguments = rows, actions, self.drops, self.state, report
        spread(_PLAY[self._general], len(rows), self._play_us, *arguments)
        if self._server is not None:
            self._serve_by_function(rows, len(actions) == 0, report)
        info = dict(zip(period.FIGURES, report.figures, strict=True)) | self._shown(report)
        for key, value in self._standing().items():
            info[key] = value.take(rows, axis=0)
        if self._shares_slots:
            info["scheduled"] = report.snr > 0
        return info

    def _advance(self) -> None:
        keys, periods = self.state.keys, self.state.periods
        self.crowd.advance(self.drops.users, keys, periods)
        for group in self._obstacle_groups:
            group.advance(self.drops.obstacles, keys, periods)

    def _observe_into(self, out: Floats32) -> None:
        _OBSERVE[self._general](self.drops, self.state, out)
        if self._noisy:
            _BLUR[self._general](self.drops, self.state, out)
        if self._observes_more:
            _OBSERVE_EXTRAS[self._general](self.drops, out)

    @functools.cached_property
    def _lone(self) -> tuple[Any, ...]:
        """The arrays of `step_alone`, views of their only row, and an info's keys in order."""
        report, targets, out = self._new_report(1), self.state.x_m.copy(), self.observe()
        views = {key: each[0] for key, each in (self._shown(report) | self._standing()).items()}
        blank = dict.fromkeys([*period.FIGURES, *views, *["scheduled"] * self._shares_slots])
        return (
            targets,
            targets[0],
            report,
            report.figures[:, 0],
            blank,
            [*views.items()],
            out,
            out[0],
        )

    def _shown(self, report: period.Report) -> Info:
        """The info's arrays that are a report's."""
        shown = {"users_m": report.users_m, "present": report.present, "snr": report.snr}
        if self.scenario.obstacles:
            shown["shadow_db"] = report.details.shadow_db
        return shown

    def _standing(self) -> Info:
        """The info's arrays that are copied from the state."""
        los = self.state.los.reshape(self.num_envs, self.scenario.num_users, -1)
        standing = {"positions_m": self.state.x_m, "los": los}
        if self.scenario.obstacles:
            standing["obstacles_m"] = self.drops.obstacles[:, :, : CENTRE_Y + 1]
        return standing

    def _new_report(self, count: int) -> period.Report:
        scenario, shape, details = self.scenario, (count, self.scenario.num_users), None
        if self._general:
            shadow_db = np.empty((*shape, scenario.num_antennas * bool(scenario.obstacles)))
            channels = scenario.num_waveguides * (self._server is not None)
            details = period.Details(shadow_db, np.empty((*shape, channels), complex))
        figures, users_m = np.empty((len(period.FIGURES), count)), np.empty((*shape, 2))
        return period.Report(figures, users_m, np.empty(shape, bool), np.empty(shape), details)

    def _serve_by_function(self, rows: Ints, first: bool, report: period.Report) -> None:
        users = self.drops.users[rows, :, : self.scenario.num_users]
        weights = users[:, WEIGHT] * users[:, PRESENT]
        users_m = users[:, [X, Y]].transpose(0, 2, 1)
        slot = Slot(self.scenario, report.details.channels, weights, users_m, self.state.x_m[rows])
        assert self._server is not None
        report.snr[:] = self._server.sinr(slot, rows)
        period.score_served(rows, first, self.drops, report)


def read_actions(actions: Any, shape: tuple[int, ...]) -> Floats:
    """Check actions of `shape`, and return a copy with a row for each env."""
    values, masked = as_array("action", actions)
    if masked is not None:
        raise InputError(
            "action has masked values, but every antenna needs a target; "
            "fill them in, as with .filled(value)"
        )
    if values.dtype.kind == "c":
        if np.iscomplex(values).any():
            raise InputError(f"action must be real numbers, but is complex: {actions!r:.60}")
        values = np.real(values)
    try:
        targets = np.array(values, np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"action must be numbers of shape {shape}, not {actions!r:.60}") from None
    if targets.shape != shape:
        raise InputError(
            f"action has shape {targets.shape}, but must have shape {shape}: "
            "one target in [-1, 1] per antenna"
        )
    targets = targets.reshape(-1, shape[-1])
    if not np.isfinite(targets).all():
        bad = np.isfinite(targets).all(axis=1).argmin()
        whose = f" of env {bad}" if len(shape) > 1 else ""
        raise InputError(
            f"action{whose} holds NaN or infinity: {targets[bad]}; "
            "targets must be finite, so check whether the policy has diverged"
        )
    return targets
