"""Settings that differ between envs only in numbers, so that one simulation can play them all.

The kernels and the built-in mobility models take such numbers for each env. All other code reads
one `Scenario`, so a number may vary only where none of that code depends on it.
"""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pinch_gym.envs.dotted import field_of
from pinch_gym.envs.randomize import Ranges, draw, draw_many, ends_of, middle_of
from pinch_gym.envs.settings import Settings
from pinch_gym.kernels.versions import needs_general_moments, needs_general_version
from pinch_gym.mobility.models import MODELS
from pinch_gym.mobility.settings import split_mobility
from pinch_gym.settings.fields import LIMITS
from pinch_gym.settings.los_law import split_law
from pinch_gym.support.arrays import Bools, Floats, Ints, Keys
from pinch_gym.support.checks import InputError

# No check of a scenario reads one of these together with another number.
_INDEPENDENT = frozenset(
    {
        "epsilon",
        "refractive_index",
        "noise_w",
        "snr_target_db",
        "slot_length",
        "tx_power_dbm",
        "max_antenna_speed_mps",
        "blockage_hold_s",
        "blockage_correlation",
        "blockage_loss_db",
        "rician_k_db",
        "max_shadow_db",
        "position_noise_m",
        "actuator_error_m",
        "fairness_s",
    }
)
_AREA = frozenset({"length_m", "width_m", "period_s", "mobility"})  # all that a crowd reads
_JOINT = _AREA | {"height_m", "user_height_m", "carrier_hz", "waveguide_loss_db_per_m"}
# What a scheme without a kernel, its scoring and the further metrics read.
_READ_BY_SERVING = frozenset(
    {"noise_w", "snr_target_db", "slot_length", "tx_power_dbm", "carrier_hz", "fairness_s"}
)
_COMPILED_REFERENCES = (None, "lbfgs", "scaled_lbfgs")
_MAX_TEMPLATES = 4096  # kept for choices that may come again


class Part(NamedTuple):
    """Some envs' episodes.

    Attributes:
        members: Which of the envs these are.
        template: Their settings, but for `numbers`.
        numbers: A row for each of them, by the setting's name, which may be dotted.
    """

    members: Ints
    template: Settings
    numbers: Mapping[str, Floats]

    def only(self, kept: Bools) -> "Part":
        """The episodes of those members whose flag is true."""
        numbers = {name: values[kept] for name, values in self.numbers.items()}
        return Part(self.members[kept], self.template, numbers)


@dataclasses.dataclass(frozen=True)
class Structure:
    """What envs must have in common to share a simulation."""

    values: tuple[object, ...]

    def __hash__(self) -> int:
        return hash(repr(self.values))  # a user's callable object may have no hash


