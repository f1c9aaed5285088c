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
from pinch_gym.envs.overrides import check_level, resolve
from pinch_gym.formats.traces.trace import Trace
from pinch_gym.mobility.settings import brief_mobility, checked_mobility
from pinch_gym.support.checks import InputError
from pinch_gym.support.files.output import to_json
from pinch_gym.support.frozen import plain
from pinch_gym.support.naming import named
from pinch_studies.reports.tables import value_text
from pinch_studies.settings import (
    from_toml,
    parse_assignment,
    split_outside_brackets,
)

MAX_AXES = 8
_TYPED_DIGITS = 12  # nobody types more, and rounding noise begins well after them
_NOISE = 1e-14  # relative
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
        is_several = isinstance(values, Iterable) and not isinstance(values, str)
        is_several = is_several and getattr(values, "ndim", 1) > 0
        grid[key] = list(map(_axis_value, values)) if is_several else []
        if not grid[key]:
            raise InputError(
                f"the grid's {key} must be a list of at least one value, not {values!r:.60}"
            )
    return grid


def _axis_value(value: Any) -> Any:
    is_float32 = str(getattr(value, "dtype", "")).endswith("float32") and value.ndim == 0
    return np.float32(plain(value)) if is_float32 else plain(value)


def as_typed(values: list[Any]) -> list[Any]:
    """An axis without rounding noise, such as the 0.30000000000000004 that `np.arange` gives."""
    numbers = [each for each in values if isinstance(each, float)]
    # Only an axis that crosses 0 can miss it by rounding; on others a tiny value is meant.
    crosses_zero = bool(numbers) and min(numbers) < -abs(max(numbers)) * _NOISE < 0 <= max(numbers)
    zero_within = max(map(abs, numbers)) * _NOISE if crosses_zero else 0.0
    return [_number_as_typed(each, zero_within) for each in values]


def _number_as_typed(value: Any, zero_within: float) -> Any:
    if isinstance(value, np.float32):
        return float(f"{value:.6g}")
    if not isinstance(value, float):
        return value
    if abs(value) <= zero_within:
        return 0.0
    typed = float(f"{value:.{_TYPED_DIGITS}g}")
    return typed if math.isclose(typed, value, rel_tol=_NOISE) else value


def index_on_axis(key: str, axis: list[Any], value: Any) -> int:
    """Where a value lies on an axis of a result, whatever rounding noise either has."""
    *typed_axis, typed = as_typed([*axis, _axis_value(value)])
    if shown(typed) not in typed_axis:
        listed = ", ".join(map(value_text, axis))
        raise InputError(f"the grid has no {key}={value_text(typed)}; choose from {listed}")
    return typed_axis.index(shown(typed))


def check_beside(grid: Grid, keywords: Mapping[str, Any]) -> None:
    """Refuse an axis that conflicts with an explicit keyword, since the two rank alike."""
    for key in grid:
        if key in keywords and not isinstance(keywords[key], Mapping):
            raise InputError(f"{key} is given twice; keep the axis or the setting")
    first_point = {key: values[0] for key, values in grid.items()}
    check_level({**keywords, **first_point})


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
        values = {key: value for key, _, value in combination}
        chosen = {key: value for key, value, _ in combination}
        options = {key: chosen.pop(key) for key in option_axes}
        with naming(values):
            changed = resolve(env_id, settings, chosen)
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
