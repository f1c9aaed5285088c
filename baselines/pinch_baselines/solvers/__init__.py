"""Methods that place the antennas for given users.

`methods` lists them behind `solve`. `coordinate_descent` and `particle_swarm` take any objective.
`descent` (L-BFGS and PGD), `iterated_local_search` and `branch_and_bound` are compiled for the
least power.
"""

__all__ = [
    "coordinate_descent",
    "descent",
    "descent_state",
    "elementwise",
    "grids",
    "local",
    "methods",
    "multistart",
    "own",
    "particle_swarm",
    "references",
    "solution",
    "vectors",
]
