"""The settings that describe a room, its radio links and its users."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

from pinch_gym.kernels.model import model_of
from pinch_gym.mobility.models import MODELS, check_pace, make_gaits
from pinch_gym.mobility.obstacles import check_obstacle_walks
from pinch_gym.mobility.replay import open_replay
from pinch_gym.mobility.settings import checked_mobility, split_mobility
from pinch_gym.physics.los_laws import (
    EPSILON_UNUSED,
    check_clutter_height,
    checked_law,
    uses_epsilon,
)
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.settings.antennas import MAX_ANTENNAS, check_sites, checked_antennas
from pinch_gym.settings.fields import AUTOMATIC, LIMITS, PER_USER, ScenarioFields
from pinch_gym.settings.obstacles import checked_obstacles, count_obstacles
from pinch_gym.support.checks import (
    InputError,
    check_integer,
    check_name,
    check_number,
)
from pinch_gym.support.frozen import plain, thawed
from pinch_gym.support.remarks import remark

MAX_WAVEGUIDES, MAX_USERS = 256, 10_000
_MAX_LINKS, _MAX_SHADOW_TESTS = MAX_WAVEGUIDES * MAX_USERS, 10**9
_MAX_CORRELATED_ANTENNAS = 64  # the eigenvalue then costs N³, and a step takes seconds
_MAX_WAVEGUIDE_LOSS_DB = 600.0  # what the kernels' scaling can carry
_CHOSEN = "_chosen"  # how `__new__` tells `__post_init__` which keywords it saw


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scenario(ScenarioFields):
    """A room, its radio links and its users. The defaults are the paper's setting.

    Every field is also a keyword of `gymnasium.make`, a `--set key=value` on the command line and
    a key of a `--config` file. `ScenarioFields` describes them.
    """

    def __new__(cls, **settings: Any) -> Self:
        # A misspelt keyword gets a suggestion here, in place of a bare TypeError.
        for name in settings:
            check_name("setting", name, cls.__dataclass_fields__)
        scenario = super().__new__(cls)
        if settings:
            vars(scenario)[_CHOSEN] = _chosen_among(settings)
        return scenario

    def __post_init__(self) -> None:
        values = vars(self)  # frozen to everyone else
        chosen = values.pop(_CHOSEN, ())
        for name in Scenario.__dataclass_fields__:
            if name != "los_law":  # the settings of a user's law reach it as they were given
                values[name] = plain(values[name])
        for name in LIMITS:
            values[name] = _checked(name, values[name])
        values["mobility"] = checked_mobility(self.mobility)
        model, settings = split_mobility(self.mobility)
        area = self.length_m, self.width_m, self.period_s
        if model in MODELS:
            check_pace(make_gaits(model, settings), *area)
        if self.num_users is AUTOMATIC:
            peak = open_replay(*area, None, **settings).num_users if model == "trace" else 10
            values["num_users"] = peak
        for name, most in ("num_waveguides", MAX_WAVEGUIDES), ("num_users", MAX_USERS):
            values[name] = check_integer(name, values[name], 1, most)
        for name in PER_USER:
            if isinstance(values[name], tuple) and len(values[name]) != self.num_users:
                raise InputError(
                    f"{name} has {len(values[name])} values but num_users is {self.num_users}; "
                    "give one number, or one per user"
                )
        self._check_radio()
        if "epsilon" in chosen and not uses_epsilon(self.los_law):
            remark(f"epsilon={self.epsilon:g} {EPSILON_UNUSED}")

    def _check_radio(self) -> None:
        values, each = vars(self), "antennas_per_waveguide"
        values[each] = check_integer(each, values[each], 1, MAX_ANTENNAS)
        if not isinstance(self.phase_alignment, bool):
            raise InputError(f"phase_alignment must be true or false, not {self.phase_alignment!r}")
        values |= checked_antennas(self)
        check_sites(self)
        scheme_of(self).check(self)
        values["obstacles"] = checked_obstacles(self)
        check_obstacle_walks(self)
        values["los_law"] = checked_law(self.los_law)
        check_clutter_height(self)
        links = self.num_antennas * self.num_users
        if links > _MAX_LINKS or links * count_obstacles(self) > _MAX_SHADOW_TESTS:
            raise InputError(
                f"antennas × users may be {_MAX_LINKS:,}, and that × obstacles "
                f"{_MAX_SHADOW_TESTS:,}; use fewer of one"
            )
        if self.blockage_correlation and self.num_antennas > _MAX_CORRELATED_ANTENNAS:
            raise InputError(
                f"blockage_correlation takes num_waveguides up to {_MAX_CORRELATED_ANTENNAS}, and "
                f"as many antennas in all, not {self.num_antennas}; use fewer, or set it to 0"
            )
        if self.waveguide_loss_db_per_m * self.length_m > _MAX_WAVEGUIDE_LOSS_DB:
            raise InputError(
                f"waveguide_loss_db_per_m × length_m is over {_MAX_WAVEGUIDE_LOSS_DB:g} dB; "
                "lower one of them"
            )
        if self.los_law != "paper":
            model_of(self)  # tabulates the law, which may refuse it

    def __setstate__(self, state: dict[str, object]) -> None:
        # The kernels' view of it is made anew, since another release may have pickled that.
        vars(self).update({name: each for name, each in state.items() if name != "_model"})

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON values, but for functions and other objects, which stay.

        `Scenario(**scenario.to_dict())` equals `scenario`.
        """
        return {name: thawed(getattr(self, name)) for name in self.__dataclass_fields__}


def derived_scenario(base: Scenario | None, changes: Mapping[str, Any]) -> Scenario:
    """`base`, or else the defaults, with changes that the package makes or has spoken of.

    Unlike the constructor, it does not warn of settings that have no effect.
    """
    kind = Scenario if base is None else type(base)
    fields = {} if base is None else {name: vars(base)[name] for name in kind.__dataclass_fields__}
    scenario = object.__new__(kind)
    kind.__init__(scenario, **{**fields, **changes})
    return scenario


def _chosen_among(settings: Mapping[str, Any]) -> list[str]:
    """The keywords that were chosen. `dataclasses.replace` passes the defaults too."""
    if len(settings) < len(Scenario.__dataclass_fields__):
        return list(settings)
    return [name for name, each in settings.items() if plain(each) != getattr(Scenario, name, None)]


def _checked(name: str, value: object) -> object:
    if value is None and getattr(Scenario, name) is None:
        return None
    if name in PER_USER and isinstance(value, list):
        return tuple(check_number(name, each, *LIMITS[name]) for each in value)
    return check_number(name, value, *LIMITS[name])
