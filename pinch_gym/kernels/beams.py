"""The least power that meets every SINR target at once, on the LoS channel.

User m receives h_mᴴ w. Given the beams' directions, the targets are linear equations for their
powers. Zero-forcing takes the directions from (HᴴH)⁻¹, and the best ones are (I + Σ q h hᴴ)⁻¹ h_m
for the powers q of the dual uplink.
"""

import math

import numpy as np

from pinch_gym.kernels.blockage import fill_channel
from pinch_gym.kernels.compiler.jit import extension, helper, inline
from pinch_gym.kernels.user_rows import PRESENT
from pinch_gym.kernels.workspace import (
    CHANNEL_IM,
    CHANNEL_RE,
    SNR_PER_W,
    TARGET_SNR,
    Workspace,
)
from pinch_gym.support.arrays import Complex, Floats
from pinch_gym.support.infeasible import UNREACHABLE_DBM
from pinch_gym.support.units import DB_PER_LOG_POWER

_LOG_UNREACHABLE_W = (UNREACHABLE_DBM - 30) / DB_PER_LOG_POWER
_SINGULAR = 1e-13
_ROUNDS = 500
# Planes of `Extras.system`, with a row for each present user. After a row's N entries come its
# SNR per watt and target in _UNIT, and its uplink power in BEAMS.
_UNIT, BEAMS, _EQUATIONS = range(3)


@inline
def _inner(a: Complex, b: Complex, size: int) -> complex:
    result = 0j
    for n in range(size):
        result += a[n].conjugate() * b[n]
    return result


@inline
def _squared(value: complex) -> float:
    return value.real**2 + value.imag**2


@helper
def _eliminate(rows: Complex, size: int, columns: int) -> bool:
    """Gauss–Jordan: the columns from `size` on become solutions. False if there is no pivot.

    No rows are swapped: every matrix here is positive definite or, where it is of use, an M-matrix.
    """
    for i in range(size):
        if not rows[i, i].real > _SINGULAR:
            return False
        scale = 1 / rows[i, i].real
        for j in range(i, columns):
            rows[i, j] *= scale
        for other in range(size):
            factor = rows[other, i]
            for j in range(i, columns if other != i else i):
                rows[other, j] -= factor * rows[i, j]
    return True


@helper
def _normalise(vector: Complex, size: int) -> float:
    length_sq = _inner(vector, vector, size).real
    scale = 1 / math.sqrt(max(length_sq, 1e-300))
    for n in range(size):
        vector[n] *= scale
    return length_sq


@helper
def _solve_powers(system: Complex, count: int, size: int, uplink: bool) -> bool:
    """The powers that meet the targets with these directions, in column `count` of _EQUATIONS."""
    unit, beams, rows = system[_UNIT], system[BEAMS], system[_EQUATIONS]
    for i in range(count):
        per_signal = unit[i, size + 1].real / _squared(_inner(unit[i], beams[i], size))
        for j in range(count):
            heard = _inner(unit[j], beams[i], size) if uplink else _inner(unit[i], beams[j], size)
            rows[i, j] = 1.0 if i == j else -per_signal * _squared(heard)
        rows[i, count] = per_signal if uplink else per_signal / unit[i, size].real
    return _eliminate(rows, count, count + 1)


@helper
def _zero_forcing(system: Complex, count: int, size: int) -> bool:
    unit, beams, rows = system[_UNIT], system[BEAMS], system[_EQUATIONS]
    for i in range(count):
        for j in range(count):
            rows[i, j] = _inner(unit[j], unit[i], size)
        for n in range(size):
            rows[i, count + n] = unit[i, n]
    solved = _eliminate(rows, count, count + size)
    for i in range(count):
        for n in range(size):
            beams[i, n] = rows[i, count + n]
        _normalise(beams[i], size)
    return solved


