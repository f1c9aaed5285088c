"""The simulation, its rewards and observation, the libraries' views of it, and `evaluate`."""

__all__ = [
    "adjustable",
    "beliefs",
    "catalog",
    "dotted",
    "env",
    "evaluation",
    "following",
    "ids",
    "layers",
    "observation",
    "observe",
    "settings",
    "simulation",
    "task",
    "vector_env",
]
