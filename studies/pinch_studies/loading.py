"""Opening a folder of results."""

import os
from pathlib import Path

from pinch_gym.support.checks import InputError
from pinch_studies.benchmarks import folder as benchmark_folder
from pinch_studies.benchmarks.result import Benchmark
from pinch_studies.comparisons import folder as comparison_folder
from pinch_studies.comparisons.comparison import Comparison
from pinch_studies.reports.stored import reading
from pinch_studies.sweeps import folder as sweep_folder
from pinch_studies.sweeps.result import Sweep


def load(folder: str | os.PathLike[str]) -> Comparison | Sweep | Benchmark:
    """The result that a folder holds. Nothing is run, and no code is imported."""
    path = Path(folder)
    if (path / comparison_folder.SUMMARY).is_file():
        data = comparison_folder.read_comparison(path)
        return Comparison(**vars(data))
    if (path / sweep_folder.SUMMARY).is_file():
        summary, rows = sweep_folder.read_sweep(path)
        with reading(path):
            return Sweep(summary, rows)
    if (path / benchmark_folder.SUMMARY).is_file():
        with reading(path):
            return Benchmark(*benchmark_folder.read_benchmark(path))
    raise InputError(
        f"{path} holds no {comparison_folder.SUMMARY} or {sweep_folder.SUMMARY}, and no "
        f"{benchmark_folder.SUMMARY}; give a folder that a finished command wrote"
    )
