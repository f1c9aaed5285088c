"""A Kalman filter on the users' positions, which are observed with noise, unlike their velocities.

A track holds a user's estimated x and y, its last velocity, and the variance of each coordinate.
"""

import numpy as np

from pinch_gym import Observation, Scenario
from pinch_gym.settings.users import inside
from pinch_gym.support.arrays import Bools, Floats

TRACK_SIZE = 5
PLACE, _VELOCITY, VARIANCE = slice(0, 2), slice(2, 4), 4
_UNSEEN_DRIFT = 0.1  # of a period's walk, for turns that the two velocities do not show
_GATE = 4.5  # in standard deviations; an observation further off is of somebody else


def updated_tracks(
    scenario: Scenario, seen: Observation, first: Bools, last: Floats | None
) -> Floats:
    """Each user's track after this observation, shape (B, M, TRACK_SIZE); NaN if it is absent."""
    noise_m2 = scenario.position_noise_m**2
    tracks = np.dstack([seen.users_m, seen.velocities_mps, np.full(seen.demand.shape, noise_m2)])
    if last is not None:
        walked_m = (last[..., _VELOCITY] + seen.velocities_mps) / 2 * scenario.period_s
        turned_m = (last[..., _VELOCITY] - seen.velocities_mps) / 2 * scenario.period_s
        drift_m2 = (turned_m**2 + (_UNSEEN_DRIFT * walked_m) ** 2).sum(axis=2)
        variance_m2 = last[..., VARIANCE] + drift_m2
        predicted_m = last[..., PLACE] + walked_m
        surprise_m = seen.users_m - predicted_m
        is_same = np.square(surprise_m).sum(axis=2) < _GATE**2 * (variance_m2 + noise_m2)
        is_same &= ~first[:, None]
        gain = variance_m2 / (variance_m2 + noise_m2)
        estimate_m = predicted_m + gain[..., None] * surprise_m
        tracks[is_same, PLACE] = inside(scenario, estimate_m[is_same])
        tracks[is_same, VARIANCE] = gain[is_same] * noise_m2
    tracks[~seen.present] = np.nan
    return tracks
