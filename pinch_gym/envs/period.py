"""One transmission period: move, fill the links, draw, serve, score."""

import math
from typing import NamedTuple

from pinch_gym.radio.antennas import move
from pinch_gym.radio.blockage import draw_blockage
from pinch_gym.radio.layout import SLOT, TARGET_SNR, Drops, Work, new_work, take
from pinch_gym.radio.objective import log_power
from pinch_gym.radio.serving import serve_in_turn
from pinch_gym.support.arrays import Bools, Floats, Ints, Keys
from pinch_gym.support.draws import BLOCKAGE, fork
from pinch_gym.support.floor import ARRIVED, PRESENT, X, Y
from pinch_gym.support.jit import inline, kernel
from pinch_gym.support.units import TARGET_SLACK, to_dbm

# Rows of `Report.figures`, shape (5, envs).
POWER_DBM, OUTAGE, RATE_BPS_HZ, THROUGHPUT_BPS_HZ, MOVED_M = range(5)


class State(NamedTuple):
    """What a batch of envs carries from period to period, beside its users. Indexed by env."""

    keys: Keys  # of the episodes
    periods: Ints  # steps taken in the episode
    x_m: Floats
    held: Keys  # of each user's blockage numbers
    los: Bools


class Report(NamedTuple):
    """What a period gave, in the envs that played it."""

    figures: Floats
    users_m: Floats
    present: Bools
    snr: Floats


@kernel
def play(
    start: int, stop: int, rows: Ints, actions: Floats, drops: Drops, state: State, report: Report
) -> None:
    """Play the next period in envs rows[start:stop], or period 0 if `actions` is empty."""
    work, first = new_work(drops.model), len(actions) == 0
    for i in range(start, stop):
        b = rows[i]
        x_m, los = state.x_m[b], state.los[b]
        state.periods[b] = 0 if first else state.periods[b] + 1
        key = fork(fork(state.keys[b], BLOCKAGE), state.periods[b])
        take(work, drops, b)

        moved_m = 0.0 if first else move(actions[i], work.room, x_m)
        power_dbm = to_dbm(log_power(x_m, work))  # which fills the links
        draw_blockage(work, key, drops.users[b, ARRIVED], first, state.held[b], los)
        serve_in_turn(work, los, report.snr[i])
        _score(work, power_dbm, moved_m, report, i)


@inline
def _score(work: Work, power_dbm: float, moved_m: float, report: Report, i: int) -> None:
    attendance = outages = rate = airtime = carried = 0.0
    for m in range(work.room.num_users):
        here, snr = work.users[PRESENT, m], report.snr[i, m]
        report.present[i, m] = here > 0
        report.users_m[i, m, 0], report.users_m[i, m, 1] = work.users[X, m], work.users[Y, m]
        attendance += here
        outages += here * (snr < work.needs[TARGET_SNR, m] * TARGET_SLACK)
        airtime += here * work.needs[SLOT, m]
        if snr > 0:
            own = math.log2(1.0 + snr)
            rate, carried = rate + own, carried + own * work.needs[SLOT, m]
    report.figures[POWER_DBM, i] = power_dbm if attendance else 0.0
    report.figures[OUTAGE, i] = outages / max(attendance, 1.0)
    report.figures[RATE_BPS_HZ, i] = rate / max(attendance, 1.0)
    report.figures[THROUGHPUT_BPS_HZ, i] = carried / airtime if attendance else 0.0
    report.figures[MOVED_M, i] = moved_m


@kernel
def first_not_finite(values: Floats) -> int:
    """The first row that holds NaN or infinity, or −1."""
    for b in range(values.shape[0]):
        for n in range(values.shape[1]):
            if not math.isfinite(values[b, n]):
                return b
    return -1
