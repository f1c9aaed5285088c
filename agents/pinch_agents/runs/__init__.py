"""A training run as it is stored: its recipe, its folder, and the agent in it."""

__all__ = [
    "agent",
    "defaults",
    "folder",
    "foreign",
    "help_text",
    "hyperparameters",
    "loading",
    "model_cost",
    "network_choice",
    "old_formats",
    "onnx_file",
    "recipe",
    "rooms",
    "sampling",
    "scene_network",
    "spaces",
    "stored_env",
    "stored_wrappers",
    "torch_network",
    "usual_rooms",
]
