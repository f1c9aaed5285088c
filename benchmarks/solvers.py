"""How near each solver gets to the optimum, and at what cost, on one thread."""

import time

import numpy as np
from direct import Direct
from timing import drops, micro, print_table, race

import pinch_gym
from pinch_baselines import solve


def timed(function, *arguments):
    began_s = time.perf_counter()
    return function(*arguments), time.perf_counter() - began_s


def measure(antennas, count):
    scenario = pinch_gym.Scenario(num_waveguides=antennas)
    direct, users_m = Direct(scenario), drops(scenario, count)
    problem = pinch_gym.Problem(scenario, users_m)
    methods = "lbfgs", "multistart"
    times_s = race({name: (lambda name=name: solve(problem, name), count) for name in methods}, 5)
    solve(pinch_gym.Problem(scenario, users_m[0]), "global", max_boxes=1)  # warms up
    certified, global_s, direct_dbm, direct_s = zip(
        *(
            timed(solve, pinch_gym.Problem(scenario, each), "global")
            + timed(direct.solve_dbm, each)
            for each in users_m
        ),
        strict=True,
    )
    best_dbm = np.array([each.power_dbm for each in certified])
    lbfgs_db, multistart_db = (solve(problem, name).power_dbm - best_dbm for name in methods)
    return {
        "uniform drops": f"{count:,}",
        "`lbfgs` above `global`: mean, worst": f"{lbfgs_db.mean():.2f}, {lbfgs_db.max():.1f} dB",
        "`lbfgs` minus SciPy's L-BFGS-B": f"{np.mean(lbfgs_db + best_dbm - direct_dbm):+.2f} dB",
        "`multistart` above `global`: mean, worst": (
            f"{multistart_db.mean():.3f}, {multistart_db.max():.2f} dB"
        ),
        "`multistart` time over `lbfgs` time": f"{times_s['multistart'] / times_s['lbfgs']:.1f}",
        "`global` certifies 0.1 dB": f"{np.mean([each.converged for each in certified]):.0%}",
        "`global` above its bound: worst": (
            f"{max(each.power_dbm - each.lower_bound_dbm for each in certified):.2f} dB"
        ),
        "`global` boxes: median": f"{np.median([each.iterations for each in certified]):,.0f}",
        "`global` time: median": micro(np.median(global_s)),
        "the same, in direct solves": f"{np.median(global_s) / np.median(direct_s):.2f}",
    }


def main():
    pinch_gym.set_num_threads(1)
    columns = {f"N = {n}": measure(n, count) for n, count in ((4, 2000), (8, 200), (16, 30))}
    rows = [(name, *(each[name] for each in columns.values())) for name in columns["N = 4"]]
    print_table(("", *columns), rows)


if __name__ == "__main__":
    main()
