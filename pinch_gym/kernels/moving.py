"""Moving antennas, which keep their order and spacing and rest only on sites."""

from pinch_gym.kernels.compiler.jit import extension, helper, inline, shared
from pinch_gym.kernels.workspace import ChannelParams, Workspace
from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import SLACK_M


@shared
def sites_before(sites_m: Floats, x_m: float) -> int:
    """How many sites lie below x."""
    low, high = 0, len(sites_m)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if sites_m[middle] < x_m else (low, middle)
    return low


@shared
def snap(x_m: Floats, sites_m: Floats, spacing_m: float) -> None:
    """Put one waveguide's sorted antennas on the nearest sites that keep them apart."""
    gap_m, last = max(spacing_m - SLACK_M, SLACK_M), len(sites_m) - 1
    for k in range(len(x_m)):
        site = min(sites_before(sites_m, x_m[k]), last)
        if site and x_m[k] - sites_m[site - 1] <= sites_m[site] - x_m[k]:
            site -= 1
        if k:
            site = min(max(site, sites_before(sites_m, x_m[k - 1] + gap_m)), last)
        x_m[k] = sites_m[site]
    for k in range(len(x_m) - 2, -1, -1):
        if x_m[k + 1] - x_m[k] < gap_m:
            x_m[k] = sites_m[max(sites_before(sites_m, x_m[k + 1] - gap_m) - 1, 0)]


@helper
def push_apart(x_m: Floats, params: ChannelParams) -> None:
    """The nearest placement in which each waveguide's antennas rise by at least the spacing.

    Less k spacings, antenna k must not fall: so neighbours that do are pooled at their mean.
    """
    count, spacing_m = params.per_waveguide, params.spacing_m
    free_m = max(params.length_m - (count - 1) * spacing_m, 0.0)
    for start in range(0, len(x_m), count):
        for k in range(count):
            first, summed_m = k, x_m[start + k] - k * spacing_m
            while first and x_m[start + first - 1] * (k - first + 1) > summed_m:
                first -= 1
                summed_m += x_m[start + first]
            for pooled in range(first, k + 1):
                x_m[start + pooled] = summed_m / (k - first + 1)
        for k in range(count):
            spaced_m = min(max(x_m[start + k], 0.0), free_m) + k * spacing_m
            x_m[start + k] = min(spaced_m, params.length_m)


@extension
def space_out(work: Workspace, x_m: Floats) -> None:
    """Sort each waveguide's antennas, and push them apart."""
    count = work.params.per_waveguide
    if count > 1:
        for a in range(len(x_m)):
            while a % count and x_m[a - 1] > x_m[a]:
                x_m[a - 1], x_m[a] = x_m[a], x_m[a - 1]
                a -= 1
        push_apart(x_m, work.params)


@extension
def project(work: Workspace, x_m: Floats) -> None:
    """Turn any targets into places where the antennas can rest."""
    space_out(work, x_m)
    count, sites_m = work.params.per_waveguide, work.extras.tables.sites_m
    for start in range(0, len(x_m) if len(sites_m) else 0, count):
        snap(x_m[start : start + count], sites_m, work.params.spacing_m)


@inline
def move(work: Workspace, targets: Floats, x_m: Floats) -> float:
    """Move each antenna towards its target, as far as it can reach. Returns the total distance.

    `targets` come as actions, and are turned into metres in place.
    """
    params, moved_m = work.params, 0.0
    for a in range(len(x_m)):
        targets[a] = (min(max(targets[a], -1.0), 1.0) + 1.0) * 0.5 * params.length_m
    project(work, targets)
    for a in range(len(x_m)):
        reached_m = min(max(targets[a], x_m[a] - params.reach_m), x_m[a] + params.reach_m)
        moved_m += abs(reached_m - x_m[a])
        x_m[a] = reached_m
    return moved_m
