"""Readers of users' files: tables, configs and traces."""

__all__ = ["config", "text", "traces", "users"]
