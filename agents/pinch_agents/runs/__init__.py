"""A training run as it is stored: its recipe, its folder, and the agent in it."""

__all__ = [
    "agent",
    "folder",
    "foreign",
    "loading",
    "model_cost",
    "onnx_file",
    "recipe",
    "rooms",
    "stored_env",
    "stored_wrappers",
    "usual_rooms",
]
