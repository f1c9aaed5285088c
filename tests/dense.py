"""The paper, transcribed with dense complex matrices. It shares no code with the package.

`users` has shape (M, 2) and `x` shape (N,) or (..., N); links have shape (..., M, N).
"""

import itertools

import numpy as np

from pinch_gym import Scenario

SPEED_OF_LIGHT_MPS = 299_792_458.0


def distances_m(scenario, users, x):
    count = scenario.num_waveguides
    y = -scenario.width_m / 2 + (np.arange(1, count + 1) - 0.5) * scenario.width_m / count
    along, across = np.asarray(x)[..., None, :] - users[..., :1], y - users[..., 1:]
    return np.sqrt(along**2 + across**2 + scenario.height_m**2)


def channel(scenario, users, x):
    wavelength = SPEED_OF_LIGHT_MPS / scenario.carrier_hz
    guided = wavelength / scenario.refractive_index
    d, feed = distances_m(scenario, users, x), np.asarray(x)[..., None, :]
    amplitude = wavelength / (4 * np.pi) * 10 ** (-scenario.waveguide_loss_db_per_m * feed / 20)
    return amplitude * np.exp(-2j * np.pi * (d / wavelength + feed / guided)) / d


def los_probability(scenario, users, x):
    return np.exp(-scenario.epsilon * distances_m(scenario, users, x) ** 2)


def moments(p, kappa=0.0, rho=None):
    """E[β βᵀ]."""
    row, column = p[..., :, None], p[..., None, :]
    if rho is None:
        joint = (1 - kappa) * row * column + kappa * np.minimum(row, column)
    else:
        joint = row * column + rho * np.sqrt(row * (1 - row)) * np.sqrt(column * (1 - column))
    return np.where(np.eye(p.shape[-1], dtype=bool), row, joint)


def covariance(scenario, users, x, rho=None):
    h, p = channel(scenario, users, x), los_probability(scenario, users, x)
    outer = h[..., :, None] * h[..., None, :].conj()
    return moments(p, scenario.blockage_correlation, rho) * outer


def per_user(scenario, name):
    return np.broadcast_to(getattr(scenario, name), scenario.num_users)


def snr_target(scenario):
    return 10 ** (per_user(scenario, "snr_target_db") / 10)


def user_power_w(scenario, users, x, rho=None):
    largest = np.linalg.eigvalsh(covariance(scenario, users, x, rho))[..., -1]
    noise_w, slot = per_user(scenario, "noise_w"), per_user(scenario, "slot_length")
    return slot * snr_target(scenario) * noise_w / largest


def power_dbm(scenario, users, x, rho=None, present=True):
    return 10 * np.log10((user_power_w(scenario, users, x, rho) * present).sum(axis=-1)) + 30


def beamformers(scenario, users, x):
    values, vectors = np.linalg.eigh(covariance(scenario, users, x))
    power_w = snr_target(scenario) * per_user(scenario, "noise_w") / values[..., -1]
    return np.sqrt(power_w)[..., None] * vectors[..., -1]


def drawn_snr(scenario, users, x, los):
    """Each user's SNR for the flags `los`, shape (..., M, N)."""
    h, noise_w = channel(scenario, users, x) * los, per_user(scenario, "noise_w")
    if scenario.tx_power_dbm is not None:
        return 1e-3 * 10 ** (scenario.tx_power_dbm / 10) * (np.abs(h) ** 2).sum(axis=-1) / noise_w
    return np.abs((h.conj() * beamformers(scenario, users, x)).sum(axis=-1)) ** 2 / noise_w


def outage_probability(scenario, users, x):
    """By a sum over all 2^N outcomes."""
    p, kappa = los_probability(scenario, users, x), scenario.blockage_correlation
    total = 0.0
    for outcome in itertools.product([False, True], repeat=scenario.num_waveguides):
        los = np.array(outcome)
        apart = np.where(los, p, 1 - p).prod(axis=-1)
        together = np.where(los, p, 1).min(axis=-1) - np.where(los, 0, p).max(axis=-1)
        chance = (1 - kappa) * apart + kappa * np.maximum(together, 0)
        missed = drawn_snr(scenario, users, x, los) < snr_target(scenario) * (1 - 1e-9)
        total = total + chance * missed
    return total


def slopes(function, x, step=1e-5):
    """Central differences."""
    shifts = step * np.eye(len(x))
    return np.array([function(x + shift) - function(x - shift) for shift in shifts]) / (2 * step)


def grid(scenario, places):
    """Every placement with `places` evenly spaced points per waveguide."""
    axis = np.linspace(0, scenario.length_m, places)
    return np.array(list(itertools.product(axis, repeat=scenario.num_waveguides)))


def random_users(scenario, rng, *batch):
    half_m = scenario.width_m / 2
    return rng.uniform((0, -half_m), (scenario.length_m, half_m), (*batch, scenario.num_users, 2))


def random_positions(scenario, rng, *batch):
    return rng.uniform(0.001, 0.999, (*batch, scenario.num_waveguides)) * scenario.length_m


def random_scenario(rng, **fixed):
    """Unequal users, and loss and shared blockage half of the time, within float64's range."""
    count = fixed.get("num_users", int(rng.integers(1, 20)))
    drawn = {
        "num_waveguides": int(rng.integers(1, 9)),
        "num_users": count,
        "length_m": rng.uniform(5, 30),
        "width_m": rng.uniform(5, 25),
        "height_m": rng.uniform(1, 10),
        "carrier_hz": rng.uniform(3e9, 60e9),
        "refractive_index": rng.uniform(1, 2),
        "noise_w": 10 ** rng.uniform(-15, -13, count),
        "snr_target_db": rng.uniform(5, 25, count),
        "slot_length": rng.uniform(0.2, 2, count),
        "epsilon": 10 ** rng.uniform(-3, -0.7),
        "waveguide_loss_db_per_m": rng.choice([0, rng.uniform(0, 0.5)]),
        "blockage_correlation": rng.choice([0, rng.uniform()]),
    }
    return Scenario(**drawn | fixed)


def random_cases(count, seed, **fixed):
    """Triples of a scenario, its users and antenna positions."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        scenario = random_scenario(rng, **fixed)
        yield scenario, random_users(scenario, rng), random_positions(scenario, rng)
