"""A scenario's scalars, as kernels read them. `model.py` computes them from the settings."""

import dataclasses
from typing import get_type_hints

import numpy as np

from pinch_gym.support.arrays import Records


@dataclasses.dataclass(frozen=True, kw_only=True)
class ChannelParams:
    """The scalars of a scenario, in linear units. Each field is a bool, an int or a float.

    Kernels get them as a NumPy record with the same fields, which Numba passes by pointer.
    A logarithmic loss is a natural one: it multiplies the power by exp(−loss).
    """

    # Sizes
    num_waveguides: int  # N
    per_waveguide: int  # K, the antennas on each waveguide
    num_antennas: int  # N·K
    num_users: int  # M
    num_lanes: int  # M, rounded up to a multiple of `LANES`
    num_sites: int  # the discrete antenna positions; 0 if antennas may rest anywhere

    # Geometry and motion
    length_m: float
    width_m: float
    height_m: float
    spacing_m: float  # the least distance between two antennas of a waveguide
    reach_m: float  # an antenna's travel in one period; may be infinite
    actuator_error_m: float  # the standard deviation of an antenna's true x
    position_noise_m: float  # the standard deviation of an observed coordinate

    # Propagation
    eta: float  # η, the free-space power gain at one metre
    cycles_per_m: float  # 1/λ
    refractive_index: float
    loss_per_m: float  # the waveguide's logarithmic loss
    phased: bool  # whether the antennas of a waveguide add with their own phases
    unfaded_share: float  # s = χ/(χ + 1) for the Rician factor χ; 1 without fading
    max_shadow: float  # the cap on a link's logarithmic loss by obstacles

    # Blockage
    epsilon: float  # ε of the paper's LoS law; 0 under another law
    tabulated: bool  # whether the LoS law is a table, and not the paper's
    blocked_amplitude: float  # ℓ, the share of its amplitude that a blocked link keeps
    correlation: float  # κ, the probability that a user's links share one draw
    keep_probability: float  # that a user keeps its blockage draws for one more period

    # Serving. The first five are properties of the `schemes.scheme.Scheme`.
    shares_slot: bool
    schedules_users: bool
    has_joint_beams: bool
    nulls_interference: bool
    scheme_is_compiled: bool
    tx_power_w: float  # 0 for the least power that meets the SNR targets
    rate_smoothing: float  # a period's share in a user's mean rate; 0 for equal weights

    # Numerics
    general_moments: bool  # whether the channel's moments need `moments.py`
    rescaled: bool  # whether gains could underflow, so that each user needs a GAIN_SCALE
    top_level: float  # the largest LOG_DEMAND
    finest_m: float  # the least step worth trying if the objective has jumps; else 0


_STORED_AS = {bool: np.int64, int: np.int64, float: np.float64}
_RECORD = np.dtype(
    [(name, _STORED_AS[kind]) for name, kind in get_type_hints(ChannelParams).items()]
)


def as_records(params: ChannelParams, count: int = 1) -> Records:
    """Pack the scalars into an array of records, which Numba unpacks faster than a lone one.

    For `count` scenarios at once, a field may have shape (count, 1).
    """
    records = np.empty(count, _RECORD)
    for name, values in vars(params).items():
        records[name] = values[:, 0] if isinstance(values, np.ndarray) else values
    return records
