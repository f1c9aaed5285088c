"""The paper's power-minimisation problem for given users."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pinch_gym.kernels.batches import details_batch, power_batch, project_batch
from pinch_gym.kernels.model import eta, model_of, new_drops, objective_us, obstacle_rows
from pinch_gym.kernels.user_rows import PRESENT, WEIGHT, X, Y
from pinch_gym.kernels.workspace import CENTRE_X, CENTRE_Y, LOG_DEMAND, Drops
from pinch_gym.problem.correlation import (
    Links,
    check_rho,
    scaled_covariance,
    sum_links,
    warn_if_unrealisable,
)
from pinch_gym.scenario import Scenario
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.settings.antennas import check_positions, sizes_text, wavelength_m
from pinch_gym.settings.users import check_users_and_presence
from pinch_gym.support.arrays import Bools, Complex, Floats, Ints
from pinch_gym.support.checks import InputError, as_floats, warn_caller
from pinch_gym.support.pickling import OwnsArrays
from pinch_gym.support.threads import spread
from pinch_gym.support.units import DB_PER_LOG_POWER


class Problem(OwnsArrays):
    """Users in a scenario, and the least power that serves them from given antenna positions.

    Methods take positions `x` in metres, shape (N·K,) or (B, N·K), waveguide by waveguide. If the
    users or the positions are a batch, the result has a leading axis B. `rho`, a number or a matrix
    with a row for each antenna, selects the paper's correlated links in place of the scenario's
    `blockage_correlation`.

    Args:
        scenario: The room and the radio settings.
        users: (x, y) in metres, shape (M, 2) or (B, M, 2). In a masked array, a masked user is
            absent.
        present: A flag for each user, shape (M,) or (B, M); all true by default. An absent user
            costs nothing, and a problem with nobody in it needs 0 W, which is −inf dBm.
        obstacles_m: Where all of the scenario's obstacles are, as in `info["obstacles_m"]`: shape
            (O, 2) or (B, O, 2). By default, only those with an `at_m` are there.
    """

    def __init__(
        self,
        scenario: Scenario,
        users: ArrayLike,
        present: ArrayLike | None = None,
        *,
        obstacles_m: ArrayLike | None = None,
    ) -> None:
        if not hasattr(scenario, "waveguide_y_m"):
            raise InputError(f"scenario must be a pinch_gym.Scenario, not {scenario!r:.60}")
        users_m, flags = check_users_and_presence(scenario, users, present)
        count = scenario.num_users
        rows_m = users_m.reshape(-1, count, 2)
        self._scenario, self._batched = scenario, users_m.ndim == 3
        obstacles = _placed(scenario, obstacles_m, len(rows_m))
        self._drops = new_drops(scenario, len(rows_m), WEIGHT + 1, obstacles)
        self._drops.users[:, :2, :count] = rows_m.transpose(0, 2, 1)
        self._drops.users[:, PRESENT, :count] = True if flags is None else flags
        if type(self) is not Problem:
            _warn_of_overrides(type(self))

    def __repr__(self) -> str:
        batch = f"a batch of {len(self._drops.users):,}, " * self._batched
        return (
            f"<Problem: {batch}num_users={self._scenario.num_users}, {sizes_text(self._scenario)}>"
        )

    @property
    def scenario(self) -> Scenario:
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
        """f(x) = Σ_m τ_m c_m σ_m² / λmax(A_m) in dBm: a float, or shape (B,).

        With `access` "zf" or "optimal" and no `tx_power_dbm`, it is the power of the joint beams.
        """
        x_m, batched = rows_for(self, x)
        if rho is None:
            power_dbm = self._evaluate(x_m, np.empty((0, 0)))
        else:
            log_power_w = np.logaddexp.reduce(self._modes(x_m, rho)[0], axis=-1)
            power_dbm = DB_PER_LOG_POWER * log_power_w + 30
        return power_dbm if batched else float(power_dbm[0])

    def power_w(self, x: ArrayLike, rho: ArrayLike | None = None) -> Any:
        """f(x) in watts. Past about 3,100 dBm this is infinite, while `power_dbm` is not."""
        with np.errstate(over="ignore"):
            return np.power(10.0, self.power_dbm(x, rho) / 10 - 3)

    def user_power_dbm(self, x: ArrayLike, rho: ArrayLike | None = None) -> Floats:
        """Each user's term τ_m‖w_m‖² of f(x) in dBm, shape (M,)."""
        x_m, batched = rows_for(self, x)
        return _unbatch(DB_PER_LOG_POWER * self._modes(x_m, rho)[0] + 30, batched)

    def gradient(self, x: ArrayLike) -> Floats:
        """The gradient of `power_dbm` in dB per metre, shape (N·K,)."""
        check_smooth(self._scenario, "gradient")
        x_m, batched = rows_for(self, x)
        gradient = np.empty_like(x_m)
        self._evaluate(x_m, gradient)
        return _unbatch(gradient, batched)

    def channel(self, x: ArrayLike) -> Complex:
        """The LoS channel of each waveguide, shape (M, N), with shares and shadows.

        It sums the antennas' links √η 10^(−loss·x/20) exp(−2πj (d + n_e x)/λ) / d.
        """
        x_m, batched = rows_for(self, x)
        links = self._links(x_m)
        return _unbatch(sum_links(self._scenario, links.modulus * links.phasor), batched)

    def los_probability(self, x: ArrayLike) -> Floats:
        """The chance that each link is clear, shape (M, N·K); 0 in an obstacle's shadow."""
        x_m, batched = rows_for(self, x)
        links = self._links(x_m)
        return _unbatch(np.exp(links.log_p) * ~links.shadowed, batched)

    def covariance(self, x: ArrayLike, rho: ArrayLike | None = None) -> Complex:
        """A_m = E[h hᴴ] over blockage and fading, shape (M, N, N)."""
        x_m, batched = rows_for(self, x)
        scaled, log_scale = self._covariance(self._links(x_m), rho)
        return _unbatch(scaled * np.exp(log_scale)[..., None, None], batched)

    def beamformers(self, x: ArrayLike, rho: ArrayLike | None = None) -> Complex:
        """The beams that need `power_dbm`, shape (M, N). User m receives the amplitude h_mᴴ w_m.

        When users take turns, w_m = √(c_m σ_m²/λmax) ν_m.
        """
        x_m, batched = rows_for(self, x)
        log_power_w, mode = self._modes(x_m, rho)
        amplitude = np.exp((log_power_w - np.log(self._scenario.slot_length)) / 2)
        return _unbatch(amplitude[..., None] * mode, batched)

    def _evaluate(self, x_m: Floats, gradient: Floats) -> Floats:
        power_dbm, item_us = np.empty(len(x_m)), objective_us(self._scenario)
        spread(power_batch, len(x_m), item_us, x_m, self._drops, power_dbm, gradient)
        return power_dbm

    def _links(self, x_m: Floats) -> Links:
        scenario, users = self._scenario, self._drops.users[:, :, : self._scenario.num_users, None]
        shape = len(x_m), scenario.num_users
        planes, log_power_w = np.empty((3, *shape, x_m.shape[1])), np.empty(shape)
        mode = np.empty((*shape, scenario.num_waveguides), complex)
        details_batch(x_m, self._drops, planes, log_power_w, mode)
        each, along_m = scenario.antennas_per_waveguide, x_m[:, None, :]
        across_m = scenario.waveguide_y_m.repeat(each) - users[:, Y]
        distance_m = np.sqrt((along_m - users[:, X]) ** 2 + (across_m**2 + scenario.height_m**2))
        turns = (distance_m + scenario.refractive_index * along_m) / wavelength_m(scenario)
        phasor = np.exp(-2j * np.pi * (turns % 1))
        if each == 1 or scenario.phase_alignment:  # then a waveguide has its first antenna's phase
            mode *= phasor[..., ::each] if scheme_of(scenario).has_gradient else 1
            phasor = phasor[..., ::each].repeat(each, axis=-1)
        return Links(
            np.sqrt(eta(scenario) * planes[0]), phasor, -planes[1], planes[2] > 0, log_power_w, mode
        )

    def _covariance(self, links: Links, rho: ArrayLike | None) -> tuple[Complex, Floats]:
        matrix = None if rho is None else check_rho(rho, links.log_p.shape[-1])
        if matrix is not None:
            present = np.broadcast_to(self.present, links.log_power_w.shape)
            warn_if_unrealisable(links.log_p, matrix, present)
        return scaled_covariance(self._scenario, links, matrix)

    def _modes(self, x_m: Floats, rho: ArrayLike | None) -> tuple[Floats, Complex]:
        """Each user's log power in watts, (B, M), and its beam's direction, (B, M, N)."""
        scenario, links = self._scenario, self._links(x_m)
        if rho is None:
            return links.log_power_w, links.mode
        if not scheme_of(scenario).has_gradient:
            raise InputError('joint beams know only the LoS channel, so rho needs access="tdma"')
        scaled, log_scale = self._covariance(links, rho)
        eigenvalues, eigenvectors = np.linalg.eigh(scaled)
        log_demand_w = model_of(scenario).rows[LOG_DEMAND, : scenario.num_users] + math.log(
            eta(scenario)
        )
        log_power_w = log_demand_w - log_scale - np.log(eigenvalues[..., -1])
        mode, first = eigenvectors[..., -1], links.phasor[..., :: scenario.antennas_per_waveguide]
        turn = np.exp(-1j * np.angle((mode * first.conj()).sum(axis=-1, keepdims=True)))
        return np.where(self.present, log_power_w, -np.inf), mode * turn