@helper
def _uplink_directions(system: Complex, count: int, size: int) -> None:
    unit, beams, rows = system[_UNIT], system[BEAMS], system[_EQUATIONS]
    for n in range(size):
        for k in range(size):
            rows[n, k] = 1.0 if n == k else 0.0
            for i in range(count):
                rows[n, k] += beams[i, size].real * unit[i, n] * unit[i, k].conjugate()
        for i in range(count):
            rows[n, size + i] = unit[i, n]
    _eliminate(rows, size, size + count)
    for i in range(count):
        for n in range(size):
            beams[i, n] = rows[n, size + i]
        _normalise(beams[i], size)


@helper
def _best_directions(system: Complex, count: int, size: int) -> bool:
    """The uplink powers climb by the fixed point until the directions can meet the targets. From
    then on they are solved for, which converges from above in a few rounds.
    """
    unit, beams, last = system[_UNIT], system[BEAMS], math.inf
    for i in range(count):
        beams[i, size] = 0.0
    for _ in range(_ROUNDS):
        _uplink_directions(system, count, size)
        solved, summed = _solve_powers(system, count, size, count > 0), 0.0
        for i in range(count):
            power = system[_EQUATIONS, i, count].real
            if not solved:
                noise = 1.0
                for j in range(count):
                    noise += (
                        (j != i) * beams[j, size].real * _squared(_inner(unit[j], beams[i], size))
                    )
                power = unit[i, size + 1].real * noise / _squared(_inner(unit[i], beams[i], size))
                if power * _SINGULAR > max(unit[i, size + 1].real, 1.0):
                    return False
            beams[i, size], summed = power, summed + power
        if solved and summed > last * (1 - 1e-12):
            return True
        last = summed if solved else math.inf
    return False


@extension
def find_beams(work: Workspace) -> float:
    """The logarithm of the least power. The present users' beams go into BEAMS, in √W.

    If the targets cannot be met, the power is UNREACHABLE_DBM and nothing is sent.
    """
    system, links = work.extras.system, work.links
    size, count = work.params.num_waveguides, 0
    fill_channel(work, np.uint64(0), False)
    for m in range(work.params.num_users):
        if work.users[PRESENT, m]:
            unit = system[_UNIT, count]
            for n in range(size):
                unit[n] = complex(links[CHANNEL_RE, n, m], links[CHANNEL_IM, n, m])
            unit[size] = _normalise(unit, size) * work.rows[SNR_PER_W, m]
            unit[size + 1] = work.rows[TARGET_SNR, m]
            count += 1
    if work.params.nulls_interference:
        met = _zero_forcing(system, count, size)
    else:
        met = _best_directions(system, count, size)
    met, power_w = met and _solve_powers(system, count, size, False), 0.0
    for i in range(count):
        power_w += system[_EQUATIONS, i, count].real
    met = met and math.log(power_w) < _LOG_UNREACHABLE_W
    for i in range(count):
        for n in range(size):
            beam = system[BEAMS, i, n] * math.sqrt(system[_EQUATIONS, i, count].real)
            system[BEAMS, i, n] = beam if met else 0.0
    return math.log(power_w) if met else _LOG_UNREACHABLE_W


@extension
def serve_by_beams(work: Workspace, snr: Floats) -> None:
    """After `find_beams`: each user's SINR on the drawn channel."""
    beams, links, size = work.extras.system[BEAMS], work.links, work.params.num_waveguides
    for m in range(len(snr)):
        signal, interference, i = 0.0, 0.0, 0
        for other in range(len(snr)):
            if work.users[PRESENT, other]:
                heard = 0j
                for n in range(size):
                    heard += (
                        complex(links[CHANNEL_RE, n, m], -links[CHANNEL_IM, n, m]) * beams[i, n]
                    )
                signal += (other == m) * _squared(heard)
                interference, i = interference + (other != m) * _squared(heard), i + 1
        snr[m] = signal / (interference + 1 / work.rows[SNR_PER_W, m])
