"""The lists that `--help` shows, taken from the code so that they are never out of date."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from pinch_baselines.policies.names import BASELINES
from pinch_baselines.solvers.methods import METHODS
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.envs.overrides import SETTINGS

Command = TypeVar("Command", bound=Callable[..., Any])


def with_listings(*names: str) -> Callable[[Command], Command]:
    """Put these lists into a command's docstring, above its arguments."""

    def extend(command: Command) -> Command:
        text = "".join(f"{_LISTINGS[name]()}\n\n" for name in names)
        command.__doc__ = inspect.cleandoc(command.__doc__ or "").replace(
            "Args:", f"{text}Args:", 1
        )
        return command

    return extend


def _with_options(functions: Mapping[str, Callable[..., Any]]) -> str:
    parts = []
    for name, function in functions.items():
        parameters = inspect.signature(function).parameters.values()
        options = ", ".join(each.name for each in parameters if each.kind is each.KEYWORD_ONLY)
        parts.append(f"`{name}`" + f" ({options})" * bool(options))
    return ", ".join(parts)


def _settings() -> str:
    names = ", ".join(SETTINGS)
    return f"**Envs** are {', '.join(ENV_IDS)}.\n\n**Settings** for `--set` are {names}."


_LISTINGS: dict[str, Callable[[], str]] = {
    "baselines": lambda: f"**Baselines**, with their options, are {_with_options(BASELINES)}.",
    "methods": lambda: f"**Methods**, with their options, are {_with_options(METHODS)}.",
    "settings": _settings,
}