def check_smooth(scenario: Scenario, what: str, instead: str = "elementwise") -> None:
    """Refuse a model whose power is not the paper's objective."""
    if not scheme_of(scenario).has_gradient:
        raise InputError(
            f"{what} needs the paper's objective, and access={scenario.access!r} without "
            f"tx_power_dbm has another; use {instead}"
        )


def _placed(scenario: Scenario, obstacles_m: ArrayLike | None, count: int) -> Floats:
    rows = obstacle_rows(scenario)[None]
    if obstacles_m is None:
        return rows[:, ~np.isnan(rows[0, :, CENTRE_X])]
    places_m, size = as_floats("obstacles_m", obstacles_m), rows.shape[1]
    if places_m.shape not in ((size, 2), (count, size, 2)) or not np.isfinite(places_m).all():
        raise InputError(
            f"obstacles_m must hold a finite (x, y) for each of the scenario's {size} obstacles, "
            f"for all drops or for each, but has shape {places_m.shape}"
        )
    rows = rows.repeat(count if places_m.ndim == 3 else 1, axis=0)
    rows[..., : CENTRE_Y + 1] = places_m
    return rows


def _warn_of_overrides(subclass: type) -> None:
    methods = (name for name, each in vars(Problem).items() if callable(each) and name[0] != "_")
    if names := [name for name in methods if getattr(subclass, name) is not getattr(Problem, name)]:
        warn_caller(
            f"{subclass.__name__} overrides {', '.join(names)}, which the compiled solvers and "
            "envs will not see; change the model in the Scenario, as with los_law=your_function"
        )


