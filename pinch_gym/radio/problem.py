"""The paper's power-minimisation problem for given users."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pinch_gym.radio.antennas import check_positions
from pinch_gym.radio.batches import distances_sq, modes_batch, power_batch
from pinch_gym.radio.correlation import check_rho, normalised_moments, warn_if_unrealisable
from pinch_gym.radio.layout import LOG_WEIGHT, Drops
from pinch_gym.radio.model import eta, model_of, objective_us, wavelength_m
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.checks import InputError
from pinch_gym.support.floor import PRESENT, check_users
from pinch_gym.support.lanes import padded
from pinch_gym.support.threads import spread
from pinch_gym.support.units import DB_PER_NEPER

if TYPE_CHECKING:
    from pinch_gym.scenario import Scenario

Complex = NDArray[np.complex128]


class Problem:
    """Users in a scenario, and the least power that serves them from given antenna positions.

    Methods take positions `x` in metres, shape (N,) or (B, N). If the users or the positions
    are a batch, the result has a leading axis B. `rho`, a number or an N × N matrix, selects the
    paper's correlated links in place of the scenario's `blockage_correlation`.

    Args:
        scenario: The room and the radio settings.
        users: (x, y) in metres, shape (M, 2) or (B, M, 2).
        present: Who is there, shape (M,) or (B, M); everyone by default. An absent user costs
            nothing, and a problem with nobody in it needs 0 W, which is −inf dBm.
    """

    def __init__(
        self, scenario: "Scenario", users: ArrayLike, present: ArrayLike | None = None
    ) -> None:
        if not hasattr(scenario, "waveguide_y_m"):
            raise InputError(f"scenario must be a pinch_gym.Scenario, not {scenario!r:.60}")
        mask = None if present is None else np.asarray(present, dtype=bool)
        users_m = check_users(scenario, users, mask)
        count = scenario.num_users
        rows_m = users_m.reshape(-1, count, 2)
        self._scenario, self._batched = scenario, users_m.ndim == 3
        self._drops = Drops(model_of(scenario), np.zeros((len(rows_m), 3, padded(count))))
        self._drops.users[:, :2, :count] = rows_m.transpose(0, 2, 1)
        self._drops.users[:, PRESENT, :count] = True if mask is None else mask

    @property
    def scenario(self) -> "Scenario":
        return self._scenario

    @property
    def users(self) -> Floats:
        """A copy of the users' positions in metres."""
        users_m = self._drops.users[:, :2, : self._scenario.num_users].transpose(0, 2, 1).copy()
        return users_m if self._batched else users_m[0]

    @property
    def present(self) -> Bools:
        present = self._drops.users[:, PRESENT, : self._scenario.num_users] > 0
        return present if self._batched else present[0]

    def power_dbm(self, x: ArrayLike, rho: ArrayLike | None = None) -> Any:
        """f(x) = Σ_m τ_m c_m σ_m² / λmax(A_m) in dBm: a float, or shape (B,)."""
        x_m, batched = rows_for(self, x)
        if rho is None:
            power_dbm = self._evaluate(x_m, np.empty((0, 0)))
        else:
            log_power_w = np.logaddexp.reduce(self._modes(x_m, rho)[0], axis=-1)
            power_dbm = DB_PER_NEPER * log_power_w + 30
        return power_dbm if batched else float(power_dbm[0])

    def power_w(self, x: ArrayLike, rho: ArrayLike | None = None) -> Any:
        """f(x) in watts. Past about 3,100 dBm this is infinite, while `power_dbm` is not."""
        with np.errstate(over="ignore"):
            return np.power(10.0, self.power_dbm(x, rho) / 10 - 3)

    def user_power_dbm(self, x: ArrayLike, rho: ArrayLike | None = None) -> Floats:
        """Each user's term τ_m‖w_m‖² of f(x) in dBm, shape (M,)."""
        x_m, batched = rows_for(self, x)
        return _unbatch(DB_PER_NEPER * self._modes(x_m, rho)[0] + 30, batched)

    def gradient(self, x: ArrayLike) -> Floats:
        """The gradient of `power_dbm` in dB per metre, shape (N,)."""
        x_m, batched = rows_for(self, x)
        gradient = np.empty_like(x_m)
        self._evaluate(x_m, gradient)
        return _unbatch(gradient, batched)

    def channel(self, x: ArrayLike) -> Complex:
        """The LoS channel h = √η 10^(−loss·x/20) exp(−2πj (d + n_e x)/λ) / d, shape (M, N)."""
        x_m, batched = rows_for(self, x)
        _, log_modulus, phasor = self._links(x_m)
        return _unbatch(np.exp(log_modulus) * phasor, batched)

    def los_probability(self, x: ArrayLike) -> Floats:
        """p = exp(−εd²), shape (M, N)."""
        x_m, batched = rows_for(self, x)
        return _unbatch(np.exp(self._links(x_m)[0]), batched)

    def covariance(self, x: ArrayLike, rho: ArrayLike | None = None) -> Complex:
        """A_m = E[β βᵀ] ⊙ h hᴴ, shape (M, N, N)."""
        x_m, batched = rows_for(self, x)
        log_p, log_modulus, phasor = self._links(x_m)
        root = np.exp(log_p / 2 + log_modulus) * phasor
        outer = root[..., :, None] * root[..., None, :].conj()
        return _unbatch(self._moments(log_p, rho) * outer, batched)

    def beamformers(self, x: ArrayLike, rho: ArrayLike | None = None) -> Complex:
        """w_m = √(c_m σ_m²/λmax) ν_m, shape (M, N). User m receives the amplitude h_mᴴ w_m."""
        x_m, batched = rows_for(self, x)
        log_power_w, mode = self._modes(x_m, rho)
        amplitude = np.exp((log_power_w - np.log(self._scenario.slot_length)) / 2)
        return _unbatch(amplitude[..., None] * mode * self._links(x_m)[2], batched)

    def _evaluate(self, x_m: Floats, gradient: Floats) -> Floats:
        power_dbm, item_us = np.empty(len(x_m)), objective_us(self._scenario)
        spread(power_batch, len(x_m), item_us, x_m, self._drops, power_dbm, gradient)
        return power_dbm

    def _links(self, x_m: Floats) -> tuple[Floats, Floats, Complex]:
        """log p, log |h| and h/|h|, each of shape (B, M, N)."""
        scenario, along_m = self._scenario, x_m[:, None, :]
        squared = np.empty((len(x_m), scenario.num_users, scenario.num_waveguides))
        distances_sq(x_m, self._drops, squared)
        log_gain = (
            np.log(eta(scenario) / squared)
            - scenario.waveguide_loss_db_per_m / DB_PER_NEPER * along_m
        )
        cycles = (np.sqrt(squared) + scenario.refractive_index * along_m) / wavelength_m(scenario)
        return -scenario.epsilon * squared, log_gain / 2, np.exp(-2j * np.pi * (cycles % 1))

    def _present(self, count: int) -> Bools:
        return np.broadcast_to(self.present, (count, self._scenario.num_users))

    def _moments(self, log_p: Floats, rho: ArrayLike | None) -> Floats:
        matrix = None if rho is None else check_rho(rho, log_p.shape[-1])
        if matrix is not None:
            warn_if_unrealisable(log_p, matrix, self._present(len(log_p)))
        return normalised_moments(log_p, self._scenario.blockage_correlation, matrix)

    def _modes(self, x_m: Floats, rho: ArrayLike | None) -> tuple[Floats, Floats]:
        """Each user's log power in watts, (B, M), and its real principal eigenvector, (B, M, N)."""
        scenario = self._scenario
        if rho is None:
            mode = np.empty((len(x_m), scenario.num_users, scenario.num_waveguides))
            log_power_w = np.empty(mode.shape[:2])
            modes_batch(x_m, self._drops, log_power_w, mode)
            return log_power_w, mode
        log_p, log_modulus, _ = self._links(x_m)
        log_root = log_p / 2 + log_modulus
        peak = log_root.max(axis=-1)
        root = np.exp(log_root - peak[..., None])
        scaled = self._moments(log_p, rho) * root[..., :, None] * root[..., None, :]
        eigenvalues, eigenvectors = np.linalg.eigh(scaled)
        mode = eigenvectors[..., -1]
        log_demand_w = model_of(scenario).needs[LOG_WEIGHT, : scenario.num_users] + math.log(
            eta(scenario)
        )
        log_power_w = log_demand_w - 2 * peak - np.log(eigenvalues[..., -1])
        sign = np.copysign(1.0, mode.sum(axis=-1, keepdims=True))
        return np.where(self._present(len(x_m)), log_power_w, -np.inf), mode * sign


