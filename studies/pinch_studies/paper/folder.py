"""A folder of the paper's experiments: settings.json, and a CSV file, figure and table of each."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from pinch_gym.support.checks import check_name
from pinch_gym.support.files.output import write_csv, write_json
from pinch_studies.comparisons.env_resolution import code_names
from pinch_studies.paper.catalog import EXPERIMENTS
from pinch_studies.paper.rows import Row
from pinch_studies.paper.setup import Setup
from pinch_studies.reports.page import Picture, write_report
from pinch_studies.reports.stored import read_rows, read_summary, reading
from pinch_studies.reports.tables import Table, settings_table, warnings_table

SUMMARY = "settings.json"
FORMAT_VERSION = 1
_TEXT_COLUMNS = ("method", "kind", "case", "layout")


class PaperResults(NamedTuple):
    """All that such a folder stores.

    Attributes:
        setup: What the user chose. If it was read from a folder, it has no setting that names code.
        settings: All of the user's settings, as the report lists them.
        warnings: Those that were given while the experiments ran.
        versions: Of the libraries that ran them.
        rows: Each experiment's results, by its name.
    """

    setup: Setup
    settings: Mapping[str, object]
    warnings: list[str]
    versions: Mapping[str, object]
    rows: dict[str, list[Row]]

    def summary(self) -> dict[str, object]:
        """The contents of settings.json."""
        return {
            "format_version": FORMAT_VERSION,
            **self.setup._asdict(),
            "warnings": self.warnings,
            "versions": self.versions,
            "experiments": list(self.rows),
        }


def write_rows(folder: Path, name: str, rows: list[Row]) -> None:
    """Write one experiment's CSV file."""
    write_csv(folder / f"{name}.csv", rows)


def write_summary(folder: Path, results: PaperResults) -> None:
    """Write settings.json."""
    write_json(folder / SUMMARY, results.summary())


def write_paper_report(folder: Path, results: PaperResults) -> list[Table]:
    """Write the figures, the tables and report.html, and return the experiments' tables."""
    setup = results.setup
    parts: list[Table | Picture] = [*warnings_table(results.warnings)]
    tables = []
    for name, rows in results.rows.items():
        experiment = EXPERIMENTS[name]
        picture = Picture(name, experiment.title, experiment.draw(rows, setup))
        table = experiment.tabulate(rows, setup)._replace(name=name)
        parts += [picture, table]
        tables.append(table)
    choices = {"drops": setup.drops, "seed": setup.seed, **results.settings, **setup.solvers}
    parts.append(settings_table("Settings", choices))
    parts.append(settings_table("Versions", results.versions))
    write_report(folder, "The paper's experiments", parts)
    return tables


def read_paper(folder: Path) -> PaperResults:
    """Read a folder's results. Code that its settings name is not imported."""
    with reading(folder):
        summary = read_summary(folder / SUMMARY, FORMAT_VERSION)
        names = summary["experiments"]
        for name in names:
            check_name("experiment", name, EXPERIMENTS)
        settings = summary.get("settings", {})
        code = code_names(settings)
        if code and "single" in names:  # its figure evaluates the model again
            names = [name for name in names if name != "single"]
            message = f"single is not redrawn, as it needs the code of {min(code)}"
            warnings.warn(message, stacklevel=1)
        plain_settings = {key: value for key, value in settings.items() if key not in code}
        setup = Setup(summary["drops"], summary["seed"], plain_settings, summary.get("solvers", {}))
        rows = {name: read_rows(folder / f"{name}.csv", _TEXT_COLUMNS) for name in names}
        return PaperResults(setup, settings, summary.get("warnings", []), summary["versions"], rows)
