"""Comparisons, sweeps, the paper's experiments, their reports, and every command."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pinch_studies.comparisons.compare import compare
    from pinch_studies.comparisons.comparison import Comparison
    from pinch_studies.comparisons.intervals import Interval
    from pinch_studies.results import load
    from pinch_studies.sweeps.result import Sweep
    from pinch_studies.sweeps.sweep import sweep

__all__ = ["Comparison", "Interval", "Sweep", "compare", "load", "sweep"]

_HOMES = {
    "Comparison": "comparisons.comparison",
    "Interval": "comparisons.intervals",
    "Sweep": "sweeps.result",
    "compare": "comparisons.compare",
    "load": "results",
    "sweep": "sweeps.sweep",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that each command loads only what it needs.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
