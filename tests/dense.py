"""The model, transcribed with dense complex matrices. It shares no code with the package.

`users` has shape (M, 2) and `x` shape (N·K,) or (..., N·K); links have shape (..., M, N·K).
"""

import itertools

import numpy as np

from pinch_gym import Scenario

SPEED_OF_LIGHT_MPS = 299_792_458.0


def offsets_m(scenario, users, x):
    """From each user to each antenna: along and across the waveguides."""
    count = scenario.num_waveguides
    y = scenario.waveguide_offsets_m
    if y is None:
        y = -scenario.width_m / 2 + (np.arange(1, count + 1) - 0.5) * scenario.width_m / count
    y = np.repeat(y, scenario.antennas_per_waveguide)
    return np.asarray(x)[..., None, :] - users[..., :1], y - users[..., 1:]


def spans_m(scenario):
    """Each waveguide's feed and end, shape (N, 2)."""
    whole = [[0, scenario.length_m]] * scenario.num_waveguides
    return np.array(scenario.waveguide_spans_m or whole)


def distances_m(scenario, users, x):
    along, across = offsets_m(scenario, users, x)
    return np.sqrt(along**2 + across**2 + scenario.height_m**2)


def shadow_db(scenario, users, x, obstacles_m=None):
    """By solving for where each link enters and leaves each cylinder's circle."""
    along, across = np.broadcast_arrays(*offsets_m(scenario, users, x))
    shapes = [each for each in scenario.obstacles for _ in range(each.get("count", 1))]
    if obstacles_m is None:
        shapes = [each for each in shapes if "at_m" in each]
        obstacles_m = [each["at_m"] for each in shapes]
    total = np.zeros(along.shape)
    for shape, (centre_x, centre_y) in zip(shapes, obstacles_m, strict=True):
        from_x, from_y = users[..., :1] - centre_x, users[..., 1:] - centre_y
        a = along**2 + across**2
        b = from_x * along + from_y * across
        discriminant = b**2 - a * (from_x**2 + from_y**2 - shape["radius_m"] ** 2)
        enters, leaves = ((-b + sign * np.sqrt(discriminant.clip(0))) / a for sign in (-1, 1))
        lowest_m = scenario.user_height_m + enters.clip(0) * scenario.height_m
        hit = (discriminant > 0) & (leaves > 0) & (enters < 1) & (lowest_m < shape["height_m"])
        total += hit * shape["loss_db"]
    return total.clip(max=300 if scenario.max_shadow_db is None else scenario.max_shadow_db)


def links(scenario, users, x, obstacles_m=None):
    """Each antenna's LoS link, with its share and its shadow."""
    each = scenario.antennas_per_waveguide
    wavelength = SPEED_OF_LIGHT_MPS / scenario.carrier_hz
    guided = wavelength / scenario.refractive_index
    d = distances_m(scenario, users, x)
    feed_x, end_x = spans_m(scenario).repeat(each, axis=0).T
    feed = np.where(end_x > feed_x, np.asarray(x) - feed_x, feed_x - np.asarray(x))[..., None, :]
    loss_db = scenario.waveguide_loss_db_per_m * feed + shadow_db(scenario, users, x, obstacles_m)
    given = list(scenario.radiated_shares or [1 / each] * each)
    shares = np.ravel([given if end > start else given[::-1] for start, end in spans_m(scenario)])
    amplitude = wavelength / (4 * np.pi) * 10 ** (-loss_db / 20) * np.sqrt(shares)
    turns = d / wavelength + feed / guided
    if scenario.phase_alignment:
        turns = turns[..., ::each].repeat(each, axis=-1)
    return amplitude * np.exp(-2j * np.pi * turns) / d


def summing(scenario):
    """The (N·K, N) matrix that adds up each waveguide's links."""
    return np.eye(scenario.num_waveguides).repeat(scenario.antennas_per_waveguide, axis=0)


def channel(scenario, users, x, obstacles_m=None):
    return links(scenario, users, x, obstacles_m) @ summing(scenario)


