"""Reading users' files as they are really saved, and writing results safely."""

__all__ = [
    "config",
    "headings",
    "notes",
    "numbers",
    "output",
    "positions",
    "table",
    "text",
    "users",
]
