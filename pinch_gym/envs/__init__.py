"""The simulation, its rewards and observation, the libraries' views of it, and `evaluate`."""

__all__ = [
    "adjustable",
    "beliefs",
    "catalog",
    "caveats",
    "dependencies",
    "dotted",
    "env",
    "evaluation",
    "feasibility",
    "following",
    "ids",
    "layers",
    "observation",
    "overrides",
    "randomize",
    "scores",
    "simulation",
    "task",
    "vector_env",
    "wrapped_env",
]
