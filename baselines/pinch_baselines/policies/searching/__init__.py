"""The parts of the policies that optimise any reward: `ao`, `pso`, `fixed` and `planner`.

They search among `choices`, which are actions with the positions in metres. An `outlook` gives
their expected reward in the coming period. Read `alternating` first: it is the search of `ao`. It
starts from the rules in `assignment` and `control_rules`, and leaves local optima by `joint_moves`.
"""

__all__ = [
    "alternating",
    "assignment",
    "blocks",
    "choices",
    "constant",
    "control_rules",
    "joint_moves",
    "outlook",
    "swarm",
]
