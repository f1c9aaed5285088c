"""The simulation, its rewards and observation, Gymnasium's views of it, and `evaluate`."""

__all__ = [
    "beliefs",
    "catalog",
    "env",
    "evaluation",
    "ids",
    "layers",
    "observation",
    "observe",
    "settings",
    "simulation",
    "task",
    "vector_env",
]
