"""One step of the hall and of the array in plain NumPy, with no loop over users or links."""

import numpy as np

from pinch_gym import Scenario
from pinch_gym.support.units import TARGET_SLACK


class Walkers:
    """Random waypoint."""

    def __init__(self, scenario: Scenario, count, speed_mps, rng):
        self.area_m = (0, -scenario.width_m / 2), (scenario.length_m, scenario.width_m / 2)
        self.rng, self.range_m = rng, np.multiply(speed_mps, scenario.period_s)
        self.at_m, self.goals_m = rng.uniform(*self.area_m, (2, count, 2))
        self.strides_m = rng.uniform(*self.range_m, count)

    def advance(self):
        """Returns the moves."""
        ahead_m = self.goals_m - self.at_m
        left_m = np.hypot(*ahead_m.T)
        moves_m = ahead_m * np.minimum(self.strides_m / left_m, 1)[:, None]
        self.at_m = self.at_m + moves_m
        if count := (arrived := left_m <= self.strides_m).sum():
            self.goals_m[arrived] = self.rng.uniform(*self.area_m, (count, 2))
            self.strides_m[arrived] = self.rng.uniform(*self.range_m, count)
        return moves_m


class DirectEnv:
    def __init__(self, scenario: Scenario, speed_mps):
        self.scenario, self.rng = scenario, np.random.default_rng(0)
        self.users = Walkers(scenario, scenario.num_users, speed_mps, self.rng)
        self.wavelength_m = 299_792_458 / scenario.carrier_hz
        self.guide_y_m = scenario.waveguide_y_m.repeat(scenario.antennas_per_waveguide)
        self.x_m = np.full(scenario.num_antennas, scenario.length_m / 2)
        self.target = 10 ** (scenario.snr_target_db / 10)

    def move(self, targets_m):
        reach_m = self.scenario.max_antenna_speed_mps * self.scenario.period_s
        self.x_m = self.x_m + (targets_m - self.x_m).clip(-reach_m, reach_m)

    def geometry(self):
        along_m, across_m = (
            self.x_m - self.users.at_m[:, :1],
            self.guide_y_m - self.users.at_m[:, 1:],
        )
        return along_m, across_m, np.sqrt(along_m**2 + across_m**2 + self.scenario.height_m**2)


class DirectArray(DirectEnv):
    def __init__(self, scenario: Scenario):
        super().__init__(scenario, (0.5, 1.5))
        self.shape = scenario.num_waveguides, scenario.antennas_per_waveguide
        self.spacings_m = np.arange(self.shape[1]) * self.wavelength_m / 2

    def beams(self):
        """The links' moduli and LoS probabilities, and each user's eigenvalue and eigenvector."""
        distance_m = self.geometry()[2].reshape(-1, *self.shape)
        h = self.wavelength_m / (4 * np.pi * np.sqrt(self.shape[1])) / distance_m
        p = np.exp(-self.scenario.epsilon * distance_m**2)
        mean, variance = (p * h).sum(axis=2), (p * (1 - p) * h**2).sum(axis=2)
        covariance = mean[:, :, None] * mean[:, None] + variance[:, None] * np.eye(self.shape[0])
        values, vectors = np.linalg.eigh(covariance)
        return h, p, values[:, -1], vectors[..., -1]

    def power_dbm(self, largest):
        return 10 * np.log10((self.target * self.scenario.noise_w / largest).sum()) + 30

    def step(self, action):
        targets_m = np.sort((action.reshape(self.shape) + 1) * self.scenario.length_m / 2)
        self.move((np.maximum.accumulate(targets_m - self.spacings_m, 1) + self.spacings_m).ravel())
        h, p, largest, mode = self.beams()
        los = self.rng.uniform(size=p.shape) < p
        snr = self.target * ((los * h).sum(axis=2) * mode).sum(axis=1) ** 2 / largest
        figures = (
            self.power_dbm(largest),
            np.mean(snr < self.target * TARGET_SLACK),
            np.log2(1 + snr).mean(),
        )
        moves_m = self.users.advance()
        parts = self.x_m, self.users.at_m.ravel(), moves_m.ravel(), los.ravel()
        return np.concatenate(parts, dtype=np.float32), figures


