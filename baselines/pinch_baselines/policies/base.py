"""What all baseline policies share."""

import numpy as np

from pinch_baselines.objectives.registry import pays_for_least_power
from pinch_gym import InputError, Observation, Problem, Scenario, split_observation, to_action
from pinch_gym.envs.beliefs import expected_problem, read_episode_start
from pinch_gym.envs.catalog import simulation_of
from pinch_gym.envs.task import Task
from pinch_gym.scenario import derived_scenario
from pinch_gym.settings.antennas import antenna_reach_m, sizes_text
from pinch_gym.support.arrays import Bools, Floats, Floats32
from pinch_gym.support.checks import as_floats
from pinch_gym.support.pickling import OwnsArrays

_FULL_STEP = 0.99  # of the reach; a longer step counts as going as far as it can


class Baseline(OwnsArrays):
    """A policy that chooses target positions in metres, which `predict` turns into actions.

    A subclass overrides `_place`, or `_decide` if it keeps a state. The keyword-only parameters of
    its constructor are its options.

    Attributes:
        optimises_instead: What it optimises, in a few words, if that is not the env's reward. None
            if it optimises the reward, or nothing. Reports mark the policies that have one.
        decision_us: The order of magnitude of a decision's time, per env of a batch. A progress
            bar weighs the policies by it.
    """

    name: str = ""  # as `make_policy` was given it, with any options
    optimises_instead: str | None = None
    decision_us: float = 10

    def __init__(self, env: object) -> None:
        simulation = simulation_of(env)
        self.scenario: Scenario = simulation.scenario
        task = simulation.task
        # A task of its own, which holds nothing of the env's episodes.
        self._task = Task(task.reward, task.reference, task.metrics, self.scenario)

    def __repr__(self) -> str:
        sizes = f"{sizes_text(self.scenario)}, num_users={self.scenario.num_users}"
        return f"<baseline policy {self.name}: {sizes}>"

    def predict(
        self,
        observation: object,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, object]:
        """The action for one observation or the actions for a batch, and the next `state`."""
        if _is_result_of_reset(observation):
            raise InputError(
                "predict got (observation, info); write `observation, info = env.reset()`"
            )
        values = as_floats("observation", observation)
        rows = np.atleast_2d(values)
        first = read_episode_start(episode_start)
        if rows.ndim > 2 or first.shape not in ((), (1,), (len(rows),)):
            raise InputError(
                "predict takes one observation or a batch of rows, and an episode_start for each, "
                f"not shapes {values.shape} and {first.shape}"
            )
        seen = split_observation(rows, self.scenario)
        choices, state = self._decide(seen, np.broadcast_to(first, len(rows)), state)
        num_antennas = self.scenario.num_antennas
        actions = to_action(self._targets_m(seen, choices[:, :num_antennas]), self.scenario)
        if choices.shape[1] > num_antennas:
            actions[:, num_antennas:] = choices[:, num_antennas:]
        return (actions if values.ndim > 1 else actions[0]), state

    def _decide(self, seen: Observation, first: Bools, state: object) -> tuple[Floats, object]:
        """What `_place` returns, and the next state."""
        return self._place(seen, first), None

    def _place(self, seen: Observation, first: Bools) -> Floats:
        """Target positions, shape (B, N·K). `first` marks the first observation of an episode.

        The action's controls, in [−1, 1], may follow the positions. Otherwise they are all 0.
        """
        raise NotImplementedError

    def _targets_m(self, seen: Observation, x_m: Floats) -> Floats:
        """What to send the env in order to get to the chosen positions."""
        return x_m

    def _problem(self, seen: Observation) -> Problem:
        """The drops that the observations predict for the coming period."""
        return expected_problem(seen, self.scenario)

    def _minimises_the_power(self) -> None:
        """Note that this policy aims at the least power, whatever the reward."""
        if not pays_for_least_power(self._task.paid):
            self.optimises_instead = "the least power"


class WithinReach(Baseline):
    """A policy that chooses a step within the antennas' reach, as if there were no sites.

    The env would pull such a step back to the site that it left, so a step that goes as far as it
    can is carried on to the next site.
    """

    def __init__(self, env: object) -> None:
        super().__init__(env)
        self._sites_m = self.scenario.sites_x_m
        self._scenario_without_sites = self.scenario
        if len(self._sites_m):
            self._scenario_without_sites = derived_scenario(self.scenario, {"sites_m": None})

    def _targets_m(self, seen: Observation, x_m: Floats) -> Floats:
        sites_m = self._sites_m
        if len(sites_m) == 0:
            return x_m
        steps_m = x_m - seen.positions_m
        site_above = np.searchsorted(sites_m, x_m)
        next_site = np.where(steps_m < 0, site_above - 1, site_above).clip(0, len(sites_m) - 1)
        is_full_step = np.abs(steps_m) > _FULL_STEP * antenna_reach_m(self.scenario)
        return np.where(is_full_step, sites_m[next_site], x_m)

    def _problem(self, seen: Observation) -> Problem:
        return expected_problem(seen, self._scenario_without_sites)


def _is_result_of_reset(value: object) -> bool:
    return isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], dict)
