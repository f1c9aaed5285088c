"""The paper written directly in NumPy and SciPy: what the speed ratios are measured against."""

import numpy as np
from scipy.optimize import minimize

from pinch_gym import Scenario


class Direct:
    """Dense complex covariances, batched `eigh`, the analytic gradient, and L-BFGS-B on log f."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.wavelength_m = 299_792_458 / scenario.carrier_hz
        self.guide_y_m = scenario.waveguide_y_m
        self.demand_w = scenario.noise_w * 10 ** (scenario.snr_target_db / 10)
        self.diagonal = np.arange(scenario.num_waveguides)

    def links(self, x_m, users_m):
        """Δx, d², p, h and the covariances. Leading batch axes are allowed."""
        scenario, x_m = self.scenario, x_m[..., None, :]
        along_m = x_m - users_m[..., :1]
        squared = along_m**2 + (self.guide_y_m - users_m[..., 1:]) ** 2 + scenario.height_m**2
        distance_m, p = np.sqrt(squared), np.exp(-scenario.epsilon * squared)
        phase = 2 * np.pi / self.wavelength_m * (distance_m + scenario.refractive_index * x_m)
        h = self.wavelength_m / (4 * np.pi) * np.exp(-1j * phase) / distance_m
        mean = p * h
        covariance = mean[..., :, None] * mean[..., None, :].conj()
        covariance[..., self.diagonal, self.diagonal] = (mean * h.conj()).real
        return along_m, squared, p, h, covariance

    def power_dbm(self, x_m, users_m):
        largest = np.linalg.eigvalsh(self.links(x_m, users_m)[-1])[..., -1]
        return 10 * np.log10((self.demand_w / largest).sum(axis=-1)) + 30

    def log_power_and_gradient(self, x_m, users_m):
        """∂λ/∂x = νᴴ (∂A/∂x) ν, in which the terms from the phase cancel."""
        along_m, squared, p, h, covariance = self.links(x_m, users_m)
        values, vectors = np.linalg.eigh(covariance)
        largest, share = values[:, -1:], np.abs(vectors[..., -1]) ** 2
        blocking = self.scenario.epsilon * (2 - p * np.abs(h) ** 2 / largest)
        power_w = self.demand_w / largest
        slopes = 2 * along_m * share * (1 / squared + blocking)
        return np.log(power_w.sum()), (power_w * slopes).sum(axis=0) / power_w.sum()

    def solve_dbm(self, users_m):
        count, length_m = self.scenario.num_waveguides, self.scenario.length_m
        result = minimize(
            self.log_power_and_gradient,
            np.full(count, length_m / 2),
            args=(users_m,),
            jac=True,
            method="L-BFGS-B",
            bounds=[(0, length_m)] * count,
        )
        return 10 / np.log(10) * result.fun + 30
