"""The experiments by name."""

from pinch_studies.paper import convergence, correlation, gap, outage, placements, single, sweeps

EXPERIMENTS = {
    "single": single.EXPERIMENT,
    "convergence": convergence.EXPERIMENT,
    "epsilon": sweeps.AGAINST_EPSILON,
    "snr": sweeps.AGAINST_TARGET,
    "placements": placements.EXPERIMENT,
    "correlation": correlation.EXPERIMENT,
    "gap": gap.EXPERIMENT,
    "outage": outage.EXPERIMENT,
}
