"""A user's access function as a scheme."""

from collections.abc import Callable

from pinch_gym.schemes.scheme import Scheme, Slot
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError, as_floats
from pinch_gym.support.imports import import_object


class AccessFunction(Scheme):
    """A function, or its "module:function", from (channels, scenario, weights) to SINRs."""

    def __init__(self, given: object) -> None:
        self._given = given  # a stored name may be asked for its properties, but not be imported

    @property
    def function(self) -> Callable[..., object]:
        """The function itself, imported if it was given by name."""
        function: object = self._given
        if isinstance(function, str):
            function = import_object(function)
        if not callable(function):
            raise InputError(f"access must name a function, but {self._given!r} is none")
        return function

    def check(self, scenario: ScenarioFields) -> None:
        _ = self.function  # which refuses a name that leads to no function
        super().check(scenario)

    def serve(self, slot: Slot) -> dict[str, Floats]:
        result = self.function(slot.channel, slot.scenario, slot.weights)
        return {"snr": as_floats("the access function's result", result)}

    def __str__(self) -> str:
        return "an access function of your own"
