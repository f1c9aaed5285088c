"""A contender's own settings, such as another precoder, on top of those of the study.

It still meets the same users, obstacles and random draws, and is scored by the same reward, from
the same reference.
"""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

from pinch_baselines.solvers.references import refer
from pinch_gym.envs.catalog import copy_env
from pinch_gym.envs.dotted import MODEL_SETTINGS, field_of
from pinch_gym.envs.layers import sub_envs_of
from pinch_gym.envs.overrides import SETTINGS, Keywords, check_level, override
from pinch_gym.envs.rewards import reward_for
from pinch_gym.envs.task import usual_reference
from pinch_gym.kernels.workspace import CENTRE_Y
from pinch_gym.problem.problem import Problem, drops_of
from pinch_gym.scenario import derived_scenario
from pinch_gym.support.arrays import Numbers
from pinch_gym.support.checks import InputError, check_name
from pinch_gym.support.frozen import plain
from pinch_gym.support.imports import import_function
from pinch_gym.support.naming import named
from pinch_gym.support.remarks import held_back
from pinch_studies.comparisons.conventional import array_settings
from pinch_studies.comparisons.entries import Entry

# These decide who is where in an episode, and how it is scored. No contender can have its own.
_OF_THE_STUDY = (
    "num_users",
    "roles",
    "length_m",
    "width_m",
    "mobility",
    "obstacles",
    "period_s",
    "max_episode_steps",
    "randomize",
    "reward",
    "reference",
    "metrics",
)
# A contender's own env may differ in these, which describe the transmitter. A difference in the
# radio conditions, such as in `epsilon`, is more likely a slip, and so has to be asked for.
OF_THE_TRANSMITTER = (
    "num_waveguides",
    "antennas_per_waveguide",
    "waveguide_offsets_m",
    "waveguide_spans_m",
    "waveguide_loss_db_per_m",
    "refractive_index",
    "radiated_shares",
    "min_spacing_m",
    "phase_alignment",
    "sites_m",
    "max_antenna_speed_mps",
    "actuator_error_m",
    "access",
    "tx_power_dbm",
    "fairness_s",
    "csi_error_db",
    "observe_channel",
)


def played_settings(entry: Entry, settings: Keywords) -> Keywords:
    """Return all keywords of the env of a `routed` entry, in a study with these settings."""
    changes = dict(entry.settings)
    if entry.is_conventional:
        changes |= array_settings(override(settings, changes, {}))
    if not changes:
        return settings
    played = override(settings, changes, {})
    is_automatic = settings["reference"] == "auto"  # as it stays if `randomize` draws the scheme
    pays_no_gap = is_automatic and not reward_for(settings["reward"]).uses_reference
    if settings["reference"] is not None and not pays_no_gap:
        of_study = {field_of(name): settings[field_of(name)] for name in changes}
        played["reference"] = _SharedReference(settings["reference"], of_study)
    return played


def check_own_settings(entry: Entry, settings: Keywords) -> None:
    """Refuse the own settings of a `routed` entry if they cannot be played, or not fairly."""
    for name in entry.settings:
        check_name("setting", field_of(name), SETTINGS)
        if field_of(name) in _OF_THE_STUDY:
            raise InputError(
                f"{entry.name} cannot have its own {name}, since all policies must meet the same "
                "users and be scored alike; set it for all, or make it an axis of a sweep"
            )
    check_level(entry.settings)
    if not entry.settings and not entry.is_conventional:
        return
    try:
        env = copy_env(played_settings(entry, settings))
        sub_envs_of(env)[0].settings.check(chosen=entry.settings)
    except InputError as error:
        raise InputError(f"{entry.name}: {error}") from None
    if entry.is_conventional:
        for name in entry.settings.keys() & array_settings(settings).keys() - {"num_waveguides"}:
            raise InputError(f"{entry.name} sets {name} itself; leave that out")


def differing_settings(own: Keywords, study: Keywords) -> Keywords:
    """Return what differs in a contender's settings, down to the parts of a model, as JSON."""
    differing: Keywords = {}
    for key in own.keys() - {"reference", "randomize"}:
        mine, theirs = (_comparable(key, each.get(key)) for each in (own, study))
        is_drawn = key in study.get("randomize", {}) and key not in own.get("randomize", {})
        if mine == theirs and not is_drawn:
            continue
        is_same_model = key in MODEL_SETTINGS and mine["model"] == theirs["model"]
        if is_same_model and mine.keys() >= theirs.keys() and not is_drawn:
            parts = {part: each for part, each in mine.items() if each != theirs.get(part)}
            differing |= {f"{key}.{part}": each for part, each in parts.items()}
        else:
            differing[key] = named(plain(own[key]))
    return dict(sorted(differing.items()))


def _comparable(key: str, value: object) -> Keywords:
    """Return a setting as a dict of plain values. A model's name stands for {"model": name}."""
    stored = named(plain(value))
    if key not in MODEL_SETTINGS:
        return {"value": stored}
    return {"model": None} | stored if isinstance(stored, dict) else {"model": stored}


class _Referred(NamedTuple):
    """As much of a `Solution` as an env reads from its reference."""

    power_dbm: Numbers
    converged: Numbers | bool


@dataclasses.dataclass(frozen=True, eq=False)
class _SharedReference:
    """The study's reference for a contender's env, so that all gaps are from the same power.

    Attributes:
        reference: The study's setting of that name.
        of_study: The study's value of each setting that the contender has changed.
    """

    reference: object
    of_study: Mapping[str, object]

    def __call__(self, problem: Problem) -> object:
        with held_back():
            scenario = derived_scenario(problem.scenario, self.of_study)
        obstacles = drops_of(problem).obstacles
        obstacles_m = None
        if scenario.obstacles and obstacles is not None:
            obstacles_m = obstacles[:, :, : CENTRE_Y + 1]
        restored = Problem(scenario, problem.users, problem.present, obstacles_m=obstacles_m)

        if not isinstance(self.reference, str) or ":" in self.reference:
            return import_function("reference", self.reference)(restored)
        method = usual_reference(scenario) if self.reference == "auto" else self.reference
        info = refer(restored, method)
        unconverged = info.get("reference_unconverged")
        return _Referred(info["reference_dbm"], True if unconverged is None else unconverged == 0)
