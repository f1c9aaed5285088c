"""Serving users: the power that it needs, and the SINR that the drawn channel gives."""

from pinch_gym.kernels.beams import find_beams, serve_by_beams
from pinch_gym.kernels.compiler.jit import extension, inline
from pinch_gym.kernels.eigen import fill_eigenvector
from pinch_gym.kernels.links import fill_phase
from pinch_gym.kernels.objective import log_power
from pinch_gym.kernels.scheduling import schedule
from pinch_gym.kernels.simd.lanes import LANES, Lanes, load, splat, store
from pinch_gym.kernels.workspace import (
    BEST,
    CHANNEL_IM,
    CHANNEL_RE,
    EIGENVECTOR_IM,
    EIGENVECTOR_RE,
    INVERSE_EIGENVALUE,
    SNR_PER_W,
    STRENGTH,
    TARGET_SNR,
    Workspace,
    forget_links,
)
from pinch_gym.support.arrays import Floats


@inline
def log_needed_power(x_m: Floats, work: Workspace) -> float:
    """Fill the links, and give the logarithm of the least power: f, or that of joint beams."""
    value = log_power(x_m, work)
    if work.params.shares_slot:
        _fill_phases(work, x_m)
    return find_beams(work) if work.params.has_joint_beams else value


@extension
def _fill_phases(work: Workspace, x_m: Floats) -> None:
    """Users who share a slot interfere, so phases matter even with one antenna on a waveguide."""
    if not work.params.phased:
        forget_links(work)  # the objective expects none here
        for m in range(0, work.params.num_lanes, LANES):
            for a in range(len(x_m)):
                fill_phase(work, a, x_m[a], m)


@inline
def snr_per_strength(work: Workspace, m: int) -> Lanes:
    """In a user's own slot the SNR is P ‖h‖²/σ² at fixed power, and else c |hᴴν|²/λ."""
    if work.params.tx_power_w > 0:
        return load(work.rows, (SNR_PER_W, m)) * work.params.tx_power_w
    scaled = load(work.rows, (TARGET_SNR, m)) * load(work.users, (INVERSE_EIGENVALUE, m))
    return scaled / load(work.users, (BEST, m))


@inline
def _serve_in_turn(work: Workspace, snr: Floats) -> None:
    links, matched = work.links, work.params.tx_power_w > 0
    for m in range(0, work.params.num_lanes, LANES):
        if not matched:
            fill_eigenvector(work, m)
        re_plane, im_plane = (
            (CHANNEL_RE, CHANNEL_IM) if matched else (EIGENVECTOR_RE, EIGENVECTOR_IM)
        )
        real, imaginary = splat(0.0), splat(0.0)
        for n in range(work.params.num_waveguides):
            h_re, h_im = load(links, (CHANNEL_RE, n, m)), load(links, (CHANNEL_IM, n, m))
            w_re, w_im = load(links, (re_plane, n, m)), load(links, (im_plane, n, m))
            real = real + (h_re * w_re + h_im * w_im)
            imaginary = imaginary + (h_re * w_im - h_im * w_re)
        strength = real if matched else real * real + imaginary * imaginary
        store(work.users, (STRENGTH, m), strength * snr_per_strength(work, m))
    for m in range(len(snr)):
        snr[m] = work.users[STRENGTH, m]


@inline
def serve(work: Workspace, snr: Floats) -> None:
    """After `log_needed_power` and `fill_channel`: each user's SINR."""
    if work.params.schedules_users:
        schedule(work, snr)
    elif work.params.has_joint_beams:
        serve_by_beams(work, snr)
    else:
        _serve_in_turn(work, snr)
