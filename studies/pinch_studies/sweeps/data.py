"""The result table of a sweep, from what sweep.json holds."""

from pinch_studies.results.columns import in_table_order
from pinch_studies.results.summaries import SweepSummary, restored_own_metrics, restored_row
from pinch_studies.results.table import ResultTable


def table_of(summary: SweepSummary) -> ResultTable:
    """Return a sweep's result table."""
    rows = [restored_row(stored) for stored in summary["results"]]
    return ResultTable(
        env_id=summary["env"],
        settings=summary["settings"],
        grid=summary["grid"],
        episodes=summary["seeds"] * summary["episodes"],
        burn_in=summary["burn_in"],
        against=summary["against"],
        metrics=in_table_order(name for row in rows for name in row.means),
        own_metrics=restored_own_metrics(summary),
        rows=rows,
    )
