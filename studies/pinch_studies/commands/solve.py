"""The `solve` command."""

import contextlib
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import pinch_baselines
from pinch_baselines.solvers.methods import METHODS
from pinch_baselines.solvers.own import own_solver
from pinch_gym import InputError, Problem
from pinch_gym.envs.catalog import env_settings, make_env
from pinch_gym.envs.task import usual_reference
from pinch_gym.formats.users import read_users
from pinch_gym.problem.outage import MAX_EXACT_WAVEGUIDES, has_exact_outage
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import check_keywords, check_name
from pinch_gym.support.files.output import to_json
from pinch_gym.support.imports import OR_YOUR_OWN
from pinch_gym.support.infeasible import UNREACHABLE_DBM, is_infeasible
from pinch_gym.support.seeds import check_seed
from pinch_studies.commands.listings import with_listings
from pinch_studies.commands.options import NO_OPTIONS, EnvOptions
from pinch_studies.comparisons.entries import parse_entry
from pinch_studies.paper.drops import uniform_users
from pinch_studies.reports.tables import Table, print_table

FORMAT_VERSION = 1
_BUDGETS = {"global": "max_boxes", "elementwise": "max_sweeps"}


@with_listings("methods", "settings")
def solve(
    *,
    users: Path | None = None,
    seed: int = 0,
    method: str | None = None,
    options: EnvOptions = NO_OPTIONS,
    json: bool = False,
) -> None:
    """Place the antennas for one set of users, and print each user's power and outage.

    Args:
        users: A CSV file with columns x and y, in metres; it sets num_users. Without it, users
            are drawn uniformly over the area.
        seed: Picks the random users and obstacles, and the positions of the random method.
        method: A built-in one, or your own function from a `Problem` to positions as
            `module:function`. Options follow after commas, as in `global,tolerance_db=0.01`.
            By default lbfgs, or elementwise in a model that lbfgs cannot take.
        json: Print only JSON.
    """
    rng = np.random.default_rng(check_seed(seed))
    with contextlib.redirect_stdout(sys.stderr):  # the user's modules may print
        problem, obstacles_m = _problem(options, users, rng, seed)
        entry = parse_entry(usual_reference(problem.scenario) if method is None else method)
        check_method(entry.target, entry.options)
        defaults: dict[str, Any] = {"seed": rng} if entry.target == "random" else {}
        solution = pinch_baselines.solve(problem, entry.target, **defaults | entry.options)
    x_m, scenario = solution.positions, problem.scenario
    outage, outage_note = _outage(problem, x_m)
    result = {
        "format_version": FORMAT_VERSION,
        "method": entry.target,
        "label": entry.label,
        "method_options": entry.options,
        "seed": seed,
        "positions_m": x_m,
        "waveguide_y_m": scenario.waveguide_y_m,
        "feasible": not is_infeasible(solution.power_dbm),
        "power_dbm": solution.power_dbm,
        "power_w": problem.power_w(x_m),
        "lower_bound_dbm": solution.lower_bound_dbm,
        "iterations": solution.iterations,
        "converged": solution.converged,
        "users_m": problem.users,
        "user_power_dbm": problem.user_power_dbm(x_m),
        "user_outage": outage,
        "obstacles_m": obstacles_m,
        "scenario": scenario.to_dict(),
    }
    if json:
        print(to_json(result))
    else:
        for table in _antennas(result), _users(result, outage_note), _totals(result):
            print_table(table)
    if not result["feasible"]:
        warnings.warn(
            f"the placement is infeasible: no power can meet the targets, for which "
            f"{UNREACHABLE_DBM:g} dBm stands; lower snr_target_db, or serve fewer users",
            stacklevel=1,
        )
    if not solution.converged:
        budget = _BUDGETS.get(entry.target, "max_iterations")
        message = f"{entry.target} has not converged; raise {budget} or the tolerance"
        warnings.warn(message, stacklevel=1)


def check_method(name: str, options: dict[str, Any]) -> None:
    if own_solver(name, options) is None:
        check_name("method", name, METHODS, OR_YOUR_OWN)
        check_keywords(f"{name} option", options, METHODS[name])


