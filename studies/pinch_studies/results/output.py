"""A result as text, HTML, LaTeX, a DataFrame or a folder: what the public classes hand out."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pinch_gym.support.checks import InputError, check_name
from pinch_gym.support.extras import require_extra
from pinch_gym.support.files.output import atomic, reserve_folder, write_csv, write_json
from pinch_studies.reports.latex import checked_label, to_latex
from pinch_studies.reports.mathematics import mathematics
from pinch_studies.reports.page import to_html
from pinch_studies.reports.stored import CsvRow
from pinch_studies.reports.tables import Table, to_text, warnings_table
from pinch_studies.results.axes import axis_columns
from pinch_studies.results.episodes import column_of
from pinch_studies.results.intervals import Interval
from pinch_studies.results.parameters import label_tag
from pinch_studies.results.table import ResultRow, ResultTable
from pinch_studies.results.text_tables import means_title

if TYPE_CHECKING:
    from pandas import DataFrame

# What a file holds: JSON, the rows of a CSV file, or bytes. None stands for no such file.
FileContent = Mapping[str, object] | list[CsvRow] | bytes | None


def printed_text(tables: Sequence[Table], warnings: Sequence[str]) -> str:
    """Return what a result prints as: its tables, and then its warnings."""
    return "\n".join([to_text(tables), *warnings])


def notebook_html(tables: Sequence[Table], warnings: Sequence[str]) -> str:
    """Return what a notebook shows of a result: its warnings, and then its tables."""
    return to_html([*warnings_table(warnings), *tables])


def chosen_metrics(
    asked: Sequence[str] | None, default: Sequence[str], known: Collection[str]
) -> Sequence[str]:
    """Return the checked metrics that a user asks for by one name or a list, or the default."""
    names = [asked] if isinstance(asked, str) else asked or default
    for name in names:
        check_name("metric", name, known)
    return names


def latex_of(
    result: ResultTable, table: Table, caption: str | None, label: str | None, math: bool
) -> str:
    """Return one of a result's tables as LaTeX, with the user's caption and label if given."""
    if label is None:
        shown = table.header, table.title.removesuffix(means_title(result))
        label = f"tab:{table.name}-{label_tag(result, shown)}"
    return labelled_latex(table, caption, label, math)


def labelled_latex(table: Table, caption: str | None, label: str, math: bool) -> str:
    """Return a table as LaTeX under this label, with the user's caption if given."""
    if not isinstance(caption, str | None):
        raise InputError(f"caption must be a text, not {caption!r:.60}")
    title = table.title if caption is None else caption
    with mathematics(math):
        return to_latex(table._replace(title=title, label=checked_label(label)))


def to_frame(
    kind: str, table: ResultTable, episode_rows: Iterable[CsvRow], *, with_differences: bool
) -> "DataFrame":
    """Return a DataFrame of the "episodes", or of the "means" with their half-widths."""
    check_name("table", kind, ("episodes", "means"))
    require_extra("pandas", "to_pandas")
    import pandas

    if kind == "episodes":
        return pandas.DataFrame(list(episode_rows))
    rows = [_means_row(row, table.metrics, with_differences) for row in table.rows]
    return pandas.DataFrame(rows)


def save_result(
    folder: str | os.PathLike[str],
    overwrite: bool,
    files: Mapping[str, FileContent],
    write_report: Callable[[Path], None],
    math: bool,
) -> Path:
    """Write a result's data files in their order, and then its report.

    The data comes first, so that a figure that cannot be drawn loses nothing.
    """
    with reserve_folder(Path(folder), overwrite) as path, mathematics(math):
        write_files(path, files)
        write_report(path)
    return path


def write_files(folder: Path, files: Mapping[str, FileContent]) -> None:
    """Write each file atomically, under its path relative to `folder`."""
    for name, content in files.items():
        path = folder / name
        if content is None:  # that of an overwritten result would pass for this one's
            path.unlink(missing_ok=True)
        elif isinstance(content, bytes):
            with atomic(path) as temporary:
                temporary.write_bytes(content)
        elif isinstance(content, Mapping):
            write_json(path, content)
        else:
            write_csv(path, content)


def _means_row(row: ResultRow, metrics: Collection[str], with_differences: bool) -> CsvRow:
    axes = axis_columns(row.point)
    names = {metric: column_of(metric, axes) for metric in metrics}
    columns = axes | {"policy": row.policy}
    columns |= _interval_columns(row.means, names, suffix="")
    if with_differences:
        columns |= _interval_columns(row.differences, names, suffix="_difference")
    if row.notes.optimises_instead is not None:
        columns["optimises_instead"] = row.notes.optimises_instead
    return columns


def _interval_columns(
    intervals: Mapping[str, Interval], names: Mapping[str, str], suffix: str
) -> dict[str, float]:
    """Return each mean, and its half-width under a name that ends in _ci95."""
    columns = {}
    for metric, interval in intervals.items():
        if metric in names:
            columns[f"{names[metric]}{suffix}"] = interval.mean
            columns[f"{names[metric]}{suffix}_ci95"] = interval.half_width
    return columns
