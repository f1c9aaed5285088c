"""How much of an optimiser's gain is ripple, which actuator error removes, with a figure.

python benchmarks/ripple.py [FIGURE.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from timing import print_table

from pinch_baselines import make_policy
from pinch_gym import expected_reward, split_action, to_action
from pinch_gym.envs.catalog import make_env
from pinch_gym.support.seeds import Stream, first_seed

ROOM = {
    "num_users": 4,
    "height_m": 3,
    "tx_power_dbm": 10,
    "noise_w": 1e-12,
    "epsilon": 0,
    "mobility": "static",
    "access": "linear",
    "reward": "throughput",
}
DROPS = 256
ERRORS_MM = [0, 0.5, 1, 2, 3, 5, 10, 20]
SAMPLES, JUDGING_SEED = 240, 1
# Each curve's policy, whether that knows the error, and its style.
CURVES = {
    "ao, knowing the error": ("ao", True, "C0-o"),
    "ao, assuming none": ("ao", False, "C1-s"),
    "pso, assuming none": ("pso", False, "C3:^"),
    "above_users": ("above_users", False, "C2--"),
    "center": ("center", False, "k-."),
}


def rooms():
    """The same test drops under each error, as pairs of an env and its observations."""
    envs = [make_env("PinchPower-v0", DROPS, actuator_error_m=mm / 1e3, **ROOM) for mm in ERRORS_MM]
    return [(env, env.reset(seed=first_seed(Stream.TEST, 0))[0]) for env in envs]


def sum_rates(env, observations, actions):
    return expected_reward(observations, env, actions, SAMPLES, JUDGING_SEED)


def curve(rooms, name, knows_error):
    """The mean sum rate under each error."""
    actions, means = None, []
    for env, observations in rooms:
        if knows_error or actions is None:
            actions = make_policy(name, env).predict(observations)[0]
        means.append(sum_rates(env, observations, actions[:, None]).mean())
    return means


def draw_one_drop(axes, rooms):
    """The first drop's sum rate while the first antenna leaves the place that `ao` found."""
    exact, observations = rooms[0]
    action = make_policy("ao", exact).predict(observations[0])[0]
    offsets_mm = np.linspace(-100, 100, 801)
    x_m = np.tile(split_action(action, exact.scenario).positions_m, (len(offsets_mm), 1))
    x_m[:, 0] += offsets_mm / 1e3
    actions = to_action(x_m, exact.scenario)
    for mm, colour in (0, "C1"), (10, "C0"):
        env, _ = rooms[ERRORS_MM.index(mm)]
        label = f"mean with an error of {mm} mm in all antennas" if mm else "no error"
        axes.plot(offsets_mm, sum_rates(env, observations[0], actions), colour, label=label)
    axes.set(xlabel="one antenna's distance from its optimum (mm)", title="One drop")
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom, top + 0.25 * (top - bottom))  # room for the legend


def main():
    played = rooms()
    curves = {label: curve(played, name, knows) for label, (name, knows, _) in CURVES.items()}
    rows = [[label, *(f"{each:.1f}" for each in means)] for label, means in curves.items()]
    print_table(["placement", *(f"{mm} mm" for mm in ERRORS_MM)], rows)

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    draw_one_drop(left, played)
    for label, (*_, style) in CURVES.items():
        right.plot(ERRORS_MM, curves[label], style, label=label, markersize=4)
    right.set(xlabel="actuator error (mm)", title=f"Mean of {DROPS} drops")
    for axes in left, right:
        axes.set_ylabel("sum rate (bit/s/Hz)")
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8, loc="upper right")
    if len(sys.argv) > 1:
        figure.savefig(sys.argv[1], dpi=150)


if __name__ == "__main__":
    main()
