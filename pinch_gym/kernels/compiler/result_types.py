"""Telling Numba the type of the result of a function whose LLVM code we emit ourselves."""

from collections.abc import Callable

from numba import types
from numba.core.typing import Signature
from numba.core.typing.templates import AbstractTemplate, infer_global


def declare_result_type(function: object, type_of: Callable[..., types.Type | None]) -> None:
    """Declare that `type_of(*argument types)` is the result's type, or None for other arguments.

    Unlike `numba.extending.type_callable`, this is asked before Numba's own rules. Those are slow
    to refuse, and an operator has many of them.
    """

    class Rule(AbstractTemplate):  # type: ignore[misc]
        key = function
        # Numba asks the rules for this target before its own, which are for any target.
        metadata = {"target": "cpu"}  # noqa: RUF012

        def generic(self, kinds: tuple[types.Type, ...], keywords: object) -> Signature | None:
            result = None if keywords else type_of(*kinds)
            return None if result is None else result(*kinds)

    infer_global(function, types.Function(Rule))
