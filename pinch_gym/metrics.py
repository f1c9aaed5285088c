"""What a period is scored by: the metrics, with their formulas.

To add a metric, add a `Metric` to `METRICS`. Rewards, `evaluate`, tables, plots and LaTeX all read
that. Rates, outage and fairness count users alone, and no target, eavesdropper or harvester.
"""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from pinch_gym.physics.arrays import Array, abs_squared, is_diagonal, namespace
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.schemes.scheme import power_budget_w
from pinch_gym.schemes.transmission import Transmission
from pinch_gym.settings.antennas import wavelength_m
from pinch_gym.settings.roles import EAVESDROPPER, HARVESTER, TARGET, USER
from pinch_gym.settings.users import target_snr
from pinch_gym.support.arrays import Bools, Floats, Numbers
from pinch_gym.support.infeasible import UNREACHABLE_DBM, is_infeasible
from pinch_gym.support.units import DB_PER_LOG_POWER, TARGET_SLACK

# A period's `info` in a batch of envs: every value has a row for each env.
BatchInfo = Mapping[str, Numbers]

LEAST_ECHO_DB = -100.0  # stands for no echo at all; it is also the lowest `snr_target_db`
# The units that the end of a name stands for. Of two endings that fit, the first counts.
_UNITS = {
    "_bps_hz_w": "bit/s/Hz/W",
    "_bps_hz": "bit/s/Hz",
    "_bps": "bit/s",
    "_dbm": "dBm",
    "_db": "dB",
    "_mps": "m/s",
    "_m2": "m²",
    "_m": "m",
    "_mw": "mW",
    "_w": "W",
    "_j": "J",
    "_hz": "Hz",
    "_ms": "ms",
    "_s": "s",
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Metric:
    """One figure of merit: what it is called, and how it is computed.

    Attributes:
        name: Its key in results and in stored files, which ends in its unit.
        label: What an axis calls it.
        heading: What a narrow column calls it.
        unit: As a column shows it.
        more_is_better: Whether the larger of two values is the better one.
        has_direction: False if nobody has said which is better, so that no best can be named.
        formula: From a `Transmission` to a value for each env, in NumPy or PyTorch. An env puts
            that into its `info` when the reward or the setting `metrics` names the metric.
        uses: The metrics that its formula reads from the transmission's results.
        role: The role, other than a user's, that it is about. Its formula needs the beams.
        compute: From a batch's info, which also holds the "reward", to a value for each env. None
            if `info` holds the value under the metric's name, or never has one.
        needs: Keys that not every env's info has. Without them the metric is left out.
        leaves_out: From a batch's info, the envs whose period does not count in the mean.
        number_format: How a table writes it.
        is_drawn: Whether it depends on the period's drawn blockage and fading.
        is_rate: Whether it grows with the users' rates, whatever their SNR targets.
        is_sum_rate: Whether it is what all users receive together.
        counts_outages: Whether it depends only on which users miss their SNR targets.
    """

    name: str
    label: str
    heading: str
    unit: str
    more_is_better: bool
    has_direction: bool = True
    formula: Callable[[Transmission], Array] | None = None
    uses: tuple["Metric", ...] = ()
    role: str | None = None
    compute: Callable[[BatchInfo], Numbers] | None = None
    needs: tuple[str, ...] = ()
    leaves_out: Callable[[BatchInfo], Bools] | None = None
    number_format: str = ".3f"
    is_drawn: bool = True
    is_rate: bool = False
    is_sum_rate: bool = False
    counts_outages: bool = False

    def value_in(self, info: BatchInfo) -> Numbers | None:
        """Return each env's value in a period, or None if this `info` does not decide it."""
        if self.compute is not None and all(key in info for key in self.needs):
            return self.compute(info)
        return info.get(self.name)


def _outage(sent: Transmission) -> Array:
    """The share of users whose SINR is under their target."""
    xp = namespace(sent.present)
    sinr = sent.results["snr"]
    is_short = sinr < sent.per_user(target_snr(sent.scenario) * TARGET_SLACK)
    return _mean_over_users(sent, xp.astype(is_short, sinr.dtype))


def _rate(sent: Transmission) -> Array:
    """The users' mean rate, each while it is served."""
    return _mean_over_users(sent, sent.rates_bps_hz)


def _throughput(sent: Transmission) -> Array:
    """The sum rate. If users take turns, each rate counts by its slot's share of the frame."""
    if scheme_of(sent.scenario).shares_slot:
        return sent.sum_over(USER, sent.rates_bps_hz)
    slot_length = sent.per_user(sent.scenario.slot_length)
    return _ratio(sent.sum_over(USER, slot_length * sent.rates_bps_hz), _frame_length(sent))


def _min_rate(sent: Transmission) -> Array:
    """The worst user's rate. If users take turns, that is its rate in its own slot."""
    return sent.least_over(USER, sent.rates_bps_hz)


def _radiated(sent: Transmission) -> Array:
    """The power sent. A scheme that gives neither powers nor beams is taken to send all it may."""
    xp = namespace(sent.present)
    if "powers_w" in sent.results:
        return xp.sum(sent.results["powers_w"], axis=-1)
    if "beams" in sent.results:
        return xp.sum(abs_squared(sent.results["beams"]), axis=(-2, -1))
    scheme = scheme_of(sent.scenario)
    if sent.scenario.tx_power_dbm is not None:
        is_served = sent.results["snr"] > 0 if scheme.schedules_users else sent.present
        is_sending = xp.astype(xp.any(is_served, axis=-1), sent.results["snr"].dtype)
        return power_budget_w(sent.scenario) * is_sending
    power_dbm = sent.results["power_dbm"]
    least_w = 10 ** (xp.clip(power_dbm, None, UNREACHABLE_DBM) / 10 - 3)
    if scheme.shares_slot:
        is_sending = xp.any(sent.present, axis=-1) & (power_dbm < UNREACHABLE_DBM)
        return xp.where(is_sending, least_w, 0.0)
    return _ratio(least_w, _frame_length(sent))  # the least power is a sum over the frame's slots


def _efficiency(sent: Transmission) -> Array:
    """Energy efficiency: throughput / (radiated/amplifier_efficiency + circuit_power_w)."""
    scenario = sent.scenario
    used_w = sent.results["radiated_w"] / scenario.amplifier_efficiency + scenario.circuit_power_w
    return _ratio(sent.results["throughput_bps_hz"], used_w)


def _echo_snr_db(sent: Transmission) -> Array:
    """(4πS/λ²) ‖h‖² Σ_k |hᴴw_k|²/σ², received by the antennas that sent it; shape (B, M)."""
    assert sent.channel is not None
    xp = namespace(sent.present)
    scenario = sent.scenario
    reflection = 4 * math.pi * scenario.target_rcs_m2 / wavelength_m(scenario) ** 2
    illumination_w = xp.sum(sent.received_w, axis=-1)
    return_gain = xp.sum(abs_squared(sent.channel), axis=-1)
    snr = reflection * return_gain * illumination_w / sent.per_user(scenario.noise_w)
    return 10 * xp.log10(xp.clip(snr, 10 ** (LEAST_ECHO_DB / 10), None))


def _sensing_snr(sent: Transmission) -> Array:
    """The worst target's echo SNR."""
    return sent.least_over(TARGET, _echo_snr_db(sent))


def _sensing_shortfall(sent: Transmission) -> Array:
    """The most by which an echo misses its target's `snr_target_db`, or 0."""
    xp = namespace(sent.present)
    margin_db = _echo_snr_db(sent) - sent.per_user(sent.scenario.snr_target_db)
    return xp.clip(0.0 - sent.least_over(TARGET, margin_db), 0.0, None)


def _secrecy(sent: Transmission) -> Array:
    """Σ_m max(0, user m's rate − the best eavesdropper's rate on its stream).

    An eavesdropper hears the other streams as noise.
    """
    xp = namespace(sent.present)
    received_w = sent.received_w
    other_streams = xp.astype(~is_diagonal(received_w), received_w.dtype)
    noise_w = sent.per_user(np.broadcast_to(sent.scenario.noise_w, sent.scenario.num_users))
    sinr = received_w / (received_w @ other_streams + noise_w[:, None])
    leaked_sinr = xp.max(xp.where(sent.has_role(EAVESDROPPER)[..., None], sinr, 0.0), axis=-2)
    return sent.sum_over(USER, xp.clip(sent.rates_bps_hz - xp.log2(1 + leaked_sinr), 0.0, None))


def _harvested(sent: Transmission) -> Array:
    """The linear model: `harvest_efficiency` times all that the harvesters receive."""
    received_w = namespace(sent.present).sum(sent.received_w, axis=-1)
    return sent.scenario.harvest_efficiency * sent.sum_over(HARVESTER, received_w)


def _frame_length(sent: Transmission) -> Array:
    return sent.sum_over(USER, sent.per_user(sent.scenario.slot_length))


def _mean_over_users(sent: Transmission, values: Array) -> Array:
    return _ratio(sent.sum_over(USER, values), sent.sum_over(USER, 1.0))


def _ratio(numerator: Array, denominator: Array) -> Array:
    """The quotient, or 0 where the denominator is 0. Its gradient is finite there too."""
    xp = namespace(numerator)
    is_positive = denominator > 0
    return xp.where(is_positive, numerator / xp.where(is_positive, denominator, 1.0), 0.0)


def _has_no_user(info: BatchInfo) -> Bools:
    return np.asarray(~users_in(info).any(axis=1))


def _has_no_target(info: BatchInfo) -> Bools:
    return np.asarray(~info["is_target"].any(axis=1))


def _power_w(info: BatchInfo) -> Floats:
    with np.errstate(over="ignore"):  # dense blockage can need more watts than a float holds
        return np.asarray(np.exp((info["power_dbm"] - 30) / DB_PER_LOG_POWER))


def _is_infeasible(info: BatchInfo) -> Bools:
    return is_infeasible(info["power_dbm"])


def _is_reference_infeasible(info: BatchInfo) -> Bools:
    return is_infeasible(info["reference_dbm"])


POWER_DBM = Metric(
    name="power_dbm",
    label="required power",
    heading="power",
    unit="dBm",
    more_is_better=False,
    leaves_out=_is_infeasible,
    number_format=".2f",
    is_drawn=False,
)
POWER_W = dataclasses.replace(
    POWER_DBM, name="power_w", unit="W", compute=_power_w, number_format="#.3g"
)
GAP = Metric(
    name="gap_db",
    label="power above the reference",
    heading="gap",
    unit="dB",
    more_is_better=False,
    compute=lambda info: info["power_dbm"] - info["reference_dbm"],
    needs=("reference_dbm",),
    leaves_out=lambda info: _is_infeasible(info) | _is_reference_infeasible(info),
    number_format="+.2f",
    is_drawn=False,
)
INFEASIBLE = Metric(
    name="infeasible",
    label="infeasible periods",
    heading="infeasible",
    unit="of periods",
    more_is_better=False,
    compute=_is_infeasible,
    number_format=".4f",
    is_drawn=False,
)
REFERENCE_INFEASIBLE = dataclasses.replace(
    INFEASIBLE,
    name="reference_infeasible",
    label="infeasible references",
    heading="ref. infeasible",
    compute=_is_reference_infeasible,
    needs=("reference_dbm",),
)
OUTAGE = Metric(
    name="outage",
    label="outage",
    heading="outage",
    unit="share",
    more_is_better=False,
    formula=_outage,
    leaves_out=_has_no_user,
    number_format=".4f",
    counts_outages=True,
)
RATE = Metric(
    name="rate_bps_hz",
    label="rate per user",
    heading="rate",
    unit="bit/s/Hz",
    more_is_better=True,
    formula=_rate,
    leaves_out=_has_no_user,
    is_rate=True,
)
THROUGHPUT = Metric(
    name="throughput_bps_hz",
    label="throughput",
    heading="throughput",
    unit="bit/s/Hz",
    more_is_better=True,
    formula=_throughput,
    is_rate=True,
    is_sum_rate=True,
)
MIN_RATE = Metric(
    name="min_rate_bps_hz",
    label="worst user's rate",
    heading="min. rate",
    unit="bit/s/Hz",
    more_is_better=True,
    formula=_min_rate,
    leaves_out=_has_no_user,
    is_rate=True,
)
RADIATED = Metric(
    name="radiated_w",
    label="radiated power",
    heading="radiated",
    unit="W",
    more_is_better=False,
    formula=_radiated,
    number_format="#.3g",
)
EFFICIENCY = Metric(
    name="efficiency_bps_hz_w",
    label="energy efficiency",
    heading="efficiency",
    unit="bit/s/Hz/W",
    more_is_better=True,
    formula=_efficiency,
    uses=(THROUGHPUT, RADIATED),
    number_format=".2f",
)
SENSING_SNR = Metric(
    name="sensing_snr_db",
    label="worst echo SNR",
    heading="echo SNR",
    unit="dB",
    more_is_better=True,
    formula=_sensing_snr,
    role=TARGET,
    leaves_out=_has_no_target,
    number_format=".2f",
)
SENSING_SHORTFALL = dataclasses.replace(
    SENSING_SNR,
    name="sensing_shortfall_db",
    label="sensing shortfall",
    heading="shortfall",
    more_is_better=False,
    formula=_sensing_shortfall,
)
SECRECY = Metric(
    name="secrecy_bps_hz",
    label="secrecy sum rate",
    heading="secrecy",
    unit="bit/s/Hz",
    more_is_better=True,
    formula=_secrecy,
    role=EAVESDROPPER,
)
HARVESTED = Metric(
    name="harvested_w",
    label="harvested power",
    heading="harvested",
    unit="W",
    more_is_better=True,
    formula=_harvested,
    role=HARVESTER,
    number_format="#.3g",
)
# No single period has a value of it: it is `jain_index` of the users' mean rates in an episode.
FAIRNESS = Metric(
    name="fairness",
    label="fairness",
    heading="fairness",
    unit="Jain",
    more_is_better=True,
)
MOVED = Metric(
    name="moved_m",
    label="antenna travel",
    heading="moved",
    unit="m/step",
    more_is_better=False,
    number_format=".2f",
    is_drawn=False,
)
REWARD = Metric(
    name="reward",
    label="reward",
    heading="reward",
    unit="per step",
    more_is_better=True,
    number_format=".4f",
)

# In the order of a table's columns.
METRICS = {
    metric.name: metric
    for metric in (
        POWER_DBM,
        POWER_W,
        GAP,
        INFEASIBLE,
        REFERENCE_INFEASIBLE,
        OUTAGE,
        RATE,
        THROUGHPUT,
        MIN_RATE,
        RADIATED,
        EFFICIENCY,
        SENSING_SNR,
        SENSING_SHORTFALL,
        SECRECY,
        HARVESTED,
        FAIRNESS,
        MOVED,
        REWARD,
    )
}


def unlisted_metric(name: str) -> Metric:
    """Return a record for a figure that is not in `METRICS`. The end of its name is its unit."""
    ending = next((each for each in _UNITS if name.endswith(each) and name != each), "")
    label = name.removesuffix(ending).replace("_", " ")
    return Metric(
        name=name,
        label=label,
        heading=label,
        unit=_UNITS.get(ending, ""),
        more_is_better=True,
        has_direction=False,
        number_format="#.4g",
    )


def with_metrics(sent: Transmission, metrics: Iterable[Metric]) -> dict[str, Array]:
    """Return the transmission's results with these metrics, and those that they use, added."""
    results = dict(sent.results)
    for metric in metrics:
        if metric.name not in results and metric.formula is not None:
            results = with_metrics(dataclasses.replace(sent, results=results), metric.uses)
            results[metric.name] = metric.formula(dataclasses.replace(sent, results=results))
    return results


def users_in(info: BatchInfo) -> Bools:
    """Return who is present and a user, and so no target, eavesdropper or harvester; (B, M)."""
    return info.get("is_user", info["present"])


def jain_index(rates: Floats) -> Floats:
    """Jain's fairness index (Σr)² / (n Σr²) of the rates in each row that are not NaN.

    Rates that are all 0 are equal, and so give 1. A row with no rate gives NaN.
    """
    is_known = ~np.isnan(rates)
    known = np.nan_to_num(rates)
    largest = known.max(axis=1, keepdims=True)
    # Relative rates, whose squares cannot underflow.
    relative = np.where(largest > 0, known / np.where(largest > 0, largest, 1), is_known)
    denominator = is_known.sum(axis=1) * (relative**2).sum(axis=1)
    return np.asarray(relative.sum(axis=1) ** 2 / np.where(denominator, denominator, np.nan))
