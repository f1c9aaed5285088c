"""The simulation, its rewards and observation, the libraries' views of it, and `evaluate`."""

__all__ = [
    "adjustable",
    "beliefs",
    "catalog",
    "caveats",
    "dotted",
    "env",
    "evaluation",
    "feasibility",
    "following",
    "given",
    "ids",
    "layers",
    "observation",
    "observe",
    "randomize",
    "scores",
    "settings",
    "simulation",
    "task",
    "vector_env",
]