def los_probability(scenario, users, x):
    """By the law alone, whatever the obstacles."""
    d = distances_m(scenario, users, x)
    r = np.hypot(*offsets_m(scenario, users, x))
    law = scenario.los_law if isinstance(scenario.los_law, dict) else {"model": scenario.los_law}
    name = law["model"]
    if callable(name):
        return name(d)
    if name.startswith("inf_"):
        density, size, height = (0.2, 10, 2) if name[4] == "s" else (0.6, 2, 6)
        under = max(law.get("clutter_height_m", height) - scenario.user_height_m, 0)
        r = r * under / scenario.height_m if name[5] == "h" else r
        return (1 - law.get("clutter_density", density)) ** (r / law.get("clutter_size_m", size))
    return {
        "paper": lambda: np.exp(-scenario.epsilon * d**2),
        "exponential": lambda: np.exp(-scenario.epsilon * d),
        "inh_open": lambda: np.select(
            [r <= 5, r <= 49], [1, np.exp((5 - r) / 70.8)], 0.54 * np.exp((49 - r) / 211.7)
        ),
        "inh_mixed": lambda: np.select(
            [r <= 1.2, r < 6.5], [1, np.exp((1.2 - r) / 4.7)], 0.32 * np.exp((6.5 - r) / 32.6)
        ),
        "umi": lambda: np.where(r <= 18, 1, 18 / r + np.exp(-r / 36) * (1 - 18 / r)),
    }[name]()


def blocked_amplitude(scenario):
    return 0 if scenario.blockage_loss_db is None else 10 ** (-scenario.blockage_loss_db / 20)


def moments(p, kappa=0.0, rho=None):
    """E[β βᵀ]."""
    row, column = p[..., :, None], p[..., None, :]
    if rho is None:
        joint = (1 - kappa) * row * column + kappa * np.minimum(row, column)
    else:
        joint = row * column + rho * np.sqrt(row * (1 - row)) * np.sqrt(column * (1 - column))
    return np.where(np.eye(p.shape[-1], dtype=bool), row, joint)


def covariance(scenario, users, x, rho=None, obstacles_m=None):
    h = links(scenario, users, x, obstacles_m)
    p = los_probability(scenario, users, x)
    both = moments(p, scenario.blockage_correlation, rho)
    kept = blocked_amplitude(scenario)
    one = p[..., :, None] + p[..., None, :] - 2 * both
    joint = both + kept * one + kept**2 * (1 - both - one)
    if scenario.rician_k_db is not None:
        k = 10 ** (scenario.rician_k_db / 10)
        joint = joint * np.where(np.eye(p.shape[-1]), 1, k / (k + 1))
    return (
        summing(scenario).T @ (joint * h[..., :, None] * h[..., None, :].conj()) @ summing(scenario)
    )


def per_user(scenario, name):
    return np.broadcast_to(getattr(scenario, name), scenario.num_users)


def snr_target(scenario):
    return 10 ** (per_user(scenario, "snr_target_db") / 10)


def user_power_w(scenario, users, x, rho=None, obstacles_m=None):
    largest = np.linalg.eigvalsh(covariance(scenario, users, x, rho, obstacles_m))[..., -1]
    noise_w = per_user(scenario, "noise_w")
    slot = per_user(scenario, "slot_length")
    is_user = per_user(scenario, "roles") == "user"
    return is_user * slot * snr_target(scenario) * noise_w / largest


def power_dbm(scenario, users, x, rho=None, present=True, obstacles_m=None):
    return (
        10 * np.log10((user_power_w(scenario, users, x, rho, obstacles_m) * present).sum(axis=-1))
        + 30
    )


def beamformers(scenario, users, x):
    values, vectors = np.linalg.eigh(covariance(scenario, users, x))
    power_w = snr_target(scenario) * per_user(scenario, "noise_w") / values[..., -1]
    return np.sqrt(power_w)[..., None] * vectors[..., -1]


def drawn_snr(scenario, users, x, los):
    """Each user's SNR for the LoS indicators `los`, shape (..., M, N·K), without fading."""
    h = links(scenario, users, x) * np.where(los, 1, blocked_amplitude(scenario))
    h, noise_w = h @ summing(scenario), per_user(scenario, "noise_w")
    if scenario.tx_power_dbm is not None:
        return 1e-3 * 10 ** (scenario.tx_power_dbm / 10) * (np.abs(h) ** 2).sum(axis=-1) / noise_w
    return np.abs((h.conj() * beamformers(scenario, users, x)).sum(axis=-1)) ** 2 / noise_w


def outage_probability(scenario, users, x):
    """By a sum over all 2^N outcomes."""
    p = los_probability(scenario, users, x)
    kappa = scenario.blockage_correlation
    total = 0.0
    for outcome in itertools.product([False, True], repeat=scenario.num_antennas):
        los = np.array(outcome)
        apart = np.where(los, p, 1 - p).prod(axis=-1)
        together = np.where(los, p, 1).min(axis=-1) - np.where(los, 0, p).max(axis=-1)
        probability = (1 - kappa) * apart + kappa * np.maximum(together, 0)
        missed = drawn_snr(scenario, users, x, los) < snr_target(scenario) * (1 - 1e-9)
        total = total + probability * missed
    return total


