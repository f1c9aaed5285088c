"""Problems, solvers and baseline policies in the general model."""

import numpy as np
import users_code
from script_tools import attributes, layout, pick

from pinch_baselines import make_policy, outage_probability, solve
from pinch_gym import Problem, Scenario, evaluate
from script_f363373.common import OBSTACLES, PILLAR, RANGES, USERS_M, scores, small

OBSTACLES_M = [[8.0, 1.0], [4.0, -5.0], [12.0, 5.0], [16.0, -2.0]]
ALIGNED = {"antennas_per_waveguide": 2, "phase_alignment": True}
MODELS = {
    "law": {"los_law": "inh_mixed"},
    "loss and fading": {"blockage_loss_db": 12, "rician_k_db": 5},
    "shadows": {"obstacles": [PILLAR | {"at_m": [8, 1]}]},
    "array": {"antennas_per_waveguide": 2},
    "aligned": ALIGNED | {"radiated_shares": [0.6, 0.3], "waveguide_loss_db_per_m": 0.1},
    "correlated": ALIGNED | {"blockage_correlation": 0.4},
}


def room(**settings):
    low = {"num_waveguides": 2, "num_users": 3, "height_m": 4, "epsilon": 0.02}
    return Scenario(**low | settings)


def general_problems():
    result = {}
    for name, settings in MODELS.items():
        problem = Problem(room(**settings), USERS_M)
        x_m = [3.0, 8.5, 6.0, 12.0][: problem.scenario.num_antennas]
        methods = "power_dbm", "user_power_dbm", "los_probability", "gradient"
        figures = {method: getattr(problem, method)(x_m) for method in methods}
        # Scaled to about 1, since the tolerance is also absolute.
        figures["channel"] = 1e4 * problem.channel(x_m)
        figures["covariance"] = 1e8 * problem.covariance(x_m)
        figures["beam_sizes"] = 100 * np.abs(problem.beamformers(x_m))
        result[name] = {"float32": figures}

    x_m = [3.0, 12.0]
    placed = Problem(room(obstacles=OBSTACLES), USERS_M, obstacles_m=OBSTACLES_M)
    faded = Problem(room(rician_k_db=3, blockage_loss_db=10, tx_power_dbm=-12), USERS_M)
    joint = {
        access: Problem(room(access=access, num_users=2, snr_target_db=5), USERS_M[:2])
        for access in ("zf", "optimal")
    }
    return result | {
        "placed_obstacles": placed.user_power_dbm(x_m),
        "sampled_outage": outage_probability(faded, x_m, samples=200, seed=3),
        "solved": {access: problem.user_power_dbm(x_m) for access, problem in joint.items()},
    }


def general_solvers():
    def found(problem, method, tolerance="solved", **options):
        solution = solve(problem, method, **options)
        return {tolerance: solution.power_dbm, "positions": layout(solution.positions)}

    paper = Problem(room(), USERS_M)
    sited = Problem(room(sites_m=6), USERS_M)
    result = {
        "scaled_lbfgs": found(paper, "scaled_lbfgs", tolerance_db_per_m=1e-5, max_iterations=300),
        "elementwise": found(paper, "elementwise", places=21, max_sweeps=40, tolerance_db=1e-5),
        "exhaustive_sites": attributes(solve(sited, "exhaustive"), "positions", "power_dbm"),
        "own": attributes(solve(paper, users_code.over_the_crowd, spread_m=2), "positions"),
        "named": solve(paper, "users_code:over_the_crowd").power_dbm,
    }
    for name, settings in MODELS.items():
        problem = Problem(room(**settings), USERS_M)
        result[name] = {"center": found(problem, "center", "float32")}
        # Where the power ripples or has kinks, rounding can lead a search to another optimum.
        if name not in ("array", "correlated"):
            for method in "lbfgs", "scaled_lbfgs", "elementwise", "multistart", "global":
                result[name][method] = found(problem, method, "certified")
    return result


def general_policies():
    def played(name, env, **options):
        return evaluate(make_policy(name, env, **options), env, episodes=2)

    def mean_power(name, env, **options):
        return {"certified": pick(played(name, env, **options).metrics, "power_dbm")}

    tracking = small()
    hall = small("PinchHall-v0", obstacles=OBSTACLES[:1])
    result = {
        "planner": mean_power("planner", tracking, seed=1),
        "scaled_lbfgs": mean_power("scaled_lbfgs", tracking, max_iterations=200),
        "elementwise": mean_power("elementwise", tracking, places=21),
        "array": mean_power("warm", small("PinchArray-v0")),
        "randomize": mean_power("lbfgs", small(randomize=RANGES)),
        "own": {
            "float32": played(users_code.over_the_crowd, tracking, spread_m=3).metrics["power_dbm"]
        },
        "hall": {"float32": scores(played("center", hall))},
    }
    # These search among placements that score alike, so only their calls are kept.
    for name, options in {"planner": {}, "fixed": {"episodes": 2}}.items():
        action, _ = make_policy(name, hall, **options).predict(hall.reset(seed=0)[0])
        result[f"{name} in the hall"] = hall.action_space.contains(action)
    return result


SECTIONS = general_problems, general_solvers, general_policies
