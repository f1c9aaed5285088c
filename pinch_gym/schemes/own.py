"""A user's own scheme, which is an object with `serve` or an access function."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from pinch_gym.physics.arrays import Array
from pinch_gym.schemes.controls import Control
from pinch_gym.schemes.own_results import checked_results
from pinch_gym.schemes.scheme import Scheme, Slot
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.checks import InputError
from pinch_gym.support.frozen import thawed
from pinch_gym.support.imports import import_object

_FUNCTION_ARGUMENTS = 3  # channels, scenario and weights


class OwnScheme(Scheme):
    """Code that the `access` setting gives, or names as "module:attribute".

    An object needs `serve(slot, **controls)`. Like any `Scheme`, it may have `controls(scenario)`,
    `check(scenario)` and `shares_slot`. A class is made into an object, with the scheme's settings
    as keywords. Anything else that can be called is an access function, from (channels, scenario,
    weights) to SINRs.
    """

    is_own = True
    takes_roles = True

    def __init__(self, given: object, settings: Mapping[str, object]) -> None:
        self._given = given  # a stored name may be asked for its properties, but not be imported
        self._settings = settings

    def load(self) -> None:
        """Import the code, and take over what it says of itself. A stored name is never loaded."""
        if not self.is_function:
            self.shares_slot = bool(getattr(self._found, "shares_slot", True))

    @functools.cached_property
    def code(self) -> Callable[..., object]:
        """The object's method `serve`, or the function."""
        code: Callable[..., object] = self._found if self.is_function else self._found.serve
        return code

    @functools.cached_property
    def is_function(self) -> bool:
        """Whether it is an access function, and not an object with `serve`."""
        return not _is_scheme_object(self._found)

    @property
    def takes_estimate(self) -> bool:
        return not self.is_function

    def check(self, scenario: ScenarioFields) -> None:
        if not self.takes_estimate and scenario.csi_error_db is not None:
            raise InputError(
                "an access function gets the true channel alone, so csi_error_db would do nothing; "
                "write it as an object whose serve(slot) reads slot.estimate and slot.channel"
            )
        super().check(scenario)
        if not self.is_function and hasattr(self._found, "check"):
            self._found.check(scenario)

    def controls(self, scenario: ScenarioFields) -> Mapping[str, Control]:
        if self.is_function or not hasattr(self._found, "controls"):
            return {}
        declare = self._found.controls
        controls = declare(scenario) if callable(declare) else None
        if not isinstance(controls, Mapping) or not all(
            isinstance(each, Control) for each in controls.values()
        ):
            raise InputError(
                f"controls(scenario) of {self} must return a dict such as "
                f'{{"split": pinch_gym.Control(shape=(1,), low=0, high=1)}}, not {controls!r:.60}'
            )
        self._check_takes(controls)
        return controls

    def serve(self, slot: Slot, **controls: Array) -> Mapping[str, Array]:
        return self.serve_by(self.code, slot, controls)

    def serve_by(
        self, code: Callable[..., object], slot: Slot, controls: Mapping[str, Array]
    ) -> Mapping[str, Array]:
        """Serve by `code`, which may be an episode's copy of this scheme's."""
        present = slot.present  # the code may change its arguments
        if self.is_function:
            result: object = {"snr": code(slot.channel, slot.scenario, slot.weights)}
        else:
            result = code(slot, **controls)
        if not isinstance(result, Mapping) or "snr" not in result:
            raise InputError(
                f'serve of {self} must return a dict with the SINRs under "snr", not {result!r:.60}'
            )
        return checked_results(str(self), result, slot.scenario, present)

    def __str__(self) -> str:
        if self.is_function:
            return "the access function"
        return f"the scheme {type(self._found).__name__}"

    @functools.cached_property
    def _found(self) -> Any:
        """The object or function itself: imported if it was named, and made if it is a class."""
        found = import_object(self._given) if isinstance(self._given, str) else self._given
        if inspect.isclass(found) and hasattr(found, "serve"):
            try:
                inspect.signature(found).bind(**self._settings)
            except TypeError as error:
                raise InputError(
                    f"access cannot make a {found.__name__} from the settings "
                    f"{dict(self._settings)}: {error}"
                ) from None
            return found(**thawed(self._settings))
        if not (callable(found) or _is_scheme_object(found)):
            raise InputError(
                f"access must name a function or an object with a method serve, but "
                f"{self._given!r:.60} is none"
            )
        if self._settings:
            raise InputError(
                f"access has the settings {', '.join(self._settings)}, which only a class can "
                "take; name the class, or leave them out"
            )
        return found

    def _check_takes(self, controls: Mapping[str, Control]) -> None:
        try:
            inspect.signature(self.code).bind("slot", **controls)
        except TypeError as error:
            raise InputError(
                f"serve of {self} must take the slot and its controls, "
                f"{', '.join(map(str, controls))}, as keywords: {error}"
            ) from None


def is_own_scheme(model: object) -> bool:
    """Return whether the model of the `access` setting is a user's code, or names some."""
    if isinstance(model, str):
        return ":" in model
    return callable(model) or _is_scheme_object(model)


def _is_scheme_object(code: object) -> bool:
    """Return whether code has `serve`, and is not an access function that happens to have one."""
    if not callable(getattr(code, "serve", None)):
        return False
    if not callable(code):
        return True
    parameters = inspect.signature(code).parameters.values()
    named = [each for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]
    return len(named) < _FUNCTION_ARGUMENTS
