"""Training with Stable-Baselines3."""

__all__ = ["train", "vec_env"]
