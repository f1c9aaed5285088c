"""Where antennas may be: the settings for that, their checks, and the checks of positions."""

import math
import numbers

import numpy as np

from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.spans import (
    checked_spans,
    feeds_of,
    site_ranges,
    sites_by_waveguide,
    waveguide_bounds_m,
)
from pinch_gym.settings.users import FLOAT32_ROUNDING, clip_rounding
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import InputError, as_floats, check_integer, check_number
from pinch_gym.support.units import SLACK_M

SPEED_OF_LIGHT_MPS = 299_792_458.0
MAX_ANTENNAS = 1024
MAX_SITES = 100_000
_SITE_TOLERANCE_M = 1e-6  # so that a site may be typed with six decimals
_FIT_TOLERANCE = 1e-12  # so that rounding does not refuse antennas that just fill a waveguide


def wavelength_m(scenario: ScenarioFields) -> float:
    """Return λ, the wavelength in free space."""
    return SPEED_OF_LIGHT_MPS / scenario.carrier_hz


def antenna_spacing_m(scenario: ScenarioFields) -> float:
    """Return the least distance between two antennas of a waveguide, in metres."""
    return wavelength_m(scenario) / 2 if scenario.min_spacing_m is None else scenario.min_spacing_m


def antenna_reach_m(scenario: ScenarioFields) -> float:
    """Return how far an antenna can travel in one period, in metres; infinite if it jumps."""
    speed_mps = scenario.max_antenna_speed_mps
    return math.inf if speed_mps is None else speed_mps * scenario.period_s


def sizes_text(scenario: ScenarioFields) -> str:
    """Name the settings that give the number of antennas, for a message."""
    text = f"num_waveguides={scenario.num_waveguides}"
    if scenario.antennas_per_waveguide > 1:
        text += f" with antennas_per_waveguide={scenario.antennas_per_waveguide}"
    return text


def radiated_shares_of(scenario: ScenarioFields) -> Floats:
    """Return each antenna's share of its waveguide's power, in a placement's order: (N·K,)."""
    count = scenario.antennas_per_waveguide
    from_feed = np.array(scenario.radiated_shares or [1 / count] * count)
    is_fed_from_below = feeds_of(scenario).direction.reshape(-1, count) > 0
    return np.where(is_fed_from_below, from_feed, from_feed[::-1]).ravel()


def settle_antennas(scenario: ScenarioFields) -> None:
    """Check the antennas' settings, store their lists as tuples, and check that they fit."""
    if scenario.num_antennas > MAX_ANTENNAS:
        raise InputError(f"{sizes_text(scenario)} is over {MAX_ANTENNAS:,} antennas; use fewer")
    values = vars(scenario)  # the way to write to a frozen dataclass
    values["waveguide_offsets_m"] = _checked_offsets(scenario)
    values["waveguide_spans_m"] = checked_spans(scenario)
    _check_fit(scenario)
    values["radiated_shares"] = _checked_shares(scenario)
    values["sites_m"] = _checked_sites(scenario)
    _check_room_on_sites(scenario)


def _check_fit(scenario: ScenarioFields) -> None:
    """Refuse a waveguide that is too short for its antennas."""
    count = scenario.antennas_per_waveguide
    low_m, high_m = waveguide_bounds_m(scenario)
    shortest = int(np.argmin(high_m - low_m))
    length_m = high_m[shortest] - low_m[shortest]
    if (count - 1) * antenna_spacing_m(scenario) > length_m + _FIT_TOLERANCE * scenario.length_m:
        fix = "lower antennas_per_waveguide or min_spacing_m"
        if scenario.waveguide_spans_m is not None:
            fix += f", or lengthen waveguide_spans_m[{shortest}]"
        raise InputError(
            f"{count} antennas, {antenna_spacing_m(scenario):g} m apart, do not fit on a "
            f"waveguide of {length_m:g} m; {fix}"
        )


