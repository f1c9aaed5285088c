"""Rate splitting, as a scheme of one's own with a control. docs/examples.md explains it.

pinch-gym compare center above_users --config examples/rate_splitting.toml
"""

import numpy as np
from numpy.typing import NDArray

from pinch_gym import Control, Scenario, Slot

Floats = NDArray[np.float64]
Complex = NDArray[np.complex128]


class RateSplitting:
    """One-layer rate-splitting multiple access (RSMA).

    Every user decodes a common stream and removes it, and then decodes a private stream of its own.
    The action chooses the common stream's share of the power.
    """

    def controls(self, scenario: Scenario) -> dict[str, Control]:
        return {"common_share": Control(shape=(1,), low=0, high=1)}

    def serve(self, slot: Slot, common_share: Floats) -> dict[str, Floats]:
        channel = np.asarray(slot.channel)
        noise_w = np.asarray(slot.noise_w)
        estimate = np.asarray(slot.estimate) / np.sqrt(noise_w)[:, None]
        is_reached = estimate.any(axis=-1)  # neither absent nor fully blocked
        per_user = is_reached / is_reached.sum(axis=-1, keepdims=True).clip(min=1)
        private_w = (1 - common_share) * slot.tx_power_w * per_user
        common_w = common_share * slot.tx_power_w

        # What each user receives of each private stream, (B, M, M), and of the common one, (B, M).
        private_beams = np.sqrt(private_w)[..., None] * rzf_directions(estimate, private_w)
        heard_w = abs(channel.conj() @ private_beams.mT) ** 2
        heard_common_w = common_w * abs(np.vecdot(channel, common_direction(estimate))) ** 2

        own_w = np.diagonal(heard_w, axis1=-2, axis2=-1)
        others_w = (heard_w * (1 - np.eye(slot.scenario.num_users))).sum(axis=-1)
        private_rate = np.log2(1 + own_w / (others_w + noise_w))
        decodable = np.log2(1 + heard_common_w / (own_w + others_w + noise_w))
        common_rate = decodable.min(axis=-1, where=is_reached, initial=np.inf)
        common_rate = np.where(is_reached.any(axis=-1), common_rate, 0)

        rate = private_rate + common_rate[:, None] * per_user
        return {
            "snr": 2**rate - 1,  # the SINR of one stream with this rate
            "powers_w": private_w + common_w * per_user,
            "common_rate_bps_hz": common_rate,
        }


def rzf_directions(estimate: Complex, powers_w: Floats) -> Complex:
    """The directions of (I + Σ_k p_k h_k h_kᴴ)⁻¹ h_m, shape (B, M, N)."""
    covariance = (powers_w[..., None] * estimate).mT @ estimate.conj()
    return unit(np.linalg.solve(np.eye(estimate.shape[-1]) + covariance, estimate.mT).mT)


def common_direction(estimate: Complex) -> Complex:
    """The direction that is nearest to those of all users' channels, shape (B, 1, N)."""
    directions = unit(estimate)
    eigenvectors = np.linalg.eigh(directions.mT @ directions.conj()).eigenvectors
    return np.asarray(eigenvectors[:, None, :, -1])


def unit(vectors: Complex) -> Complex:
    """The vectors with a length of 1. A blocked user's stays zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1))
