"""Serving users: the power that it needs, and the SINR that the drawn channel gives.

This chooses among the compiled schemes, and is itself the twin of `schemes.tdma.Tdma.serve`.
"""

from pinch_gym.kernels.beams import find_beams, serve_by_beams
from pinch_gym.kernels.compiler.jit import extension, inline
from pinch_gym.kernels.eigen import fill_eigenvector
from pinch_gym.kernels.geometry import link_phasor
from pinch_gym.kernels.objective import log_power
from pinch_gym.kernels.scheduling import serve_selected_users
from pinch_gym.kernels.simd.lanes import LANES, Lanes, load, splat, store
from pinch_gym.kernels.workspace import (
    CHANNEL_IM,
    CHANNEL_RE,
    EIGENVECTOR_IM,
    EIGENVECTOR_RE,
    GAIN_SCALE,
    INVERSE_EIGENVALUE,
    PHASE_IM,
    PHASE_RE,
    PHASE_X,
    SLOT_SNR,
    SNR_PER_W,
    TARGET_SNR,
    Workspace,
    forget_links,
)
from pinch_gym.support.arrays import Floats


@inline
def log_needed_power(x_m: Floats, work: Workspace) -> float:
    """Fill the links, and return the logarithm of the least power: f, or that of joint beams."""
    log_power_w = log_power(x_m, work)
    if _scheme_needs_phases(work):
        _fill_phases(work, x_m)
    return find_beams(work) if work.params.has_joint_beams else log_power_w


@inline
def _scheme_needs_phases(work: Workspace) -> bool:
    return work.params.shares_slot or not work.params.scheme_is_compiled


@extension
def _fill_phases(work: Workspace, x_m: Floats) -> None:
    """Fill the phases that the objective does not need, but interference and Python schemes do."""
    if work.params.phased:  # then the objective has filled them
        return
    count = work.params.per_waveguide
    for first in range(0, len(x_m), count):
        if work.antennas[PHASE_X, first] == x_m[first]:
            continue
        work.antennas[PHASE_X, first] = x_m[first]
        for m in range(0, work.params.num_lanes, LANES):
            cosine, sine = link_phasor(work, first, x_m[first], m)
            for a in range(first, first + count):  # all are aligned with their waveguide's first
                store(work.links, (PHASE_RE, a, m), cosine)
                store(work.links, (PHASE_IM, a, m), sine)
    if work.params.correlation > 0:  # the objective then reads the phases, so it must clear them
        forget_links(work)


@extension
def complete_channel(work: Workspace, x_m: Floats) -> None:
    """Turn CHANNEL by the phases that TDMA left out, since no SNR depends on them. Call it last.

    Fading is circularly symmetric, so it may turn too.
    """
    if work.params.phased or _scheme_needs_phases(work):
        return
    links = work.links
    for n in range(work.params.num_waveguides):
        first = n * work.params.per_waveguide
        for m in range(0, work.params.num_lanes, LANES):
            cosine, sine = link_phasor(work, first, x_m[first], m)
            real, imag = load(links, (CHANNEL_RE, n, m)), load(links, (CHANNEL_IM, n, m))
            store(links, (CHANNEL_RE, n, m), real * cosine - imag * sine)
            store(links, (CHANNEL_IM, n, m), real * sine + imag * cosine)


@inline
def serve(work: Workspace, snr: Floats) -> None:
    """Put each user's SINR into `snr`. Call `log_needed_power` and `draw_channel` first."""
    if work.params.schedules_users:
        serve_selected_users(work, snr)
    elif work.params.has_joint_beams:
        serve_by_beams(work, snr)
    else:
        _serve_by_tdma(work, snr)


@inline
def snr_per_beam_gain(work: Workspace, m: int) -> Lanes:
    """Return a user's SNR in its own slot, divided by the gain |gᴴw|² of the unit beam w.

    That is P/σ² at a fixed power, and c/μ at the least power that meets the target on average.
    """
    if work.params.tx_power_w > 0:
        return load(work.rows, (SNR_PER_W, m)) * work.params.tx_power_w
    scaled = load(work.rows, (TARGET_SNR, m)) * load(work.users, (INVERSE_EIGENVALUE, m))
    return scaled / load(work.users, (GAIN_SCALE, m))


@inline
def _serve_by_tdma(work: Workspace, snr: Floats) -> None:
    """Give each user a slot of its own.

    At a fixed power the beam is MRT with perfect CSI, whose gain is gᴴg. Otherwise it is the
    dominant eigenvector ν, which needs only statistical CSI, and whose gain is |gᴴν|².
    """
    links = work.links
    is_mrt = work.params.tx_power_w > 0
    beam_re = CHANNEL_RE if is_mrt else EIGENVECTOR_RE
    beam_im = CHANNEL_IM if is_mrt else EIGENVECTOR_IM
    for m in range(0, work.params.num_lanes, LANES):
        if not is_mrt:
            fill_eigenvector(work, m)
        real, imag = splat(0.0), splat(0.0)
        for n in range(work.params.num_waveguides):
            g_re, g_im = load(links, (CHANNEL_RE, n, m)), load(links, (CHANNEL_IM, n, m))
            w_re, w_im = load(links, (beam_re, n, m)), load(links, (beam_im, n, m))
            real = real + (g_re * w_re + g_im * w_im)
            imag = imag + (g_re * w_im - g_im * w_re)
        beam_gain = real if is_mrt else real * real + imag * imag
        store(work.users, (SLOT_SNR, m), beam_gain * snr_per_beam_gain(work, m))
    for m in range(len(snr)):
        snr[m] = work.users[SLOT_SNR, m]
