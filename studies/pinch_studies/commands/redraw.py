"""The `redraw` command."""

import sys
from pathlib import Path

import pinch_studies
from pinch_gym.support.files.output import reserve_folder
from pinch_studies.comparisons import report as comparison_report
from pinch_studies.comparisons.comparison import Comparison
from pinch_studies.paper.folder import SUMMARY, read_paper, write_paper
from pinch_studies.sweeps import report as sweep_report


def redraw(folder: Path, *, out: Path | None = None, overwrite: bool = False) -> None:
    """Make a folder's figures, tables and report again from its data, without running anything.

    Use it after changing your matplotlibrc, or on the results of an earlier release.

    Args:
        folder: One that `compare`, `sweep`, `paper` or `demo` wrote. Its data is only read.
        out: Where to write them; by default that folder, where they replace the earlier ones.
        overwrite: Allow an `--out` that already holds files.
    """
    with reserve_folder(out or folder, overwrite or out is None) as target:
        if (folder / SUMMARY).is_file():
            write_paper(target, *read_paper(folder))
        elif isinstance(result := pinch_studies.load(folder), Comparison):
            comparison_report.write(result, target)
        else:
            sweep_report.write(result, target)
    print(f"saved the tables, the figures and report.html in {target}", file=sys.stderr)
