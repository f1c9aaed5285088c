"""A user's LoS law, which is written for NumPy or for single numbers, and never sees a tensor."""

from collections.abc import Callable
from typing import cast

import numpy as np

from pinch_gym.physics.arrays import Array, constant, stop_gradient
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.los_law import split_law
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError, as_floats
from pinch_gym.support.frozen import thawed
from pinch_gym.support.imports import import_object
from pinch_gym.support.snapshots import snapshot

_MIN_PROBABILITY = 1e-300  # a law's zeros are raised to this, so that powers stay finite
_STEP_M = 1e-4  # of the finite differences: short for a smooth law, yet long for a float32 one


class OwnLaw:
    """A function from distances to probabilities, or its "module:function", as a `Law`.

    The function runs on the CPU. For tensors, its gradient is taken by finite differences.
    """

    def __init__(self, los_law: object) -> None:
        model, self._keywords = split_law(los_law)
        function = import_object(model) if isinstance(model, str) else model
        # Calling a copy leaves an object that has a state as it was.
        self._function = cast(Callable[..., object], snapshot(function) or function)

    def __call__(self, scenario: ScenarioFields, d_m: Array, r_m: Array) -> Array:
        """Return −log p for links of length d, whose horizontal part is r."""
        exponent = constant(self._exponent(as_floats("distances", d_m)), like=d_m)
        if not getattr(r_m, "requires_grad", False):
            return exponent
        gradient = self._gradient(as_floats("distances", r_m), scenario.height_m)
        # The second term is zero, and carries the gradient.
        return exponent + constant(gradient, like=r_m) * (r_m - stop_gradient(r_m))

    def _gradient(self, r_m: Floats, height_m: float) -> Floats:
        """Return the derivative of −log p with respect to r, by central differences."""
        before, here, after = (
            self._exponent(np.hypot(r_m + step_m, height_m)) for step_m in (-_STEP_M, 0, _STEP_M)
        )
        # Beside a jump in the law, only the smaller one-sided difference can be trusted.
        limit = 2 * np.minimum(np.abs(here - before), np.abs(after - here))
        return np.asarray(np.clip((after - before) / 2, -limit, limit) / _STEP_M)

    def _exponent(self, d_m: Floats) -> Floats:
        distances_m = d_m.ravel()
        p = self._probability(distances_m)
        is_wrong = ~((p >= 0) & (p <= 1))
        if is_wrong.any():
            nearest = np.where(is_wrong, distances_m, np.inf).argmin()
            raise InputError(
                f"los_law gives {p[nearest]} at a distance of {distances_m[nearest]:.6g} m; it "
                "must give a probability from 0 to 1 at every distance in the room"
            )
        return np.asarray(-np.log(p.clip(_MIN_PROBABILITY))).reshape(d_m.shape)

    def _probability(self, distances_m: Floats) -> Floats:
        keywords = thawed(self._keywords)
        try:
            try:
                result = self._function(distances_m.copy(), **keywords)
            except (TypeError, ValueError):  # written for one distance, with `math` or `if`
                result = [self._function(each, **keywords) for each in distances_m.tolist()]
            return np.broadcast_to(np.asarray(result, np.float64), distances_m.shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"los_law must map an array of distances to one probability for each, but: {error}"
            ) from error
