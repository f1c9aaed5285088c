"""One transmission period: antennas move, blockage is drawn and users are served."""

import math

from pinch_gym._arrays import Bools, Floats, Ints, Keys
from pinch_gym._kernels.draws import BLOCKAGE, Key, fork, uniform
from pinch_gym._kernels.jit import inline, kernel
from pinch_gym._kernels.layout import (
    ARRIVED,
    BEST_PROBABILITY,
    INVERSE_EIGENVALUE,
    INVERSE_SQ,
    PRESENT,
    PROBABILITY,
    SHARE,
    SNR_PER_W,
    TARGET_SNR,
    Room,
    Rooms,
    Work,
    X,
    Y,
    new_work,
)
from pinch_gym._kernels.objective import fill_shares, log_power, to_dbm

# Rows of `figures`, shape (4, envs).
POWER_DBM, OUTAGE, RATE_BPS_HZ, MOVED_M = range(4)
# Without blockage the beamformer meets the target exactly; rounding must not make that an outage.
TARGET_SLACK = 1 - 1e-9


@kernel
def first_not_finite(values: Floats) -> int:
    """The first row that holds NaN or infinity, or −1."""
    for b in range(values.shape[0]):
        for n in range(values.shape[1]):
            if not math.isfinite(values[b, n]):
                return b
    return -1


@inline
def link_strength(room: Room, work: Work, m: int, n: int) -> float:
    """What a clear link adds to the sum that `drawn_snr` takes: |h|², or |h||ν| when beamforming.

    Needs `log_power`, and `fill_shares` for the paper's beamformer.
    """
    gain = float(work.links[INVERSE_SQ, n, m] * work.transmission[n])
    return gain if room.tx_power_w > 0 else math.sqrt(gain * work.links[SHARE, n, m])


@inline
def drawn_snr(room: Room, needs: Floats, work: Work, m: int, strength: float) -> float:
    """P Σ β|h|²/σ² at fixed power, else |hᴴw|²/σ² = c (Σ β|h||ν|)²/λ."""
    if room.tx_power_w > 0:
        return float(room.tx_power_w * needs[SNR_PER_W, m] * strength)
    inverse_eigenvalue = work.users[INVERSE_EIGENVALUE, m] / work.users[BEST_PROBABILITY, m]
    return float(needs[TARGET_SNR, m] * strength * strength * inverse_eigenvalue)


@inline
def _move(action: Floats, room: Room, x_m: Floats) -> float:
    """Move each antenna towards its target, as far as it can reach. Returns the total distance."""
    moved_m = 0.0
    for n in range(len(x_m)):
        target_m = (min(max(action[n], -1.0), 1.0) + 1.0) * 0.5 * room.length_m
        reached_m = min(max(target_m, x_m[n] - room.reach_m), x_m[n] + room.reach_m)
        moved_m += abs(reached_m - x_m[n])
        x_m[n] = reached_m
    return moved_m


@inline
def _draw_links(key: Key, room: Room, work: Work, m: int, los: Bools) -> bool:
    """Link n is clear when U_n < p_n; with probability κ all share U_0. True if any is clear."""
    stride = 0 if room.correlation > 0 and uniform(key, 1) < room.correlation else 1
    any_clear = False
    for n in range(los.shape[1]):
        clear = uniform(key, 2 + stride * n) < work.links[PROBABILITY, n, m]
        los[m, n] = clear
        any_clear |= clear
    return any_clear


@kernel
def serve(
    start: int,
    stop: int,
    rows: Ints,
    actions: Floats,
    rooms: Rooms,
    needs: Floats,
    keys: Keys,
    periods: Ints,
    users: Floats,
    x_m: Floats,
    held: Keys,
    los: Bools,
    figures: Floats,
    users_m: Floats,
    present: Bools,
    snr: Floats,
) -> None:
    """Play the next period in envs rows[start:stop], or period 0 if `actions` is empty.

    `periods`, `x_m`, `held` (the key of each user's blockage numbers) and `los` are state, indexed
    by env. `actions` and the arrays after `los`, which are results, are indexed like `rows`.
    """
    room: Room = rooms[0]
    work = new_work(room, needs)
    for i in range(start, stop):
        b = rows[i]
        own_m, own_users, own_los = x_m[b], users[b], los[b]
        periods[b] = periods[b] + 1 if len(actions) else 0
        figures[MOVED_M, i] = _move(actions[i], room, own_m) if len(actions) else 0.0
        power_dbm = to_dbm(log_power(own_m, own_users, room, needs, work))
        period_key = fork(fork(keys[b], BLOCKAGE), periods[b])
        attendance, outages, rate, shares_known = 0.0, 0.0, 0.0, room.tx_power_w > 0
        for m in range(room.num_users):
            key = fork(period_key, m)
            may_keep = room.keep_probability > 0 and periods[b] > 0 and not own_users[ARRIVED, m]
            if not (may_keep and uniform(key, 0) < room.keep_probability):
                held[b, m] = key
            here = own_users[PRESENT, m]
            present[i, m], snr[i, m] = here > 0, 0.0
            users_m[i, m, 0], users_m[i, m, 1] = own_users[X, m], own_users[Y, m]
            if not here:
                own_los[m] = False
            elif _draw_links(held[b, m], room, work, m, own_los):
                if not shares_known:  # in the paper's setting, few periods get this far
                    fill_shares(room, work)
                    shares_known = True
                strength = 0.0
                for n in range(room.num_waveguides):
                    strength += own_los[m, n] * link_strength(room, work, m, n)
                snr[i, m] = drawn_snr(room, needs, work, m, strength)
                rate += math.log2(1.0 + snr[i, m])
            attendance += here
            outages += here * (snr[i, m] < needs[TARGET_SNR, m] * TARGET_SLACK)
        figures[POWER_DBM, i] = power_dbm if attendance else 0.0
        figures[OUTAGE, i] = outages / max(attendance, 1.0)
        figures[RATE_BPS_HZ, i] = rate / max(attendance, 1.0)
