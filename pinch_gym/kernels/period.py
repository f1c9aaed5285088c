"""One transmission period: move, fill the links, draw, serve, score."""

import math
from typing import Any, NamedTuple

import numpy as np

from pinch_gym.kernels.blockage import draw_blockage, fill_channel, hold_or_renew
from pinch_gym.kernels.compiler.jit import extension, inline, kernel, large_kernel
from pinch_gym.kernels.draws import BLOCKAGE, FADING, fork
from pinch_gym.kernels.moving import move
from pinch_gym.kernels.serving import log_needed_power, serve
from pinch_gym.kernels.simd.lane_math import log
from pinch_gym.kernels.simd.lanes import LANES, any_below, below, load, store
from pinch_gym.kernels.units import to_dbm
from pinch_gym.kernels.user_rows import ARRIVED, PRESENT, WEIGHT, X, Y
from pinch_gym.kernels.workspace import (
    CHANNEL_IM,
    CHANNEL_RE,
    CLEAR,
    RATE,
    SHADOW,
    SLOT_DURATION,
    TARGET_SNR,
    Drops,
    Workspace,
    load_drop,
    new_workspace,
)
from pinch_gym.support.arrays import Bools, Complex, Floats, Ints, Keys
from pinch_gym.support.units import DB_PER_LOG_POWER, TARGET_SLACK

# Rows of `Report.figures`, and their keys in the info.
FIGURES = "power_dbm", "outage", "rate_bps_hz", "throughput_bps_hz", "moved_m"
POWER_DBM, OUTAGE, RATE_BPS_HZ, THROUGHPUT_BPS_HZ, MOVED_M = range(5)
LEAST_MEAN_RATE = 1e-6  # in bit/s/Hz; it keeps the weights finite


class State(NamedTuple):
    """What a batch of envs carries from period to period, beside its users. Indexed by env."""

    keys: Keys  # of the episodes
    periods: Ints  # steps taken in the episode
    x_m: Floats
    held: Keys  # of each user's blockage numbers
    los: Bools  # user by user


class Report(NamedTuple):
    """What a period gave, in the envs that played it."""

    figures: Floats
    users_m: Floats
    present: Bools
    snr: Floats
    details: Any  # `Details`, or None where the model has no tables


class Details(NamedTuple):
    """Either is empty unless the scenario needs it."""

    shadow_db: Floats  # (envs, M, N·K)
    channels: Complex  # (envs, M, N), for an access function


@large_kernel("the env's step")
def play(
    start: int, stop: int, rows: Ints, actions: Floats, drops: Drops, state: State, report: Report
) -> None:
    """Play the next period in envs rows[start:stop], or period 0 if `actions` is empty.

    The actions are used up.
    """
    work, first = new_workspace(drops), len(actions) == 0
    for i in range(start, stop):
        b = rows[i]
        x_m, key, snr = state.x_m[b], state.keys[b], report.snr[i]
        period = state.periods[b] = 0 if first else state.periods[b] + 1
        load_drop(work, drops, b)
        _greet(work, drops.users[b], first)

        report.figures[MOVED_M, i] = 0.0 if first else move(work, actions[i], x_m)

        report.figures[POWER_DBM, i] = to_dbm(log_needed_power(x_m, work))  # which fills the links

        hold_or_renew(
            work, fork(fork(key, BLOCKAGE), period), drops.users[b, ARRIVED], first, state.held[b]
        )
        carries = draw_blockage(work, state.held[b])  # in the paper's setting, it seldom does
        if carries or not work.params.scheme_is_compiled:
            fill_channel(work, fork(fork(key, FADING), period), True)
        _show_links(work, state.los[b])
        _show_details(work, report.details, i)

        for m in range(len(snr)):
            snr[m] = 0.0
        if work.params.scheme_is_compiled:
            if carries:
                serve(work, snr)

            _score(work, report, i)
            _reweigh(work, drops.users[b], first)


