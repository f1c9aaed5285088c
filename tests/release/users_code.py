"""A user's own functions. A stored sweep holds a digest of this file, so it must never change."""


def thrifty(info):
    return -info["power_dbm"] - 0.5 * info["moved_m"]


def at_the_feed(problem):
    return problem.power_dbm([0.0] * problem.scenario.num_antennas)


def halving(distance_m, over_m=15.0):
    return 0.5 ** (distance_m / over_m)


def weighted_gain(channels, scenario, weights):
    return weights * (abs(channels) ** 2).sum(axis=-1) * 1e8


def over_the_crowd(problem, spread_m=0.0):
    scenario = problem.scenario
    middle_m = problem.users[problem.present, 0].mean()
    wanted_m = [middle_m + spread_m * (n - 0.5) for n in range(scenario.num_antennas)]
    return [min(max(x_m, 0), scenario.length_m) for x_m in wanted_m]


def failing(problem):
    raise RuntimeError("no placement")


class Constant:
    """A policy that always sends two antennas to the same places."""

    def __init__(self, env=None):
        pass

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        actions = observation[..., :2].copy()
        actions[...] = (0.5, -0.25) if deterministic else (-0.5, 0.25)
        return actions, state
