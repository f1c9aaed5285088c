"""A gradient from values alone, for a function that has no useful one of its own."""

from collections.abc import Callable

import numpy as np

from pinch_gym.support.arrays import Floats


def two_point_gradient(
    function: Callable[[Floats], Floats], points: Floats, sigmas: Floats, rng: np.random.Generator
) -> Floats:
    """Estimate the gradient of a function under Gaussian smoothing, one coordinate at a time.

    Args:
        function: From C candidates for each point, (B, C, size), to their values, (B, C).
        points: Shape (B, size).
        sigmas: The smoothing's standard deviation in each coordinate. A coordinate whose sigma is
            0 is skipped, and its gradient is left at 0.
        rng: Draws the steps.
    """
    gradient = np.zeros_like(points)
    for index in np.flatnonzero(sigmas):
        normal = rng.standard_normal(len(points))
        pairs = points[:, None].repeat(2, axis=1)
        pairs[..., index] += sigmas[index] * normal[:, None] * [1, -1]
        ahead, behind = function(pairs).T
        gradient[:, index] = (ahead - behind) * normal / (2 * sigmas[index])
    return gradient