@kernel
def score_served(rows: Ints, first: bool, drops: Drops, report: Report) -> None:
    """The rest of the period, once an access function has given the SINRs."""
    work = new_workspace(drops)
    for i in range(len(rows)):
        load_drop(work, drops, rows[i])
        _score(work, report, i)
        _reweigh(work, drops.users[rows[i]], first)


@extension
def _greet(work: Workspace, users: Floats, first: bool) -> None:
    """A newcomer's mean rate starts at 1 bit/s/Hz."""
    for m in range(work.params.num_users):
        if first or users[ARRIVED, m]:
            users[WEIGHT, m] = work.users[WEIGHT, m] = 1.0


@extension
def _reweigh(work: Workspace, users: Floats, first: bool) -> None:
    """After `_score`: a user's weight is 1 over its mean rate, an exponential average."""
    for m in range(work.params.num_users if work.params.rate_smoothing > 0 and not first else 0):
        mean, rate = 1 / users[WEIGHT, m], work.users[RATE, m]
        users[WEIGHT, m] = 1 / max(
            mean + work.params.rate_smoothing * (rate - mean), LEAST_MEAN_RATE
        )


@inline
def _show_links(work: Workspace, los: Bools) -> None:
    """This uses up CLEAR."""
    params, links = work.params, work.links
    for a in range(params.num_antennas):
        for m in range(0, params.num_lanes, LANES):
            unshadowed = below(load(links, (SHADOW, a, m)), 1e-300)
            store(links, (CLEAR, a, m), load(links, (CLEAR, a, m)) * unshadowed)
    for m in range(params.num_users):
        for a in range(params.num_antennas):
            los[np.uint64(m * params.num_antennas + a)] = links[CLEAR, a, m] > 0


@extension
def _show_details(work: Workspace, details: Details, i: int) -> None:
    links, amplitude = work.links, math.sqrt(work.params.eta)
    for m in range(work.params.num_users):
        for a in range(details.shadow_db.shape[2]):
            details.shadow_db[i, m, a] = (
                links[SHADOW, a, m] * DB_PER_LOG_POWER * work.users[PRESENT, m]
            )
        for n in range(details.channels.shape[2]):
            details.channels[i, m, n] = (
                complex(links[CHANNEL_RE, n, m], links[CHANNEL_IM, n, m]) * amplitude
            )


@inline
def _fill_rates(work: Workspace, snr: Floats) -> None:
    for m in range(work.params.num_lanes):
        work.users[RATE, m] = snr[m] if m < len(snr) and snr[m] > 0 else 0.0
    for m in range(0, work.params.num_lanes, LANES):
        rate = load(work.users, (RATE, m))
        if any_below(0.0, rate):
            store(work.users, (RATE, m), log(1.0 + rate) * (1 / math.log(2)))


@inline
def _score(work: Workspace, report: Report, i: int) -> None:
    attendance = outages = rate = airtime = carried = 0.0
    _fill_rates(work, report.snr[i])
    for m in range(work.params.num_users):
        here, snr = work.users[PRESENT, m], report.snr[i, m]
        report.present[i, m] = here > 0
        report.users_m[i, m, 0], report.users_m[i, m, 1] = work.users[X, m], work.users[Y, m]
        attendance += here
        outages += here * (snr < work.rows[TARGET_SNR, m] * TARGET_SLACK)
        airtime += here * work.rows[SLOT_DURATION, m]
        own = work.users[RATE, m]
        rate, carried = rate + own, carried + own * work.rows[SLOT_DURATION, m]
    report.figures[POWER_DBM, i] = report.figures[POWER_DBM, i] if attendance else 0.0
    report.figures[OUTAGE, i] = outages / max(attendance, 1.0)
    report.figures[RATE_BPS_HZ, i] = rate / max(attendance, 1.0)
    in_turn = attendance > 0 and not work.params.shares_slot
    report.figures[THROUGHPUT_BPS_HZ, i] = carried / airtime if in_turn else rate
