"""A grid of settings: its axes from flags and TOML, and its checked points."""

import contextlib
import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pinch_gym.envs.catalog import env_settings
from pinch_gym.envs.dotted import MODEL_SETTINGS
from pinch_gym.envs.overrides import Keywords, check_level, resolve
from pinch_gym.support.checks import InputError
from pinch_studies.reports.tables import value_text
from pinch_studies.results.axes import Grid, plain_value, point_text, shown
from pinch_studies.settings import from_toml, parse_assignment, split_outside_brackets

MAX_AXES = 8


class Point(NamedTuple):
    """One combination of the axes' values.

    Attributes:
        values: The value on each axis, as tables show it.
        options: The value on each axis that is an option of a policy, as it was given.
        settings: All keywords of the `PinchVectorEnv` at this point.
    """

    values: dict[str, object]
    options: dict[str, object]
    settings: Keywords


def parse_axis(text: str) -> tuple[str, list[object]]:
    """Read `key=a,b,c`, in which a value may itself be a list or a table."""
    key, equals, rest = (part.strip() for part in text.partition("="))
    pieces = [piece.strip() for piece in split_outside_brackets(rest)]
    if not (key and equals and all(pieces)):
        raise InputError(f"{text!r} is not of the form key=a,b,c, as in --grid epsilon=0.01,0.1")
    if len(pieces) == 1 and rest.startswith("[") and key != "obstacles":
        raise InputError(
            f"--grid {text} has one value, which is a list; leave out the outer brackets to sweep "
            "over its entries, or use --set"
        )
    assignments = [parse_assignment(f"{key}={piece}") for piece in pieces]
    return key, [value for _, value in assignments]


def read_axes(table: object, folder: Path) -> Grid:
    """Return the axes of a `[sweep.grid]` table, from a file in `folder`."""
    if not isinstance(table, dict):
        raise InputError("sweep.grid must be a table of lists, as in epsilon = [0.01, 0.1]")
    grid = checked_grid(table)
    if "mobility.path" in grid:  # `from_toml` knows a path by its key
        tables = from_toml([{"path": path} for path in grid["mobility.path"]], folder)
        grid["mobility.path"] = [each["path"] for each in tables]
    return grid


def checked_grid(axes: object, prefix: str = "") -> Grid:
    """Return a list for each axis, under a dotted key where TOML has made a table of it."""
    if not isinstance(axes, Mapping):
        raise InputError(
            f'grid must be a dict such as {{"epsilon": [0.01, 0.1]}}, not {axes!r:.60}'
        )
    grid: Grid = {}
    for name, values in axes.items():
        key = f"{prefix}{name}"
        if isinstance(values, Mapping) and values:
            grid |= checked_grid(values, f"{key}.")
        else:
            grid[key] = _checked_axis(key, values)
    return grid


def check_beside(grid: Grid, keywords: Mapping[str, object]) -> None:
    """Refuse an axis that conflicts with an explicit keyword, since the two rank alike."""
    for key in grid:
        if key in keywords and not isinstance(keywords[key], Mapping):
            raise InputError(f"{key} is given twice; keep the axis or the setting")
    first_point = {key: values[0] for key, values in grid.items()}
    check_level({**keywords, **first_point})


def count_points(grid: Grid) -> int:
    """Return how many combinations of values a grid has."""
    return math.prod(map(len, grid.values()))


def shown_grid(grid: Grid) -> Grid:
    """Return a grid as tables and files show it."""
    return {key: [shown(value) for value in values] for key, values in grid.items()}


def make_points(
    env_id: str, settings: Keywords, grid: Grid, option_axes: Collection[str]
) -> list[Point]:
    """Return every combination of values on top of `settings`, the last axis changing fastest."""
    _check_axes(grid, settings)
    shown_axes = shown_grid(grid)
    _check_distinct(shown_axes)
    points = []
    for given, as_shown in zip(_combinations(grid), _combinations(shown_axes), strict=True):
        options = {key: given[key] for key in option_axes}
        changes = {key: value for key, value in given.items() if key not in option_axes}
        with errors_at(as_shown):
            point_settings = env_settings(env_id, resolve(env_id, settings, changes))
        points.append(Point(as_shown, options, point_settings))
    return points


def diagonal(grid: Grid) -> list[int]:
    """Return the numbers of a few points, among which every value of every axis appears."""
    shape = [len(values) for values in grid.values()]
    return [
        int(np.ravel_multi_index([min(step, size - 1) for size in shape], shape))
        for step in range(max(shape, default=1))
    ]


@contextlib.contextmanager
def errors_at(point: Mapping[str, object]) -> Iterator[None]:
    """Make an `InputError` in this block say at which point it showed."""
    try:
        yield
    except InputError as error:
        raise InputError(f"at {point_text(point)}: {error}" if point else str(error)) from None


def _checked_axis(key: str, values: object) -> list[object]:
    is_scalar = isinstance(values, str) or getattr(values, "ndim", None) == 0
    axis = []
    if isinstance(values, Iterable) and not is_scalar:
        axis = [plain_value(value) for value in values]
    if not axis:
        raise InputError(
            f"the grid's {key} must be a list of at least one value, not {values!r:.60}"
        )
    return axis


def _check_axes(grid: Grid, settings: Keywords) -> None:
    if len(grid) > MAX_AXES:
        raise InputError(f"the grid has {len(grid)} axes; keep at most {MAX_AXES}")
    for name in MODEL_SETTINGS:
        if name in grid and isinstance(settings.get(name), Mapping):
            raise InputError(
                f"the grid's {name} would discard the {name} settings given beside it; "
                f"sweep {name}.model to keep them, or remove them"
            )


def _check_distinct(grid: Grid) -> None:
    for key, values in grid.items():
        for i, value in enumerate(values):
            if value in values[:i]:
                raise InputError(f"the grid's {key} has {value_text(value)} twice; remove one")


def _combinations(grid: Grid) -> Iterator[dict[str, object]]:
    for values in itertools.product(*grid.values()):
        yield dict(zip(grid, values, strict=True))
