"""Checking a caller's positions, and bringing them to one library, device and batch shape."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from pinch_gym.physics.arrays import NUMPY, Array, device_of, namespace
from pinch_gym.settings.antennas import sizes_text
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.obstacles import count_obstacles
from pinch_gym.support.checks import InputError, as_array, as_flags, as_floats
from pinch_gym.support.conversion import is_tensor


class Drop(NamedTuple):
    """Where everything stands. All arrays have the same batch axes.

    Attributes:
        users_m: Each user's (x, y), shape (..., M, 2). An absent user is at the origin.
        x_m: Each antenna's x, waveguide by waveguide, shape (..., N·K).
        obstacles_m: Each obstacle's (x, y), shape (..., O, 2); None for only the fixed ones.
        present: Whether each user is there, shape (..., M).
        single_precision: Whether the caller's tensors were float32 or less, as results will be.
    """

    users_m: Array
    x_m: Array
    obstacles_m: Array | None
    present: Array
    single_precision: bool


def read_drop(
    scenario: ScenarioFields,
    users_m: object,
    x_m: object,
    obstacles_m: object = None,
    present: object = None,
) -> Drop:
    """Check lists, NumPy arrays or tensors, and return them as tensors if any of them is one."""
    if not isinstance(scenario, ScenarioFields):
        raise InputError(f"scenario must be a pinch_gym.Scenario, not {scenario!r:.60}")
    converter = Converter([users_m, x_m, obstacles_m, present])
    xp = converter.xp
    if present is None:
        present = np.ones(scenario.num_users, bool)
    arrays = {
        "users_m": converter.floats("users_m", users_m),
        "x_m": converter.floats("x_m", x_m),
        "present": converter.flags("present", present),
    }
    if obstacles_m is not None:
        arrays["obstacles_m"] = converter.floats("obstacles_m", obstacles_m)
    arrays = _broadcast(scenario, arrays)
    arrays["users_m"] = xp.where(arrays["present"][..., None], arrays["users_m"], 0.0)
    if xp is NUMPY:  # to look at a tensor's values would make its GPU wait
        _check_finite(arrays)
    return Drop(
        users_m=arrays["users_m"],
        x_m=arrays["x_m"],
        obstacles_m=arrays.get("obstacles_m"),
        present=arrays["present"],
        single_precision=converter.single_precision,
    )


def in_callers_precision(result: Array, drop: Drop) -> Array:
    """Round a result to single precision if the caller's tensors had no more."""
    return _rounded(result, drop.single_precision)


def _rounded(result: Array, to_single: bool) -> Array:
    xp = namespace(result)
    if not to_single:
        return result[()]  # NumPy then gives a number for an array without axes
    if xp.isdtype(result.dtype, "complex floating"):
        return xp.astype(result, xp.complex64)
    return xp.astype(result, xp.float32) if xp.isdtype(result.dtype, "real floating") else result