def _unbatch(rows: NDArray[Any], batched: bool) -> NDArray[Any]:
    return rows if batched else rows[0]


# The ways between a `Problem` and the kernels. They are functions, since methods would be public.


def drops_of(problem: Problem) -> Drops:
    return problem._drops  # noqa: SLF001


def problem_over(scenario: "Scenario", drops: Drops) -> Problem:
    """A batch over drops that are already checked."""
    problem = Problem.__new__(Problem)
    vars(problem).update(_scenario=scenario, _batched=True, _drops=drops)
    return problem


def pick(problem: Problem, rows: Ints) -> Problem:
    """Some rows of a batch. A single drop stands for every row."""
    drops = drops_of(problem)
    rows = np.minimum(rows, len(drops.users) - 1)
    return problem_over(problem.scenario, Drops(drops.model, drops.users[rows]))


def rows_for(problem: Problem, x: ArrayLike, name: str = "x") -> tuple[Floats, bool]:
    """Positions with a row per result, and whether the result is a batch."""
    x_m = check_positions(problem.scenario, name, x)
    batched, count = vars(problem)["_batched"] or x_m.ndim == 2, len(drops_of(problem).users)
    x_m = x_m.reshape(-1, x_m.shape[-1])
    if count != 1 and len(x_m) == 1:
        x_m = x_m.repeat(count, axis=0)
    elif count not in (1, len(x_m)):
        raise InputError(
            f"{name} has {len(x_m)} rows but there are {count} sets of users; "
            "give one row for all, or one for each"
        )
    return x_m, batched
