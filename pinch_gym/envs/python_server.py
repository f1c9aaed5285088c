"""Serving users by a scheme that has no kernel."""

import numpy as np

from pinch_gym.scenario import Scenario
from pinch_gym.schemes.function import AccessFunction
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.schemes.scheme import Slot
from pinch_gym.support.arrays import Bools, Floats, Ints, Keys
from pinch_gym.support.checks import InputError, as_floats
from pinch_gym.support.user_code import Code, EpisodeCopies


class PythonServer:
    """Calls a scenario's scheme for a batch of envs, and checks what it returns."""

    def __init__(self, scenario: Scenario, num_envs: int) -> None:
        scheme = scheme_of(scenario)
        self._is_function = isinstance(scheme, AccessFunction)
        code = scheme.function if isinstance(scheme, AccessFunction) else scheme.serve
        self._name = "the access function" if self._is_function else f"the scheme {scheme.name}"
        self._copies = EpisodeCopies(self._name, code, num_envs)

    def begin(self, envs: Ints, keys: Keys) -> None:
        """Start the episodes of these keys in these envs."""
        self._copies.begin(envs, keys)

    def sinr(self, slot: Slot, envs: Ints) -> Floats:
        """Each user's SINR in the slot of these envs, shape (B, M); 0 for the absent."""

        def served(code: Code, members: Ints) -> Floats:
            part = Slot(  # indexing makes copies, which the code may change
                slot.scenario,
                slot.channel[members],
                slot.weights[members],
                slot.users_m[members],
                slot.positions_m[members],
                None if slot.obstacles_m is None else slot.obstacles_m[members],
            )
            serve = AccessFunction(code).serve if self._is_function else code
            return self._checked(serve(part)["snr"], slot.weights[members] > 0)

        return self._copies.apply(served, envs)

    def _checked(self, result: object, present: Bools) -> Floats:
        sinr = as_floats(f"the result of {self._name}", result)
        if sinr.shape != present.shape:
            raise InputError(
                f"{self._name} must return SINRs of shape {present.shape}, not {sinr.shape}"
            )
        sinr = np.where(present, sinr, 0.0)
        if not ((sinr >= 0) & (sinr < np.inf)).all():
            raise InputError(
                f"{self._name} returned a SINR that is negative, NaN or infinite; "
                "a fully blocked user has a channel of zeros, and should get 0"
            )
        return sinr
