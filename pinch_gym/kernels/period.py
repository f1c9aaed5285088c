"""One transmission period of an env: move, fill the links, draw the channel, serve, and score.

It chains the twins of `physics` and `schemes`. The figures are those of `pinch_gym.metrics`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pinch_gym.kernels.blockage import advance_blockage, draw_blockage, draw_channel
from pinch_gym.kernels.compiler.jit import extension, inline, kernel, large_kernel
from pinch_gym.kernels.draws import ACTUATOR_ERROR, BLOCKAGE, FADING, fork
from pinch_gym.kernels.geometry import add_actuator_error
from pinch_gym.kernels.moving import move
from pinch_gym.kernels.serving import complete_channel, log_needed_power, serve
from pinch_gym.kernels.simd.lane_math import TINY, log
from pinch_gym.kernels.simd.lanes import LANES, any_below, below, load, splat, store
from pinch_gym.kernels.units import to_dbm
from pinch_gym.kernels.user_rows import ARRIVED, PRESENT, WEIGHT, X, Y
from pinch_gym.kernels.workspace import (
    CHANNEL_IM,
    CHANNEL_RE,
    IS_USER,
    LOS_INDICATOR,
    RATE,
    SERVED_SINR,
    SHADOW_LOSS,
    SLOT_DURATION,
    TARGET_SNR,
    UNBLOCKED,
    Drops,
    Workspace,
    load_drop,
    new_workspace,
)
from pinch_gym.support.arrays import Bools, Complex, Floats, Ints, Keys
from pinch_gym.support.units import DB_PER_LOG_POWER, TARGET_SLACK

# Rows of `Report.figures`, and their keys in the info.
FIGURES = "power_dbm", "outage", "rate_bps_hz", "throughput_bps_hz", "moved_m"
POWER_DBM, OUTAGE, RATE_BPS_HZ, THROUGHPUT_BPS_HZ, MOVED_M = range(len(FIGURES))

LEAST_MEAN_RATE = 1e-6  # in bit/s/Hz; it keeps the proportional-fair weights finite


class State(NamedTuple):
    """What a batch of envs carries from period to period, beside its users."""

    keys: Keys  # (envs,): the episode's random key
    periods: Ints  # (envs,): the steps taken in the episode
    x_m: Floats  # (envs, N·K): the antennas' positions
    held: Keys  # (envs, padded users): the key of each user's blockage draws
    los: Bools  # (envs, M·N·K): the last period's LoS indicators, user by user


class Details(NamedTuple):
    """Further results of a period. Either has an empty last axis unless the scenario needs it."""

    shadow_db: Floats  # (B, M, N·K), with obstacles
    channels: Complex  # (B, M, N): the drawn channel, to be observed or served in Python


class Report(NamedTuple):
    """What a period gave, in the B envs that played it."""

    figures: Floats  # (FIGURES, B)
    users_m: Floats  # (B, M, 2)
    present: Bools  # (B, M)
    snr: Floats  # (B, M): the instantaneous SINR, linear
    details: Any  # `Details`; None in the paper's version


@large_kernel("the env's step")
def play(
    start: int, stop: int, rows: Ints, actions: Floats, drops: Drops, state: State, report: Report
) -> None:
    """Play the next period in the envs rows[start:stop], or period 0 if `actions` is empty.

    `actions` and `report` are indexed like `rows`, and `drops` and `state` by env. If the scheme is
    not compiled, the period stops at the drawn channel, and `score_served` finishes it.
    """
    work = new_workspace(drops)
    scratch_m = np.empty(work.params.num_antennas)
    first = len(actions) == 0
    for i in range(start, stop):
        b = rows[i]
        x_m = state.x_m[b]
        snr = report.snr[i]
        state.periods[b] = 0 if first else state.periods[b] + 1
        blockage_key = fork(fork(state.keys[b], BLOCKAGE), state.periods[b])
        fading_key = fork(fork(state.keys[b], FADING), state.periods[b])
        load_drop(work, drops, b)
        _reset_new_users_weights(work, drops.users[b], first)

        report.figures[MOVED_M, i] = 0.0 if first else move(work, actions[i], scratch_m, x_m)
        true_m = x_m
        if work.params.actuator_error_m > 0:
            true_m = scratch_m
            error_key = fork(fork(state.keys[b], ACTUATOR_ERROR), state.periods[b])
            add_actuator_error(work, error_key, x_m, true_m)
        report.figures[POWER_DBM, i] = to_dbm(log_needed_power(true_m, work))  # fills the links

        advance_blockage(work, blockage_key, drops.users[b, ARRIVED], first, state.held[b])
        has_signal = draw_blockage(work, state.held[b])  # seldom, in the paper's setting
        if has_signal:
            draw_channel(work, fading_key)
        _report_los(work, state.los[b])

        for m in range(len(snr)):
            snr[m] = 0.0
        if work.params.scheme_is_compiled:
            if has_signal:
                serve(work, snr)
            _score(work, report, i)
            _update_proportional_fair_weights(work, drops.users[b], first)
        _report_shadows(work, report.details, i)
        _report_channel(work, true_m, has_signal, report.details, i)


@kernel
def score_served(rows: Ints, first: bool, drops: Drops, report: Report) -> None:
    """Finish the period, once a scheme in Python has put the SINRs into the report."""
    work = new_workspace(drops)
    for i in range(len(rows)):
        load_drop(work, drops, rows[i])
        _score(work, report, i)
        _update_proportional_fair_weights(work, drops.users[rows[i]], first)


@extension
def _reset_new_users_weights(work: Workspace, users: Floats, first: bool) -> None:
    """Start each new user's mean rate at 1 bit/s/Hz."""
    for m in range(work.params.num_users):
        if first or users[ARRIVED, m]:
            users[WEIGHT, m] = 1.0
            work.users[WEIGHT, m] = 1.0


