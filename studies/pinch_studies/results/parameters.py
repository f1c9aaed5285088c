"""The "Simulation parameters" table of a paper: the settings that matter, in symbols and units."""

import json
import math
from collections.abc import Iterator, Mapping

from pinch_gym.envs.dotted import field_of
from pinch_gym.envs.overrides import SCENARIO_DEFAULTS, Keywords
from pinch_gym.envs.randomize import Range, choices_of, range_text
from pinch_gym.metrics import EFFICIENCY, HARVESTED, SENSING_SHORTFALL, SENSING_SNR
from pinch_gym.mobility.settings import brief_mobility
from pinch_gym.settings.los_law import uses_epsilon
from pinch_gym.support.files.output import to_json
from pinch_gym.support.fingerprints import digest
from pinch_studies.reports.tables import Symbol, Table, value_text
from pinch_studies.reports.words import capital, setting_words, value_words
from pinch_studies.results.columns import setting_unit
from pinch_studies.results.dotted import dotted, gathered
from pinch_studies.results.table import ResultTable
from pinch_studies.results.text_tables import reward_text

# Every paper states these. Any other setting is listed if it is not at its default.
_ALWAYS = (
    "num_waveguides",
    "num_users",
    "length_m",
    "width_m",
    "height_m",
    "carrier_hz",
    "refractive_index",
    "noise_w",
    "snr_target_db",
    "epsilon",
    "period_s",
    "mobility",
    "access",
    "max_episode_steps",
)
# These matter, even at their defaults, in a result that has one of their metrics.
_BEHIND_METRICS = {
    "amplifier_efficiency": (EFFICIENCY,),
    "circuit_power_w": (EFFICIENCY,),
    "target_rcs_m2": (SENSING_SNR, SENSING_SHORTFALL),
    "harvest_efficiency": (HARVESTED,),
}
_NO_PARAMETERS = ("reward", "reference", "metrics", "randomize")
_SYMBOLS = {
    "num_waveguides": Symbol("N"),
    "antennas_per_waveguide": Symbol("K"),
    "num_users": Symbol("M"),
    "carrier_hz": Symbol("f_c", r"f_\mathrm{c}"),
    "refractive_index": Symbol("n_eff", r"n_\mathrm{eff}"),
    "noise_w": Symbol("σ²", r"\sigma^2"),
    "snr_target_db": Symbol("c"),
    "slot_length": Symbol("τ", r"\tau"),
    "epsilon": Symbol("ε", r"\varepsilon"),
    "blockage_correlation": Symbol("κ", r"\kappa"),
    "rician_k_db": Symbol("χ", r"\chi"),
    "tx_power_dbm": Symbol("P"),
    "amplifier_efficiency": Symbol("ν", r"\nu"),
    "circuit_power_w": Symbol("P_c", r"P_\mathrm{c}"),
    "target_rcs_m2": Symbol("S"),
}
_TAG_DIGITS = 6


def parameters_table(table: ResultTable) -> Table:
    """Return a result's parameters. An axis gives its values, and a drawn setting its range."""
    rows = []
    for key, text in _parameters(table):
        words = capital(setting_words(key)[0].removesuffix(f" {_SYMBOLS.get(key)}"))
        rows.append((words, _SYMBOLS.get(key, ""), text))
    if len(table.rewards) == 1 and not table.rewards[0].is_own:
        rows.append(("Objective", "", reward_text(table, table.rewards[0])))
    rows.append(("Test episodes", "", f"{table.episodes:,}"))
    if table.burn_in:
        rows.append(("Unscored periods at their start", "", f"{table.burn_in:,}"))
    header = ("Parameter", "Symbol", "Value")
    return Table("Simulation parameters", header, rows, numeric=False, name="settings")


def label_tag(table: ResultTable, *more: object) -> str:
    """Return a few digits that tell this study from others, but stay with more episodes."""
    settings = _plain(table.settings)
    chosen = {key: each for key, each in settings.items() if each != _defaults().get(key)}
    return digest([table.env_id, chosen, table.grid, table.policies, more])[:_TAG_DIGITS]


def _parameters(table: ResultTable) -> Iterator[tuple[str, str]]:
    """Yield each setting that matters, by its dotted name, with its value as text."""
    settings = gathered(_plain(table.settings))
    if "mobility" in settings:
        settings["mobility"] = brief_mobility(settings["mobility"])
    ranges = settings.get("randomize") or {}
    fixed = {
        key: value
        for key, value in dotted(settings).items()
        if _matters(table, field_of(key), settings[field_of(key)])
    }
    order = [*SCENARIO_DEFAULTS, *(field_of(key) for key in [*fixed, *table.grid, *ranges])]
    for key in sorted(fixed | table.grid | ranges, key=lambda key: order.index(field_of(key))):
        unit = setting_unit(table, key)
        if key in table.grid:
            yield key, _values_text(key, table.grid[key], unit)
        elif key in ranges:
            yield key, _drawn_text(key, ranges[key], unit)
        elif field_of(key) not in ranges:
            yield key, _values_text(key, [fixed[key]], unit)


def _matters(table: ResultTable, field: str, value: object) -> bool:
    if field in _NO_PARAMETERS:
        return False
    if field == "epsilon":
        return any(
            uses_epsilon(each.get("los_law", "paper")) for each in table.values_of("los_law")
        )
    if any(metric.name in table.metrics for metric in _BEHIND_METRICS.get(field, ())):
        return True
    return field in _ALWAYS or value != _defaults().get(field)


def _drawn_text(key: str, form: Range, unit: str) -> str:
    """Describe a range of `randomize`."""
    if choices := choices_of(form):
        return f"drawn from {_values_text(key, choices, unit)}"
    return f"drawn from {range_text(form)} {unit}".strip()


def _values_text(key: str, values: list[object], unit: str) -> str:
    """Write some values of a setting, in the unit that papers use for it."""
    if key == "carrier_hz":
        unit = "GHz"
    elif key == "noise_w":
        unit = "dBm"
    separator = " or " if any(isinstance(each, Mapping) for each in values) else ", "
    text = separator.join(_value_text(key, value) for value in values)
    has_number = any(letter.isdigit() for letter in text)
    return f"{text} {unit.replace('1/', 'per ')}" if unit and has_number else text


def _value_text(key: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        if key == "carrier_hz":
            value /= 1e9
        elif key == "noise_w":
            value = round(10 * math.log10(value) + 30, 2)
        return f"−{-value:g}" if value < 0 else f"{value:g}"
    if isinstance(value, str):
        return value_words(key, value)
    if isinstance(value, Mapping):
        return ", ".join(_part_text(f"{key}.{name}", each) for name, each in value.items())
    if not isinstance(value, list):
        return value_text(value)
    texts = [_value_text(key, each) for each in value]
    if key.endswith("speed_mps") and len(texts) == 2:  # a range
        return "–".join(texts)
    if any(isinstance(each, Mapping) for each in value):
        return "; ".join(texts)
    return f"[{', '.join(texts)}]"


def _part_text(key: str, value: object) -> str:
    """Write a part of a setting that is a dict, such as an obstacle's radius."""
    part = key.rpartition(".")[2]
    words, unit = setting_words(f".{part}")  # an obstacle's `height_m` is not the scenario's
    text = _values_text(key, [value], unit)
    return text if part == "model" else f"{words} {text}"


def _plain(settings: Mapping[str, object]) -> Keywords:
    """Return settings as a file holds them, so that a fresh result and a stored one agree."""
    return dict(json.loads(to_json(settings)))


def _defaults() -> Keywords:
    return _plain(SCENARIO_DEFAULTS)
