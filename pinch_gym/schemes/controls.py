"""Controls: what an action chooses beside the antennas' positions, such as powers or beams.

An action holds each control as numbers in [−1, 1]. A control says what those stand for.
"""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from pinch_gym.physics.arrays import Array, abs_squared, constant, namespace
from pinch_gym.support.checks import InputError, check_integer, check_number

MAX_CONTROL_VALUES = 100_000  # in one action
# The other arguments of `serve` and `to_action`, and the parts of an `Action`.
_TAKEN_NAMES = ("scenario", "channel", "estimate", "present", "weights", "positions_m", "controls")
POWER_RANGE_DB = 40.0  # how far below the default power the actions from 0 to −1 reach


@dataclasses.dataclass(frozen=True)
class Control:
    """Real values that a scheme takes from the action, whose [−1, 1] covers [low, high] evenly.

    Attributes:
        shape: Of the values in one env. `serve` gets them with a batch axis in front.
        low: What an action of −1 stands for.
        high: What an action of 1 stands for.
    """

    shape: tuple[int, ...]
    low: float
    high: float

    def __post_init__(self) -> None:
        given: object = self.shape
        sides = given if isinstance(given, tuple | list) else [given]
        values = vars(self)  # the way to write to a frozen dataclass
        values["shape"] = tuple(
            check_integer("each side of a Control's shape", side, 1, MAX_CONTROL_VALUES)
            for side in sides
        )
        values["low"] = check_number("a Control's low", self.low)
        values["high"] = check_number("a Control's high", self.high)
        if self.low >= self.high:
            raise InputError(
                f"a Control's low, {self.low:g}, must be under its high, {self.high:g}"
            )

    @property
    def size(self) -> int:
        """How many numbers of an action it takes."""
        return math.prod(self.shape)

    @property
    def is_complex(self) -> bool:
        """Whether its values are complex numbers."""
        return False

    @property
    def is_power(self) -> bool:
        """Whether its values are each user's power in watts, of which −1 stands for none."""
        return False

    def decode(self, action: Array) -> Array:
        """Return the values, (..., *shape), for its part of an action, (..., size), in [−1, 1]."""
        values = self.low + (action + 1) / 2 * (self.high - self.low)
        return namespace(action).reshape(values, (*action.shape[:-1], *self.shape))

    def encode(self, values: Array) -> Array:
        """Return the part of an action for these values: the inverse of `decode`."""
        action = (values - self.low) * (2 / (self.high - self.low)) - 1
        return self._flattened(action)

    def feasible(self, values: Array) -> Array:
        """Return the values that take effect when these are asked for."""
        return namespace(values).clip(values, self.low, self.high)

    def _flattened(self, values: Array) -> Array:
        batch = values.shape[: len(values.shape) - len(self.shape)]
        return namespace(values).reshape(values, (*batch, math.prod(self.shape)))


@dataclasses.dataclass(frozen=True)
class Powers(Control):
    """Each user's power in watts, on a scale of decibels.

    An action of 0 gives `default_w`, and 1 gives `high`. Below 0 the power falls by 10 dB for each
    0.25, and bends towards no power at −1.

    Attributes:
        default_w: The power for an action of 0.
        is_shared: Whether `high` limits the sum of the powers, and not only each of them.
    """

    default_w: float
    is_shared: bool

    @classmethod
    def shared(cls, num_users: int, budget_w: float, num_served: int) -> "Powers":
        """A downlink's powers, which by default share the budget equally among `num_served`."""
        return cls((num_users,), 0.0, budget_w, default_w=budget_w / num_served, is_shared=True)

    @classmethod
    def each(cls, num_users: int, limit_w: float) -> "Powers":
        """An uplink's powers, which by default are each at their limit."""
        return cls((num_users,), 0.0, limit_w, default_w=limit_w, is_shared=False)

    @property
    def is_power(self) -> bool:
        return True

    def decode(self, action: Array) -> Array:
        xp = namespace(action)
        least = 10 ** (-POWER_RANGE_DB / 10)
        below = (least**-action - least) / (1 - least)
        above = (self.high / self.default_w) ** action
        relative = xp.where(action < 0, xp.clip(below, 0.0, None), above)
        return self.default_w * xp.where(action <= -1, 0.0, relative)

    def encode(self, values: Array) -> Array:
        xp = namespace(values)
        least = 10 ** (-POWER_RANGE_DB / 10)
        relative = values / self.default_w
        below = -xp.log(relative * (1 - least) + least) / math.log(least)
        headroom = math.log(self.high / self.default_w)
        above = xp.log(xp.clip(relative, 1.0, None)) / headroom if headroom > 0 else 0 * relative
        return xp.where(relative < 1, below, above)

    def feasible(self, values: Array) -> Array:
        if not self.is_shared:
            return super().feasible(values)
        xp = namespace(values)
        powers_w = xp.clip(values, 0.0, None)
        total_w = xp.sum(powers_w, axis=-1, keepdims=True)
        return powers_w * (self.high / xp.clip(total_w, self.high, None))


