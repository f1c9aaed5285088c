"""The power with correlated links: the paper's constant ρ, and the envs' κ."""

import dataclasses
import warnings

import numpy as np
from matplotlib.figure import Figure

from pinch_baselines.solvers.references import solve_reference
from pinch_gym import Problem
from pinch_gym.support.arrays import Floats
from pinch_studies.paper.experiment import Experiment, Row, Sample, column, mean_columns, where
from pinch_studies.reports import figures
from pinch_studies.reports.tables import Table

_VALUES = (0.0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)
_EPSILONS = (0.01, 0.05)


def _run(sample: Sample) -> list[Row]:
    sample, rows = sample.fewer(2), list[Row]()
    for epsilon in _EPSILONS:
        problem = sample.problem(epsilon=epsilon, blockage_correlation=0)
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
    return rows


def _with_rho(problem: Problem, x_m: Floats, rho: float) -> tuple[Floats, float]:
    """Each drop's power, and the share of drops that warn of an unrealisable ρ."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "no Bernoulli variables")
        power_dbm = [
            Problem(problem.scenario, users_m).power_dbm(positions_m, rho)
            for users_m, positions_m in zip(problem.users, x_m, strict=True)
        ]
    return np.array(power_dbm), len(caught) / len(x_m)


def _curves(rows: list[Row], epsilon: float) -> tuple[Floats, Floats, Floats]:
    """The change in dB with ρ, the share of drops that cannot have that ρ, the change with κ."""
    line = where(rows, epsilon=epsilon)
    rho_db, kappa_db = (column(line, k) - line[0][k] for k in ("rho_power_dbm", "kappa_power_dbm"))
    return rho_db, column(line, "rho_unrealisable_share"), kappa_db


@figures.for_print
def _draw(rows: list[Row], sample: Sample) -> Figure:
    figure, (power, possible) = figures.print_figure(3.2, 2)
    handles, labels = [], []
    for number, epsilon in enumerate(_EPSILONS):
        rho_db, shares, kappa_db = _curves(rows, epsilon)
        handles += power.plot(_VALUES, rho_db, **figures.curve_style(2 * number))
        handles += power.plot(_VALUES, kappa_db, **figures.curve_style(2 * number + 1))
        possible.plot(_VALUES, shares, **figures.curve_style(2 * number))
        labels += [f"{symbol}, at ε = {epsilon:g}" for symbol in "ρκ"]
    power.set(xlabel="Correlation of the links, ρ or κ", ylabel="Change in power (dB)")
    possible.set(xlabel="Correlation ρ", ylabel="Share of drops in\nwhich ρ is impossible")
    figure.align_ylabels()
    figures.add_legend(figure, handles, labels)
    return figure


def _findings(rows: list[Row], sample: Sample) -> Table:
    lines = [
        [f"{epsilon:g}", f"{value:g}", f"{rho:z.2f}", f"{share:.1%}", f"{kappa:z.2f}"]
        for epsilon in _EPSILONS
        for value, rho, share, kappa in zip(_VALUES, *_curves(rows, epsilon), strict=True)
        if value in (0.01, 0.1, 0.4, 1)
    ]
    header = ["ε", "ρ or κ", "with ρ, dB", "ρ unrealisable", "with κ, dB"]
    note = (
        f"The mean change over {rows[0]['drops']} drops, with the antennas placed by the paper's "
        "method for independent links."
    )
    return Table(f"Correlated links at {sample.says('num_waveguides')}", header, lines, note)


EXPERIMENT = Experiment(
    "Power against correlation", _run, _draw, _findings, ("epsilon", "blockage_correlation")
)
