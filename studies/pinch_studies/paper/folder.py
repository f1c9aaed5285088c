"""A folder of the paper's experiments: settings.json, and a CSV file, figure and table of each."""

import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pinch_gym.support.checks import check_name
from pinch_studies.comparisons.env_resolution import code_names
from pinch_studies.comparisons.report import warnings_table
from pinch_studies.paper.experiment import Row, Sample
from pinch_studies.reports.page import Picture, write_report
from pinch_studies.reports.stored import read_rows, read_summary, reading
from pinch_studies.reports.tables import Table, settings_table

SUMMARY, FORMAT_VERSION = "settings.json", 1
_TEXTS = ("method", "kind", "case", "layout")


def write_paper(
    folder: Path, summary: dict[str, Any], sample: Sample, results: dict[str, list[Row]]
) -> list[Table]:
    """Write the figures, the tables and report.html. Returns the tables."""
    from pinch_studies.paper.catalog import EXPERIMENTS  # loads matplotlib

    def parts(name: str) -> Iterator[Table | Picture]:
        experiment, rows = EXPERIMENTS[name], results[name]
        yield Picture(name, experiment.title, experiment.draw(rows, sample))
        yield experiment.findings(rows, sample)._replace(name=name)

    found = list(itertools.chain(*map(parts, results)))
    choices = {key: summary[key] for key in ("drops", "seed")} | summary.get("settings", {})
    about = [settings_table("Settings", choices | {**sample.solvers})]
    about += [settings_table("Versions", summary["versions"])]
    remarks = warnings_table(summary.get("warnings", []))
    write_report(folder, "The paper's experiments", [*remarks, *found, *about])
    return [part for part in found if isinstance(part, Table)]


def read_paper(folder: Path) -> tuple[dict[str, Any], Sample, dict[str, list[Row]]]:
    """What `write_paper` needs. Code that the settings name is not imported."""
    from pinch_studies.paper.catalog import EXPERIMENTS

    with reading(folder):
        summary = read_summary(folder / SUMMARY, FORMAT_VERSION)
        names, settings = summary["experiments"], summary.get("settings", {})
        for name in names:
            check_name("experiment", name, EXPERIMENTS)
        if (code := code_names(settings)) and "single" in names:
            names = [name for name in names if name != "single"]
            warnings.warn(
                f"single is not redrawn, as it needs the code of {min(code)}", stacklevel=1
            )
        plain = {key: value for key, value in settings.items() if key not in code}
        sample = Sample(summary["drops"], summary["seed"], plain, summary.get("solvers", {}))
        return summary, sample, {name: read_rows(folder / f"{name}.csv", _TEXTS) for name in names}
