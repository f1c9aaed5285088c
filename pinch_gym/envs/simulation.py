"""The one batched simulation. The Env, the VectorEnv and the SB3 VecEnv are views of it."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from pinch_gym._arrays import Floats, Floats32, Ints
from pinch_gym._checks import InputError, check_integer, check_name, warn_caller
from pinch_gym._crowds import make_crowd
from pinch_gym._geometry import check_positions, check_users
from pinch_gym._kernels import period
from pinch_gym._kernels.draws import episode_keys
from pinch_gym._kernels.lanes import padded
from pinch_gym._kernels.layout import PRESENT
from pinch_gym._kernels.observe import observe
from pinch_gym._observation import observation_size
from pinch_gym._scenario import Scenario
from pinch_gym._task import Info, Task
from pinch_gym._threads import spread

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
        self.periods = np.zeros(num_envs, np.int64)  # steps taken in this episode
        self.positions_m = np.zeros((num_envs, antennas))
        self.users = np.zeros((num_envs, 6, padded(users)))
        self._seeds = np.random.default_rng().integers(2**64, size=num_envs, dtype=np.uint64)
        self._episodes = np.full(num_envs, -1, np.int64)  # counted from the last seeding
        self._keys = np.zeros(num_envs, np.uint64)
        self._held = np.zeros((num_envs, users), np.uint64)
        self._los = np.zeros((num_envs, users, antennas), bool)
        self._started = False
        self._serve_us = 2 * scenario._objective_us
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
        seed_words, episodes, keys = self._seeds.copy(), self._episodes.copy(), self._keys.copy()
        episodes[rows] += 1
        for b, word in words.items():
            seed_words[b], episodes[b] = word, 0
        keys[rows] = episode_keys(seed_words[rows], episodes[rows])
        self.crowd.start(self.users, rows, keys, users_m)  # the last thing that can refuse
        self._seeds, self._episodes, self._keys = seed_words, episodes, keys
        self._started = bool((episodes >= 0).all())
        self.positions_m[rows] = positions_m
        return self._serve(rows, _STAY, self._reference_dbm(self.users[rows]))

    def step(self, actions: Any, shape: tuple[int, ...]) -> Info:
        """Play a period in every env and move the users on.

        `actions` must have `shape`. If that has no batch axis, nor has the info.
        """
        if not self._started:
            raise ResetNeeded("call reset before step")
        targets = self._read_actions(actions, shape)
        info = self._serve(self.all_rows, targets, self._reference_dbm(self.users), len(shape) == 1)
        self.crowd.advance(self.users, self._keys, self.periods)
        return info

    def observe(self) -> Floats32:
        scenario, out = self.scenario, np.empty(self._observation_shape, np.float32)
        state = self._keys, self.periods, self.users, self.positions_m, self._los
        observe(scenario._rooms, scenario._needs, *state, out)
        return out

    def future_users(self, count: int) -> Floats:
        """The users of the next `count` periods, shape (envs, count, 3, users). Changes nothing."""
        shared = {id(each): each for each in (self.scenario, getattr(self.crowd, "replay", None))}
        crowd, users = copy.deepcopy(self.crowd, shared), self.users.copy()
        future = np.empty((self.num_envs, count, PRESENT + 1, users.shape[2]))
        for ahead in range(count):
            future[:, ahead] = users[:, : PRESENT + 1]
            crowd.advance(users, self._keys, self.periods + ahead + 1)
        return future

    def _reference_dbm(self, users: Floats) -> Floats | None:
        wanted = self.task.reference is not None
        return self.task.reference_dbm(self.scenario, users) if wanted else None

    def _serve(
        self, rows: Ints, actions: Floats, reference_dbm: Floats | None, lone: bool = False
    ) -> Info:
        scenario, count = self.scenario, len(rows)
        shape = count, scenario.num_users
        figures, users_m = np.empty((4, count)), np.empty((*shape, 2))
        present, snr = np.empty(shape, bool), np.empty(shape)
        spread(
            period.serve, count, self._serve_us, rows, actions, scenario._rooms, scenario._needs,
            self._keys, self.periods, self.users, self.positions_m, self._held, self._los,
            figures, users_m, present, snr,
        )  # fmt: skip
        at = 0 if lone else _ALL  # taking a row afterwards would add a sixth to a lone step's time
        state_at = at if rows is self.all_rows else rows
        values = figures.ravel().tolist() if lone else figures
        info = {
            "power_dbm": values[period.POWER_DBM],
            "positions_m": self.positions_m[state_at].copy(),
            "users_m": users_m[at],
            "present": present[at],
            "los": self._los[state_at].copy(),
            "snr": snr[at],
            "outage": values[period.OUTAGE],
            "rate_bps_hz": values[period.RATE_BPS_HZ],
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

    def _read_options(
        self, options: Mapping[str, Any], rows: Ints
    ) -> tuple[Floats | None, Floats | float]:
        for name in options:
            if name not in ("users", "positions", "minari_autoseed"):
                warn_caller(f'unknown reset option {name!r} is ignored; use "users" or "positions"')
        users_m, positions_m = options.get("users"), options.get("positions")
        if users_m is not None:
            users_m = self._for_rows("users", check_users(self.scenario, users_m), 2, rows)
        if positions_m is None:
            return users_m, self.scenario.length_m / 2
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
