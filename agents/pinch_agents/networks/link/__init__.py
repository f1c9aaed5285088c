"""The `link` network: a simpler GNN than the scene network, for the one room it was trained in.

Nothing else is built on it. Only blueprint.py imports it.
"""

__all__ = ["actor_critic"]
