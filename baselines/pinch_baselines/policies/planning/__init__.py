"""The parts of the policies that look ahead: `mpc`, `clairvoyant` and `planner`.

All three use a receding horizon. They plan the antennas' paths over a `horizon` against a
`forecast` of the users, take only the `first_step`, and plan again in the next period.

- `mpc` and `clairvoyant` have one future, and optimise `paths` on a grid by `dynamic_programming`.
- `planner` draws many futures from a `fitted_forecast`. Where the objective is smooth it uses
  `trajectory_planning`, which starts a `trajectory_optimisation`, and for other compiled
  criteria `target_search`. For any other reward, and for controls, read `reward_planning`.

In the compiled files f is the least transmit power of a period, and a path costs Σ log f.
"""

__all__ = [
    "forecast",
    "horizon",
    "paths",
    "reward_planning",
    "target_search",
    "trajectory_optimisation",
    "trajectory_planning",
]
