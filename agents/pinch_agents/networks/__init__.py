"""Actors and critics.

Start with scene.py, the forward pass of the default network, which is a message-passing GNN.
features.py, extended_features.py and scenario_features.py make its inputs. All run on NumPy and
PyTorch alike, through ops.py, and compiled/ is their faster twin. actors.py makes a network of any
kind as a PyTorch module.

To give the scene network an input, add it in extended_features.py. For a head, add its layers in
scene_layers.py and use them in `act`. Training and agents then work at once, and an agent warns
that it is slower until compiled/ has the same change.
"""

__all__ = [
    "actors",
    "architecture",
    "blueprint",
    "compiled",
    "features",
    "for_sb3",
    "ops",
    "scale",
    "scenario_features",
    "scene",
    "scene_layers",
    "scene_modules",
    "shared",
]
