"""Cheap lower bounds on log f for the many places of one antenna, while the others stand still.

λmax(diag(v) + u uᴴ) ≤ max v + ‖u‖², which is tight where links are seldom clear. A place's v and
|u|² do not depend on the other antennas, so they are worked out once.
"""

from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.links import fill_links, place_antennas
from pinch_gym.kernels.simd.buffers import StridedBuffer
from pinch_gym.kernels.simd.lane_math import log
from pinch_gym.kernels.simd.lanes import LANES, Lanes, load, maximum, splat, store, total
from pinch_gym.kernels.user_rows import PRESENT
from pinch_gym.kernels.workspace import DEMAND, GAIN, SPECULAR_FRACTION, ChannelParams, Workspace
from pinch_gym.support.arrays import Floats

_VARIANCE, _COHERENT = range(2)
MOMENTS = 2  # rows of a place


@inline
def has_floors(params: ChannelParams) -> bool:
    return bool(params.per_waveguide == 1 and params.correlation == 0 and not params.rescaled)


@inline
def _moments(work: Workspace, n: int, m: int) -> tuple[Lanes, Lanes]:
    gain, coherence = load(work.links, (GAIN, n, m)), load(work.links, (SPECULAR_FRACTION, n, m))
    return gain * (1.0 - coherence), gain * coherence


@inline
def keep_moments(x_m: Floats, work: Workspace, moments: StridedBuffer, place: int) -> None:
    """Put those of each antenna n at x into moments[n, place]."""
    place_antennas(work, x_m, True)
    for m in range(0, work.params.num_lanes, LANES):
        fill_links(work, x_m, x_m, m, True)
        for n in range(len(x_m)):
            variance, coherent = _moments(work, n, m)
            store(moments, (n, place, _VARIANCE, m), variance)
            store(moments, (n, place, _COHERENT, m), coherent)


@inline
def fill_floors(
    work: Workspace,
    moments: StridedBuffer,
    n: int,
    first: int,
    out: StridedBuffer,
    row: int,
    low: int,
    end: int,
) -> None:
    """After `log_power`: out[row, low:end], for antenna n at the places from `first` on.

    It overwrites up to `LANES` values past the end.
    """
    params, users = work.params, work.users
    for cell in range(low, end + LANES):
        out[row, cell] = 1e-300
    for m in range(0, params.num_lanes, LANES):
        widest, others = splat(0.0), splat(0.0)
        for other in range(params.num_waveguides):
            if other != n:
                variance, coherent = _moments(work, other, m)
                widest, others = maximum(widest, variance), others + coherent
        demand = load(work.rows, (DEMAND, m)) * load(users, (PRESENT, m))
        for i in range(end - low):
            most = maximum(widest, load(moments, (n, first + i, _VARIANCE, m))) + others
            out[row, low + i] += total(
                demand / (most + load(moments, (n, first + i, _COHERENT, m)))
            )
    for cell in range(low, end, LANES):
        store(out, (row, cell), log(load(out, (row, cell))) + params.top_level)