def _check_room_on_sites(scenario: ScenarioFields) -> None:
    """Refuse sites on which a waveguide's antennas cannot all stand at their least spacing."""
    if scenario.sites_m is None:
        return
    count = scenario.antennas_per_waveguide
    spacing_m = antenna_spacing_m(scenario)
    for n, sites_m in enumerate(sites_by_waveguide(scenario)):
        capacity = 0
        site = 0  # the first that is free
        while capacity < count and site < len(sites_m):
            capacity += 1
            site = max(site + 1, int(sites_m.searchsorted(sites_m[site] + spacing_m - SLACK_M)))
        if capacity < count:
            where = "" if scenario.waveguide_spans_m is None else f" in waveguide_spans_m[{n}]"
            raise InputError(
                f"sites_m has room{where} for {capacity} antenna(s) that are {spacing_m:g} m "
                f"apart, but antennas_per_waveguide is {count}; add sites"
            )


def _checked_offsets(scenario: ScenarioFields) -> tuple[float, ...] | None:
    if scenario.waveguide_offsets_m is None:
        return None
    half_m = scenario.width_m / 2
    return _checked_list(scenario, "waveguide_offsets_m", -half_m, half_m, "num_waveguides")


def _checked_shares(scenario: ScenarioFields) -> tuple[float, ...] | None:
    if scenario.radiated_shares is None:
        return None
    shares = _checked_list(scenario, "radiated_shares", 0, 1, "antennas_per_waveguide")
    if not 0 < sum(shares) <= 1 + FLOAT32_ROUNDING:
        raise InputError(
            f"radiated_shares sum to {sum(shares):.6g}, but a waveguide's antennas share its "
            "power: the sum must be above 0 and at most 1"
        )
    return shares


def _checked_sites(scenario: ScenarioFields) -> int | tuple[float, ...] | None:
    """Return `sites_m` as a count, or as places in rising order."""
    given: object = scenario.sites_m
    if given is None:
        return None
    if isinstance(given, numbers.Real):
        return check_integer("sites_m, as a count of sites,", given, 1, MAX_SITES)
    sites_m = sorted(_checked_list(scenario, "sites_m", 0, scenario.length_m))
    has_repeats = len(set(sites_m)) < len(sites_m)
    if has_repeats or not 0 < len(sites_m) <= MAX_SITES:
        raise InputError(f"sites_m must hold 1 to {MAX_SITES:,} places, none of them twice")
    return tuple(sites_m)


def _checked_list(
    scenario: ScenarioFields, name: str, low: float, high: float, length_setting: str | None = None
) -> tuple[float, ...]:
    """Return the setting `name` as numbers in [low, high], as many as `length_setting` says."""
    values = as_floats(name, getattr(scenario, name))
    is_right_shape = values.ndim == 1
    wanted = "numbers"
    if length_setting is not None:
        length = getattr(scenario, length_setting)
        is_right_shape = values.shape == (length,)
        wanted = f"{length} numbers, as {length_setting} says"
    if not is_right_shape:
        raise InputError(f"{name} must be a list of {wanted}, not {values.tolist()!r:.60}")
    values = clip_rounding(values, low, high)
    return tuple(check_number(name, each, low, high) for each in values.tolist())


def check_positions(scenario: ScenarioFields, name: str, positions: object) -> Floats:
    """Check antenna positions in metres, shape (N·K,) or (B, N·K).

    Those a rounding error beyond an end of the waveguide are put on that end.
    """
    x_m = as_floats(name, positions)
    count = scenario.num_antennas
    if x_m.ndim not in (1, 2) or x_m.shape[-1] != count:
        raise InputError(
            f"{name} has shape {x_m.shape}, but {sizes_text(scenario)} needs ({count},) or "
            f"(batch, {count}): one position per antenna, waveguide by waveguide"
        )
    has_spans = scenario.waveguide_spans_m is not None
    if x_m.size and (has_spans or not (x_m.min() >= 0 and x_m.max() <= scenario.length_m)):
        x_m = _on_waveguides(scenario, name, x_m)
    order_matters = len(set(scenario.radiated_shares or ())) > 1
    if order_matters and (_gaps_m(scenario, x_m) < 0).any():
        raise InputError(
            f"{name} must rise along each waveguide, since radiated_shares count from the feed; "
            "sort each waveguide's positions by x"
        )
    return x_m


