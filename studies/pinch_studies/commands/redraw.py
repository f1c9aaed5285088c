"""The `redraw` command."""

from pathlib import Path

import pinch_studies
from pinch_gym.support.files.output import reserve_folder
from pinch_studies.benchmarks import report as benchmark_report
from pinch_studies.benchmarks.result import Benchmark
from pinch_studies.commands.output import announce_report
from pinch_studies.comparisons import report as comparison_report
from pinch_studies.comparisons.comparison import Comparison
from pinch_studies.reports.mathematics import mathematics
from pinch_studies.sweeps import report as sweep_report


def redraw(
    folder: Path, *, out: Path | None = None, overwrite: bool = False, math: bool = False
) -> None:
    """Make a folder's figures, tables and report again from its data, without running anything.

    Use it after changing your matplotlibrc, or on a folder that lacks some of them.

    Args:
        folder: One that `compare`, `sweep`, `benchmark`, `paper` or `demo` wrote. Its data is
            only read.
        out: Where to write them; by default that folder, where they replace the earlier ones.
        overwrite: Allow an `--out` that already holds files.
        math: Typeset what stands between dollar signs in your labels as mathematics.
    """
    # Imported here, so that `pinch-gym --help` does not wait for matplotlib.
    from pinch_studies.paper.folder import SUMMARY, read_paper, write_paper_report

    may_hold_files = overwrite or out is None
    with reserve_folder(out or folder, may_hold_files) as target, mathematics(math):
        if (folder / SUMMARY).is_file():
            write_paper_report(target, read_paper(folder))
        else:
            result = pinch_studies.load(folder)
            if isinstance(result, Comparison):
                comparison_report.write(result, target)
            elif isinstance(result, Benchmark):
                benchmark_report.write(result.summary(), target)
            else:
                sweep_report.write(result, target)
    announce_report(target)
