"""The `solve` command."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pinch_baselines
from pinch_baselines.solvers.methods import METHODS
from pinch_baselines.solvers.own import own_solver
from pinch_baselines.solvers.solution import Solution
from pinch_gym import InputError, Problem
from pinch_gym.envs.actions import action_size
from pinch_gym.envs.catalog import env_settings, make_env
from pinch_gym.envs.overrides import UNSCORED, Keywords
from pinch_gym.envs.task import usual_reference
from pinch_gym.formats.users import read_users
from pinch_gym.problem.outage import MAX_EXACT_WAVEGUIDES, has_exact_outage
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.settings.roles import USER, has_other_roles
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import check_keywords, check_name
from pinch_gym.support.files.output import to_json
from pinch_gym.support.imports import OR_YOUR_OWN
from pinch_gym.support.infeasible import UNREACHABLE_DBM, is_infeasible
from pinch_gym.support.seeds import check_seed
from pinch_studies.commands import listings
from pinch_studies.commands.options import NO_OPTIONS, EnvOptions
from pinch_studies.commands.output import prints_to_stderr
from pinch_studies.comparisons.entries import parse_entry
from pinch_studies.paper.drops import uniform_users
from pinch_studies.reports.tables import Table, print_table

FORMAT_VERSION = 1


HELP_LISTINGS = [listings.methods, listings.settings]


class _Outage(NamedTuple):
    """Each user's outage probability, if it can be computed, and a sentence on what it is."""

    probabilities: Floats | None
    note: str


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
    with prints_to_stderr():
        problem, obstacles_m = _make_problem(options, users, rng, seed)
        entry = parse_entry(usual_reference(problem.scenario) if method is None else method)
        check_method(entry.target, entry.options)
        method_options = dict(entry.options)
        if "seed" in _built_in_options(entry.target):
            method_options.setdefault("seed", rng)
        solution = pinch_baselines.solve(problem, entry.target, **method_options)
    x_m = solution.positions
    is_feasible = not is_infeasible(solution.power_dbm)
    outage = _outage(problem, x_m)

    if json:
        result = {
            "format_version": FORMAT_VERSION,
            "method": entry.target,
            "label": entry.label,
            "method_options": entry.options,
            "seed": seed,
            "positions_m": x_m,
            "waveguide_y_m": problem.scenario.waveguide_y_m,
            "feasible": is_feasible,
            "power_dbm": solution.power_dbm,
            "power_w": problem.power_w(x_m),
            "lower_bound_dbm": solution.lower_bound_dbm,
            "objective_value": solution.objective_value,
            "iterations": solution.iterations,
            "converged": solution.converged,
            "users_m": problem.users,
            "user_power_dbm": problem.user_power_dbm(x_m),
            "user_outage": outage.probabilities,
            "obstacles_m": obstacles_m,
            "scenario": problem.scenario.to_dict(),
        }
        print(to_json(result))
    else:
        print_table(_antennas_table(problem, solution, entry.label or entry.target))
        print_table(_users_table(problem, solution, outage))
        print_table(_totals_table(problem, solution, outage))

    if not is_feasible:
        warnings.warn(
            f"the placement is infeasible: no power can meet the targets, for which "
            f"{UNREACHABLE_DBM:g} dBm stands; lower snr_target_db, or serve fewer users",
            stacklevel=1,
        )
    if not solution.converged:
        budget = _budget_option(entry.target)
        message = f"{entry.target} has not converged; raise {budget} or the tolerance"
        warnings.warn(message, stacklevel=1)


def check_method(name: str, options: Keywords) -> None:
    """Refuse a method that does not exist, or an option that it does not take."""
    if own_solver(name, options) is None:
        check_name("method", name, METHODS, OR_YOUR_OWN)
        check_keywords(f"{name} option", options, METHODS[name])


def _built_in_options(method: str) -> list[str]:
    """The options of a built-in method. A user's own solver has none that are known here."""
    return listings.option_names(METHODS[method]) if method in METHODS else []


def _budget_option(method: str) -> str:
    """The option that limits a method's work."""
    limits = [name for name in _built_in_options(method) if name.startswith("max_")]
    return limits[0] if limits else "max_iterations"