class DirectHall(DirectEnv):
    def __init__(self, scenario: Scenario):
        super().__init__(scenario, (0.75, 2.25))
        shelves, walkers = scenario.obstacles
        self.shelves_m = Walkers(scenario, shelves["count"], (0, 0), self.rng).at_m
        self.walkers = Walkers(scenario, walkers["count"], walkers["speed_mps"], self.rng)
        self.radii_m, heights_m, self.losses_db = (
            np.repeat([shelves[key], walkers[key]], [shelves["count"], walkers["count"]])
            for key in ("radius_m", "height_m", "loss_db")
        )
        self.tops = (heights_m - scenario.user_height_m) / scenario.height_m
        self.mean_rates = np.ones(scenario.num_users)

    def channel(self):
        scenario, (along_m, across_m, distance_m) = self.scenario, self.geometry()
        to_m = np.concatenate([self.shelves_m, self.walkers.at_m]) - self.users.at_m[:, None, None]
        along_m, across_m = along_m[..., None], across_m[..., None]
        share = (to_m[..., 0] * along_m + to_m[..., 1] * across_m) / (along_m**2 + across_m**2)
        share = share.clip(0, self.tops)
        miss_m = np.hypot(to_m[..., 0] - share * along_m, to_m[..., 1] - share * across_m)
        shadow_db = ((miss_m < self.radii_m) @ self.losses_db).clip(max=scenario.max_shadow_db)
        loss_db = shadow_db + scenario.waveguide_loss_db_per_m * self.x_m
        turns = (distance_m + scenario.refractive_index * self.x_m) / self.wavelength_m
        amplitude = self.wavelength_m / (4 * np.pi) * 10 ** (-loss_db / 20) / distance_m
        return amplitude * np.exp(-2j * np.pi * turns), shadow_db == 0

    def rates(self, h):
        """Greedy zero-forcing, with all of a round's candidates inverted at once."""
        h = h * np.sqrt(10 ** (self.scenario.tx_power_dbm / 10 - 3) / self.scenario.noise_w)
        chosen, best, rates = [], 0.0, np.zeros(len(h))
        for size in range(1, h.shape[1] + 1):
            sets = np.array([[*chosen, m] for m in range(len(h)) if m not in chosen])
            inverses = np.linalg.inv(h[sets] @ h[sets].conj().mT)
            tried = np.log2(1 + 1 / (size * np.einsum("sii->si", inverses).real))
            merits = (tried / self.mean_rates[sets]).sum(axis=1)
            if merits.max() <= best:
                break
            best, chosen = merits.max(), sets[merits.argmax()].tolist()
            rates[chosen] = tried[merits.argmax()]
        return rates

    def step(self, action):
        scenario, k = self.scenario, 10 ** (self.scenario.rician_k_db / 10)
        self.move((action + 1) * scenario.length_m / 2)
        h, los = self.channel()
        z = self.rng.normal(scale=np.sqrt(0.5), size=(*h.shape, 2)) @ [1, 1j]
        rates = self.rates((np.sqrt(k) * h + np.abs(h) * z) / np.sqrt(k + 1))
        forgetting = 1 - np.exp(-scenario.period_s / scenario.fairness_s)
        self.mean_rates += forgetting * (rates - self.mean_rates)
        moves_m = self.users.advance(), self.walkers.advance()
        seen_m = self.rng.normal(self.users.at_m, scenario.position_noise_m)
        parts = self.x_m, seen_m, los, self.shelves_m, self.walkers.at_m, *moves_m, self.mean_rates
        return np.concatenate([each.ravel() for each in parts], dtype=np.float32), rates.sum()
