"""Comparisons, sweeps, the benchmark, the paper's experiments, their reports, and every command."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pinch_studies.benchmarks.benchmark import benchmark
    from pinch_studies.benchmarks.result import Benchmark
    from pinch_studies.comparisons.compare import compare
    from pinch_studies.comparisons.comparison import Comparison
    from pinch_studies.loading import load
    from pinch_studies.results.intervals import Interval
    from pinch_studies.sweeps.result import Sweep
    from pinch_studies.sweeps.sweep import sweep

__all__ = ["Benchmark", "Comparison", "Interval", "Sweep", "benchmark", "compare", "load", "sweep"]

# The module that defines each public name.
_MODULES = {
    "Benchmark": "benchmarks.result",
    "Comparison": "comparisons.comparison",
    "Interval": "results.intervals",
    "Sweep": "sweeps.result",
    "benchmark": "benchmarks.benchmark",
    "compare": "comparisons.compare",
    "load": "loading",
    "sweep": "sweeps.sweep",
}


def __getattr__(name: str) -> object:
    # Imported on first use, so that each command loads only what it needs.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