@dataclasses.dataclass(frozen=True)
class Beams(Control):
    """Each user's beam in √W, shape (M, N), as pairs of a real and an imaginary part.

    Each part runs from −√P to √P, for the budget P. An action of zeros needs no CSI: it sends user
    m's stream on the waveguide m mod N, with the power P/M.
    """

    @classmethod
    def within(cls, num_users: int, num_waveguides: int, budget_w: float) -> "Beams":
        """Beams whose powers share this budget."""
        return cls((num_users, num_waveguides), -math.sqrt(budget_w), math.sqrt(budget_w))

    @property
    def size(self) -> int:
        return 2 * math.prod(self.shape)

    @property
    def is_complex(self) -> bool:
        return True

    def decode(self, action: Array) -> Array:
        xp = namespace(action)
        pairs = xp.reshape(action, (*action.shape[:-1], *self.shape, 2))
        default = self._default_pairs(like=action)
        parts = default + pairs * xp.where(pairs > 0, self.high - default, default - self.low)
        return parts[..., 0] + 1j * parts[..., 1]

    def encode(self, values: Array) -> Array:
        xp = namespace(values)
        default = self._default_pairs(like=values)
        offsets = xp.stack([xp.real(values), xp.imag(values)], axis=-1) - default
        room = xp.where(offsets > 0, self.high - default, default - self.low)
        pairs = offsets / xp.where(room > 0, room, 1.0)
        return xp.reshape(pairs, (*values.shape[:-2], self.size))

    def feasible(self, values: Array) -> Array:
        xp = namespace(values)
        budget_w = self.high**2
        total_w = xp.sum(abs_squared(values), axis=(-2, -1), keepdims=True)
        return values * xp.sqrt(budget_w / xp.clip(total_w, budget_w, None))

    def _default_pairs(self, like: Array) -> Array:
        """The real and imaginary parts for an action of zeros, shape (M, N, 2)."""
        num_users, num_waveguides = self.shape
        users = np.arange(num_users)
        pairs = np.zeros((*self.shape, 2))
        pairs[users, users % num_waveguides, 0] = self.high / math.sqrt(num_users)
        return constant(pairs, like)


def check_controls(controls: Mapping[str, Control]) -> None:
    """Refuse controls whose names cannot be keywords, or that make the action too long."""
    for name in controls:
        if not (isinstance(name, str) and name.isidentifier()) or name in _TAKEN_NAMES:
            raise InputError(
                f"a control cannot be called {name!r}; give it a Python name other than "
                f"{', '.join(_TAKEN_NAMES)}"
            )
    size = sum(control.size for control in controls.values())
    if size > MAX_CONTROL_VALUES:
        raise InputError(
            f"the controls {', '.join(controls)} would take {size:,} values of an action, and "
            f"may take {MAX_CONTROL_VALUES:,}; use fewer users or waveguides"
        )
