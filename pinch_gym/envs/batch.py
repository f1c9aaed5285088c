"""A batch of envs, each with its own seed and settings.

Envs whose episodes have equal settings share a `Simulation`, so usually there is just one.
"""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pinch_gym.envs.settings import Settings
from pinch_gym.envs.simulation import Simulation, read_actions
from pinch_gym.envs.task import Info
from pinch_gym.kernels.draws import episode_keys
from pinch_gym.support.arrays import Floats, Floats32, Ints, Keys
from pinch_gym.support.checks import InputError, as_floats, warn_caller
from pinch_gym.support.pickling import OwnsArrays
from pinch_gym.support.remarks import held_back, remark

Parts = list[tuple[Ints, Info]]  # infos, each with the envs that it describes
_START_RANKS = {"users": 2, "positions": 1}  # of one env's value


@dataclasses.dataclass(eq=False)
class Group(OwnsArrays):
    """Env rows[i] plays in slots[i] of the simulation. A slot whose env has left plays on idly."""

    settings: Settings
    simulation: Simulation
    rows: Ints
    slots: Ints


class Batch(OwnsArrays):
    """An episode depends only on its env's settings and seed, and its number since that seed.

    Attributes:
        chosen: Each env's settings for its next episode, before `randomize` draws.
        whole: The simulation, if one holds exactly these envs.
    """

    def __init__(self, settings: Settings, num_envs: int) -> None:
        with held_back() as remarks:  # such as those on a trace
            group = _new_group(settings, num_envs)
        self._said: set[str] = set()
        self._say([*settings.remarks, *remarks])
        self.num_envs, self.all_rows = group.simulation.num_envs, group.rows
        self.seeds = np.zeros(self.num_envs, np.uint64)
        self._episodes = np.full(self.num_envs, -1, np.int64)  # counted from the last seeding
        self._begun = False
        self._settle([settings] * self.num_envs, [group])

    def varies(self) -> bool:
        """Whether the settings differ between envs, or may in their next episodes."""
        return not self._steady

    def running(self) -> list[Settings]:
        """The settings of each env's current episode."""
        by_row = {b: group.settings for group in self.groups for b in group.rows.tolist()}
        return [by_row[b] for b in range(self.num_envs)]

    def key_of(self, row: int) -> int:
        """The key with which an env's current episode began."""
        return int(episode_keys(self.seeds[row : row + 1], self._episodes[row : row + 1])[0])

    def change(self, rows: Ints, changes: Sequence[object]) -> None:
        """Give env rows[i] the settings changes[i], from its next episode on."""
        chosen, groups = self._changed(rows, changes), self.groups
        if not self._begun:
            groups = self._new_groups(_sorted(chosen, self.all_rows))
        self._settle(chosen, groups)

    def show(self, simulation: Simulation) -> None:
        """Become a view of another batch's simulation, which has these settings and this size."""
        self._settle(self.chosen, [dataclasses.replace(self.groups[0], simulation=simulation)])

    def seed(self, first: int) -> None:
        """Have env b's next episode be the first of the seed first + b."""
        self.seeds[:] = [_word(first + b) for b in range(self.num_envs)]
        self._episodes[:] = -1

    def branch(self, keys: Keys) -> None:
        """Draw the rest of each env's current episode from a new key."""
        for group in self.groups:
            group.simulation.state.keys[group.slots] = keys[group.rows]

    def reset(
        self,
        rows: Ints,
        seeds: Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Parts:
        """Begin an episode in the envs `rows`, which are sorted. `seeds` is indexed like them."""
        starts, chosen = self._read_options(options or {}, rows)
        words, episodes = self.seeds.copy(), self._episodes.copy()
        episodes[rows] += 1
        for b, seed in zip(rows, seeds or (), strict=False):
            if seed is not None:
                words[b], episodes[b] = _word(seed), 0
        keys = episode_keys(words, episodes)
        if self.whole is not None and self._steady and chosen is self.chosen:
            parts = [(rows, self.whole.reset(rows, keys[rows], **_start_of(starts, rows)))]
        else:
            parts = self._regroup(rows, keys, starts, chosen)
        self.seeds, self._episodes, self._begun = words, episodes, True
        return parts

    def step(self, actions: Any, shape: tuple[int, ...]) -> tuple[Parts, Floats]:
        """Play a period in every env. Returns the infos and the rewards."""
        if self.whole is not None:
            info = self.whole.step(actions, shape)
            return [(self.all_rows, info)], self.whole.task.rewards_of(info)
        for group in self.groups:
            group.simulation.check_begun()
        targets, parts, rewards = read_actions(actions, shape), [], np.empty(self.num_envs)
        for group in self.groups:
            simulation = group.simulation
            own = np.zeros((simulation.num_envs, shape[1]))
            own[group.slots] = targets[group.rows]
            info = simulation.step(own, own.shape)
            if len(group.slots) < len(own):
                info = {key: value[group.slots] for key, value in info.items()}
            parts.append((group.rows, info))
            rewards[group.rows] = simulation.task.rewards_of(info, group.slots)
        return parts, rewards

    def observe(self) -> Floats32:
        if self.whole is not None:
            return self.whole.observe()
        return self._joined([group.simulation.observe() for group in self.groups])  # type: ignore[no-any-return]

    def periods(self) -> Ints:
        """The steps that each env has taken in its episode."""
        if self.whole is not None:
            return self.whole.state.periods
        return self._joined([group.simulation.state.periods for group in self.groups])  # type: ignore[no-any-return]

    def _joined(self, arrays: list[Any]) -> Any:
        result = np.empty((self.num_envs, *arrays[0].shape[1:]), arrays[0].dtype)
        for group, values in zip(self.groups, arrays, strict=True):
            result[group.rows] = values[group.slots]
        return result

    def _regroup(
        self, rows: Ints, keys: Keys, starts: dict[str, Floats], chosen: list[Settings]
    ) -> Parts:
        """Reset envs whose settings may change. Those whose settings do change get new groups."""
        wanted = {b: chosen[b].drawn(int(keys[b])) for b in rows.tolist()}
        # When all envs start together, groups that have come to agree can merge.
        old = [] if len(rows) == self.num_envs else self.groups
        leaves = np.ones(self.num_envs, bool)
        for group in old:
            leaves[group.rows] = [
                b in wanted and wanted[b] != group.settings for b in group.rows.tolist()
            ]
        new = self._new_groups(_sorted(wanted, np.flatnonzero(leaves)))
        kept = [
            dataclasses.replace(group, rows=group.rows[stays], slots=group.slots[stays])
            for group in old
            if (stays := ~leaves[group.rows]).any()
        ]
        parts, starting = [], np.isin(self.all_rows, rows)
        for group in *new, *kept:  # the new first, so that a refusal leaves the episodes whole
            members, slots = group.rows[starting[group.rows]], group.slots[starting[group.rows]]
            if len(members):
                info = group.simulation.reset(slots, keys[members], **_start_of(starts, members))
                parts.append((members, info))
        for group in kept:  # an env may leave before its first episode, but its slot must play
            idle = np.setdiff1d(group.simulation.unbegun(), group.slots)
            if len(idle):
                group.simulation.reset(idle, np.zeros(len(idle), np.uint64))
        self._settle(chosen, new + kept)
        return parts

    def _new_groups(self, members: dict[Settings, list[int]]) -> list[Group]:
        with held_back():  # the settings were remarked on when they were chosen
            return [_new_group(settings, rows) for settings, rows in members.items()]

    def _say(self, remarks: Iterable[str]) -> None:
        """Give each remark once in the life of the env."""
        for message in remarks:
            if message not in self._said:
                self._said.add(message)
                remark(message)

    def _settle(self, chosen: list[Settings], groups: list[Group]) -> None:
        first = groups[0]
        alone = len(groups) == 1 and first.simulation.num_envs == self.num_envs
        self.chosen, self.groups = chosen, groups
        self.whole = first.simulation if alone else None
        self._steady = (
            alone and not first.settings.randomize and chosen.count(first.settings) == len(chosen)
        )

    def _changed(self, rows: Ints, changes: Sequence[object]) -> list[Settings]:
        chosen, done = self.chosen.copy(), dict[tuple[int, int], Settings]()
        for b, change in zip(rows.tolist(), changes, strict=True):
            key = id(self.chosen[b]), id(change)
            if key not in done:
                done[key] = self.chosen[b].changed(change)
                self._say(done[key].remarks)
            chosen[b] = done[key]
        return chosen

    def _read_options(
        self, options: Mapping[str, Any], rows: Ints
    ) -> tuple[dict[str, Floats], list[Settings]]:
        for name in options:
            if name not in (*_START_RANKS, "settings", "minari_autoseed"):
                warn_caller(
                    f"unknown reset option {name!r} is ignored; "
                    'use "users", "positions" or "settings"'
                )
        starts = {n: as_floats(n, options[n]) for n in _START_RANKS if options.get(n) is not None}
        for name, values in starts.items():
            if values.ndim == _START_RANKS[name] + 1:
                self._check_count(name, len(values))
        changes = options.get("settings")
        if changes is None:
            return starts, self.chosen
        if isinstance(changes, str) or not isinstance(changes, Sequence):
            return starts, self._changed(rows, [changes] * len(rows))
        self._check_count("settings", len(changes))
        return starts, self._changed(rows, [changes[b] for b in rows])

    def _check_count(self, name: str, count: int) -> None:
        if count != self.num_envs:
            raise InputError(
                f"reset option {name!r} has {count} entries for {self.num_envs} env(s); "
                "give one for all, or one for each"
            )


def _new_group(settings: Settings, rows: int | list[int]) -> Group:
    """A group of the envs `rows`, or of that many."""
    listed = isinstance(rows, list)
    simulation = Simulation(settings.scenario, settings.task, len(rows) if listed else rows)  # type: ignore[arg-type]
    slots = simulation.all_rows
    return Group(settings, simulation, np.array(rows, np.int64) if listed else slots, slots)


def _sorted(settings: Any, rows: Ints) -> dict[Settings, list[int]]:
    """The rows b by their settings[b]."""
    groups, found = dict[Settings, list[int]](), dict[int, list[int]]()
    for b in rows.tolist():
        if id(settings[b]) not in found:  # hashing is slow, and most envs share one object
            found[id(settings[b])] = groups.setdefault(settings[b], [])
        found[id(settings[b])].append(b)
    return groups


def _start_of(starts: dict[str, Floats], rows: Ints) -> dict[str, Floats]:
    return {
        name: values[rows] if values.ndim == _START_RANKS[name] + 1 else values
        for name, values in starts.items()
    }


def _word(seed: int) -> int:
    """A seed of any size as 64 bits."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number that is not negative, not {seed!r}")
    if seed < 2**64:
        return int(seed)
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
