"""The paper's experiments, and a few that test its claims further.

Each experiment is a module with an `Experiment`, which `catalog` lists by name. Only `drops`,
`rows` and `setup` load no matplotlib.
"""

__all__ = ["catalog", "drops", "folder", "rows", "setup"]
