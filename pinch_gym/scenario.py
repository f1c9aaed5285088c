"""The settings that describe a room, its radio links and its users."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from pinch_gym.mobility.gaits import MODELS, check_pace, make_gaits
from pinch_gym.mobility.settings import checked_mobility, split_mobility
from pinch_gym.mobility.traces.replay import open_replay
from pinch_gym.radio.model import PER_USER, model_of
from pinch_gym.radio.objective import waveguide_y_m
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import (
    InputError,
    check_integer,
    check_name,
    check_number,
)
from pinch_gym.support.files.output import to_json

MAX_WAVEGUIDES, MAX_USERS = 256, 10_000
_MAX_CORRELATED_WAVEGUIDES = 64  # the eigenvalue then costs N³, and a step takes seconds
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
}
_OPTIONAL = ("max_antenna_speed_mps", "tx_power_dbm")
_AUTOMATIC: Any = None


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scenario:
    """A room, its radio links and its users. The defaults are the paper's setting.

    Every field is also a keyword of `gymnasium.make`, a `--set key=value` on the command line and
    a key of a `--config` file.

    Attributes:
        num_waveguides: N. They run along x, evenly spaced in y, with one antenna each.
        num_users: M. By default 10, or the most people that a trace holds at once.
        length_m: x lies in [0, length_m]. Waveguides are fed at x = 0.
        width_m: y lies in [−width_m/2, width_m/2].
        height_m: Of the waveguides above the users.
        carrier_hz: The carrier frequency.
        refractive_index: The waveguide's effective index.
        noise_w: σ²; a number, or one per user.
        snr_target_db: c; a number, or one per user.
        slot_length: τ, the weight of a user's power in the total; a number, or one per user.
        epsilon: ε in m⁻². A link of length d is clear with probability exp(−εd²).
        waveguide_loss_db_per_m: Loss between the feed and the antenna.
        period_s: The duration of one step.
        max_antenna_speed_mps: None lets antennas jump.
        mobility: A model's name, or {"model": name, ...settings}.
        blockage_hold_s: Mean time for which a user keeps its blockage draws.
        blockage_correlation: κ, the probability that a user's links share one draw.
        position_noise_m: Standard deviation of each observed user coordinate.
        tx_power_dbm: None uses the paper's beamformer at minimum power. A number sends that
            power in each slot, matched to the drawn channel.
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

    def __new__(cls, **settings: Any) -> Self:
        # A misspelt keyword gets a suggestion here, in place of a bare TypeError.
        for name in settings:
            check_name("setting", name, cls.__dataclass_fields__)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        values = vars(self)  # frozen to everyone else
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
        if self.blockage_correlation and self.num_waveguides > _MAX_CORRELATED_WAVEGUIDES:
            raise InputError(
                f"blockage_correlation takes num_waveguides up to {_MAX_CORRELATED_WAVEGUIDES}, "
                f"not {self.num_waveguides}; use fewer, or set it to 0"
            )
        if self.waveguide_loss_db_per_m * self.length_m > _MAX_WAVEGUIDE_LOSS_DB:
            raise InputError(
                f"waveguide_loss_db_per_m × length_m is over {_MAX_WAVEGUIDE_LOSS_DB:g} dB; "
                "lower one of them"
            )

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON values. `Scenario(**scenario.to_dict())` equals `scenario`."""
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return dict(json.loads(to_json(fields)))

    @property
    def waveguide_y_m(self) -> Floats:
        """Where the waveguides run, shape (N,)."""
        room = model_of(self).rooms[0]
        return np.array([waveguide_y_m(room, n) for n in range(self.num_waveguides)])


def _checked(name: str, value: object) -> object:
    if value is None and name in _OPTIONAL:
        return None
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if name in PER_USER and isinstance(value, list | tuple | range):
        return tuple(check_number(name, each, *_LIMITS[name]) for each in value)
    return check_number(name, value, *_LIMITS[name])
