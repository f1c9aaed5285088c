"""The experiments by name."""

from pinch_studies.paper import convergence, correlation, gap, outage, placements, single, sweeps

EXPERIMENTS = {
    "single": single.single_antenna,
    "convergence": convergence.convergence,
    "epsilon": sweeps.power_against_epsilon,
    "snr": sweeps.power_against_target,
    "placements": placements.placements,
    "correlation": correlation.power_against_correlation,
    "gap": gap.gap_to_the_optimum,
    "outage": outage.outage,
}
