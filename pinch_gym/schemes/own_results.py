"""Checking what a user's own scheme returns."""

from collections.abc import Mapping
from typing import cast

import numpy as np

from pinch_gym.physics.arrays import NUMPY, Array, device_of, namespace
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.checks import InputError, as_array, as_floats
from pinch_gym.support.conversion import is_tensor


def checked_results(
    scheme: str, results: Mapping[object, object], scenario: ScenarioFields, present: Array
) -> dict[str, Array]:
    """Return the results as new arrays like `present`, shape (B, M), each with the batch axis.

    An absent user's SINR, power and beam become 0, whatever the scheme made of its channel.
    """
    xp = namespace(present)
    batch = tuple(present.shape)
    per_user = {"snr": batch, "powers_w": batch, "beams": (*batch, scenario.num_waveguides)}
    checked = {}
    for key, given in results.items():
        if not isinstance(key, str) or not key or key.startswith("_"):
            raise InputError(
                f"{scheme} returns the key {key!r}; use text that starts with a letter"
            )
        values = _as_array(f"{key} in the result of {scheme}", given, key in per_user, present)
        shape = tuple(values.shape)
        if key in per_user:
            if shape != per_user[key]:
                what = "SINRs" if key == "snr" else key
                raise InputError(
                    f"{scheme} must return {what} of shape {per_user[key]}, not {shape}"
                )
            values = xp.where(present if len(shape) == 2 else present[..., None], values, 0.0)
            if xp is NUMPY:  # to look at a tensor's values would make its GPU wait
                _check_values(scheme, key, values)
        elif not shape:  # one number for all envs
            values = xp.asarray(xp.broadcast_to(values, batch[:1]) * 1)
        elif shape[0] != batch[0]:
            raise InputError(
                f"{scheme} returns {key} of shape {shape} for a batch of {batch[0]} env(s); "
                "the batch axis must come first"
            )
        checked[key] = values
    return checked


def _as_array(name: str, given: object, is_per_user: bool, like: Array) -> Array:
    if is_tensor(given) and is_tensor(like):
        return cast(Array, given)
    values, masked = as_array(name, given)
    may_be_complex = not is_per_user or name.startswith("beams")
    is_kept = values.dtype.kind == "c" if is_per_user else values.dtype.kind in "biuc"
    if masked is not None or not (is_kept and may_be_complex):
        values = as_floats(name, given)
    return namespace(like).asarray(np.array(values), device=device_of(like))


def _check_values(scheme: str, key: str, values: Array) -> None:
    is_valid = NUMPY.isfinite(values)
    if key != "beams":
        is_valid = is_valid & (values >= 0)
    if not NUMPY.all(is_valid):
        what = {"snr": "a SINR", "powers_w": "a power", "beams": "a beam"}[key]
        raise InputError(
            f"{scheme} returned {what} that is negative, NaN or infinite; "
            "a fully blocked user has a channel of zeros, and should get 0"
        )
