"""Serving users: the power that it needs, and the SINR that the drawn channel gives."""

from pinch_gym.radio.beams import find_beams, serve_by_beams
from pinch_gym.radio.eigen import fill_mode
from pinch_gym.radio.layout import (
    BEST,
    CHANNEL_IM,
    CHANNEL_RE,
    IN_TURN,
    INVERSE_EIGENVALUE,
    LEAST_ZERO_FORCING,
    MODE_IM,
    MODE_RE,
    SCHEDULED,
    SNR_PER_W,
    STRENGTH,
    TARGET_SNR,
    Work,
    forget_links,
)
from pinch_gym.radio.links import fill_phase
from pinch_gym.radio.objective import log_power
from pinch_gym.radio.scheduling import schedule
from pinch_gym.support.arrays import Floats
from pinch_gym.support.jit import extension, inline
from pinch_gym.support.lanes import LANES, Lanes, load, splat, store


@inline
def log_needed_power(x_m: Floats, work: Work) -> float:
    """Fill the links, and give the logarithm of the least power: f, or that of joint beams."""
    value = log_power(x_m, work)
    if work.room.access != IN_TURN:
        _fill_phases(work, x_m)
    return find_beams(work) if work.room.access >= LEAST_ZERO_FORCING else value


@extension
def _fill_phases(work: Work, x_m: Floats) -> None:
    """Users who share a slot interfere, so phases matter even with one antenna on a waveguide."""
    if not work.room.phased:
        forget_links(work)  # the objective expects none here
        for m in range(0, work.room.num_lanes, LANES):
            for a in range(len(x_m)):
                fill_phase(work, a, x_m[a], m)


@inline
def snr_per_strength(work: Work, m: int) -> Lanes:
    """In a user's own slot the SNR is P ‖h‖²/σ² at fixed power, and else c |hᴴν|²/λ."""
    if work.room.tx_power_w > 0:
        return load(work.rows, (SNR_PER_W, m)) * work.room.tx_power_w
    scaled = load(work.rows, (TARGET_SNR, m)) * load(work.users, (INVERSE_EIGENVALUE, m))
    return scaled / load(work.users, (BEST, m))


@inline
def _serve_in_turn(work: Work, snr: Floats) -> None:
    links, matched = work.links, work.room.tx_power_w > 0
    for m in range(0, work.room.num_lanes, LANES):
        if not matched:
            fill_mode(work, m)
        re_plane, im_plane = (CHANNEL_RE, CHANNEL_IM) if matched else (MODE_RE, MODE_IM)
        real, imaginary = splat(0.0), splat(0.0)
        for n in range(work.room.num_waveguides):
            h_re, h_im = load(links, (CHANNEL_RE, n, m)), load(links, (CHANNEL_IM, n, m))
            w_re, w_im = load(links, (re_plane, n, m)), load(links, (im_plane, n, m))
            real = real + (h_re * w_re + h_im * w_im)
            imaginary = imaginary + (h_re * w_im - h_im * w_re)
        strength = real if matched else real * real + imaginary * imaginary
        store(work.users, (STRENGTH, m), strength * snr_per_strength(work, m))
    for m in range(len(snr)):
        snr[m] = work.users[STRENGTH, m]


@inline
def serve(work: Work, snr: Floats) -> None:
    """After `log_needed_power` and `fill_channel`: each user's SINR."""
    if work.room.access == SCHEDULED:
        schedule(work, snr)
    elif work.room.access >= LEAST_ZERO_FORCING:
        serve_by_beams(work, snr)
    else:
        _serve_in_turn(work, snr)
