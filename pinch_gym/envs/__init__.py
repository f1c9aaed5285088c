"""The simulation, its rewards and observation, the libraries' views of it, and `evaluate`."""

__all__ = [
    "adjustable",
    "beliefs",
    "catalog",
    "dotted",
    "env",
    "evaluation",
    "following",
    "given",
    "ids",
    "layers",
    "observation",
    "observe",
    "randomize",
    "settings",
    "simulation",
    "task",
    "vector_env",
]