class Converter:
    """Converts to the library and the device of the tensors among some values, or else to NumPy.

    Numbers become float64 wherever the device has it, since a phase is some 10⁴ radians.
    """

    def __init__(self, values: list[object]) -> None:
        tensors = list(_tensors_in(values))
        devices = {device_of(each) for each in tensors}
        if len(devices) > 1:
            names = " and ".join(sorted(map(str, devices)))
            raise InputError(f"the tensors are on {names}; move them to one device")
        self.xp = xp = namespace(tensors[0]) if tensors else NUMPY
        self._device = devices.pop() if devices else None
        floating = ("real floating", "complex floating")
        dtypes = {each.dtype for each in tensors if xp.isdtype(each.dtype, floating)}
        self.single_precision = bool(dtypes) and not dtypes & {xp.float64, xp.complex128}
        self._dtype = xp.float64 if self._has_float64() else xp.float32

    def floats(self, name: str, value: object) -> Array:
        """Return real numbers as an array, which keeps the gradients of any tensors."""
        xp = self.xp
        if is_tensor(value):
            tensor = cast(Array, value)
            if not xp.isdtype(tensor.dtype, ("real floating", "integral")):
                raise InputError(f"{name} must hold real numbers, not {tensor.dtype}")
            return xp.astype(tensor, self._dtype)
        if isinstance(value, list | tuple) and list(_tensors_in(value)):
            rows = [self.floats(name, each) for each in value]
            if len({row.shape for row in rows}) > 1:
                raise InputError(f"{name} must be an array of numbers with rows of equal length")
            return xp.stack(rows)
        return xp.asarray(as_floats(name, value), dtype=self._dtype, device=self._device)

    def complex(self, name: str, value: object) -> Array:
        """Return real or complex numbers as a complex array, which keeps a tensor's gradients."""
        xp = self.xp
        dtype = xp.complex128 if self._dtype is xp.float64 else xp.complex64
        if is_tensor(value):
            return xp.astype(value, dtype)
        if list(_tensors_in(value)):
            return xp.stack([self.complex(name, each) for each in cast(list[object], value)])
        values, masked = as_array(name, value)
        if masked is not None or values.dtype.kind != "c":
            values = as_floats(name, value)
        return xp.asarray(np.array(values), dtype=dtype, device=self._device)

    def in_given_precision(self, result: Array) -> Array:
        """Round a result to single precision if the given tensors had no more."""
        return _rounded(result, self.single_precision)

    def flags(self, name: str, value: object) -> Array:
        """Return booleans, or zeros and ones, as a boolean array."""
        if is_tensor(value) and cast(Array, value).dtype == self.xp.bool:
            return cast(Array, value)
        return self.xp.asarray(as_flags(name, value, if_masked=False), device=self._device)

    def _has_float64(self) -> bool:
        try:
            self.xp.zeros((), dtype=self.xp.float64, device=self._device)
        except TypeError:  # Apple's GPUs
            return False
        return True


def _tensors_in(value: object) -> Iterator[Array]:
    if isinstance(value, list | tuple):
        for each in value:
            yield from _tensors_in(each)
    elif is_tensor(value):
        yield cast(Array, value)


def _broadcast(scenario: ScenarioFields, arrays: dict[str, Array]) -> dict[str, Array]:
    """Check each array's last axes, and give all of them the same batch axes."""
    users = f"num_users={scenario.num_users}"
    obstacles = count_obstacles(scenario)
    expected: dict[str, tuple[tuple[int, ...], str]] = {
        "users_m": ((scenario.num_users, 2), f"an (x, y) for each of {users}"),
        "x_m": ((scenario.num_antennas,), f"a position for each antenna of {sizes_text(scenario)}"),
        "present": ((scenario.num_users,), f"a flag for each of {users}"),
        "obstacles_m": ((obstacles, 2), f"an (x, y) for each of the {obstacles} obstacles"),
    }
    batch_shapes = {}
    for name, array in arrays.items():
        shape = tuple(array.shape)
        last_axes, meaning = expected[name]
        if shape[-len(last_axes) :] != last_axes:
            sizes = ", ".join(map(str, last_axes))
            raise InputError(f"{name} has shape {shape}, but needs (..., {sizes}): {meaning}")
        batch_shapes[name] = shape[: -len(last_axes)]
    try:
        batch = np.broadcast_shapes(*batch_shapes.values())
    except ValueError:
        found = " and ".join(f"{name} has {shape}" for name, shape in batch_shapes.items() if shape)
        raise InputError(
            f"the batch axes do not broadcast: {found}; give one row for all, or one for each"
        ) from None
    return {
        name: namespace(array).broadcast_to(array, batch + expected[name][0])
        for name, array in arrays.items()
    }


def _check_finite(arrays: dict[str, Array]) -> None:
    for name, array in arrays.items():
        if not NUMPY.all(NUMPY.isfinite(array)):
            advice = "; mark absent users with `present`" if name == "users_m" else ""
            raise InputError(f"{name} holds NaN or infinity, which is no position{advice}")
