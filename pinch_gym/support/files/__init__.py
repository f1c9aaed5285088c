"""Reading users' files as they are really saved, and writing results safely."""

__all__ = ["config", "headings", "numbers", "output", "table", "text", "users"]
