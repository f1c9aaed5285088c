"""The paper's power-minimisation problem for given users, evaluated by the kernels."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pinch_gym.kernels.batches import power_batch, project_batch
from pinch_gym.kernels.model import models_of, new_drops, objective_us, obstacle_rows
from pinch_gym.kernels.user_rows import PRESENT, WEIGHT, X, Y
from pinch_gym.kernels.workspace import CENTRE_X, CENTRE_Y, OBSTACLE_COLUMNS, Drops
from pinch_gym.problem.details import Details
from pinch_gym.scenario import Scenario
from pinch_gym.settings.antennas import check_positions, sizes_text
from pinch_gym.settings.users import check_users_and_presence
from pinch_gym.support.arrays import Bools, Complex, Floats, Ints
from pinch_gym.support.checks import InputError, as_floats, warn_caller
from pinch_gym.support.pickling import OwnsArrays
from pinch_gym.support.threads import spread

_Number = TypeVar("_Number", bound=np.generic)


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
            costs nothing, and nor does one with another of the scenario's `roles`. A problem with
            no user in it needs 0 W, which is −inf dBm.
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
        obstacles = _placed_obstacles(scenario, obstacles_m, len(rows_m))
        self._scenario = scenario
        self._batched = users_m.ndim == 3
        self._drops = new_drops(scenario, len(rows_m), WEIGHT + 1, obstacles)
        self._drops.users[:, X : Y + 1, :count] = rows_m.transpose(0, 2, 1)
        self._drops.users[:, PRESENT, :count] = True if flags is None else flags
        if type(self) is not Problem:
            _warn_of_overrides(type(self))

    def __repr__(self) -> str:
        sizes = f"num_users={self._scenario.num_users}, {sizes_text(self._scenario)}"
        if self._batched:
            return f"<Problem: a batch of {len(self._drops.users):,}, {sizes}>"
        return f"<Problem: {sizes}>"

    @property
    def scenario(self) -> Scenario:
        """The room and the radio settings."""
        return self._scenario

    @property
    def users(self) -> Floats:
        """A copy of the users' positions in metres, shape (M, 2)."""
        users_m = self._drops.users[:, X : Y + 1, : self._scenario.num_users]
        return _unbatch(users_m.transpose(0, 2, 1).copy(), self._batched)

    @property
    def present(self) -> Bools:
        """Whether each user is there, shape (M,)."""
        present = self._drops.users[:, PRESENT, : self._scenario.num_users] > 0
        return _unbatch(present, self._batched)

    def power_dbm(self, x: ArrayLike, rho: ArrayLike | None = None) -> Any:
        """Return f(x) = Σ_m τ_m c_m σ_m² / μ_m in dBm: a float, or shape (B,).

        μ_m is the largest eigenvalue of the covariance A_m. With `access` "zf" or "optimal" and no
        `tx_power_dbm`, the result is the power of the joint beams.
        """
        x_m, is_batch = rows_for(self, x)
        if rho is None:
            power_dbm = self._evaluate(x_m, gradient=np.empty((0, 0)))
        else:
            power_dbm = self._details(x_m).power_dbm(rho)
        return power_dbm if is_batch else float(power_dbm[0])

    def power_w(self, x: ArrayLike, rho: ArrayLike | None = None) -> Any:
        """Return f(x) in watts. Past about 3,100 dBm this is infinite, while `power_dbm` is not."""
        with np.errstate(over="ignore"):
            return np.power(10.0, self.power_dbm(x, rho) / 10 - 3)

    def user_power_dbm(self, x: ArrayLike, rho: ArrayLike | None = None) -> Floats:
        """Return each user's term τ_m‖w_m‖² of f(x) in dBm, shape (M,)."""
        x_m, is_batch = rows_for(self, x)
        return _unbatch(self._details(x_m).user_power_dbm(rho), is_batch)

    def gradient(self, x: ArrayLike) -> Floats:
        """Return the gradient of `power_dbm` in dB per metre, shape (N·K,)."""
        check_smooth(self._scenario, "gradient")
        x_m, is_batch = rows_for(self, x)
        gradient = np.empty_like(x_m)
        self._evaluate(x_m, gradient)
        return _unbatch(gradient, is_batch)

    def channel(self, x: ArrayLike) -> Complex:
        """Return the LoS channel of each waveguide, shape (M, N), with shares and shadows.

        It sums the antennas' links √η 10^(−loss·z/20) exp(−2πj (d + n_e z)/λ) / d, where z is the
        distance from the feed.
        """
        x_m, is_batch = rows_for(self, x)
        return _unbatch(self._details(x_m).channel(), is_batch)

    def los_probability(self, x: ArrayLike) -> Floats:
        """Return the probability that each link is clear, shape (M, N·K); 0 in a shadow."""
        x_m, is_batch = rows_for(self, x)
        return _unbatch(self._details(x_m).los_probability(), is_batch)

    def covariance(self, x: ArrayLike, rho: ArrayLike | None = None) -> Complex:
        """Return the covariance A_m of each user's drawn channel, shape (M, N, N)."""
        x_m, is_batch = rows_for(self, x)
        return _unbatch(self._details(x_m).covariance(rho), is_batch)

    def beamformers(self, x: ArrayLike, rho: ArrayLike | None = None) -> Complex:
        """Return the beams that need `power_dbm`, shape (M, N). User m receives h_mᴴ w_m.

        When users take turns, w_m = √(c_m σ_m²/μ_m) ν_m, for the dominant eigenvector ν_m of A_m.
        """
        x_m, is_batch = rows_for(self, x)
        return _unbatch(self._details(x_m).beamformers(rho), is_batch)

    def _evaluate(self, x_m: Floats, gradient: Floats) -> Floats:
        """Return each row's power in dBm, and fill `gradient` unless it is empty."""
        power_dbm = np.empty(len(x_m))
        row_us = objective_us(self._scenario)
        spread(power_batch, len(x_m), row_us, x_m, self._drops, power_dbm, gradient)
        return power_dbm

    def _details(self, x_m: Floats) -> Details:
        return Details(self._scenario, self._drops, x_m)


