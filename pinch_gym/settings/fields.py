"""Every setting of a scenario, with its default and its limits.

`pinch_gym.Scenario` adds the checks, which need the folders that in turn read these fields.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import SLACK_M

MAX_SHADOW_DB = 300.0  # a deeper shadow would leave the kernels' floating-point range
PER_USER = ("noise_w", "snr_target_db", "slot_length")  # a number, or one for each user
AUTOMATIC: Any = None  # the default of `num_users`, which a `Scenario` replaces with a number
# The lowest and the highest value of each setting that is a real number.
LIMITS = {
    "length_m": (0.1, 1e5),
    "width_m": (0.1, 1e5),
    "height_m": (0.01, 1e4),
    "carrier_hz": (1e6, 1e15),
    "refractive_index": (1.0, 100.0),
    "noise_w": (1e-30, 1e3),
    "snr_target_db": (-100.0, 200.0),
    "slot_length": (1e-12, 1e12),
    "epsilon": (0.0, 100.0),
    "waveguide_loss_db_per_m": (0.0, 100.0),
    "period_s": (1e-6, 3600.0),
    "max_antenna_speed_mps": (0.0, 1e9),
    "blockage_hold_s": (0.0, 1e12),
    "blockage_correlation": (0.0, 1.0),
    "position_noise_m": (0.0, 1e5),
    "tx_power_dbm": (-200.0, 200.0),
    "blockage_loss_db": (0.0, 200.0),
    "rician_k_db": (-100.0, 200.0),
    "max_shadow_db": (0.0, MAX_SHADOW_DB),
    "user_height_m": (0.0, 1e4),
    "min_spacing_m": (0.0, 1e5),
    "fairness_s": (1e-6, 1e12),
    "actuator_error_m": (0.0, 1e5),
    "csi_error_db": (-200.0, 60.0),
    "amplifier_efficiency": (1e-6, 1.0),
    "circuit_power_w": (0.0, 1e9),
    "target_rcs_m2": (1e-12, 1e12),
    "harvest_efficiency": (1e-6, 1.0),
}


class Serves(Protocol):
    """A scheme of a user's own."""

    @property
    def serve(self) -> Callable[..., object]: ...


class BeamDesign(Protocol):
    """What the physics asks of a scheme to find the least power. `Scheme` explains both."""

    has_joint_beams: bool
    nulls_interference: bool


