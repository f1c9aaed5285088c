"""How users move: walking models, recorded traces and classes of your own."""

__all__ = ["crowds", "legs", "losses", "models", "obstacles", "replay", "settings"]
