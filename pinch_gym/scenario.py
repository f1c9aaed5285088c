"""The settings that describe a room, its radio links and its users."""

import dataclasses
import json
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np

from pinch_gym._arrays import Floats
from pinch_gym._checks import InputError, check_integer, check_keywords, check_name, check_number
from pinch_gym._files.output import to_json
from pinch_gym._gaits import MODELS, check_pace, make_gaits
from pinch_gym._kernels.lanes import padded
from pinch_gym._kernels.layout import ROOM, Room, Rooms
from pinch_gym._kernels.objective import waveguide_y_m
from pinch_gym._registry import OR_YOUR_OWN
from pinch_gym._traces.replay import open_replay

SPEED_OF_LIGHT_MPS = 299_792_458.0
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
_PER_USER = ("noise_w", "snr_target_db", "slot_length")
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
        values["mobility"] = _checked_mobility(self.mobility)
        model, settings = split_mobility(self.mobility)
        area = self.length_m, self.width_m, self.period_s
        if model in MODELS:
            check_pace(make_gaits(model, settings), *area)
        if self.num_users is _AUTOMATIC:
            peak = open_replay(*area, None, **settings).num_users if model == "trace" else 10
            values["num_users"] = peak
        for name, most in ("num_waveguides", MAX_WAVEGUIDES), ("num_users", MAX_USERS):
            values[name] = check_integer(name, values[name], 1, most)
        for name in _PER_USER:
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
        return np.array([waveguide_y_m(self._room, n) for n in range(self.num_waveguides)])

    @property
    def _wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_MPS / self.carrier_hz

    @property
    def _eta(self) -> float:
        """η = (λ/4π)², the power gain at one metre."""
        return (self._wavelength_m / (4 * math.pi)) ** 2

    @property
    def _objective_us(self) -> float:
        """Roughly how long one evaluation of the objective takes."""
        links = self.num_waveguides * padded(self.num_users)
        return 0.004 * links * (2 * self.num_waveguides if self.blockage_correlation else 1)

    @cached_property
    def _room(self) -> Room:
        return self._rooms[0]

    @cached_property
    def _rooms(self) -> Rooms:
        hold_s, speed_mps = self.blockage_hold_s, self.max_antenna_speed_mps
        derived = {
            "loss_per_m": self.waveguide_loss_db_per_m * math.log(10) / 10,
            "correlation": self.blockage_correlation,
            "keep_probability": math.exp(-self.period_s / hold_s) if hold_s else 0.0,
            "reach_m": math.inf if speed_mps is None else speed_mps * self.period_s,
            "tx_power_w": 0 if self.tx_power_dbm is None else 10 ** (self.tx_power_dbm / 10 - 3),
        }
        values = vars(self) | derived
        return np.array([tuple(values[name] for name in ROOM.names or ())], ROOM)

    @cached_property
    def _needs(self) -> Floats:
        noise_w, target_db, slot = (
            np.broadcast_to(getattr(self, name), self.num_users) for name in _PER_USER
        )
        target = 10 ** (target_db / 10)
        demand_w = slot * target * noise_w
        needs = np.zeros((4, padded(self.num_users)))
        relative = np.maximum(demand_w / demand_w.max(), 1e-30)  # in float32, 0 would mean absent
        rows = np.log(demand_w / self._eta), target, self._eta / noise_w, relative
        needs[:, : self.num_users] = rows
        return needs


def split_mobility(mobility: str | Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """The model's name and its settings."""
    settings = {"model": mobility} if isinstance(mobility, str) else dict(mobility)
    return settings.pop("model"), settings


class _FrozenDict(dict[str, Any]):
    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a Scenario is frozen; use dataclasses.replace to get a changed one")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return _FrozenDict, (dict(self),)


def _checked(name: str, value: object) -> object:
    if value is None and name in _OPTIONAL:
        return None
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if name in _PER_USER and isinstance(value, list | tuple | range):
        return tuple(check_number(name, each, *_LIMITS[name]) for each in value)
    return check_number(name, value, *_LIMITS[name])


def _checked_mobility(mobility: Any) -> str | Mapping[str, Any]:
    model = mobility.get("model") if isinstance(mobility, Mapping) else mobility
    if not isinstance(model, str):
        raise InputError(
            f'mobility must be a name or {{"model": name, ...settings}}, not {mobility!r}; '
            'name a class of your own as "module:Class"'
        )
    settings = split_mobility(mobility)[1]
    if ":" not in model:  # the user's own model checks its settings when an env is made
        check_name("mobility model", model, [*MODELS, "trace"], OR_YOUR_OWN)
    if model == "trace":
        check_keywords("trace setting", settings, open_replay)
        if "path" not in settings:
            raise InputError('trace mobility needs a file: {"model": "trace", "path": ...}')
    elif model in MODELS:  # before JSON would turn NaN into None
        arrays = {key: each.tolist() for key, each in settings.items() if hasattr(each, "tolist")}
        make_gaits(model, settings | arrays)
    if isinstance(mobility, str):
        return mobility
    try:
        return _FrozenDict(json.loads(to_json(mobility)))
    except TypeError as error:
        raise InputError(f"mobility settings must be plain JSON values: {error}") from None