def check_smooth(scenario: Scenario, what: str, instead: str = "elementwise") -> None:
    """Refuse the method `what` if the power is not the paper's objective, and suggest another."""
    if not scenario.scheme.has_gradient:
        raise InputError(
            f"{what} needs the paper's objective, and access={scenario.access!r} without "
            f"tx_power_dbm has another; use {instead}"
        )


def _placed_obstacles(scenario: Scenario, obstacles_m: ArrayLike | None, num_drops: int) -> Floats:
    """Return the kernels' rows of the obstacles that are there, for all drops or for each."""
    if obstacles_m is None and not scenario.obstacles:
        return np.empty((1, 0, OBSTACLE_COLUMNS))
    rows = obstacle_rows(scenario)[None]
    if obstacles_m is None:
        has_fixed_place = ~np.isnan(rows[0, :, CENTRE_X])
        return rows[:, has_fixed_place]
    places_m = as_floats("obstacles_m", obstacles_m)
    count = rows.shape[1]
    if places_m.shape not in ((count, 2), (num_drops, count, 2)) or not np.isfinite(places_m).all():
        raise InputError(
            f"obstacles_m must hold a finite (x, y) for each of the scenario's {count} obstacles, "
            f"for all drops or for each, but has shape {places_m.shape}"
        )
    rows = rows.repeat(num_drops if places_m.ndim == 3 else 1, axis=0)
    rows[..., CENTRE_X : CENTRE_Y + 1] = places_m
    return rows


def _warn_of_overrides(subclass: type) -> None:
    """Warn if a subclass replaces public methods, since compiled code never calls them."""
    methods = [name for name, each in vars(Problem).items() if callable(each) and name[0] != "_"]
    replaced = [name for name in methods if getattr(subclass, name) is not getattr(Problem, name)]
    if replaced:
        warn_caller(
            f"{subclass.__name__} overrides {', '.join(replaced)}, which the compiled solvers and "
            "envs will not see; change the model in the Scenario, as with los_law=your_function"
        )


def _unbatch(rows: NDArray[_Number], is_batch: bool) -> NDArray[_Number]:
    return rows if is_batch else rows[0]


# How the solvers and envs get from a `Problem` to the kernels' arrays, and back. These are
# functions, since methods would be public.


def drops_of(problem: Problem) -> Drops:
    """Return a problem's users and obstacles as the kernels take them."""
    return problem._drops  # noqa: SLF001


def problem_over(scenario: Scenario, drops: Drops, batched: bool = True) -> Problem:
    """Return a problem over drops that are already checked, without copying them."""
    problem = Problem.__new__(Problem)
    vars(problem).update(_scenario=scenario, _batched=batched, _drops=drops)
    return problem


def rows_of(drops: Drops, rows: Ints) -> Drops:
    """Return a copy of some rows of a batch of drops. A single drop stands for every row."""
    users = drops.users.take(rows, axis=0, mode="clip")
    obstacles = drops.obstacles
    if obstacles is not None:
        obstacles = obstacles.take(rows, axis=0, mode="clip")
    return Drops(models_of(drops.model, rows), users, obstacles)


def pick(problem: Problem, rows: Ints) -> Problem:
    """Return the batch of problems that these rows of a batch make."""
    return problem_over(problem.scenario, rows_of(drops_of(problem), rows))


def projected(problem: Problem, x_m: Floats) -> Floats:
    """Project positions, shape (..., N·K), onto those that keep spans, order, spacing and sites."""
    scenario = problem.scenario
    projected_m = np.ascontiguousarray(x_m.clip(*scenario.antenna_bounds_m))
    if scenario.antennas_per_waveguide > 1 or scenario.sites_m is not None:
        project_batch(projected_m.reshape(-1, scenario.num_antennas), drops_of(problem))
    return projected_m


def rows_for(problem: Problem, x: ArrayLike, name: str = "x") -> tuple[Floats, bool]:
    """Check positions, and return a row of them for each result, and whether that is a batch."""
    x_m = check_positions(problem.scenario, name, x)
    is_batch = vars(problem)["_batched"] or x_m.ndim == 2
    num_drops = len(drops_of(problem).users)
    x_m = x_m.reshape(-1, x_m.shape[-1])
    if num_drops != 1 and len(x_m) == 1:
        x_m = x_m.repeat(num_drops, axis=0)
    elif num_drops not in (1, len(x_m)):
        raise InputError(
            f"{name} has {len(x_m)} rows but there are {num_drops} sets of users; "
            "give one row for all, or one for each"
        )
    return x_m, is_batch
