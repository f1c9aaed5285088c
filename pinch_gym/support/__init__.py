"""What the other folders build on: checks, warnings, seeds, threads and atomic files."""

__all__ = [
    "arrays",
    "checks",
    "conversion",
    "extras",
    "files",
    "fingerprints",
    "frozen",
    "imports",
    "infeasible",
    "moved_modules",
    "naming",
    "pickling",
    "progress",
    "remarks",
    "seeds",
    "snapshots",
    "threads",
    "units",
    "user_code",
    "versions",
]
