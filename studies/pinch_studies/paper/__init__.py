"""The paper's experiments, and a few that test its claims further."""

__all__ = ["catalog", "drops", "experiment", "folder"]
