"""How users and obstacles move: mobility models, recorded traces and classes of your own.

Start at `crowds`, which is what an env asks for its users' positions.

- Built-in models: `models` has their settings, and `waypoints` and `gauss_markov` their motion.
- Traces: `replay` plays one back, after `placement` has fitted it to the area and `slots` has
  given each person one of the env's M user slots.
"""

__all__ = ["crowds", "losses", "models", "obstacles", "replay", "segments", "settings"]
