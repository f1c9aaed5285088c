"""The lists that `--help` shows, taken from the code so that they are never out of date.

A command's module names those that it wants in `HELP_LISTINGS`.
"""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping

from pinch_baselines.policies.names import BASELINES
from pinch_baselines.solvers.methods import METHODS
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.envs.overrides import SETTINGS

Command = Callable[..., object]
Listing = Callable[[], str]  # makes a paragraph of Markdown


def with_listings(command: Command, listings: Iterable[Listing]) -> Command:
    """A copy of a command whose docstring has these lists above its arguments."""

    @functools.wraps(command)
    def documented(*arguments: object, **keywords: object) -> object:
        return command(*arguments, **keywords)

    paragraphs = "".join(f"{listing()}\n\n" for listing in listings)
    docstring = inspect.cleandoc(command.__doc__ or "")
    documented.__doc__ = docstring.replace("Args:", f"{paragraphs}Args:", 1)
    return documented


def baselines() -> str:
    return f"**Baselines**, with their options, are {_names_and_options(BASELINES)}."


def methods() -> str:
    return f"**Methods**, with their options, are {_names_and_options(METHODS)}."


def settings() -> str:
    env_ids = ", ".join(ENV_IDS)
    names = ", ".join(SETTINGS)
    return f"**Envs** are {env_ids}.\n\n**Settings** for `--set` are {names}."


def hyperparameters() -> str:
    # Imported here, so that the other commands do not wait for the agents' package.
    from pinch_agents.runs.help_text import hyperparameter_lines

    bullets = "\n".join(f"- {line}" for line in hyperparameter_lines())
    return (
        "**Hyperparameters** follow the task and the network. A default that names no case is that "
        f"of PPO with the scene network in PinchPower-v0.\n\n{bullets}"
    )


def option_names(function: Command) -> list[str]:
    """The options of a method or a baseline, which are its keyword-only parameters."""
    parameters = inspect.signature(function).parameters.values()
    return [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]


def _names_and_options(functions: Mapping[str, Command]) -> str:
    """Each name, with its options in brackets."""
    parts = []
    for name, function in functions.items():
        options = option_names(function)
        if options:
            parts.append(f"`{name}` ({', '.join(options)})")
        else:
            parts.append(f"`{name}`")
    return ", ".join(parts)
