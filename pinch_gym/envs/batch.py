"""A batch of envs, each with its own seed and settings.

Envs whose settings differ at most in numbers share a `Simulation`, so usually there is just one.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pinch_gym.envs.actions import read_actions
from pinch_gym.envs.groups import Group, Peers, SimulationView, new_groups
from pinch_gym.envs.info import InfoPart, info_rows
from pinch_gym.envs.lone_simulation import new_simulation
from pinch_gym.envs.reset_options import Start, read_reset_options
from pinch_gym.envs.settings import Settings
from pinch_gym.envs.simulation import Simulation, check_num_envs
from pinch_gym.envs.variation import Part, variation_of
from pinch_gym.kernels.draws import episode_keys
from pinch_gym.support.arrays import Floats, Floats32, Ints, Keys
from pinch_gym.support.checks import InputError
from pinch_gym.support.pickling import OwnsArrays
from pinch_gym.support.remarks import held_back, remark

_Scalar = TypeVar("_Scalar", bound=np.generic)


class Batch(OwnsArrays):
    """Envs whose episodes depend only on their settings, their seed and their number since it.

    Attributes:
        chosen: Each env's settings for its next episode, before `randomize` draws.
        groups: The envs by their simulations.
        whole: The simulation, if one holds exactly these envs.
        seeds: Each env's last seed, as 64 bits.
    """

    def __init__(self, settings: Settings, num_envs: int) -> None:
        num_envs = check_num_envs(settings.scenario, num_envs)
        with held_back() as remarks:  # such as those on a trace
            simulation = new_simulation(settings.scenario, settings.task, num_envs)
        self._said: set[str] = set()
        self._say([*settings.remarks, *remarks])
        self.num_envs = simulation.num_envs
        self.all_rows = simulation.all_rows
        self.seeds = np.zeros(self.num_envs, np.uint64)
        self._episodes = np.full(self.num_envs, -1, np.int64)  # counted from the last seeding
        self._has_begun = False
        # Each env's current episode has drawn its settings from these, with this key.
        self._begun_with = [settings] * self.num_envs
        self._keys = np.zeros(self.num_envs, np.uint64)
        self._drawn: dict[int, Settings] = {}  # of envs in varied simulations, once asked for
        self._views: list[Peers] = []  # likewise
        self._shown: Simulation | SimulationView | None = None
        group = Group(settings, simulation, self.all_rows, self.all_rows)
        self._adopt([settings] * self.num_envs, [group])

    @property
    def first_simulation(self) -> Simulation | SimulationView:
        """The simulation of env 0, or the view of it in which all envs have env 0's scenario."""
        return self._shown or next(each for each in self.peers() if each.rows[0] == 0).simulation

    def varies(self) -> bool:
        """Whether the settings differ between envs, or may in their next episodes."""
        return not self._is_uniform

    def running(self) -> list[Settings]:
        """The settings of each env's current episode."""
        by_row = {
            row: self._running_in(group, row)
            for group in self.groups
            for row in group.rows.tolist()
        }
        return [by_row[row] for row in range(self.num_envs)]

    def first_running(self) -> Settings:
        """The settings of env 0's current episode."""
        return self._running_in(next(group for group in self.groups if group.rows[0] == 0), 0)

    def peers(self) -> list[Peers]:
        """The envs by the settings of their current episodes, which keep their simulations."""
        seen = {row for view in self._views for row in view.rows.tolist()}
        plain = []
        for group in self.groups:
            if not group.simulation.is_varied:
                plain.append(Peers(group.settings, group.simulation, group.rows, group.slots))
                continue
            unseen = {r: self._running_in(group, r) for r in group.rows.tolist() if r not in seen}
            for part in _parts_of(unseen):
                slots = group.slots[group.rows.searchsorted(part.members)]
                view = SimulationView(group.simulation, slots, part.template)
                self._views.append(Peers(part.template, view, part.members, np.arange(len(slots))))
        return plain + self._views

    def key_of(self, row: int) -> int:
        """The random key with which an env's current episode began."""
        one = slice(row, row + 1)
        return int(episode_keys(self.seeds[one], self._episodes[one])[0])

    def change(self, rows: Ints, changes: Sequence[object]) -> None:
        """Give the env rows[i] the settings changes[i], from its next episode on."""
        chosen = self._changed(rows, changes)
        if self._has_begun:
            self._adopt(chosen, self.groups)
        else:  # no episode is running, so the env can show its new scenario at once
            self._adopt(chosen, new_groups(_parts_of(dict(enumerate(chosen))), may_vary=False))

    def show(self, simulation: Simulation | SimulationView) -> None:
        """Show policies another batch's simulation, which has these settings and this size."""
        self._shown = simulation

    def seed(self, first: int) -> None:
        """Have the next episode of the env `row` be the first of the seed `first + row`."""
        self.seeds[:] = [_seed_bits(first + row) for row in range(self.num_envs)]
        self._episodes[:] = -1

    def branch(self, keys: Keys) -> None:
        """Draw the rest of each env's current episode from a new key."""
        for group in self.groups:
            group.simulation.state.keys[group.slots] = keys[group.rows]

    def reset(
        self,
        rows: Ints,
        seeds: Sequence[int | None] | None = None,
        options: Mapping[str, object] | None = None,
    ) -> list[InfoPart]:
        """Begin an episode in the envs `rows`, which are sorted. `seeds` is indexed like them.

        Nothing changes if the reset is refused.
        """
        start, changes = read_reset_options(options or {}, self.num_envs)
        chosen = self.chosen
        if changes is not None:
            chosen = self._changed(rows, [changes[row] for row in rows])

        all_seeds = self.seeds.copy()
        episodes = self._episodes.copy()
        episodes[rows] += 1
        for row, seed in zip(rows, seeds or (), strict=False):
            if seed is not None:
                all_seeds[row] = _seed_bits(seed)
                episodes[row] = 0
        keys = episode_keys(all_seeds, episodes)

        if self.whole is not None and self._is_uniform and changes is None:
            parts = [InfoPart(rows, self.whole.reset(rows, keys[rows], *start.of(rows)))]
        else:
            parts = self._regroup(rows, keys, start, chosen)
        self._note_episodes(rows, keys)
        self.seeds = all_seeds
        self._episodes = episodes
        self._has_begun = True
        return parts

    def step(self, actions: object, shape: tuple[int, ...]) -> tuple[list[InfoPart], Floats]:
        """Play a period in every env. Returns the infos and the rewards."""
        if self.whole is not None:
            info = self.whole.step(actions, shape)
            return [InfoPart(self.all_rows, info)], self.whole.task.rewards_of(info)
        for group in self.groups:
            group.simulation.check_begun()
        targets = read_actions(actions, shape, self.groups[0].settings.scenario)
        parts = []
        rewards = np.empty(self.num_envs)
        for group in self.groups:
            simulation = group.simulation
            group_targets = np.zeros((simulation.num_envs, shape[1]))
            group_targets[group.slots] = targets[group.rows]
            info = simulation.step(group_targets, group_targets.shape)
            if len(group.slots) < simulation.num_envs:
                info = info_rows(info, group.slots)
            parts.append(InfoPart(group.rows, info))
            rewards[group.rows] = simulation.task.rewards_of(info, group.slots)
        return parts, rewards

    def observe(self) -> Floats32:
        """Every env's observation."""
        if self.whole is not None:
            return self.whole.observe()
        return self._joined([group.simulation.observe() for group in self.groups])

    def periods(self) -> Ints:
        """The steps that each env has taken in its episode."""
        if self.whole is not None:
            return self.whole.state.periods
        return self._joined([group.simulation.state.periods for group in self.groups])

    def _joined(self, by_group: list[NDArray[_Scalar]]) -> NDArray[_Scalar]:
        """One array with a row for each env, from each group's array by slot."""
        result = np.empty((self.num_envs, *by_group[0].shape[1:]), by_group[0].dtype)
        for group, values in zip(self.groups, by_group, strict=True):
            result[group.rows] = values[group.slots]
        return result

    def _regroup(
        self, rows: Ints, keys: Keys, start: Start, chosen: list[Settings]
    ) -> list[InfoPart]:
        """Reset envs whose settings may change. Those whose settings do change get new groups."""
        # A start is checked against each env's own scenario, and a lone env gains nothing.
        may_vary = start.users_m is None and start.positions_m is None and self.num_envs > 1
        if may_vary:
            wanted = [
                part._replace(members=alike.members[part.members])
                for alike in _parts_of({row: chosen[row] for row in rows.tolist()})
                for part in variation_of(alike.template).parts(keys[alike.members])
            ]
        else:
            wanted = _parts_of({row: chosen[row].drawn(int(keys[row])) for row in rows.tolist()})

        # When all envs start together, groups that have come to agree can merge.
        old_groups = [] if len(rows) == self.num_envs else self.groups
        group_of = {row: group for group in old_groups for row in group.rows.tolist()}
        is_leaving = np.zeros(self.num_envs, bool)
        staying = []
        leaving = []
        for part in wanted:
            homes = [group_of.get(row) for row in part.members.tolist()]
            for home in dict.fromkeys(homes):
                piece = part.only(np.array([each is home for each in homes]))
                if home and (may_vary or not home.simulation.is_varied) and home.can_play(piece):
                    staying.append((home, piece))
                else:
                    leaving.append(piece)
                    is_leaving[piece.members] = True
        new = new_groups(leaving, may_vary)
        for home, piece in staying:
            home.take_numbers(piece)
        kept = [group.only(~is_leaving[group.rows]) for group in old_groups]
        kept = [group for group in kept if len(group.rows)]

        parts = []
        is_starting = np.isin(self.all_rows, rows)
        for group in *new, *kept:  # the new first, so that a refusal leaves the episodes whole
            members = group.rows[is_starting[group.rows]]
            slots = group.slots[is_starting[group.rows]]
            if len(members):
                info = group.simulation.reset(slots, keys[members], *start.of(members))
                parts.append(InfoPart(members, info))
        for group in kept:  # an env may leave before its first episode, but its slot must play
            idle = np.setdiff1d(group.simulation.unbegun(), group.slots)
            if len(idle):
                group.simulation.reset(idle, np.zeros(len(idle), np.uint64))
        self._adopt(chosen, new + kept)
        return parts

    def _note_episodes(self, rows: Ints, keys: Keys) -> None:
        """Remember what the new episodes of the envs `rows` have drawn their settings from."""
        if self._is_uniform and not self._drawn:
            return
        self._keys[rows] = keys[rows]
        for row in rows.tolist():
            self._begun_with[row] = self.chosen[row]
            self._drawn.pop(row, None)
        is_running = ~np.isin(self.all_rows, rows)
        views = [(view, is_running[view.rows]) for view in self._views]
        self._views = [
            view._replace(rows=view.rows[stays], slots=view.slots[stays])
            for view, stays in views
            if stays.any()
        ]

    def _running_in(self, group: Group, row: int) -> Settings:
        if not group.simulation.is_varied:
            return group.settings
        if row not in self._drawn:
            self._drawn[row] = self._begun_with[row].drawn(int(self._keys[row]))
        return self._drawn[row]

    def _adopt(self, chosen: list[Settings], groups: list[Group]) -> None:
        first = groups[0]
        is_whole = len(groups) == 1 and first.simulation.num_envs == self.num_envs
        self.chosen = chosen
        self.groups = groups
        self.whole = first.simulation if is_whole else None
        is_fixed = is_whole and not (first.settings.randomize or first.simulation.is_varied)
        self._is_uniform = is_fixed and chosen.count(first.settings) == len(chosen)

    def _changed(self, rows: Ints, changes: Sequence[object]) -> list[Settings]:
        """`chosen` with changes[i] for the env rows[i]. Equal work is done only once."""
        chosen = self.chosen.copy()
        done: dict[tuple[int, int], Settings] = {}
        for row, change in zip(rows.tolist(), changes, strict=True):
            pair = id(self.chosen[row]), id(change)
            if pair not in done:
                done[pair] = self.chosen[row].changed(change)
                self._say(done[pair].remarks)
            chosen[row] = done[pair]
        return chosen

    def _say(self, remarks: Iterable[str]) -> None:
        """Give each remark once in the life of the env."""
        for message in remarks:
            if message not in self._said:
                self._said.add(message)
                remark(message)


def _parts_of(settings_by_row: Mapping[int, Settings]) -> list[Part]:
    """A part, without numbers, for each distinct value of the settings."""
    rows_by_settings: dict[Settings, list[int]] = {}
    rows_by_id: dict[int, list[int]] = {}  # hashing is slow, and most envs share one object
    for row, settings in settings_by_row.items():
        if id(settings) not in rows_by_id:
            rows_by_id[id(settings)] = rows_by_settings.setdefault(settings, [])
        rows_by_id[id(settings)].append(row)
    return [Part(np.array(rows), settings, {}) for settings, rows in rows_by_settings.items()]


def _seed_bits(seed: int) -> int:
    """A seed of any size as 64 bits."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number that is not negative, not {seed!r}")
    if seed < 2**64:
        return int(seed)
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
