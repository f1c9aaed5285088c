"""The `solve` command."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

import pinch_baselines
from pinch_baselines.solvers.methods import METHODS
from pinch_gym import InputError, Problem
from pinch_gym.envs.catalog import env_settings, make_env
from pinch_gym.radio.outage import MAX_EXACT_WAVEGUIDES
from pinch_gym.support.checks import check_keywords, check_name
from pinch_gym.support.files.output import to_json
from pinch_gym.support.files.users import read_users
from pinch_gym.support.seeds import check_seed
from pinch_studies.commands.options import NO_OPTIONS, EnvOptions
from pinch_studies.paper.drops import uniform_users
from pinch_studies.reports.tables import Table, print_table
from pinch_studies.settings import parse_assignment

FORMAT_VERSION = 1


def solve(
    *,
    users: Path | None = None,
    seed: int = 0,
    method: str = "lbfgs",
    options: EnvOptions = NO_OPTIONS,
    json: bool = False,
) -> None:
    """Place the antennas for one set of users, and print each user's power and outage.

    Args:
        users: A CSV file with columns x and y, in metres; it sets num_users. Without it, users
            are drawn uniformly over the area.
        seed: Picks the random users, and the positions of the random method.
        method: lbfgs, pgd, multistart, global, exhaustive, center or random. Its options follow
            after commas, as in `global,tolerance_db=0.01` or `exhaustive,step_m=1`.
        json: Print only JSON.
    """
    name, *assignments = method.split(",")
    method_options = dict(map(parse_assignment, assignments))
    check_method(name, method_options)
    rng = np.random.default_rng(check_seed(seed))
    problem = _problem(options, users, rng)
    defaults: dict[str, Any] = {"seed": rng} if name == "random" else {}
    solution = pinch_baselines.solve(problem, name, **defaults | method_options)
    x_m, scenario = solution.positions, problem.scenario
    exact = scenario.num_waveguides <= MAX_EXACT_WAVEGUIDES
    result = {
        "format_version": FORMAT_VERSION,
        "method": name,
        "method_options": method_options,
        "seed": seed,
        "positions_m": x_m,
        "waveguide_y_m": scenario.waveguide_y_m,
        "power_dbm": solution.power_dbm,
        "power_w": problem.power_w(x_m),
        "lower_bound_dbm": solution.lower_bound_dbm,
        "iterations": solution.iterations,
        "converged": solution.converged,
        "users_m": problem.users,
        "user_power_dbm": problem.user_power_dbm(x_m),
        "user_outage": pinch_baselines.outage_probability(problem, x_m) if exact else None,
        "scenario": scenario.to_dict(),
    }
    if json:
        print(to_json(result))
    else:
        for table in _antennas(result), _users(result), _totals(result):
            print_table(table)
    if not solution.converged:
        budget = "max_boxes" if name == "global" else "max_iterations"
        warnings.warn(f"{name} has not converged; raise {budget} or the tolerance", stacklevel=1)


def check_method(name: str, options: dict[str, Any]) -> None:
    check_name("method", name, METHODS)
    check_keywords(f"{name} option", options, METHODS[name])


def _problem(options: EnvOptions, path: Path | None, rng: np.random.Generator) -> Problem:
    env_id, settings = options.read()
    users_m = None if path is None else read_users(path)
    if users_m is not None:
        if (asked := settings.get("num_users", len(users_m))) != len(users_m):
            message = f"num_users={asked!r} is ignored, as {path} holds {len(users_m)} user(s)"
            warnings.warn(message, stacklevel=1)
        settings["num_users"] = len(users_m)
    scenario = make_env(env_id, **env_settings(env_id, settings)).scenario
    if users_m is None:
        return Problem(scenario, uniform_users(scenario, rng, 1)[0])
    try:
        return Problem(scenario, users_m)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _antennas(result: dict[str, Any]) -> Table:
    places_m = zip(result["positions_m"], result["waveguide_y_m"], strict=True)
    rows = [[str(n), f"{x_m:.3f}", f"{y_m:.3f}"] for n, (x_m, y_m) in enumerate(places_m)]
    return Table(f"Antennas, placed by {result['method']}", ["antenna", "x (m)", "y (m)"], rows)


def _users(result: dict[str, Any]) -> Table:
    outage, tx_power_dbm = result["user_outage"], result["scenario"]["tx_power_dbm"]
    rows = [
        [
            *(str(m), f"{x_m:.3f}", f"{y_m:.3f}", f"{result['user_power_dbm'][m]:.2f}"),
            "-" if outage is None else f"{outage[m]:.4f}",
        ]
        for m, (x_m, y_m) in enumerate(result["users_m"])
    ]
    sent = "that power" if tx_power_dbm is None else f"tx_power_dbm={tx_power_dbm:g}"
    note = "Power is the least at which the expected SNR meets its target. " + (
        f"Outage is computed for up to {MAX_EXACT_WAVEGUIDES} waveguides."
        if outage is None
        else f"Outage is the chance that the drawn SNR misses it, with {sent}."
    )
    return Table("Users", ["user", "x (m)", "y (m)", "power (dBm)", "outage"], rows, note)


def _totals(result: dict[str, Any]) -> Table:
    rows = [["total power", f"{result['power_dbm']:.2f} dBm ({result['power_w']:.4g} W)"]]
    if (bound_dbm := result["lower_bound_dbm"]) is not None:
        rows += [["lower bound", f"{bound_dbm:.2f} dBm"]]
    if result["user_outage"] is not None:
        rows += [["mean outage", f"{result['user_outage'].mean():.4f}"]]
    state = "converged" if result["converged"] else "not converged"
    rows += [["iterations", f"{result['iterations']:,} ({state})"]] * (result["iterations"] > 0)
    return Table("Result", ["figure", "value"], rows, numeric=False)
