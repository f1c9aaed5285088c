"""The experiments by name."""

from pinch_studies.paper import (
    convergence,
    correlation,
    gap,
    outage,
    placements,
    power_curves,
    single,
)

EXPERIMENTS = {
    "single": single.EXPERIMENT,
    "convergence": convergence.EXPERIMENT,
    "epsilon": power_curves.AGAINST_EPSILON,
    "snr": power_curves.AGAINST_TARGET,
    "placements": placements.EXPERIMENT,
    "correlation": correlation.EXPERIMENT,
    "gap": gap.EXPERIMENT,
    "outage": outage.EXPERIMENT,
}
