"""Moving antennas, which stay in their spans, keep their order and spacing, and rest on sites.

Sites are the discrete positions of `sites_m`. Placements are changed in place. This has no plain
twin: Python calls these functions too.
"""

from pinch_gym.kernels.compiler.jit import extension, helper, inline, shared
from pinch_gym.kernels.geometry import in_span_m
from pinch_gym.kernels.workspace import END_SITE, FIRST_SITE, HIGH_X, LOW_X, Workspace
from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import SLACK_M


@shared
def sites_before(sites_m: Floats, x_m: float) -> int:
    """Count the sites that lie below x, by bisection."""
    low, high = 0, len(sites_m)
    while low < high:
        middle = (low + high) // 2
        if sites_m[middle] < x_m:
            low = middle + 1
        else:
            high = middle
    return low


@shared
def snap_to_sites(x_m: Floats, sites_m: Floats, spacing_m: float) -> None:
    """Put one waveguide's sorted antennas on the nearest sites that keep them apart."""
    gap_m = max(spacing_m - SLACK_M, SLACK_M)
    last_site = len(sites_m) - 1
    for k in range(len(x_m)):
        site = min(sites_before(sites_m, x_m[k]), last_site)
        if site > 0 and x_m[k] - sites_m[site - 1] <= sites_m[site] - x_m[k]:
            site -= 1
        if k > 0:
            first_free = sites_before(sites_m, x_m[k - 1] + gap_m)
            site = min(max(site, first_free), last_site)
        x_m[k] = sites_m[site]
    # Antennas may have piled up on the last site, so push them back from there.
    for k in range(len(x_m) - 2, -1, -1):
        if x_m[k + 1] - x_m[k] < gap_m:
            last_free = sites_before(sites_m, x_m[k + 1] - gap_m) - 1
            x_m[k] = sites_m[max(last_free, 0)]


@helper
def push_apart(x_m: Floats, work: Workspace) -> None:
    """Project onto the placements in which each waveguide's antennas rise by at least the spacing.

    With k spacings taken off antenna k, the positions must not fall. That is an isotonic
    regression, which pools neighbours that do fall at their mean. Then the spacings are put back.
    """
    count = work.params.per_waveguide
    spacing_m = work.params.spacing_m
    for start in range(0, len(x_m), count):
        for k in range(count):
            first = k  # of the pool that ends with k
            sum_m = x_m[start + k] - k * spacing_m
            while first > 0 and x_m[start + first - 1] * (k - first + 1) > sum_m:
                first -= 1
                sum_m += x_m[start + first]
            for pooled in range(first, k + 1):
                x_m[start + pooled] = sum_m / (k - first + 1)
        low_m = work.rows[LOW_X, start]
        high_m = work.rows[HIGH_X, start]
        highest_first_m = max(high_m - (count - 1) * spacing_m, low_m)
        for k in range(count):
            spaced_m = min(max(x_m[start + k], low_m), highest_first_m) + k * spacing_m
            x_m[start + k] = min(spaced_m, high_m)


@extension
def space_out(work: Workspace, x_m: Floats) -> None:
    """Sort each waveguide's antennas, and push them apart and into its span."""
    count = work.params.per_waveguide
    if count == 1:
        for a in range(len(x_m)):
            x_m[a] = in_span_m(work, a, x_m[a])
        return
    for start in range(0, len(x_m), count):
        _sort(x_m[start : start + count])
    push_apart(x_m, work)


@inline
def _sort(x_m: Floats) -> None:
    """Sort by insertion, which allocates nothing and is quick for a few values."""
    for inserted in range(1, len(x_m)):
        inserted_m = x_m[inserted]
        k = inserted
        while k > 0 and x_m[k - 1] > inserted_m:
            x_m[k] = x_m[k - 1]
            k -= 1
        x_m[k] = inserted_m


@extension
def project(work: Workspace, x_m: Floats) -> None:
    """Turn any positions into a nearby feasible placement."""
    space_out(work, x_m)
    if work.params.num_sites == 0:
        return
    count = work.params.per_waveguide
    for start in range(0, len(x_m), count):
        first, end = int(work.rows[FIRST_SITE, start]), int(work.rows[END_SITE, start])
        sites_m = work.extras.tables.sites_m[first:end]
        snap_to_sites(x_m[start : start + count], sites_m, work.params.spacing_m)


@inline
def move(work: Workspace, action: Floats, targets_m: Floats, x_m: Floats) -> float:
    """Move each antenna towards its target, as far as it can reach, and return the total distance.

    Args:
        action: Each antenna's target in [−1, 1], which covers its span in rising x; (N·K,).
        targets_m: Filled with the feasible targets in metres.
        x_m: The antennas' positions. Updated in place.
    """
    params = work.params
    for a in range(len(x_m)):
        clipped = min(max(action[a], -1.0), 1.0)
        low_m = work.rows[LOW_X, a]
        targets_m[a] = low_m + (clipped + 1.0) * 0.5 * (work.rows[HIGH_X, a] - low_m)
    project(work, targets_m)
    moved_m = 0.0
    for a in range(len(x_m)):
        reached_m = min(max(targets_m[a], x_m[a] - params.reach_m), x_m[a] + params.reach_m)
        moved_m += abs(reached_m - x_m[a])
        x_m[a] = reached_m
    return moved_m
