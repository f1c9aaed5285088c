"""Actors and critics.

Start with scene.py, the default network, which is a message-passing GNN. features.py and
scenario_features.py make its inputs, and blueprint.py builds a network of any kind.
"""

__all__ = [
    "architecture",
    "blueprint",
    "for_sb3",
    "plain",
    "scale",
    "scenario_features",
    "scene",
    "shared",
]
