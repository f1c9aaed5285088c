"""What comparisons and sweeps share: one table of points × policies × metrics. Start at `table`."""

__all__ = [
    "axes",
    "columns",
    "dotted",
    "episodes",
    "footnotes",
    "intervals",
    "notes",
    "output",
    "parameters",
    "remarks",
    "statistics",
    "summaries",
    "table",
    "text_tables",
]
