"""What tables and figures call the metrics and the settings."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from pinch_gym.envs.scores import FEASIBLE_MEANS, INFEASIBLE, INFEASIBLE_SHARES


class Metric(NamedTuple):
    """`name` heads a column, and `words` label an axis."""

    name: str
    unit: str
    style: str
    words: str


METRICS = {
    "power_dbm": Metric("power", "dBm", ".2f", "required power"),
    "power_w": Metric("power", "W", "#.3g", "required power"),
    "gap_db": Metric("gap", "dB", "+.2f", "power above the reference"),
    "infeasible": Metric("infeasible", "of periods", ".4f", "infeasible periods"),
    "reference_infeasible": Metric("ref. infeasible", "of periods", ".4f", "infeasible references"),
    "outage": Metric("outage", "share", ".4f", "outage"),
    "rate_bps_hz": Metric("rate", "bit/s/Hz", ".3f", "rate per user"),
    "throughput_bps_hz": Metric("throughput", "bit/s/Hz", ".3f", "throughput"),
    "fairness": Metric("fairness", "Jain", ".3f", "fairness"),
    "moved_m": Metric("moved", "m/step", ".2f", "antenna travel"),
    "reward": Metric("reward", "per step", ".4f", "reward"),
}
# The metric that each built-in reward pays.
REWARDED = {
    "power": "power_dbm",
    "outage": "outage",
    "rate": "rate_bps_hz",
    "throughput": "throughput_bps_hz",
}
_AXIS_UNITS = {"share": "share of users", "of periods": "share", "Jain": "Jain's index"}
_UNITS = {"_db_per_m": "dB/m", "_bps_hz": "bit/s/Hz", "_mps": "m/s", "_dbm": "dBm", "_db": "dB"}
_UNITS |= {"_hz": "Hz", "_m": "m", "_s": "s", "_w": "W", "_deg": "°", "_rad": "rad"}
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
    "los_law": "LoS law",
    "los_law.model": "LoS law",
    "rician_k_db": "Rician factor",
    "max_shadow_db": "cap on shadow loss",
    "min_spacing_m": "least antenna spacing",
    "fairness_s": "fairness time constant",
    "mobility": "mobility model",
    "mobility.model": "mobility model",
    "mobility.path": "trace",
    "mobility.speed_mps": "user speed",
}


def rewarded(reward: object) -> str:
    return REWARDED.get(reward, "reward") if isinstance(reward, str) else "reward"


def shares_behind(metrics: Collection[str], infeasible: Collection[str]) -> list[str]:
    """Return those of the `infeasible` shares that a reader of these metrics must also see."""
    if "gap_db" in metrics or "reward" in metrics:
        return list(infeasible)
    if INFEASIBLE in infeasible and any(name in metrics for name in FEASIBLE_MEANS):
        return [INFEASIBLE]
    return []


def with_shares(metrics: Sequence[str], infeasible: Collection[str]) -> list[str]:
    """Return a table's metrics, followed by the infeasible shares behind them."""
    return list(dict.fromkeys([*metrics, *shares_behind(metrics, infeasible)]))


def without_shares(metrics: Collection[str]) -> list[str]:
    """Return the metrics in the order of tables, without the infeasible shares."""
    return [name for name in METRICS if name in metrics and name not in INFEASIBLE_SHARES]


def infeasible_notes(metrics: Collection[str], infeasible: Collection[str]) -> list[str]:
    """Return what a table of these metrics must say about infeasible periods."""
    if not shares_behind(metrics, infeasible):
        return []
    notes = []
    if any(name in metrics for name in FEASIBLE_MEANS):
        notes.append("Powers and gaps are means of the feasible periods alone.")
    if "reward" in metrics:
        notes.append("The reward is the env's own, with its infeasible periods.")
    return notes


def heading(metric: str, difference: bool = False) -> str:
    return f"{METRICS[metric].name}\n{_unit(metric, difference)}"


def metric_label(metric: str, against: str | None = None, infeasible: Collection[str] = ()) -> str:
    """An axis label: for the metric, or for its difference from a policy.

    `infeasible` names the result's infeasible shares that are not 0.
    """
    unit, words = _unit(metric, against is not None), METRICS[metric].words
    if metric in FEASIBLE_MEANS and shares_behind([metric], infeasible):
        words += " where feasible"
    words += f" relative to {against}" if against is not None else ""
    return f"{capital(words)} ({_AXIS_UNITS.get(unit, unit)})"


def setting_words(key: str) -> tuple[str, str]:
    """The words and the unit of a setting, or of an option such as `Proposed.lookahead_s`."""
    parts = key.split(".")
    suffix = next((each for each in _UNITS if key.endswith(each)), "")
    words = parts[-1].removesuffix(suffix).replace("num_", "number of ").replace("_", " ")
    words = f"obstacle {words}" if parts[0] == "obstacles" and len(parts) > 1 else words
    return _SETTINGS.get(key, words), _UNITS.get(suffix, "")


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def number_text(value: float, style: str) -> str:
    sign, digits = "+" * style.startswith("+"), style.lstrip("+")
    if abs(value) >= 1e9:
        digits = ".3g"
    return "n/a" if math.isnan(value) else format(value, f"{sign}z{digits}")  # z: never -0.00


def interval_text(mean: float, half_width: float, metric: str, signed: bool = False) -> str:
    if math.isnan(mean):
        return "n/a"
    style = METRICS[metric].style.lstrip("+")
    return f"{number_text(mean, '+' * signed + style)} ± {number_text(half_width, style)}"


def _unit(metric: str, difference: bool) -> str:
    unit = METRICS[metric].unit
    return "dB" if difference and unit == "dBm" else unit
