"""The settings that describe a room, its radio links and its users."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from pinch_gym.mobility.gaits import MODELS, check_pace, make_gaits
from pinch_gym.mobility.obstacles import check_obstacle_walks
from pinch_gym.mobility.settings import checked_mobility, split_mobility
from pinch_gym.mobility.traces.replay import open_replay
from pinch_gym.radio.access import check_access
from pinch_gym.radio.antennas import MAX_ANTENNAS, check_sites, checked_antennas, sites_of
from pinch_gym.radio.laws import EPSILON_UNUSED, check_clutter_height, checked_law, uses_epsilon
from pinch_gym.radio.model import PER_USER, model_of
from pinch_gym.radio.obstacles import MAX_SHADOW_DB, checked_obstacles, count_obstacles
from pinch_gym.support.arrays import Floats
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
_LIMITS = {
    "length_m": (0.1, 1e5),
    "width_m": (0.1, 1e5),
    "height_m": (0.01, 1e4),
    "carrier_hz": (1e6, 1e15),
    "refractive_index": (1.0, 100.0),
    "noise_w": (1e-30, 1e3),
    "snr_target_db": (-100.0, 200.0),
    "slot_length": (1e-12, 1e12),
    "epsilon": (0.0, 100.0),
    "waveguide_loss_db_per_m": (0.0, 100.0),
    "period_s": (1e-6, 3600.0),
    "max_antenna_speed_mps": (0.0, 1e9),
    "blockage_hold_s": (0.0, 1e12),
    "blockage_correlation": (0.0, 1.0),
    "position_noise_m": (0.0, 1e5),
    "tx_power_dbm": (-200.0, 200.0),
    "blockage_loss_db": (0.0, 200.0),
    "rician_k_db": (-100.0, 200.0),
    "max_shadow_db": (0.0, MAX_SHADOW_DB),
    "user_height_m": (0.0, 1e4),
    "min_spacing_m": (0.0, 1e5),
    "fairness_s": (1e-6, 1e12),
}
_AUTOMATIC: Any = None
_CHOSEN = "_chosen"  # how `__new__` tells `__post_init__` which keywords it saw


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scenario:
    """A room, its radio links and its users. The defaults are the paper's setting.

    Every field is also a keyword of `gymnasium.make`, a `--set key=value` on the command line and
    a key of a `--config` file.

    Attributes:
        num_waveguides: N. They run along x.
        num_users: M. By default 10, or the most people that a trace holds at once.
        length_m: x lies in [0, length_m]. Waveguides are fed at x = 0.
        width_m: y lies in [−width_m/2, width_m/2].
        height_m: Of the waveguides above the users.
        carrier_hz: The carrier frequency.
        refractive_index: The waveguide's effective index.
        noise_w: σ²; a number, or one per user.
        snr_target_db: c; a number, or one per user.
        slot_length: τ, the weight of a user's power in the total; a number, or one per user.
        epsilon: ε. Under the paper's law, a link of length d is clear with probability exp(−εd²).
        waveguide_loss_db_per_m: Loss between the feed and the antenna.
        period_s: The duration of one step.
        max_antenna_speed_mps: None lets antennas jump.
        mobility: A model's name, or {"model": name, ...settings}.
        blockage_hold_s: Mean time for which a user keeps its blockage draws.
        blockage_correlation: κ, the probability that a user's links share one draw.
        position_noise_m: Standard deviation of each observed user coordinate.
        tx_power_dbm: None uses the paper's beamformer at minimum power. A number sends that
            power in each slot, matched to the drawn channel.
        los_law: How likely a link is clear: a name, {"model": name, ...settings}, or a function or
            "module:function" from an array of distances to probabilities.
        blockage_loss_db: What a blocked link loses; None for everything.
        rician_k_db: The K-factor of fading, which is new for each link and period; None for none.
        obstacles: Upright cylinders, each {"radius_m", "height_m", "loss_db"} with either "at_m",
            or a "count" that each episode places anew, with optional "margin_m" and "speed_mps".
        max_shadow_db: A cap on the sum of a link's obstacle losses.
        user_height_m: Of the users above the floor, on which obstacles stand.
        waveguide_offsets_m: Each waveguide's y; None spaces them evenly.
        antennas_per_waveguide: K.
        radiated_shares: The power share of each of the K, from the feed; None gives each 1/K.
        min_spacing_m: Between the antennas of a waveguide; None is half a wavelength.
        phase_alignment: Whether a waveguide's antennas add in phase at the user who is served.
        sites_m: A list of x, or a count of evenly spaced ones. Antennas rest only there.
        access: "tdma" (users take turns), "zf" (zero-forcing), "optimal", or a function or
            "module:function" from channels (B, M, N), the scenario and weights to SINRs (B, M).
        fairness_s: The time over which a user's mean rate is taken; its weight is 1 over that
            mean. None gives equal weights.
    """

    num_waveguides: int = 4
    num_users: int = _AUTOMATIC
    length_m: float = 20.0
    width_m: float = 20.0
    height_m: float = 10.0
    carrier_hz: float = 28e9
    refractive_index: float = 1.4
    noise_w: float | Sequence[float] = 1e-14
    snr_target_db: float | Sequence[float] = 20.0
    slot_length: float | Sequence[float] = 1.0
    epsilon: float = 0.05
    waveguide_loss_db_per_m: float = 0.0
    period_s: float = 0.5
    max_antenna_speed_mps: float | None = None
    mobility: str | Mapping[str, Any] = "random_waypoint"
    blockage_hold_s: float = 0.0
    blockage_correlation: float = 0.0
    position_noise_m: float = 0.0
    tx_power_dbm: float | None = None
    los_law: str | Mapping[str, Any] | Callable[..., Any] = "paper"
    blockage_loss_db: float | None = None
    rician_k_db: float | None = None
    obstacles: Sequence[Mapping[str, Any]] = ()
    max_shadow_db: float | None = None
    user_height_m: float = 1.0
    waveguide_offsets_m: Sequence[float] | None = None
    antennas_per_waveguide: int = 1
    radiated_shares: Sequence[float] | None = None
    min_spacing_m: float | None = None
    phase_alignment: bool = False
    sites_m: int | Sequence[float] | None = None
    access: str | Callable[..., Any] = "tdma"
    fairness_s: float | None = None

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
        for name in _LIMITS:
            values[name] = _checked(name, values[name])
        values["mobility"] = checked_mobility(self.mobility)
        model, settings = split_mobility(self.mobility)
        area = self.length_m, self.width_m, self.period_s
        if model in MODELS:
            check_pace(make_gaits(model, settings), *area)
        if self.num_users is _AUTOMATIC:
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
        check_access(self)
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

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON values, but for functions and other objects, which stay.

        `Scenario(**scenario.to_dict())` equals `scenario`.
        """
        return {name: thawed(getattr(self, name)) for name in self.__dataclass_fields__}

    @property
    def waveguide_y_m(self) -> Floats:
        """Where the waveguides run, shape (N,)."""
        if self.waveguide_offsets_m is not None:
            return np.array(self.waveguide_offsets_m)
        return ((np.arange(self.num_waveguides) + 0.5) / self.num_waveguides - 0.5) * self.width_m

    @property
    def num_antennas(self) -> int:
        """N·K, the length of a placement and of an action."""
        return self.num_waveguides * self.antennas_per_waveguide

    @property
    def sites_x_m(self) -> Floats:
        """Where the sites are, in rising order; empty if antennas may rest anywhere."""
        return sites_of(self)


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
        return tuple(check_number(name, each, *_LIMITS[name]) for each in value)
    return check_number(name, value, *_LIMITS[name])
