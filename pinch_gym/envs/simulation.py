"""The one batched simulation. The Env, the VectorEnv and the SB3 VecEnv are views of it."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from pinch_gym.envs import period
from pinch_gym.envs.observation import observation_size
from pinch_gym.envs.observe import observe
from pinch_gym.envs.task import Info, Task
from pinch_gym.mobility.crowds import make_crowd
from pinch_gym.radio.antennas import centre_m, check_positions
from pinch_gym.radio.layout import Drops
from pinch_gym.radio.model import model_of, objective_us
from pinch_gym.radio.problem import pick, problem_over
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Floats, Floats32, Ints
from pinch_gym.support.checks import InputError, check_integer, check_name, warn_caller
from pinch_gym.support.draws import episode_keys
from pinch_gym.support.floor import PRESENT, check_users
from pinch_gym.support.lanes import padded
from pinch_gym.support.threads import spread

EPISODE_STEPS = 100
_MAX_LINKS = 200_000_000  # envs × users × antennas; some gigabytes
_STAY = np.empty((0, 0))
_ALL = slice(None)
_ENV_KEYWORDS = ("reward", "reference", "render_mode", "max_episode_steps", "autoreset_mode")


def make_scenario(settings: Mapping[str, Any]) -> Scenario:
    """The scenario for an env's keywords, with the env's own among the suggestions for a typo."""
    for name in settings:
        check_name("setting", name, [*Scenario.__dataclass_fields__, *_ENV_KEYWORDS])
    return Scenario(**settings)


class Simulation:
    """The state of a batch of envs. Every array that it returns is new, and never touched again."""

    def __init__(self, scenario: Scenario, task: Task, num_envs: int) -> None:
        users, antennas = scenario.num_users, scenario.num_waveguides
        most = _MAX_LINKS // (padded(users) * max(antennas, 4))
        num_envs = check_integer("num_envs (at this scenario's size)", num_envs, 1, most)
        self.scenario, self.task, self.num_envs = scenario, task, num_envs
        self.crowd = make_crowd(scenario, num_envs)
        self.all_rows = np.arange(num_envs, dtype=np.int64)
        self.drops = Drops(model_of(scenario), np.zeros((num_envs, 6, padded(users))))
        self.problem = problem_over(scenario, self.drops)  # it follows the users as they move
        self.state = period.State(
            keys=np.zeros(num_envs, np.uint64),
            periods=np.zeros(num_envs, np.int64),
            x_m=np.zeros((num_envs, antennas)),
            held=np.zeros((num_envs, users), np.uint64),
            los=np.zeros((num_envs, users, antennas), bool),
        )
        self._seeds = np.random.default_rng().integers(2**64, size=num_envs, dtype=np.uint64)
        self._episodes = np.full(num_envs, -1, np.int64)  # counted from the last seeding
        self._started = False
        self._play_us = 2 * objective_us(scenario)
        self._observation_shape = num_envs, observation_size(scenario)

    def reset(
        self,
        rows: Ints,
        seeds: Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Info:
        """Begin an episode in the envs `rows`. `seeds` and the info are indexed like `rows`."""
        users_m, positions_m = self._read_options(options or {}, rows)
        words = {b: _word(s) for b, s in zip(rows, seeds or (), strict=False) if s is not None}
        seed_words, episodes, keys = (
            self._seeds.copy(),
            self._episodes.copy(),
            self.state.keys.copy(),
        )
        episodes[rows] += 1
        for b, word in words.items():
            seed_words[b], episodes[b] = word, 0
        keys[rows] = episode_keys(seed_words[rows], episodes[rows])
        self.crowd.start(self.drops.users, rows, keys, users_m)  # the last thing that can refuse
        self._seeds, self._episodes, self.state.keys[:] = seed_words, episodes, keys
        self._started = bool((episodes >= 0).all())
        self.state.x_m[rows] = positions_m
        return self._play(rows, _STAY, self.task.reference_dbm(pick(self.problem, rows)))

    def step(self, actions: Any, shape: tuple[int, ...]) -> Info:
        """Play a period in every env and move the users on.

        `actions` must have `shape`. If that has no batch axis, nor has the info.
        """
        if not self._started:
            raise ResetNeeded("call reset before step")
        targets = self._read_actions(actions, shape)
        info = self._play(
            self.all_rows, targets, self.task.reference_dbm(self.problem), len(shape) == 1
        )
        self.crowd.advance(self.drops.users, self.state.keys, self.state.periods)
        return info

    def observe(self) -> Floats32:
        out = np.empty(self._observation_shape, np.float32)
        observe(self.drops, self.state, out)
        return out

    def future_users(self, count: int) -> Floats:
        """The users of the next `count` periods, shape (envs, count, 3, users). Changes nothing."""
        shared = {id(each): each for each in (self.scenario, getattr(self.crowd, "replay", None))}
        crowd, users = copy.deepcopy(self.crowd, shared), self.drops.users.copy()
        future = np.empty((self.num_envs, count, PRESENT + 1, users.shape[2]))
        for ahead in range(count):
            future[:, ahead] = users[:, : PRESENT + 1]
            crowd.advance(users, self.state.keys, self.state.periods + ahead + 1)
        return future

    def _play(
        self, rows: Ints, actions: Floats, reference_dbm: Floats | None, lone: bool = False
    ) -> Info:
        scenario, count = self.scenario, len(rows)
        shape = count, scenario.num_users
        figures, users_m = np.empty((5, count)), np.empty((*shape, 2))
        present, snr = np.empty(shape, bool), np.empty(shape)
        report = period.Report(figures, users_m, present, snr)
        spread(period.play, count, self._play_us, rows, actions, self.drops, self.state, report)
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
        if reference_dbm is not None:
            info["reference_dbm"] = reference_dbm.item() if lone else reference_dbm
        return info

    def _read_actions(self, actions: Any, shape: tuple[int, ...]) -> Floats:
        try:
            targets = np.array(actions, dtype=np.float64, order="C")
        except (TypeError, ValueError):
            raise InputError(
                f"action must be numbers of shape {shape}, not {actions!r:.60}"
            ) from None
        if targets.shape != shape:
            raise InputError(
                f"action has shape {targets.shape}, but must have shape {shape}: "
                "one target in [-1, 1] per waveguide"
            )
        targets = targets.reshape(self.num_envs, -1)
        bad = period.first_not_finite(targets)
        if bad >= 0:
            whose = f" of env {bad}" if len(shape) > 1 else ""
            raise InputError(
                f"action{whose} holds NaN or infinity: {targets[bad]}; "
                "targets must be finite, so check whether the policy has diverged"
            )
        return targets

    def _read_options(self, options: Mapping[str, Any], rows: Ints) -> tuple[Floats | None, Floats]:
        for name in options:
            if name not in ("users", "positions", "minari_autoseed"):
                warn_caller(f'unknown reset option {name!r} is ignored; use "users" or "positions"')
        users_m, positions_m = options.get("users"), options.get("positions")
        if users_m is not None:
            users_m = self._for_rows("users", check_users(self.scenario, users_m), 2, rows)
        if positions_m is None:
            return users_m, centre_m(self.scenario)
        positions_m = check_positions(self.scenario, "positions", positions_m)
        return users_m, self._for_rows("positions", positions_m, 1, rows)

    def _for_rows(self, name: str, values: Floats, rank: int, rows: Ints) -> Floats:
        if values.ndim == rank:
            return values[None].repeat(len(rows), axis=0)
        if len(values) != self.num_envs:
            raise InputError(
                f"reset option {name!r} has {len(values)} entries for {self.num_envs} env(s); "
                "give one for all, or one for each"
            )
        return values[rows]


def _word(seed: int) -> int:
    """A seed of any size as 64 bits."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number that is not negative, not {seed!r}")
    if seed < 2**64:
        return int(seed)
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
