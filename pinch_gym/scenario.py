"""The settings that describe a room, its radio links and its users."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, Self

from pinch_gym.kernels.model import model_of
from pinch_gym.mobility.models import MODELS, check_simulation_cost, make_model_params
from pinch_gym.mobility.obstacles import check_obstacle_walks
from pinch_gym.mobility.replay import open_replay
from pinch_gym.mobility.settings import checked_mobility, split_mobility
from pinch_gym.schemes.controls import Control, check_controls
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.schemes.scheme import Scheme
from pinch_gym.settings.antennas import MAX_ANTENNAS, settle_antennas
from pinch_gym.settings.fields import AUTOMATIC, LIMITS, PER_USER, ScenarioFields
from pinch_gym.settings.los_law import (
    EPSILON_UNUSED,
    check_clutter_height,
    checked_law,
    uses_epsilon,
)
from pinch_gym.settings.obstacles import checked_obstacles, count_obstacles
from pinch_gym.settings.roles import checked_roles
from pinch_gym.support.checks import InputError, check_integer, check_name, check_number
from pinch_gym.support.frozen import FrozenDict, frozen, plain, thawed
from pinch_gym.support.remarks import remark

MAX_WAVEGUIDES = 256
MAX_USERS = 10_000
_DEFAULT_USERS = 10  # the paper's
_MAX_LINKS = MAX_WAVEGUIDES * MAX_USERS
_MAX_SHADOW_TESTS = 10**9  # links × obstacles
_MAX_CORRELATED_ANTENNAS = 64  # the eigenvalue then costs N³, and a step takes seconds
_MAX_WAVEGUIDE_LOSS_DB = 600.0  # more would leave the kernels' floating-point range
_FLAGS = ("phase_alignment", "observe_channel")
_DERIVED = ("_model", "_scheme", "_service", "controls")  # kept beside the settings
_CHOSEN = "_chosen"  # how `__new__` tells `__post_init__` which keywords it saw


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scenario(ScenarioFields):
    """A room, its radio links and its users. The defaults are the paper's setting.

    Every field is also a keyword of `gymnasium.make`, a `--set key=value` on the command line and
    a key of a `--config` file. `ScenarioFields` describes them.
    """

    def __new__(cls, **settings: object) -> Self:
        # A misspelt keyword gets a suggestion here, in place of a bare TypeError.
        for name in settings:
            check_name("setting", name, cls.__dataclass_fields__)
        scenario = super().__new__(cls)
        if settings:
            vars(scenario)[_CHOSEN] = _chosen_among(settings)
        return scenario

    def __post_init__(self) -> None:
        """Check every setting, and store it in its plain, frozen form."""
        chosen = vars(self).pop(_CHOSEN, ())
        self._settle_numbers()
        self._settle_users()
        self._settle_radio()
        self._check_limits()
        if self.los_law != "paper":
            model_of(self)  # tabulates the law, which may refuse it
        if "epsilon" in chosen and not uses_epsilon(self.los_law):
            remark(f"epsilon={self.epsilon:g} {EPSILON_UNUSED}")

    @property
    def scheme(self) -> Scheme:
        """The scheme that serves the users, which `access` and `tx_power_dbm` select."""
        return scheme_of(self)

    @functools.cached_property
    def controls(self) -> Mapping[str, Control]:
        """What an action chooses after the antennas' positions, by name and in its order."""
        return FrozenDict(self.scheme.controls(self))

    def _settle_numbers(self) -> None:
        """Turn arrays and tensors into Python's own values, and check the real numbers."""
        values = vars(self)  # the way to write to a frozen dataclass
        for name in Scenario.__dataclass_fields__:
            if name != "los_law":  # the settings of a user's law reach it as they were given
                values[name] = plain(values[name])
        for name in LIMITS:
            values[name] = _checked_real(name, values[name])

    def _settle_users(self) -> None:
        """Check how the users move, how many there are, and the settings with a value for each."""
        values = vars(self)
        values["mobility"] = checked_mobility(self.mobility)
        model, settings = split_mobility(self.mobility)
        if model in MODELS:
            check_simulation_cost(
                make_model_params(model, settings), self.length_m, self.width_m, self.period_s
            )
        if self.num_users is AUTOMATIC and model == "trace":
            replay = open_replay(self.length_m, self.width_m, self.period_s, None, **settings)
            values["num_users"] = replay.num_users
        elif self.num_users is AUTOMATIC:
            values["num_users"] = _DEFAULT_USERS
        values["num_users"] = check_integer("num_users", self.num_users, 1, MAX_USERS)
        for name in PER_USER:
            if isinstance(values[name], tuple) and len(values[name]) != self.num_users:
                raise InputError(
                    f"{name} has {len(values[name])} values but num_users is {self.num_users}; "
                    "give one number, or one per user"
                )

    def _settle_radio(self) -> None:
        """Check the antennas, the scheme, the obstacles and the LoS law."""
        values = vars(self)
        values["num_waveguides"] = check_integer(
            "num_waveguides", self.num_waveguides, 1, MAX_WAVEGUIDES
        )
        values["antennas_per_waveguide"] = check_integer(
            "antennas_per_waveguide", self.antennas_per_waveguide, 1, MAX_ANTENNAS
        )
        for name in _FLAGS:
            if not isinstance(values[name], bool):
                raise InputError(f"{name} must be true or false, not {values[name]!r}")
        settle_antennas(self)
        values["access"] = frozen(self.access)
        values["roles"] = checked_roles(self)
        self.scheme.check(self)
        check_controls(self.controls)
        values["obstacles"] = checked_obstacles(self)
        check_obstacle_walks(self)
        values["los_law"] = checked_law(self.los_law)
        check_clutter_height(self)

    def _check_limits(self) -> None:
        """Refuse settings that are each in range, but together too much for the kernels."""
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

    def __getstate__(self) -> dict[str, object]:
        return {name: each for name, each in vars(self).items() if name not in _DERIVED}

    def __setstate__(self, state: dict[str, object]) -> None:
        # An earlier release pickled fewer settings, and its own kernels' view of them.
        vars(self).update({field.name: field.default for field in dataclasses.fields(self)})
        vars(self).update({name: each for name, each in state.items() if name not in _DERIVED})

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain JSON values, but for functions and other objects, which stay.

        `Scenario(**scenario.to_dict())` equals `scenario`.
        """
        return {name: thawed(getattr(self, name)) for name in self.__dataclass_fields__}


def derived_scenario(base: Scenario | None, changes: Mapping[str, object]) -> Scenario:
    """Return `base`, or else the default scenario, with some settings changed.

    Unlike the constructor, it does not warn of settings that have no effect. It is for changes
    that the package makes itself, or has warned of already.
    """
    kind = Scenario if base is None else type(base)
    settings: dict[str, Any] = {}
    if base is not None:
        settings = {name: vars(base)[name] for name in kind.__dataclass_fields__}
    settings.update(changes)
    scenario = object.__new__(kind)  # `Scenario.__new__` would note the settings as chosen
    kind.__init__(scenario, **settings)
    return scenario


def _chosen_among(settings: Mapping[str, object]) -> list[str]:
    """Return the keywords that the caller chose. `dataclasses.replace` passes the defaults too."""
    if len(settings) < len(Scenario.__dataclass_fields__):
        return list(settings)
    return [name for name, each in settings.items() if plain(each) != getattr(Scenario, name, None)]


def _checked_real(name: str, value: object) -> float | tuple[float, ...] | None:
    """Return a setting of `LIMITS` as a float, as one for each user, or as its default of None."""
    if value is None and getattr(Scenario, name) is None:
        return None
    if name in PER_USER and isinstance(value, list):
        return tuple(check_number(name, each, *LIMITS[name]) for each in value)
    return check_number(name, value, *LIMITS[name])