class Variation:
    """Draws the episodes of some settings, without making a scenario for each where it can."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._intervals = {
            name: form
            for name, form in settings.randomize.items()
            if ends_of(form) is not None and _may_vary(name)
        }
        self._others = {n: r for n, r in settings.randomize.items() if n not in self._intervals}
        self._templates: dict[str, Settings | None] = {}
        # Then hardly two episodes have a template in common.
        self._is_hopeless = any(ends_of(form) is not None for form in self._others.values())

    def parts(self, keys: Keys) -> Iterator[Part]:
        """The episodes of these keys."""
        if not self._settings.randomize:
            yield Part(np.arange(len(keys)), self._settings, {})
            return
        num_users = self._settings.scenario.num_users
        numbers = draw_many(self._intervals, keys, num_users)
        members_by_choice: dict[str, list[int]] = {}
        for member, key in enumerate(keys.tolist()):
            chosen = draw(self._others, key, num_users) if self._others else {}
            label = repr(chosen)
            members_by_choice.setdefault(label, []).append(member)
            if label not in self._templates:
                self._templates[label] = None if self._is_hopeless else self._template(chosen)

        for label, listed in members_by_choice.items():
            members = np.array(listed)
            template = self._templates[label]
            if template is not None:
                yield Part(members, template, {n: each[members] for n, each in numbers.items()})
                continue
            for member in members:
                yield Part(member[None], self._settings.drawn(int(keys[member])), {})
        if len(self._templates) > _MAX_TEMPLATES:
            self._templates.clear()

    def _template(self, chosen: Mapping[str, object]) -> Settings | None:
        """The settings with these choices, if the intervals can vary within one simulation."""
        middle = middle_of(self._intervals)
        try:
            template = self._settings.with_drawn({**middle, **chosen})
            for corner in _corners(self._intervals):
                self._settings.with_drawn({**middle, **corner, **chosen})
        except InputError:  # each episode must then be checked by itself
            return None
        can_vary = set(map(field_of, self._intervals)) <= variable_fields(template)
        return template if can_vary else None


def variable_fields(settings: Settings) -> frozenset[str]:
    """The fields whose numbers may differ between the envs of one simulation of such settings."""
    scenario = settings.scenario
    task = settings.task
    model, _ = split_mobility(scenario.mobility)
    has_own_mobility = model not in MODELS and model != "trace"
    scheme = scenario.scheme
    reads_anything = not (scheme.runs_compiled(scenario) or scheme.needs_only_channel)
    # A user's code is handed the scenario, and most solvers size their search by it.
    if reads_anything or has_own_mobility or task.reference not in _COMPILED_REFERENCES:
        return frozenset()

    fields = _INDEPENDENT | _JOINT
    if not scheme.runs_compiled(scenario) or not task.further.is_empty:
        fields -= _READ_BY_SERVING
        if scenario.fairness_s is not None:
            fields -= {"period_s"}
    if scenario.observe_channel:
        fields -= {"height_m", "carrier_hz"}
    if split_law(scenario.los_law)[0] != "paper":  # its table is made for one room
        fields -= {"length_m", "width_m", "height_m", "user_height_m", "epsilon"}
    if scenario.sites_m is not None:
        fields -= {"length_m", "carrier_hz", "period_s", "max_antenna_speed_mps"}
    if model not in MODELS:
        fields -= _AREA
    return fields


def structure_of(settings: Settings) -> Structure:
    """The settings without the numbers that may vary. Frozen settings keep the result."""
    cache = vars(settings)
    if "_structure" not in cache:
        scenario = settings.scenario
        values = {name: getattr(scenario, name) for name in scenario.__dataclass_fields__}
        for name in variable_fields(settings):
            values[name] = values[name] is None
        if isinstance(values["mobility"], bool):
            values["mobility"] = split_mobility(scenario.mobility)[0]
        versions = needs_general_version(scenario), needs_general_moments(scenario)
        task = settings.reward, settings.task.reference, settings.metrics
        cache["_structure"] = Structure((*values.values(), *versions, *task))
    structure: Structure = cache["_structure"]
    return structure


def variation_of(settings: Settings) -> Variation:
    """What draws the episodes of these settings. Frozen settings keep it."""
    cache = vars(settings)
    if "_variation" not in cache:
        cache["_variation"] = Variation(settings)
    variation: Variation = cache["_variation"]
    return variation


def _may_vary(name: str) -> bool:
    """Whether some simulation can hold a number of this setting for each env."""
    if name in LIMITS:
        return name in _INDEPENDENT | _JOINT
    field, *path = name.split(".")
    return field == "mobility" and len(path) == 1


def _corners(intervals: Ranges) -> Iterator[dict[str, float]]:
    """Every combination of the ends of the settings that are checked together.

    Those checks are monotone, so whatever lies between valid corners is valid too.
    """
    ends = {name: ends_of(form) or () for name, form in intervals.items()}
    joint = {name: each for name, each in ends.items() if field_of(name) in _JOINT}
    for values in itertools.product(*joint.values()) if len(joint) > 1 else ():
        yield dict(zip(joint, values, strict=True))
