"""An experiment's results, as the rows of its CSV file."""

import math
from typing import Any

import numpy as np

from pinch_gym.support.arrays import Floats
from pinch_studies.results.intervals import interval

Row = dict[str, Any]  # numbers and texts, by the names of their columns


def mean_columns(name: str, values: Floats) -> Row:
    """Two columns: the mean over drops, and the half-width of its 95 % t interval."""
    estimate = interval(values[None])
    return {name: estimate.mean, f"{name}_ci95": estimate.half_width}


def solver_column(name: str, label: str) -> str:
    """The name of the column that holds a quantity for one of the user's solvers."""
    return f"{name}[{label}]"


def where(rows: list[Row], **wanted: object) -> list[Row]:
    """The rows that have these values."""
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def column(rows: list[Row], name: str) -> Floats:
    """A column of numbers. It is NaN in a stored file that lacks it."""
    return np.array([row.get(name, math.nan) for row in rows], np.float64)
