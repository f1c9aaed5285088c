"""`planner` against the other baselines, in rooms of many kinds and on the array."""

from timing import print_table

import pinch_studies

ROOMS = {
    "the defaults": {},
    "50 × 6 m, 3 m high": {"length_m": 50, "width_m": 6, "height_m": 3},
    "40 × 10 m": {"length_m": 40, "width_m": 10},
    "ε = 0.2": {"epsilon": 0.2},
    "antennas of 0.2 m/s": {"max_antenna_speed_mps": 0.2},
    "users of 4 m/s": {"mobility": {"model": "random_waypoint", "speed_mps": 4}},
    "N = 2, M = 5": {"num_waveguides": 2, "num_users": 5},
    "N = 6, groups": {"num_waveguides": 6, "mobility": "group"},
    "N = 8, M = 20": {"num_waveguides": 8, "num_users": 20},
    "N = 16, M = 40, 40 m square": {
        "num_waveguides": 16,
        "num_users": 40,
        "length_m": 40,
        "width_m": 40,
    },
}
RIVALS = ["fixed", "warm", "lbfgs", "mpc"]


def power_row(title, env_id, settings):
    result = pinch_studies.compare(
        ["planner", *RIVALS], env_id, episodes=32, reference=None, **settings
    )
    means = {name: result.mean(name, "power_dbm") for name in [*RIVALS, "planner"]}
    excess = result.difference("planner", against=min(RIVALS, key=means.get))
    return (
        title,
        *(f"{each:.2f}" for each in means.values()),
        f"{excess.mean:+.2f} ± {excess.half_width:.2f}",
    )


def main():
    rows = [power_row(title, "PinchTracking-v0", each) for title, each in ROOMS.items()]
    rows.append(power_row("`PinchArray-v0`", "PinchArray-v0", {}))
    print_table(("room", *RIVALS, "planner", "planner less the best other"), rows)


if __name__ == "__main__":
    main()