def _problem(
    options: EnvOptions, path: Path | None, rng: np.random.Generator, seed: int
) -> tuple[Problem, Floats | None]:
    """The problem, and where its obstacles are."""
    env_id, settings = options.read()
    users_m = None if path is None else read_users(path)
    if users_m is not None:
        if (asked := settings.get("num_users", len(users_m))) != len(users_m):
            message = f"num_users={asked!r} is ignored, as {path} holds {len(users_m)} user(s)"
            warnings.warn(message, stacklevel=1)
        settings["num_users"] = len(users_m)
    env = make_env(env_id, **env_settings(env_id, settings) | {"reference": None})
    if settings.get("randomize"):
        raise InputError("solve takes one scenario; set values in place of randomize")
    scenario, obstacles_m = env.scenario, None
    if scenario.obstacles:  # where the episode of that seed has them
        env.reset(seed=seed)
        obstacles_m = env.step(np.zeros((1, scenario.num_antennas)))[-1]["obstacles_m"][0]
    if users_m is None:
        users_m = uniform_users(scenario, rng, 1)[0]
    try:
        return Problem(scenario, users_m, obstacles_m=obstacles_m), obstacles_m
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _outage(problem: Problem, x_m: Floats) -> tuple[Floats | None, str]:
    """Each user's, if there is a way to find it, and a sentence on what it is."""
    scenario = problem.scenario
    exact, power_dbm = has_exact_outage(scenario), scenario.tx_power_dbm
    if not scheme_of(scenario).is_compiled:
        return None, "With an access function of your own, outage comes from an env."
    if exact and scenario.num_waveguides > MAX_EXACT_WAVEGUIDES:
        return None, f"Outage is computed for up to {MAX_EXACT_WAVEGUIDES} waveguides."
    sent = "that power" if power_dbm is None else f"tx_power_dbm={power_dbm:g}"
    how = "" if exact else ", estimated by Monte Carlo"
    note = f"Outage is the chance that the drawn SNR misses it, with {sent}{how}."
    return pinch_baselines.outage_probability(problem, x_m), note


def _antennas(result: dict[str, Any]) -> Table:
    x_m, y_m = result["positions_m"], result["waveguide_y_m"]
    each = len(x_m) // len(y_m)
    rows = [
        [str(i), str(i // each), f"{x:.3f}", f"{y_m[i // each]:.3f}"] for i, x in enumerate(x_m)
    ]
    title = f"Antennas, placed by {result['label'] or result['method']}"
    return Table(title, ["antenna", "waveguide", "x (m)", "y (m)"], rows)


def _users(result: dict[str, Any], outage_note: str) -> Table:
    outage = result["user_outage"]
    rows = [
        [
            *(str(m), f"{x_m:.3f}", f"{y_m:.3f}"),
            f"{result['user_power_dbm'][m]:.2f}" if result["feasible"] else "-",
            "-" if outage is None else f"{outage[m]:.4f}",
        ]
        for m, (x_m, y_m) in enumerate(result["users_m"])
    ]
    note = f"Power is the least at which the expected SNR meets its target. {outage_note}"
    return Table("Users", ["user", "x (m)", "y (m)", "power (dBm)", "outage"], rows, note)


def _totals(result: dict[str, Any]) -> Table:
    power = f"{result['power_dbm']:.2f} dBm ({result['power_w']:.4g} W)"
    rows = [["total power", power if result["feasible"] else "infeasible"]]
    if (bound_dbm := result["lower_bound_dbm"]) is not None:
        rows += [["lower bound", f"{bound_dbm:.2f} dBm"]]
    if result["user_outage"] is not None:
        rows += [["mean outage", f"{result['user_outage'].mean():.4f}"]]
    state = "converged" if result["converged"] else "not converged"
    rows += [["iterations", f"{result['iterations']:,} ({state})"]] * (result["iterations"] > 0)
    return Table("Result", ["figure", "value"], rows, numeric=False)