def _on_waveguides(scenario: ScenarioFields, name: str, x_m: Floats) -> Floats:
    """Return the positions clipped to their spans, which only rounding may have made them miss."""
    low_m, high_m = scenario.antenna_bounds_m
    clipped_m: Floats = x_m.clip(low_m, high_m)
    is_on = np.abs(x_m - clipped_m) <= FLOAT32_ROUNDING * scenario.length_m
    if is_on.all():
        return clipped_m
    index = np.argwhere(~is_on)[0].tolist()
    antenna = index[-1]
    which = "antenna positions lie"
    if scenario.waveguide_spans_m is not None:
        which = f"by waveguide_spans_m[{antenna // scenario.antennas_per_waveguide}], it must lie"
    raise InputError(
        f"{name}{index} is {x_m[tuple(index)]:.10g}, which is off the waveguide; "
        f"{which} in [{low_m[antenna]:g}, {high_m[antenna]:g}] m"
    )


def check_placement(scenario: ScenarioFields, name: str, positions: object) -> Floats:
    """Check positions at which the antennas must really be able to stand.

    Positions that miss a site or the least spacing by a rounding error are moved to meet it.
    """
    x_m = check_positions(scenario, name, positions)
    tolerance_m = FLOAT32_ROUNDING * scenario.length_m
    spaced_m = _spaced_out(scenario, x_m)
    # Both antennas of a pair may have been rounded towards the other.
    is_spaced = bool((np.abs(spaced_m - x_m) <= 2 * tolerance_m).all())
    if is_spaced and scenario.sites_m is not None:
        spaced_m = _on_sites(scenario, name, x_m, max(tolerance_m, _SITE_TOLERANCE_M))
        is_spaced = not _too_close(scenario, spaced_m).any()
    if not is_spaced:
        raise InputError(
            f"{name} must rise along each waveguide, by at least the spacing of "
            f"{antenna_spacing_m(scenario):g} m"
        )
    return spaced_m


def _on_sites(scenario: ScenarioFields, name: str, x_m: Floats, tolerance_m: float) -> Floats:
    """Return the nearest site of each position's span, which must be within the tolerance."""
    sites_m = scenario.sites_x_m
    midpoints_m = (sites_m[1:] + sites_m[:-1]) / 2
    first, end = np.repeat(site_ranges(scenario), scenario.antennas_per_waveguide, axis=1)
    nearest_m: Floats = sites_m[np.searchsorted(midpoints_m, x_m).clip(first, end - 1)]
    off = np.abs(x_m - nearest_m) > tolerance_m
    if off.any():
        raise InputError(
            f"{name} holds {x_m[off][0]:.10g}, which is not in sites_m; "
            f"the nearest site is {nearest_m[off][0]:.10g}"
        )
    return nearest_m


def _spaced_out(scenario: ScenarioFields, x_m: Floats) -> Floats:
    """Push apart the antennas of each waveguide that has some too close, and leave the others."""
    crowded = _too_close(scenario, x_m)
    if not crowded.any():
        return x_m
    rows_m = x_m.reshape(-1, scenario.antennas_per_waveguide).copy()
    least_m = np.arange(scenario.antennas_per_waveguide) * antenna_spacing_m(scenario)
    # Antennas keep their spacing if their distances from these least positions never fall.
    beyond_m = np.maximum.accumulate(rows_m[crowded] - least_m, axis=1)
    waveguides = np.flatnonzero(crowded) % scenario.num_waveguides
    low_m, high_m = (each[waveguides, None] for each in waveguide_bounds_m(scenario))
    beyond_m = np.minimum(beyond_m, high_m - least_m[-1])
    rows_m[crowded] = (least_m + beyond_m).clip(low_m, high_m)
    return rows_m.reshape(x_m.shape)


def _too_close(scenario: ScenarioFields, x_m: Floats) -> Bools:
    """Return, for each waveguide of each placement, whether a gap is under the least spacing."""
    return np.asarray((_gaps_m(scenario, x_m) < antenna_spacing_m(scenario) - SLACK_M).any(axis=1))


def _gaps_m(scenario: ScenarioFields, x_m: Floats) -> Floats:
    """Return the gaps between neighbouring antennas, shape (placements · N, K − 1)."""
    return np.diff(x_m.reshape(-1, scenario.antennas_per_waveguide))
