"""What tables and figures call the metrics and the settings, and how they write numbers."""

import math

from pinch_gym.envs.dotted import MODEL_SETTINGS
from pinch_gym.metrics import METRICS, Metric, unlisted_metric

_HALF_WIDTH_DIGITS = 3  # significant ones, of an interval around 0 without fixed decimals
_SCIENTIFIC_FROM = 1e9  # fixed-point digits of a larger number would widen its column
# An axis has room to spell out these units, which a column abbreviates.
_AXIS_UNITS = {"share": "share of users", "of periods": "share", "Jain": "Jain's index"}
# A setting's unit by the end of its name. The first match counts.
_UNITS = {
    "_db_per_m": "dB/m",
    "_bps_hz": "bit/s/Hz",
    "_mps": "m/s",
    "_dbm": "dBm",
    "_db": "dB",
    "_hz": "Hz",
    "_m2": "m²",
    "_m": "m",
    "_s": "s",
    "_w": "W",
    "_deg": "°",
    "_rad": "rad",
}
_WEIGHTS = "reward"  # the setting whose parts are weights
# Only the settings whose names are not already their words.
_SETTINGS = {
    "epsilon": "blockage density ε",
    "length_m": "room length",
    "width_m": "room width",
    "height_m": "waveguide height",
    "carrier_hz": "carrier frequency",
    "noise_w": "noise power",
    "snr_target_db": "SNR target",
    "tx_power_dbm": "transmit power",
    "max_antenna_speed_mps": "antenna speed",
    "max_episode_steps": "periods per episode",
    "blockage_hold_s": "blockage hold time",
    "blockage_correlation": "blockage correlation κ",
    "period_s": "control period",
    "refractive_index": "effective refractive index",
    "waveguide_offsets_m": "waveguides' y",
    "los_law": "LoS law",
    "los_law.model": "LoS law",
    "rician_k_db": "Rician factor",
    "max_shadow_db": "cap on shadow loss",
    "min_spacing_m": "least antenna spacing",
    "fairness_s": "fairness time constant",
    "csi_error_db": "CSI error",
    "target_rcs_m2": "target's radar cross-section",
    "harvest_efficiency": "harvesting efficiency",
    "access": "scheme",
    "access.model": "scheme",
    "access.power": "power allocation",
    "mobility": "mobility model",
    "mobility.model": "mobility model",
    "mobility.path": "trace",
    "mobility.speed_mps": "user speed",
}
# The built-in names that are not their own words with spaces for the underscores.
_NAMES = {
    "gauss_markov": "Gauss–Markov",
    "max_min": "max–min",
    "water_filling": "water-filling",
    "action": "from the action",
    "inh_open": "InH open office",
    "inh_mixed": "InH mixed office",
    "umi": "UMi",
} | {
    name: name.upper()
    for name in ("tdma", "zf", "rzf", "mrt", "wmmse", "noma", "mmse", "mrc", "sic")
}


def heading(metric: Metric, *, is_difference: bool = False) -> str:
    """Return the heading of a metric's column, with its unit on a second line."""
    unit = _unit(metric, is_difference=is_difference)
    return f"{metric.heading}\n{unit}" if unit else metric.heading


def metric_title(metric: Metric) -> str:
    """Return a metric's label as the start of a sentence. A word such as "mmWave" is kept."""
    first_word = metric.label.partition(" ")[0]
    return capital(metric.label) if first_word.islower() else metric.label


def metric_label(
    metric: Metric, against: str | None = None, *, where_feasible: bool = False
) -> str:
    """Return the axis label of a metric, or of its difference from the policy `against`."""
    words = metric_title(metric)
    if where_feasible:
        words += " where feasible"
    if against is not None:
        words += f" relative to {against}"
    unit = _unit(metric, is_difference=against is not None)
    return with_unit(words, _AXIS_UNITS.get(unit, unit))


def is_in_decibels(metric: Metric) -> bool:
    """Return whether a metric is a logarithm already, and so takes no logarithmic axis."""
    return "dB" in metric.unit


def setting_words(key: str) -> tuple[str, str]:
    """Return the words and the unit of a setting, or of an option such as `Ours.lookahead_s`."""
    parts = key.split(".")
    if parts[0] == _WEIGHTS and len(parts) > 1:  # the name ends in the unit of the metric
        weighed = METRICS.get(parts[-1]) or unlisted_metric(parts[-1])
        return f"weight of {weighed.label}", ""
    suffix = next((each for each in _UNITS if key.endswith(each)), "")
    words = parts[-1].removesuffix(suffix).replace("num_", "number of ").replace("_", " ")
    if parts[0] == "obstacles" and len(parts) > 1:
        words = f"obstacle {words}"
    return _SETTINGS.get(key, words), _UNITS.get(suffix, "")


def value_words(key: str, value: str) -> str:
    """Return a setting's value that is a built-in name, such as "rzf", as a paper writes it."""
    if key.partition(".")[0] not in MODEL_SETTINGS or key.endswith("path") or ":" in value:
        return value
    return _NAMES.get(value, value.replace("_", " "))


def with_unit(words: str, unit: str, separator: str = " ") -> str:
    """Return the words, followed by the unit in brackets if there is one."""
    return f"{words}{separator}({unit})" if unit else words


def capital(words: str) -> str:
    """Return the words with a capital first letter, and the rest as it is."""
    return words[:1].upper() + words[1:]


def number_text(value: float, number_format: str) -> str:
    """Write a number in a format such as ".2f" or "+.2f", and NaN as n/a."""
    if math.isnan(value):
        return "n/a"
    sign = "+" if number_format.startswith("+") else ""
    digits = ".3g" if abs(value) >= _SCIENTIFIC_FROM else number_format.lstrip("+")
    return format(value, f"{sign}z{digits}").removesuffix(".")  # z: never -0.00


def mean_text(mean: float, metric: Metric) -> str:
    """Write a value in its metric's format."""
    return number_text(mean, metric.number_format)


def interval_text(mean: float, half_width: float, metric: Metric, *, is_difference: bool) -> str:
    """Write mean ± half-width in a metric's format. A difference always has its sign."""
    if math.isnan(mean):
        return "n/a"
    unsigned = metric.number_format.lstrip("+")
    sign = "+" if is_difference else ""
    written = number_text(mean, sign + unsigned)
    if unsigned.endswith("g") and abs(mean) < half_width < _SCIENTIFIC_FROM:
        # The mean's own significant digits would then be only noise.
        rounded = f"{half_width:#.{_HALF_WIDTH_DIGITS}g}"
        if "e" not in rounded:
            written = number_text(mean, f"{sign}.{_decimals(rounded)}f")
    if unsigned.endswith("g") and "e" not in written:  # end the half-width where the mean ends
        decimals = _decimals(written)
        unsigned = f".{decimals}f" if round(half_width, decimals) else ".1g"
    return f"{written} ± {number_text(half_width, unsigned)}"


def microseconds_text(time_s: float) -> str:
    """Write a time in µs, without the unit."""
    return f"{time_s * 1e6:,.1f}"


def _decimals(written: str) -> int:
    return len(written.partition(".")[2])


def _unit(metric: Metric, *, is_difference: bool) -> str:
    return "dB" if is_difference and metric.unit == "dBm" else metric.unit
