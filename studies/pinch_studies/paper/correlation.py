"""The power with correlated links: the paper's constant ρ, and the envs' κ."""

import dataclasses
import warnings

import numpy as np

from pinch_baselines.solvers.references import solve_reference
from pinch_gym import Problem
from pinch_gym.pictures.plots import COLORS, new_figure
from pinch_gym.support.arrays import Floats
from pinch_studies.paper.experiment import Result, Row, Sample, column, mean_columns, where
from pinch_studies.reports.tables import Table

_VALUES = (0.0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)
_EPSILONS = (0.01, 0.05)


def power_against_correlation(sample: Sample) -> Result:
    sample = sample.fewer(2)
    rows: list[Row] = []
    for epsilon in _EPSILONS:
        problem = sample.problem(epsilon=epsilon)
        scenario, found = problem.scenario, solve_reference(problem)
        for value in _VALUES:
            with_rho_dbm, unrealisable = _with_rho(problem, found.positions, value)
            shared = dataclasses.replace(scenario, blockage_correlation=value)
            with_kappa_dbm = Problem(shared, problem.users).power_dbm(found.positions)
            rows.append(
                {"epsilon": epsilon, "correlation": value, "drops": sample.drops}
                | mean_columns("rho_power_dbm", with_rho_dbm)
                | {"rho_most_added_db": (with_rho_dbm - found.power_dbm).max()}
                | {"rho_unrealisable_share": unrealisable}
                | mean_columns("kappa_power_dbm", with_kappa_dbm)
            )
    figure, (power, possible) = new_figure(1, 2)
    findings = []
    for epsilon, color in zip(_EPSILONS, COLORS, strict=False):
        line, label = where(rows, epsilon=epsilon), f"ε = {epsilon:g}"
        rho_db, kappa_db = (
            column(line, name) - line[0][name] for name in ("rho_power_dbm", "kappa_power_dbm")
        )
        shares = column(line, "rho_unrealisable_share")
        power.plot(_VALUES, rho_db, ".-", color=color, label=f"ρ, {label}")
        power.plot(_VALUES, kappa_db, ".--", color=color, label=f"κ, {label}")
        possible.plot(_VALUES, shares, ".-", color=color, label=label)
        findings += [
            [f"{epsilon:g}", f"{value:g}", f"{rho:.2f}", f"{share:.1%}", f"{kappa:.2f}"]
            for value, rho, share, kappa in zip(_VALUES, rho_db, shares, kappa_db, strict=True)
            if value in (0.01, 0.1, 0.4, 1)
        ]
    power.set(
        xlabel="ρ or κ", ylabel="mean change in power (dB)", title="Against independent links"
    )
    possible.set(xlabel="ρ", ylabel="share of drops", title="No blockage can have this ρ")
    for panel in power, possible:
        panel.legend(frameon=False)
    header = ["epsilon", "ρ or κ", "with ρ, dB", "ρ unrealisable", "with κ, dB"]
    note = f"The mean change over {sample.drops} drops, with antennas placed for independent links."
    return Result(rows, figure, Table("Correlated links at N = 4", header, findings, note))


def _with_rho(problem: Problem, x_m: Floats, rho: float) -> tuple[Floats, float]:
    """Each drop's power, and the share of drops that warn of an unrealisable ρ."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "no Bernoulli variables")
        power_dbm = [
            Problem(problem.scenario, users_m).power_dbm(positions_m, rho)
            for users_m, positions_m in zip(problem.users, x_m, strict=True)
        ]
    return np.array(power_dbm), len(caught) / len(x_m)
