"""The envs of a batch that share a simulation, and views of those that share a scenario too."""

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from pinch_gym.envs.lone_simulation import new_simulation
from pinch_gym.envs.settings import Settings
from pinch_gym.envs.simulation import Simulation
from pinch_gym.envs.task import Task
from pinch_gym.envs.variation import Part, Structure, structure_of
from pinch_gym.kernels.model import model_of
from pinch_gym.kernels.workspace import Drops
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Bools, Floats32, Ints
from pinch_gym.support.pickling import OwnsArrays
from pinch_gym.support.remarks import held_back


@dataclasses.dataclass(eq=False)
class Group(OwnsArrays):
    """The envs that share a simulation.

    The env rows[i] of the batch is the env slots[i] of the simulation, and both rise. A slot whose
    env has left for another group plays on idly. If the simulation `is_varied`, each env has
    numbers of its own in place of those in `settings`.
    """

    settings: Settings
    simulation: Simulation
    rows: Ints
    slots: Ints

    @classmethod
    def of(cls, settings: Settings, rows: Iterable[int], is_varied: bool = False) -> Self:
        """A new simulation for these envs."""
        members = np.array(sorted(rows), np.int64)
        with held_back():  # the settings were remarked on when they were chosen
            simulation = new_simulation(settings.scenario, settings.task, len(members), is_varied)
        return cls(settings, simulation, members, simulation.all_rows)

    def can_play(self, part: Part) -> bool:
        """Whether its simulation can play these episodes."""
        if self.simulation.is_varied:
            return structure_of(part.template) == structure_of(self.settings)
        return not part.numbers and part.template == self.settings

    def only(self, kept: Bools) -> Self:
        """The group with those of its envs whose flag is true."""
        return dataclasses.replace(self, rows=self.rows[kept], slots=self.slots[kept])

    def take_numbers(self, part: Part) -> None:
        """Give the envs of a part, whose members are rows of the batch, their numbers."""
        if self.simulation.is_varied:
            slots = self.slots[self.rows.searchsorted(part.members)]
            self.simulation.vary(slots, part.template.scenario, part.numbers)


def new_groups(parts: list[Part], may_vary: bool) -> list[Group]:
    """As few new groups as can play these episodes. The parts' members are rows of the batch."""
    by_settings: dict[Settings, list[Part]] = {}
    for part in parts:
        by_settings.setdefault(part.template, []).append(part)
    by_structure: dict[Structure | Settings, list[list[Part]]] = {}
    for settings, alike in by_settings.items():
        shared = structure_of(settings) if may_vary else settings
        by_structure.setdefault(shared, []).append(alike)

    groups = []
    for kinds in by_structure.values():
        sharing = [part for alike in kinds for part in alike]
        is_varied = len(kinds) > 1 or any(part.numbers for part in sharing)
        rows = np.concatenate([part.members for part in sharing]).tolist()
        group = Group.of(sharing[0].template, rows, is_varied)
        for part in sharing:
            group.take_numbers(part)
        groups.append(group)
    return groups


class SimulationView:
    """Those envs of a varied simulation that play one scenario, as a policy may see them."""

    def __init__(self, simulation: Simulation, slots: Ints, settings: Settings) -> None:
        self.scenario: Scenario = settings.scenario
        self.task: Task = settings.task
        self.num_envs = len(slots)
        self._simulation = simulation
        self._slots = slots

    def observe(self) -> Floats32:
        """Their observations."""
        return self._simulation.observe()[self._slots]

    def future(self, count: int) -> Drops:
        """Their drops of the next `count` periods, as `Simulation.future` gives them."""
        whole = self._simulation.future(count)
        rows = (self._slots[:, None] * count + np.arange(count)).ravel()
        obstacles = None if whole.obstacles is None else whole.obstacles[rows]
        return Drops(model_of(self.scenario), whole.users[rows], obstacles)


class Peers(NamedTuple):
    """Envs whose episodes have the same settings. The env rows[i] is slots[i] of the simulation."""

    settings: Settings
    simulation: Simulation | SimulationView
    rows: Ints
    slots: Ints
