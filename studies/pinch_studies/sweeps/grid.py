"""A grid of settings: its axes from flags and TOML, and its checked points."""

import contextlib
import itertools
import json
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pinch_gym.envs.catalog import env_settings
from pinch_gym.envs.dotted import MODEL_SETTINGS
from pinch_gym.mobility.settings import brief_mobility, checked_mobility
from pinch_gym.mobility.traces.trace import Trace
from pinch_gym.support.checks import InputError
from pinch_gym.support.files.output import to_json
from pinch_gym.support.naming import named
from pinch_studies.reports.tables import value_text
from pinch_studies.settings import (
    assign,
    from_toml,
    parse_assignment,
    split_outside_brackets,
)

MAX_AXES = 8
Grid = dict[str, list[Any]]


class Point(NamedTuple):
    """A value from each axis, and all keywords of the `PinchVectorEnv` that they make.

    `values` are as tables show them, and `options` are those of the axes over policies' options.
    """

    values: dict[str, Any]
    options: dict[str, Any]
    settings: dict[str, Any]


def parse_axis(text: str) -> tuple[str, list[Any]]:
    """`key=a,b,c`, in which a value may itself be a list or a table."""
    key, equals, rest = (part.strip() for part in text.partition("="))
    pieces = [piece.strip() for piece in split_outside_brackets(rest)]
    if not (key and equals and all(pieces)):
        raise InputError(f"{text!r} is not of the form key=a,b,c, as in --grid epsilon=0.01,0.1")
    if len(pieces) == 1 and rest.startswith("[") and key != "obstacles":
        raise InputError(
            f"--grid {text} has one value, which is a list; leave out the outer brackets to sweep "
            "over its entries, or use --set"
        )
    return key, [parse_assignment(f"{key}={piece}")[1] for piece in pieces]


def read_axes(table: object, folder: Path) -> Grid:
    """The axes of a `[sweep.grid]` table, from a file in `folder`."""
    if not isinstance(table, dict):
        raise InputError("sweep.grid must be a table of lists, as in epsilon = [0.01, 0.1]")
    grid = checked_grid(table)
    if "mobility.path" in grid:
        tables = from_toml([{"path": path} for path in grid["mobility.path"]], folder)
        grid["mobility.path"] = [each["path"] for each in tables]
    return grid


def checked_grid(axes: object, prefix: str = "") -> Grid:
    """With a list for each axis, and dotted keys where TOML has made tables of them."""
    if not isinstance(axes, Mapping):
        raise InputError(
            f'grid must be a dict such as {{"epsilon": [0.01, 0.1]}}, not {axes!r:.60}'
        )
    grid: Grid = {}
    for name, values in axes.items():
        key = f"{prefix}{name}"
        if isinstance(values, Mapping) and values:
            grid |= checked_grid(values, f"{key}.")
            continue
        values = values.tolist() if hasattr(values, "tolist") else values
        several = isinstance(values, Iterable) and not isinstance(values, str)
        grid[key] = (
            [each.item() if isinstance(each, np.generic) else each for each in values]
            if several
            else []
        )
        if not grid[key]:
            raise InputError(
                f"the grid's {key} must be a list of at least one value, not {values!r:.60}"
            )
    return grid


def shown(value: Any) -> Any:
    """A value of an axis as JSON, in which a function or a trace stands as a short name."""
    if isinstance(value, Trace) or (isinstance(value, Mapping) and "trace" in value):
        return brief_mobility(checked_mobility(value))
    try:
        return json.loads(to_json(named(value)))
    except TypeError:
        raise InputError(
            f"the grid cannot hold {value!r:.60}; give numbers, texts or lists"
        ) from None


def count_points(grid: Grid) -> int:
    return math.prod(map(len, grid.values()))


def make_points(
    env_id: str, settings: dict[str, Any], grid: Grid, option_axes: Collection[str]
) -> list[Point]:
    """Every combination, with the last axis changing fastest."""
    if len(grid) > MAX_AXES:
        raise InputError(f"the grid has {len(grid)} axes; keep at most {MAX_AXES}")
    for name in MODEL_SETTINGS:
        if name in grid and isinstance(settings.get(name), Mapping):
            raise InputError(
                f"the grid's {name} would discard the {name} settings given beside it; "
                f"sweep {name}.model to keep them, or remove them"
            )
    axes = [[(key, value, shown(value)) for value in values] for key, values in grid.items()]
    for axis in axes:
        for i, (key, _, value) in enumerate(axis):
            if any(value == earlier for *_, earlier in axis[:i]):
                raise InputError(f"the grid's {key} has {value_text(value)} twice; remove one")
    points = []
    for combination in itertools.product(*axes):
        values, changed = {key: value for key, _, value in combination}, settings
        chosen = {key: value for key, value, _ in combination}
        options = {key: chosen.pop(key) for key in option_axes}
        with naming(values):
            for key in sorted(chosen, key=lambda key: key.count(".")):  # a whole, then its parts
                changed = assign(changed, key, chosen[key], env_id)
            points.append(Point(values, options, env_settings(env_id, changed)))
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


def axis_columns(values: Mapping[str, Any]) -> dict[str, Any]:
    # An empty field would read as missing, and `reward` is also a metric's column.
    return {
        "reward_name" if name == "reward" else name: "none" if value is None else value
        for name, value in values.items()
    }


def point_text(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value_text(value)}" for key, value in values.items())
