"""Upright cylinders that shadow links: their settings, and the test for a shadow."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pinch_gym.radio.layout import CENTRE_X, CENTRE_Y, GUIDE_Y, LOSS, RADIUS_SQ, TOP, Work
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError, as_floats, check_integer, check_name, check_number
from pinch_gym.support.floor import X, Y, clip_rounding
from pinch_gym.support.frozen import FrozenDict
from pinch_gym.support.jit import inline
from pinch_gym.support.lanes import Lanes, below, load, maximum, minimum, splat
from pinch_gym.support.units import DB_PER_NEPER

if TYPE_CHECKING:
    from pinch_gym.scenario import Scenario

MAX_OBSTACLES = 10_000
MAX_SHADOW_DB = 300.0  # what the kernels' scaling can carry
_SHAPE = {"radius_m": (1e-3, 1e4), "height_m": (1e-3, 1e5), "loss_db": (0.0, MAX_SHADOW_DB)}
_PLACING = ("at_m", "count", "margin_m", "speed_mps")


def checked_obstacles(scenario: "Scenario") -> tuple[FrozenDict, ...]:
    given: Any = scenario.obstacles
    given = () if given is None else [given] if isinstance(given, Mapping) else given
    if not isinstance(given, list | tuple) or not all(isinstance(each, Mapping) for each in given):
        raise InputError(
            'obstacles must be a list of tables such as {"radius_m": 0.5, "height_m": 2, '
            f'"loss_db": 20, "at_m": [5, 0]}}, not {given!r:.60}'
        )
    checked = []
    for i, each in enumerate(given):
        try:
            checked.append(FrozenDict(_checked(scenario, each)))
        except InputError as error:
            raise InputError(f"obstacles[{i}]: {error}") from None
    if (count := sum(each.get("count", 1) for each in checked)) > MAX_OBSTACLES:
        raise InputError(f"there are {count:,} obstacles, and the most is {MAX_OBSTACLES:,}")
    return tuple(checked)


def _checked(scenario: "Scenario", given: Mapping[str, Any]) -> dict[str, Any]:
    for name in given:
        check_name("setting", name, [*_SHAPE, *_PLACING])
    if missing := [name for name in _SHAPE if name not in given]:
        raise InputError(f"{' and '.join(missing)} must be given")
    result: dict[str, Any] = {
        name: check_number(name, given[name], *_SHAPE[name]) for name in _SHAPE
    }
    if "at_m" in given:
        if others := [name for name in _PLACING[1:] if name in given]:
            raise InputError(f"at_m fixes its place, so {others[0]} has no meaning; remove one")
        at_m, half_m = as_floats("at_m", given["at_m"]), scenario.width_m / 2
        if at_m.shape == (2,):
            at_m = clip_rounding(at_m, (0, -half_m), (scenario.length_m, half_m))
        if at_m.shape != (2,) or not (0 <= at_m[0] <= scenario.length_m and abs(at_m[1]) <= half_m):
            raise InputError(
                f"at_m must be [x, y] with x in [0, {scenario.length_m:g}] and y in "
                f"[{-half_m:g}, {half_m:g}], not {at_m.tolist()!r:.60}"
            )
        return result | {"at_m": tuple(at_m.tolist())}
    if "count" not in given:
        raise InputError('give its place as "at_m", or a "count" to be placed at random')
    result["count"] = check_integer("count", given["count"], 0, MAX_OBSTACLES)
    if "margin_m" in given:
        most_m = min(scenario.length_m, scenario.width_m) / 2
        result["margin_m"] = check_number("margin_m", given["margin_m"], 0, most_m)
    if "speed_mps" in given:
        speed_mps = as_floats("speed_mps", given["speed_mps"])
        result["speed_mps"] = tuple(speed_mps.tolist()) if speed_mps.ndim else speed_mps.item()
    return result


def count_obstacles(scenario: "Scenario") -> int:
    return sum(each.get("count", 1) for each in scenario.obstacles)


def obstacle_rows(scenario: "Scenario") -> Floats:
    """A row for each cylinder, in the order of the setting. One without a place has NaN for it."""
    rows = np.zeros((len(scenario.obstacles), LOSS + 1))
    for row, each in zip(rows, scenario.obstacles, strict=True):
        top = (each["height_m"] - scenario.user_height_m) / scenario.height_m
        row[[CENTRE_X, CENTRE_Y]] = each.get("at_m", np.nan)
        row[RADIUS_SQ:] = (
            each["radius_m"] ** 2,
            min(top, 1),
            each["loss_db"] / DB_PER_NEPER * (top > 0),
        )
    return rows.repeat([each.get("count", 1) for each in scenario.obstacles], axis=0)


@inline
def _crosses(
    obstacle: Floats, x_m: Lanes, y_m: Lanes, along_m: Lanes, across_m: Lanes, per_sq: Lanes
) -> Lanes:
    """1 where the link from (x, y), seen from above, meets the cylinder while under its top."""
    to_x_m, to_y_m = obstacle[CENTRE_X] - x_m, obstacle[CENTRE_Y] - y_m
    share = (to_x_m * along_m + to_y_m * across_m) * per_sq
    share = minimum(maximum(share, 0.0), obstacle[TOP])
    to_x_m, to_y_m = to_x_m - share * along_m, to_y_m - share * across_m
    return below(to_x_m * to_x_m + to_y_m * to_y_m, obstacle[RADIUS_SQ])


@inline
def shadow(work: Work, a: int, low_m: float, high_m: float, m: int) -> Lanes:
    """The loss in nepers that antenna a's links have everywhere in [low, high].

    A cylinder is convex, so one that shadows both ends shadows all between them.
    """
    x_m, y_m, obstacles = load(work.users, (X, m)), load(work.users, (Y, m)), work.extras.obstacles
    to_low_m, to_high_m, across_m = low_m - x_m, high_m - x_m, work.rows[GUIDE_Y, a] - y_m
    per_low_sq = 1.0 / (to_low_m * to_low_m + (across_m * across_m + 1e-300))
    per_high_sq = 1.0 / (to_high_m * to_high_m + (across_m * across_m + 1e-300))
    loss = splat(0.0)
    for o in range(len(obstacles)):
        hit = _crosses(obstacles[o], x_m, y_m, to_low_m, across_m, per_low_sq)
        if high_m > low_m:
            hit = hit * _crosses(obstacles[o], x_m, y_m, to_high_m, across_m, per_high_sq)
        loss = loss + hit * obstacles[o, LOSS]
    return minimum(loss, work.room.max_shadow)