def _unbatch(rows: NDArray[Any], batched: bool) -> NDArray[Any]:
    return rows if batched else rows[0]


# The ways between a `Problem` and the kernels. They are functions, since methods would be public.


def drops_of(problem: Problem) -> Drops:
    return problem._drops  # noqa: SLF001


def rows_of(drops: Drops, rows: Ints) -> Drops:
    """Some rows of a batch. A single drop stands for every row."""
    users, obstacles = (
        None if each is None else each.take(rows, axis=0, mode="clip") for each in drops[1:]
    )
    return Drops(drops.model, users, obstacles)  # type: ignore[arg-type]


def projected(problem: Problem, x_m: Floats) -> Floats:
    """The nearest rows of positions that keep the antennas' order and spacing, and lie on sites."""
    x_m, scenario = x_m.copy(), problem.scenario
    if scenario.antennas_per_waveguide > 1 or scenario.sites_m is not None:
        project_batch(x_m, drops_of(problem))
    return x_m


def problem_over(scenario: Scenario, drops: Drops, batched: bool = True) -> Problem:
    """A batch over drops that are already checked."""
    problem = Problem.__new__(Problem)
    vars(problem).update(_scenario=scenario, _batched=batched, _drops=drops)
    return problem


def pick(problem: Problem, rows: Ints) -> Problem:
    return problem_over(problem.scenario, rows_of(drops_of(problem), rows))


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
