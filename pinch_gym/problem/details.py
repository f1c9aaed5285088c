"""The links and beams of a batch of placements: what `Problem` gives beside the total power."""

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.kernels.batches import details_batch
from pinch_gym.kernels.user_rows import PRESENT, X, Y
from pinch_gym.kernels.workspace import Drops
from pinch_gym.physics.arrays import NUMPY, Array
from pinch_gym.physics.channel_covariance import Covariance, covariance_of
from pinch_gym.physics.geometry import link_geometry
from pinch_gym.physics.least_power import (
    dominant_eigenpair,
    log_largest_eigenvalue,
    log_user_power_w,
    total_dbm,
)
from pinch_gym.physics.links import Links, clear_probability, eta, link_phasor, los_channel
from pinch_gym.problem.correlation import check_rho, warn_if_unrealisable
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Complex, Floats
from pinch_gym.support.checks import InputError
from pinch_gym.support.units import DB_PER_LOG_POWER


class Details:
    """What the kernels find for positions of shape (B, N·K), completed by the plain physics.

    The kernels leave out phases wherever the power does not depend on them. They form no
    covariance matrices, and know nothing of the paper's ρ, which the methods take as `rho`.
    The methods are those of `Problem`, always with the batch axis.
    """

    def __init__(self, scenario: Scenario, drops: Drops, x_m: Floats) -> None:
        shape = len(x_m), scenario.num_users
        per_link = np.empty((3, *shape, scenario.num_antennas))
        self._log_power_w = np.empty(shape)
        self._directions = np.empty((*shape, scenario.num_waveguides), complex)
        details_batch(x_m, drops, per_link, self._log_power_w, self._directions)
        self._gain_over_eta = per_link[0]
        self._log_p = NUMPY.negative(per_link[1])
        self._is_shadowed = NUMPY.greater(per_link[2], 0)
        self._scenario = scenario
        self._users = drops.users[:, :, : scenario.num_users]
        self._x_m = NUMPY.asarray(x_m)

    def channel(self) -> Complex:
        return np.asarray(los_channel(self._scenario, self._links()))

    def los_probability(self) -> Floats:
        return np.asarray(clear_probability(self._log_p, self._is_shadowed))

    def covariance(self, rho: ArrayLike | None) -> Complex:
        return np.asarray(self._covariance(self._links(), rho).matrix)

    def power_dbm(self, rho: ArrayLike) -> Floats:
        return np.asarray(total_dbm(self._correlated_log_power_w(rho)))

    def user_power_dbm(self, rho: ArrayLike | None) -> Floats:
        if rho is None:
            return DB_PER_LOG_POWER * self._log_power_w + 30
        return np.asarray(DB_PER_LOG_POWER * self._correlated_log_power_w(rho) + 30)

    def beamformers(self, rho: ArrayLike | None) -> Complex:
        if rho is None:
            log_power_w, directions = self._log_power_w, self._phased_directions()
        else:
            log_power_w, directions = self._correlated_beams(rho)
        amplitude = np.exp((log_power_w - np.log(self._scenario.slot_length)) / 2)
        return np.asarray(amplitude[..., None] * directions)

    def _phasor(self) -> Array:
        users_m = NUMPY.asarray(self._users[:, X : Y + 1].mT)
        distance_m = link_geometry(self._scenario, users_m, self._x_m).distance_m
        return link_phasor(self._scenario, distance_m, self._x_m)

    def _links(self) -> Links:
        amplitude = NUMPY.sqrt(eta(self._scenario) * self._gain_over_eta)
        return Links(amplitude, self._phasor(), self._log_p, self._is_shadowed)

    def _present(self) -> Array:
        return NUMPY.greater(self._users[:, PRESENT], 0)

    def _phased_directions(self) -> Complex:
        """Return the kernels' beam directions, with the phases that they left out."""
        scenario = self._scenario
        has_one_phase = scenario.antennas_per_waveguide == 1 or scenario.phase_alignment
        if has_one_phase and not scenario.scheme.has_joint_beams:
            return self._directions * self._of_first_antennas(self._phasor())
        return self._directions

    def _covariance(self, links: Links, rho: ArrayLike | None) -> Covariance:
        """Return each user's covariance, with a warning if no channel can have this `rho`."""
        if rho is None:
            return covariance_of(self._scenario, links)
        matrix = check_rho(rho, self._scenario.num_antennas)
        present = NUMPY.broadcast_to(self._present(), self._log_power_w.shape)
        warn_if_unrealisable(np.asarray(links.log_p[present]), matrix)
        return covariance_of(self._scenario, links, NUMPY.asarray(matrix))

    def _correlated_log_power_w(self, rho: ArrayLike) -> Array:
        """Return the logarithm of each user's power under `rho`, shape (B, M)."""
        self._refuse_joint_beams()
        log_eigenvalue = log_largest_eigenvalue(self._covariance(self._links(), rho))
        return log_user_power_w(self._scenario, log_eigenvalue, self._present())

    def _correlated_beams(self, rho: ArrayLike) -> tuple[Floats, Complex]:
        """Return the logarithm of each user's power under `rho`, and its beam's direction."""
        self._refuse_joint_beams()
        links = self._links()
        log_eigenvalue, eigenvector = dominant_eigenpair(self._covariance(links, rho))
        log_power_w = log_user_power_w(self._scenario, log_eigenvalue, self._present())
        # An eigenvector's common phase is arbitrary. That of the links makes it repeatable.
        direction = np.asarray(eigenvector)
        overlap = np.vecdot(self._of_first_antennas(links.phasor), direction)
        return np.asarray(log_power_w), direction * np.exp(-1j * np.angle(overlap))[..., None]

    def _refuse_joint_beams(self) -> None:
        if self._scenario.scheme.has_joint_beams:
            raise InputError('joint beams know only the LoS channel, so rho needs access="tdma"')

    def _of_first_antennas(self, phasor: Array) -> Complex:
        """Return the phasor of each waveguide's first antenna, shape (B, M, N)."""
        return np.asarray(phasor[..., :: self._scenario.antennas_per_waveguide])