def numerical_gradient(function, x, step=1e-5):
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
    shape = *batch, scenario.num_waveguides, scenario.antennas_per_waveguide
    low, high = np.sort(spans_m(scenario)).T[..., None]
    return (low + np.sort(rng.uniform(0.001, 0.999, shape)) * (high - low)).reshape(*batch, -1)


def with_random_spans(scenario, rng):
    """The scenario with waveguides that cover 65 % of the room or more, fed from either end."""
    ends = rng.uniform((0, 0.85), (0.2, 1), (scenario.num_waveguides, 2)) * scenario.length_m
    return Scenario(**scenario.to_dict() | {"waveguide_spans_m": rng.permuted(ends, axis=1)})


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


def bumpy_law(d):
    """A smooth law that rises as well as falls."""
    return 0.45 + 0.4 * np.cos(d / 1.5) * np.exp(-d / 30)


LAWS = [
    "paper",
    "exponential",
    "inh_open",
    "inh_mixed",
    "umi",
    "inf_sl",
    "inf_dl",
    "inf_sh",
    "inf_dh",
    bumpy_law,
]


def general_scenario(rng, **fixed):
    """A `random_scenario` in which each extension is on about half of the time."""

    def maybe(value):
        return value if rng.uniform() < 0.5 else None

    base = random_scenario(rng, **{k: v for k, v in fixed.items() if k == "num_users"}).to_dict()
    count = fixed.get("num_waveguides", int(rng.integers(1, 5)))
    each = fixed.get("antennas_per_waveguide", int(rng.choice([1, 2, 3])))
    half_m = base["width_m"] / 2
    law = fixed.get("los_law", LAWS[rng.integers(len(LAWS))])
    obstacles = [
        {
            "radius_m": rng.uniform(0.2, 2),
            "height_m": rng.uniform(0.5, 8),
            "loss_db": rng.uniform(3, 30),
        }
        | {"at_m": rng.uniform((0, -half_m), (base["length_m"], half_m))}
        for _ in range(rng.choice([0, 6]))
    ]
    drawn = {
        "num_waveguides": count,
        "antennas_per_waveguide": each,
        "los_law": law,
        "epsilon": base["epsilon"] if law in LAWS[:2] else 0.05,
        "blockage_loss_db": maybe(rng.uniform(3, 40)),
        "rician_k_db": maybe(rng.uniform(-5, 15)),
        "obstacles": obstacles,
        "max_shadow_db": maybe(25),
        "user_height_m": rng.uniform(0, 2),
        "waveguide_offsets_m": maybe(rng.uniform(-half_m, half_m, count)),
        "radiated_shares": maybe(rng.dirichlet([2] * (each + 1))[1:]),
        "min_spacing_m": maybe(rng.uniform(0, 1.5)),
        "phase_alignment": rng.uniform() < 0.5,
    }
    return Scenario(**base | drawn | fixed)


def general_cases(count, seed, **fixed):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        scenario = general_scenario(rng, **fixed)
        yield scenario, random_users(scenario, rng), random_positions(scenario, rng)


def greedy_zero_forcing(scenario, h, weights):
    """The SINRs for one channel (M, N), by inverting the Gram matrix of every set that is tried."""
    h = h * np.sqrt(10 ** (scenario.tx_power_dbm / 10 - 3) / per_user(scenario, "noise_w"))[:, None]

    def sinr(chosen):
        result = np.zeros(len(h))
        if chosen and np.linalg.matrix_rank(h[chosen]) == len(chosen):
            result[chosen] = 1 / (
                len(chosen) * np.linalg.inv(h[chosen] @ h[chosen].conj().T).diagonal().real
            )
        return result

    def weighted_sum_rate(chosen):
        return weights @ np.log2(1 + sinr(chosen))

    chosen = []
    while others := [m for m in range(len(h)) if m not in chosen]:
        best = max(([*chosen, m] for m in others), key=weighted_sum_rate)
        if weighted_sum_rate(best) <= weighted_sum_rate(chosen):
            break
        chosen = best
    return sinr(chosen)


def joint_power_w(scenario, h, present=slice(None)):
    """Of zero-forcing by the inverse Gram matrix, or of the best beams by the plain fixed point."""
    h = (h / np.sqrt(per_user(scenario, "noise_w"))[:, None])[present]
    target = snr_target(scenario)[present]
    if scenario.access == "zf":
        return target @ np.linalg.inv(h @ h.conj().T).diagonal().real
    q = np.zeros(len(h))
    for _ in range(20_000):
        inverse = np.linalg.inv(np.eye(h.shape[1]) + (h.conj().T * q) @ h)
        last = q
        q = 1 / ((1 + 1 / target) * np.einsum("mi,ij,mj->m", h, inverse, h.conj()).real)
        if np.allclose(q, last, rtol=1e-13, atol=0):
            break
    return q.sum()