@dataclasses.dataclass(frozen=True, kw_only=True)
class ScenarioFields:
    """The fields of a `Scenario`, and what follows from them directly.

    Attributes:
        num_waveguides: N. They run along x.
        num_users: M. By default 10, or the most people that a trace holds at once.
        length_m: x lies in [0, length_m]. By default, waveguides are fed at x = 0.
        width_m: y lies in [−width_m/2, width_m/2].
        height_m: Of the waveguides above the users.
        carrier_hz: The carrier frequency.
        refractive_index: The waveguide's effective index.
        noise_w: σ², the noise power; a number, or one per user.
        snr_target_db: c, the SNR or SINR that a user needs; a number, or one per user.
        slot_length: τ, the weight of a user's power in the total; a number, or one per user.
        epsilon: ε. Under the paper's law, a link of length d is clear with probability exp(−εd²).
        waveguide_loss_db_per_m: Loss between the feed and the antenna.
        period_s: The duration of one step.
        max_antenna_speed_mps: None lets antennas jump.
        mobility: A model's name, or {"model": name, ...settings}.
        blockage_hold_s: Mean time for which a user keeps its blockage draws.
        blockage_correlation: κ, the probability that a user's links share one draw.
        position_noise_m: Standard deviation of each observed user coordinate.
        tx_power_dbm: None uses the paper's beamformer at minimum power. A number sends that
            power in each slot, with perfect CSI: by MRT when users take turns.
        los_law: How likely a link is clear: a name, {"model": name, ...settings}, or a function or
            "module:function" from an array of distances to probabilities.
        blockage_loss_db: What a blocked link loses; None for everything.
        rician_k_db: The Rician factor of fading, which is new for each link and period; None for
            no fading.
        obstacles: Upright cylinders, each {"radius_m", "height_m", "loss_db"} with either "at_m",
            or a "count" that each episode places anew, with optional "margin_m" and "speed_mps".
        max_shadow_db: A cap on the sum of a link's obstacle losses.
        user_height_m: Of the users above the floor, on which obstacles stand.
        waveguide_offsets_m: Each waveguide's y; None spaces them evenly.
        antennas_per_waveguide: K.
        radiated_shares: The power share of each of the K, from the feed; None gives each 1/K.
        min_spacing_m: Between the antennas of a waveguide; None is half a wavelength.
        phase_alignment: Whether a waveguide's antennas add in phase at the user who is served.
        sites_m: A list of x, or a count of evenly spaced ones. Antennas rest only there, each
            on those in its waveguide's span.
        access: The transmission scheme: "tdma" (users take turns), "zf" (zero-forcing), "optimal",
            "linear", "noma" or "uplink", or {"model": name, ...settings}. It may also be an object
            with `serve`, a function from channels (B, M, N), the scenario and weights to SINRs
            (B, M), or the "module:attribute" of either.
        fairness_s: The time over which a user's mean rate is taken; its weight is 1 over that
            mean. None gives equal weights.
        roles: "user", or for each of the M one of "user", "target", "eavesdropper", "harvester".
        waveguide_spans_m: Each waveguide's [feed_x, end_x], in either direction; None runs them
            all from 0 to length_m. Spans at one y are the segments of a segmented waveguide.
        actuator_error_m: Standard deviation of an antenna's true x about the one that it was sent
            to. The error is new in each period, and is not observed.
        csi_error_db: The power of each channel estimate's error, relative to that of its entry;
            None for perfect CSI.
        observe_channel: Whether the observation ends with the last period's channel estimate.
        amplifier_efficiency: The share of the amplifier's power that is radiated.
        circuit_power_w: What the transmitter uses beside its amplifier.
        target_rcs_m2: A sensing target's radar cross-section.
        harvest_efficiency: The share of the received power that a harvester keeps.
    """

    num_waveguides: int = 4
    num_users: int = AUTOMATIC
    length_m: float = 20.0
    width_m: float = 20.0
    height_m: float = 10.0
    carrier_hz: float = 28e9
    refractive_index: float = 1.4
    noise_w: float | Sequence[float] = 1e-14
    snr_target_db: float | Sequence[float] = 20.0
    slot_length: float | Sequence[float] = 1.0
    epsilon: float = 0.05
    waveguide_loss_db_per_m: float = 0.0
    period_s: float = 0.5
    max_antenna_speed_mps: float | None = None
    mobility: str | Mapping[str, Any] = "random_waypoint"
    blockage_hold_s: float = 0.0
    blockage_correlation: float = 0.0
    position_noise_m: float = 0.0
    tx_power_dbm: float | None = None
    los_law: str | Mapping[str, Any] | Callable[..., object] = "paper"
    blockage_loss_db: float | None = None
    rician_k_db: float | None = None
    obstacles: Sequence[Mapping[str, Any]] = ()
    max_shadow_db: float | None = None
    user_height_m: float = 1.0
    waveguide_offsets_m: Sequence[float] | None = None
    antennas_per_waveguide: int = 1
    radiated_shares: Sequence[float] | None = None
    min_spacing_m: float | None = None
    phase_alignment: bool = False
    sites_m: int | Sequence[float] | None = None
    access: str | Mapping[str, object] | Callable[..., object] | Serves = "tdma"
    fairness_s: float | None = None
    roles: str | Sequence[str] = "user"
    waveguide_spans_m: Sequence[Sequence[float]] | None = None
    actuator_error_m: float = 0.0
    csi_error_db: float | None = None
    observe_channel: bool = False
    amplifier_efficiency: float = 0.35
    circuit_power_w: float = 0.1
    target_rcs_m2: float = 1.0
    harvest_efficiency: float = 0.6

    @property
    def scheme(self) -> BeamDesign:
        """The scheme that `access` selects. Only a `Scenario` can look it up."""
        raise NotImplementedError

    @property
    def waveguide_y_m(self) -> Floats:
        """Where the waveguides run, shape (N,)."""
        if self.waveguide_offsets_m is not None:
            return np.array(self.waveguide_offsets_m)
        middles = (np.arange(self.num_waveguides) + 0.5) / self.num_waveguides  # of equal strips
        return (middles - 0.5) * self.width_m

    @property
    def num_antennas(self) -> int:
        """N·K, the length of a placement."""
        return self.num_waveguides * self.antennas_per_waveguide

    @property
    def antenna_bounds_m(self) -> tuple[Floats, Floats]:
        """The lowest and the highest x of each antenna's waveguide, each of shape (N·K,)."""
        if self.waveguide_spans_m is None:
            return np.zeros(self.num_antennas), np.ones(self.num_antennas) * self.length_m
        spans_m = np.repeat(self.waveguide_spans_m, self.antennas_per_waveguide, axis=0)
        return spans_m.min(axis=1), spans_m.max(axis=1)

    @property
    def sites_x_m(self) -> Floats:
        """Where the room's sites are, in rising order; empty if antennas may rest anywhere."""
        if isinstance(self.sites_m, int):
            sites_m = (np.arange(self.sites_m) + 0.5) * (self.length_m / self.sites_m)
        else:
            sites_m = np.array(self.sites_m or (), np.float64)
        for span_m in self.waveguide_spans_m or ():
            for end_m in span_m:  # so that rounding does not put a site just outside a span
                sites_m[np.abs(sites_m - end_m) <= 2 * SLACK_M] = end_m
        return sites_m
