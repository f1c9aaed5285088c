"""What comparisons and sweeps share: one table of points × policies × metrics. Start at `table`."""

__all__ = [
    "axes",
    "columns",
    "episodes",
    "intervals",
    "output",
    "remarks",
    "statistics",
    "summaries",
    "table",
    "text_tables",
]
