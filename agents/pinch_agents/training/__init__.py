"""Training: an optional warm start by analytic policy gradient, and RL with Stable-Baselines3.

train.py is the entry, and trainer.py holds the loop.
"""

__all__ = ["train", "vec_env"]
