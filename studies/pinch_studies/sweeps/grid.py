"""A grid of settings: its axes from flags and TOML, and its checked points."""

import contextlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pinch_gym.envs.catalog import env_settings
from pinch_gym.support.checks import InputError
from pinch_studies.settings import assign, from_toml, parse_assignment

MAX_AXES = 8
Grid = dict[str, list[Any]]


class Point(NamedTuple):
    """A value from each axis, and all keywords of the `PinchVectorEnv` that they make."""

    values: dict[str, Any]
    settings: dict[str, Any]


def parse_axis(text: str) -> tuple[str, list[Any]]:
    """`key=a,b,c`, in which a value may itself be a list or a table."""
    key, equals, rest = (part.strip() for part in text.partition("="))
    pieces = _split_at_commas(rest)
    if not (key and equals and all(pieces)):
        raise InputError(f"{text!r} is not of the form key=a,b,c, as in --grid epsilon=0.01,0.1")
    if len(pieces) == 1 and rest.startswith("["):
        raise InputError(
            f"--grid {text} has one value, which is a list; leave out the outer brackets to sweep "
            "over its entries, or use --set"
        )
    return key, [parse_assignment(f"{key}={piece}")[1] for piece in pieces]


def _split_at_commas(text: str) -> list[str]:
    """The pieces between the commas that are outside brackets."""
    pieces, depth = [""], 0
    for character in text:
        depth += (character in "[{") - (character in "]}")
        if character == "," and depth == 0:
            pieces.append("")
        else:
            pieces[-1] += character
    return [piece.strip() for piece in pieces]


def read_axes(table: object, folder: Path) -> Grid:
    """The axes of a `[sweep.grid]` table, from a file in `folder`."""
    if not isinstance(table, dict):
        raise InputError("sweep.grid must be a table of lists, as in epsilon = [0.01, 0.1]")
    grid: Grid = {}
    for key, value in table.items():
        # TOML reads the key mobility.x as a table named mobility.
        nested = key == "mobility" and isinstance(value, dict)
        grid |= (
            {f"{key}.{inner}": each for inner, each in value.items()} if nested else {key: value}
        )
    for key, values in grid.items():
        if not isinstance(values, list) or not values:
            raise InputError(
                f"the grid's {key} must be a list of at least one value, not {values!r:.60}"
            )
    if "mobility.path" in grid:
        tables = from_toml([{"path": path} for path in grid["mobility.path"]], folder)
        grid["mobility.path"] = [each["path"] for each in tables]
    return grid


def count_points(grid: Grid) -> int:
    return math.prod(map(len, grid.values()))


def make_points(env_id: str, settings: dict[str, Any], grid: Grid) -> list[Point]:
    """Every combination, with the last axis changing fastest."""
    if len(grid) > MAX_AXES:
        raise InputError(f"the grid has {len(grid)} axes; keep at most {MAX_AXES}")
    if "mobility" in grid and isinstance(settings.get("mobility"), Mapping):
        raise InputError(
            "the grid's mobility would discard the mobility settings given beside it; "
            "sweep mobility.model to keep them, or remove them"
        )
    for key, values in grid.items():
        for i, value in enumerate(values):
            if value in values[:i]:
                raise InputError(f"the grid's {key} has {value_text(value)} twice; remove one")
    points = []
    for combination in itertools.product(*grid.values()):
        chosen, changed = dict(zip(grid, combination, strict=True)), settings
        for key in sorted(chosen, key=lambda key: "." in key):  # a model, and then its settings
            changed = assign(changed, key, chosen[key])
        with naming(chosen):
            points.append(Point(chosen, env_settings(env_id, changed)))
    return points


def diagonal(grid: Grid) -> list[int]:
    """The numbers of a few points, among which every value of every axis appears."""
    sizes = [len(values) for values in grid.values()]
    return [
        sum(min(i, size - 1) * math.prod(sizes[axis + 1 :]) for axis, size in enumerate(sizes))
        for i in range(max(sizes, default=1))
    ]


@contextlib.contextmanager
def naming(values: Mapping[str, Any]) -> Iterator[None]:
    """Says at which point a mistake showed."""
    try:
        yield
    except InputError as error:
        raise InputError(f"at {point_text(values)}: {error}" if values else str(error)) from None


def value_text(value: object) -> str:
    """A value as the command line takes it."""
    if value is None:
        return "none"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def point_text(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value_text(value)}" for key, value in values.items())
