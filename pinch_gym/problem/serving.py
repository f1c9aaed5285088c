"""`serve`: a scheme and the metrics on a given channel, without an env."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.metrics import METRICS, with_metrics
from pinch_gym.physics.arrays import NUMPY, Array, namespace
from pinch_gym.physics.inputs import Converter
from pinch_gym.scenario import Scenario
from pinch_gym.schemes.controls import Control
from pinch_gym.schemes.scheme import Slot
from pinch_gym.schemes.transmission import Transmission
from pinch_gym.settings.roles import USER, has_role
from pinch_gym.support.checks import InputError, check_name
from pinch_gym.support.conversion import is_tensor


def serve(
    scenario: Scenario,
    channel: ArrayLike,
    estimate: ArrayLike | None = None,
    *,
    present: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    **controls: ArrayLike,
) -> dict[str, Any]:
    """Serve the users on a channel by the scenario's scheme, at its `tx_power_dbm`.

    The leading axes of all arguments broadcast. If any is a PyTorch tensor, so are the results,
    with gradients; otherwise they are NumPy arrays.

    Args:
        scenario: The settings.
        channel: Of each user and waveguide, shape (..., M, N), as `physics.channel` returns it.
            A row of zeros is a user who is fully blocked.
        estimate: The CSI on which the scheme decides, of the same shape; by default the channel.
        present: A flag for each user, shape (..., M); all true by default.
        weights: Each user's weight in a weighted sum rate, shape (..., M); all 1 by default.
        **controls: The scheme's controls in physical units, such as `powers_w` of shape (..., M).
            One that is left out gets the value of an action of zeros.

    Returns:
        "snr", each user's linear SINR of shape (..., M), all else that the scheme gives, such as
        "powers_w" and "beams", and every metric that the channel decides, of shape (...).
    """
    _check_scenario(scenario, has_estimate=estimate is not None)
    for name in controls:
        check_name("control", name, scenario.controls, '; see "action" among the access settings')
    converter = Converter([channel, estimate, present, weights, *controls.values()])
    xp = converter.xp
    links = scenario.num_users, scenario.num_waveguides

    arrays = {"channel": converter.complex("channel", channel)}
    last_axes: dict[str, tuple[int, ...]] = {"channel": links, "estimate": links}
    arrays["estimate"] = arrays["channel"]
    if estimate is not None:
        arrays["estimate"] = converter.complex("estimate", estimate)
    everyone = np.ones(scenario.num_users)
    arrays["present"] = converter.flags("present", everyone if present is None else present)
    arrays["weights"] = converter.floats("weights", everyone if weights is None else weights)
    last_axes |= {"present": links[:1], "weights": links[:1]}
    for name, control in scenario.controls.items():
        given = controls.get(name, control.decode(NUMPY.zeros(control.size)))
        arrays[name] = read_control(name, control, given, converter)
        last_axes[name] = control.shape
    if xp is NUMPY:  # to look at a tensor's values would make its GPU wait
        _check_values(arrays)
    batch, rows = _in_one_batch(arrays, last_axes)

    is_there = rows["present"]
    slot = Slot(
        scenario=scenario,
        channel=xp.where(is_there[..., None], rows["channel"], 0.0),
        estimate=xp.where(is_there[..., None], rows["estimate"], 0.0),
        weights=xp.where(is_there, rows["weights"], 0.0),
    )
    results = dict(scenario.scheme.serve(slot, **{name: rows[name] for name in scenario.controls}))
    results["snr"] = xp.where(slot.has_role(USER), results["snr"], 0.0)
    decided = [
        metric
        for metric in METRICS.values()
        if metric.role is None or ("beams" in results and has_role(scenario, metric.role).any())
    ]
    results = with_metrics(Transmission(scenario, slot.present, results, slot.channel), decided)
    return {
        name: converter.in_given_precision(xp.reshape(values, (*batch, *values.shape[1:])))
        for name, values in results.items()
    }


def read_control(
    name: str, control: Control, given: object, converter: Converter | None = None
) -> Array:
    """Check a control's values in physical units, shape (..., *control.shape)."""
    converter = converter or Converter([given])
    values = (converter.complex if control.is_complex else converter.floats)(name, given)
    xp = namespace(values)
    if not values.shape:  # one number stands for all
        values = xp.broadcast_to(values, control.shape)
    _batch_of(name, values, control.shape)
    if not is_tensor(values):
        if not xp.all(xp.isfinite(values)):
            raise InputError(f"{name} holds NaN or infinity")
        if control.is_power and xp.any(values < 0):
            raise InputError(f"{name} holds a negative power; give watts, and not dBm")
    return values


def _check_scenario(scenario: Scenario, has_estimate: bool) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be a pinch_gym.Scenario, not {scenario!r:.60}")
    if scenario.tx_power_dbm is None:
        raise InputError(
            "serve shares out a fixed power; set tx_power_dbm, or find the least power with "
            "physics.power_dbm"
        )
    if scenario.csi_error_db is not None and not has_estimate:
        raise InputError(
            "serve draws nothing, so csi_error_db needs an estimate: pass channel * (1 + "
            "10**(csi_error_db/20) * noise), with standard complex Gaussian noise"
        )
    if has_estimate and not scenario.scheme.takes_estimate:
        raise InputError(
            f"{scenario.scheme} gets the true channel alone; leave out the estimate, or write it "
            "as an object with serve(slot)"
        )


def _check_values(arrays: dict[str, Array]) -> None:
    for name in "channel", "estimate", "weights":
        if not NUMPY.all(NUMPY.isfinite(arrays[name])):
            raise InputError(f"{name} holds NaN or infinity; a blocked link is 0")
    if NUMPY.any(arrays["weights"] <= 0):
        raise InputError("weights must be above 0; mark absent users with `present`")


def _batch_of(name: str, array: Array, last_axes: tuple[int, ...]) -> tuple[int, ...]:
    """Check an array's last axes, and return the others."""
    shape = tuple(array.shape)
    first = len(shape) - len(last_axes)
    if first < 0 or shape[first:] != last_axes:
        sizes = ", ".join(map(str, last_axes))
        raise InputError(f"{name} has shape {shape}, but this scenario needs (..., {sizes})")
    return shape[:first]


def _in_one_batch(
    arrays: dict[str, Array], last_axes: dict[str, tuple[int, ...]]
) -> tuple[tuple[int, ...], dict[str, Array]]:
    """Return the common batch axes, and the arrays with those made into one."""
    batches = {name: _batch_of(name, array, last_axes[name]) for name, array in arrays.items()}
    try:
        batch = np.broadcast_shapes(*batches.values())
    except ValueError:
        found = " and ".join(f"{name} has {shape}" for name, shape in batches.items() if shape)
        raise InputError(
            f"the batch axes do not broadcast: {found}; give one row for all, or one for each"
        ) from None
    rows = {}
    for name, array in arrays.items():
        xp = namespace(array)
        broadcast = xp.broadcast_to(array, batch + last_axes[name])
        rows[name] = xp.reshape(broadcast, (math.prod(batch), *last_axes[name]))
    return batch, rows