@extension
def _update_proportional_fair_weights(work: Workspace, users: Floats, first: bool) -> None:
    """Make each user's weight 1 over its mean rate, an exponential average. Call `_score` first."""
    if first or work.params.rate_smoothing == 0:
        return
    for m in range(work.params.num_users):
        if not work.rows[IS_USER, m]:
            continue
        mean_rate = 1 / users[WEIGHT, m]
        mean_rate += work.params.rate_smoothing * (work.users[RATE, m] - mean_rate)
        users[WEIGHT, m] = 1 / max(mean_rate, LEAST_MEAN_RATE)


@inline
def _report_los(work: Workspace, los: Bools) -> None:
    """Fill LOS_INDICATOR, and copy it into `los`, user by user."""
    params = work.params
    links = work.links
    for a in range(params.num_antennas):
        for m in range(0, params.num_lanes, LANES):
            unshadowed = below(load(links, (SHADOW_LOSS, a, m)), TINY)
            store(links, (LOS_INDICATOR, a, m), load(links, (UNBLOCKED, a, m)) * unshadowed)
    for m in range(params.num_users):
        for a in range(params.num_antennas):
            link = np.uint64(m * params.num_antennas + a)  # spares the test for a negative index
            los[link] = links[LOS_INDICATOR, a, m] > 0


@extension
def _report_shadows(work: Workspace, details: Details, i: int) -> None:
    """Fill row i of `details.shadow_db`, unless it is empty."""
    shadow_db = details.shadow_db[i]
    if shadow_db.size == 0:
        return
    for m in range(work.params.num_users):
        db_if_present = DB_PER_LOG_POWER * work.users[PRESENT, m]
        for a in range(work.params.num_antennas):
            shadow_db[m, a] = work.links[SHADOW_LOSS, a, m] * db_if_present


@extension
def _report_channel(
    work: Workspace, x_m: Floats, has_signal: bool, details: Details, i: int
) -> None:
    """Fill row i of `details.channels`, unless it is empty. Without a signal, none was drawn."""
    channel = details.channels[i]
    if channel.size == 0:
        return
    if has_signal:
        complete_channel(work, x_m)
    amplitude_at_1_m = math.sqrt(work.params.eta)
    for m in range(work.params.num_users):
        for n in range(work.params.num_waveguides):
            drawn = complex(work.links[CHANNEL_RE, n, m], work.links[CHANNEL_IM, n, m])
            channel[m, n] = drawn * amplitude_at_1_m if has_signal else 0j


@inline
def _fill_rates(work: Workspace, snr: Floats) -> None:
    """Fill SERVED_SINR and RATE."""
    for m in range(work.params.num_lanes):
        work.users[SERVED_SINR, m] = snr[m] if m < len(snr) and snr[m] > 0 else 0.0
    for m in range(0, work.params.num_lanes, LANES):
        sinr = load(work.users, (SERVED_SINR, m))
        rate = splat(0.0)
        if any_below(0.0, sinr):  # often nobody has a signal, and the logarithm is slow
            rate = log(1.0 + sinr) * (1 / math.log(2))
        store(work.users, (RATE, m), rate)


@inline
def _score(work: Workspace, report: Report, i: int) -> None:
    """Fill row i of the report's users and figures from its SINRs. The figures count users alone.

    A target, an eavesdropper or a harvester must have a SINR of 0.
    """
    _fill_rates(work, report.snr[i])
    num_counted = 0.0
    outages = 0.0
    sum_rate = 0.0
    frame_duration = 0.0  # of all TDMA slots
    frame_bits_per_hz = 0.0
    for m in range(work.params.num_users):
        present = work.users[PRESENT, m]
        report.present[i, m] = present > 0
        report.users_m[i, m, 0] = work.users[X, m]
        report.users_m[i, m, 1] = work.users[Y, m]
        counted = present * work.rows[IS_USER, m]
        in_outage = report.snr[i, m] < work.rows[TARGET_SNR, m] * TARGET_SLACK
        num_counted += counted
        outages += counted * in_outage  # a branch would be mispredicted
        sum_rate += work.users[RATE, m]
        frame_duration += counted * work.rows[SLOT_DURATION, m]
        frame_bits_per_hz += work.users[RATE, m] * work.rows[SLOT_DURATION, m]

    figures = report.figures
    if num_counted == 0:
        figures[POWER_DBM, i] = 0.0  # in place of −∞
    figures[OUTAGE, i] = outages / max(num_counted, 1.0)
    figures[RATE_BPS_HZ, i] = sum_rate / max(num_counted, 1.0)
    if work.params.shares_slot or num_counted == 0:
        figures[THROUGHPUT_BPS_HZ, i] = sum_rate
    else:
        figures[THROUGHPUT_BPS_HZ, i] = frame_bits_per_hz / frame_duration
