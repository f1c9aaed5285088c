"""Every scheme with a fixed power, and seeded channels that are ordinary or awkward."""

import numpy as np

import pinch_gym

ACCESS = {
    "tdma": {"model": "tdma"},
    "scheduled zf": {"model": "zf"},
    **{name: {"model": "linear", "precoder": name} for name in ("wmmse", "max_min", "action")},
    **{
        f"{name}, {power}": {"model": "linear", "precoder": name, "power": power}
        for name in ("rzf", "mrt", "zf")
        for power in ("equal", "action")
    },
    "water-filling": {"model": "linear", "precoder": "zf", "power": "water_filling"},
    "noma, max_min": {"model": "noma"},
    "noma, action": {"model": "noma", "power": "action"},
    "noma, shares": {"model": "noma", "power": [0.05, 0.15, 0.3, 0.5]},
    **{
        f"uplink {name}, {power}": {"model": "uplink", "receiver": name, "power": power}
        for name in ("mmse", "mrc", "zf", "sic")
        for power in ("full", "action")
    },
}
BUDGET_W = 0.01
NOISE_W = 1e-12


def scenario_of(access, **settings):
    """Four users and four waveguides. `access` may be a key of ACCESS."""
    defaults = {"num_users": 4, "tx_power_dbm": 10, "noise_w": NOISE_W}
    access = ACCESS[access] if isinstance(access, str) else access
    return pinch_gym.Scenario(access=access, **defaults | settings)


def gaussian(rng, shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def channels(scenario, count, seed=0):
    """Rayleigh channels whose links have mean SNRs from 0 to 30 dB."""
    rng = np.random.default_rng(seed)
    shape = count, scenario.num_users, scenario.num_waveguides
    return 1e-5 * gaussian(rng, shape) * 10 ** rng.uniform(0, 1.5, (*shape[:2], 1))


def awkward_channels(scenario, count=6):
    """`count` drops of each kind that could divide by zero, in one batch."""
    rng = np.random.default_rng(1)
    kinds = channels(scenario, 9 * count).reshape(9, count, scenario.num_users, -1)
    kinds[0] = 0
    kinds[1, :, 1:] = 0
    kinds[2, :, 0] = 0
    kinds[3, :, 1] = kinds[3, :, 0]
    kinds[4] = kinds[4, :, :1]
    kinds[5] *= rng.random(kinds[5].shape) < 0.4
    kinds[6] *= 10 ** rng.uniform(-20, 0, (count, scenario.num_users, 1))
    kinds[7] *= 10 ** rng.uniform(-100, 0, kinds[7].shape)
    return kinds.reshape(-1, *kinds.shape[2:])


def random_controls(scenario, count, seed=2):
    """Values of random actions, which exceed the budget, and of which a quarter are 0."""
    rng = np.random.default_rng(seed)
    controls = {}
    for name, control in scenario.controls.items():
        values = control.decode(rng.uniform(-1, 1, (count, control.size)))
        controls[name] = 2 * values * (rng.random(values.shape) < 0.75)
    return controls


def with_errors(channel, seed=3):
    """An estimate with an error of −14 dB."""
    return channel * (1 + 0.2 * gaussian(np.random.default_rng(seed), channel.shape))