def _make_problem(
    options: EnvOptions, users_file: Path | None, rng: np.random.Generator, seed: int
) -> tuple[Problem, Floats | None]:
    """The problem that the flags describe, and where its obstacles are."""
    env_id, settings = options.read()
    users_m = None
    if users_file is not None:
        users_m = read_users(users_file)
        asked = settings.get("num_users", len(users_m))
        if asked != len(users_m):
            message = (
                f"num_users={asked!r} is ignored, as {users_file} holds {len(users_m)} user(s)"
            )
            warnings.warn(message, stacklevel=1)
        settings["num_users"] = len(users_m)

    env = make_env(env_id, **env_settings(env_id, settings) | UNSCORED)
    if settings.get("randomize"):
        raise InputError("solve takes one scenario; set values in place of randomize")
    scenario = env.scenario
    obstacles_m = None
    if scenario.obstacles:  # they stand where the episode of that seed has them
        env.reset(seed=seed)
        *_, info = env.step(np.zeros((1, action_size(scenario))))
        obstacles_m = info["obstacles_m"][0]
    if users_m is None:
        users_m = uniform_users(scenario, rng, drops=1)[0]
    try:
        return Problem(scenario, users_m, obstacles_m=obstacles_m), obstacles_m
    except InputError as error:
        raise InputError(f"{users_file}: {error}") from None


def _outage(problem: Problem, x_m: Floats) -> _Outage:
    scenario = problem.scenario
    is_exact = has_exact_outage(scenario)
    if not scheme_of(scenario).runs_compiled(scenario):
        return _Outage(None, "With this scheme, or with CSI error, outage comes from an env.")
    if is_exact and scenario.num_waveguides > MAX_EXACT_WAVEGUIDES:
        return _Outage(None, f"Outage is computed for up to {MAX_EXACT_WAVEGUIDES} waveguides.")
    budget_dbm = scenario.tx_power_dbm
    power = "that power" if budget_dbm is None else f"tx_power_dbm={budget_dbm:g}"
    how = "" if is_exact else ", estimated by Monte Carlo"
    note = f"Outage is the chance that the drawn SNR misses it, with {power}{how}."
    return _Outage(pinch_baselines.outage_probability(problem, x_m), note)


def _antennas_table(problem: Problem, solution: Solution, method: str) -> Table:
    scenario = problem.scenario
    rows = []
    for antenna, x_m in enumerate(solution.positions):
        waveguide = antenna // scenario.antennas_per_waveguide
        y_m = scenario.waveguide_y_m[waveguide]
        rows.append([str(antenna), str(waveguide), f"{x_m:.3f}", f"{y_m:.3f}"])
    return Table(f"Antennas, placed by {method}", ["antenna", "waveguide", "x (m)", "y (m)"], rows)


def _users_table(problem: Problem, solution: Solution, outage: _Outage) -> Table:
    scenario = problem.scenario
    user_power_dbm = problem.user_power_dbm(solution.positions)
    rows = []
    for user, (x_m, y_m) in enumerate(problem.users):
        role = scenario.roles[user] if has_other_roles(scenario) else USER
        has_power = role == USER and not is_infeasible(solution.power_dbm)
        power = f"{user_power_dbm[user]:.2f}" if has_power else "-"
        probability = "-" if outage.probabilities is None else f"{outage.probabilities[user]:.4f}"
        name = str(user) if role == USER else f"{user} ({role})"
        rows.append([name, f"{x_m:.3f}", f"{y_m:.3f}", power, probability])
    power_heading = "power (dBm)" if scenario.tx_power_dbm is None else "required power (dBm)"
    note = f"Power is the least at which the expected SNR meets its target. {outage.note}"
    return Table("Users", ["user", "x (m)", "y (m)", power_heading, "outage"], rows, note)


def _totals_table(problem: Problem, solution: Solution, outage: _Outage) -> Table:
    if is_infeasible(solution.power_dbm):
        power = "infeasible"
    else:
        power = f"{solution.power_dbm:.2f} dBm ({problem.power_w(solution.positions):.4g} W)"
    budget_dbm = problem.scenario.tx_power_dbm
    rows = [["total power" if budget_dbm is None else "required power", power]]
    if solution.objective_value is not None:
        rows.append(["objective", f"{solution.objective_value:.6g}"])
    if solution.lower_bound_dbm is not None:
        rows.append(["lower bound", f"{solution.lower_bound_dbm:.2f} dBm"])
    if outage.probabilities is not None:
        rows.append(["mean outage", f"{outage.probabilities.mean():.4f}"])
    if solution.iterations > 0:
        state = "converged" if solution.converged else "not converged"
        rows.append(["iterations", f"{solution.iterations:,} ({state})"])
    note = ""
    if budget_dbm is not None:
        note = (
            "The required power is what the users would need in turns, whatever the scheme. It is "
            f"not the power sent, which tx_power_dbm={budget_dbm:g} limits. A solver does not know "
            "the reward; the policy ao optimises that, as in pinch-gym compare ao."
        )
    return Table("Result", ["figure", "value"], rows, note, numeric=False)
