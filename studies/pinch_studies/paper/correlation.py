"""The power with correlated blockage: the paper's constant ρ, and the envs' κ."""

import dataclasses
import warnings
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pinch_baselines.solvers.references import solve_reference
from pinch_gym import Problem
from pinch_gym.support.arrays import Floats
from pinch_studies.paper.experiment import Experiment
from pinch_studies.paper.rows import Row, column, mean_columns, where
from pinch_studies.paper.setup import Setup
from pinch_studies.reports import figures
from pinch_studies.reports.tables import Table

_CORRELATIONS = (0.0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)
_TABULATED_CORRELATIONS = (0.01, 0.1, 0.4, 1)
_EPSILONS = (0.01, 0.05)
_DROPS_DIVISOR = 2


class _Curves(NamedTuple):
    """The results for one ε, with a value for each of `_CORRELATIONS`.

    Attributes:
        rho_change_db: The change in power from independent links, with that ρ.
        kappa_change_db: The same with that κ.
        unrealisable_share: The share of drops whose LoS indicators cannot have that ρ.
    """

    rho_change_db: Floats
    kappa_change_db: Floats
    unrealisable_share: Floats


def _run(setup: Setup) -> list[Row]:
    """A row for each ε and correlation. The antennas are placed for independent links."""
    setup = setup.with_fewer_drops(_DROPS_DIVISOR)
    rows: list[Row] = []
    for epsilon in _EPSILONS:
        problem = setup.problem({"epsilon": epsilon, "blockage_correlation": 0})
        solution = solve_reference(problem)
        for correlation in _CORRELATIONS:
            rho_dbm, unrealisable_share = _power_with_rho(problem, solution.positions, correlation)
            correlated = dataclasses.replace(problem.scenario, blockage_correlation=correlation)
            kappa_dbm = Problem(correlated, problem.users).power_dbm(solution.positions)
            rows.append(
                {
                    "epsilon": epsilon,
                    "correlation": correlation,
                    "drops": setup.drops,
                    **mean_columns("rho_power_dbm", rho_dbm),
                    "rho_most_added_db": (rho_dbm - solution.power_dbm).max(),
                    "rho_unrealisable_share": unrealisable_share,
                    **mean_columns("kappa_power_dbm", kappa_dbm),
                }
            )
    return rows


def _power_with_rho(problem: Problem, x_m: Floats, rho: float) -> tuple[Floats, float]:
    """Each drop's power in dBm, and the share of drops that warn of an unrealisable ρ."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "no Bernoulli variables")
        power_dbm = [
            Problem(problem.scenario, users_m).power_dbm(positions_m, rho)
            for users_m, positions_m in zip(problem.users, x_m, strict=True)
        ]
    return np.array(power_dbm), len(caught) / len(x_m)


def _curves(rows: list[Row], epsilon: float) -> _Curves:
    rows = where(rows, epsilon=epsilon)
    rho_dbm = column(rows, "rho_power_dbm")
    kappa_dbm = column(rows, "kappa_power_dbm")
    return _Curves(
        rho_change_db=rho_dbm - rho_dbm[0],
        kappa_change_db=kappa_dbm - kappa_dbm[0],
        unrealisable_share=column(rows, "rho_unrealisable_share"),
    )


@figures.for_print
def _draw(rows: list[Row], setup: Setup) -> Figure:
    figure, (upper, lower) = figures.print_figure(3.2, rows=2)
    legend = {}
    for number, epsilon in enumerate(_EPSILONS):
        curves = _curves(rows, epsilon)
        rho_style = figures.curve_style(2 * number)
        kappa_style = figures.curve_style(2 * number + 1)
        case = f"at ε = {epsilon:g}"
        [legend[f"ρ, {case}"]] = upper.plot(_CORRELATIONS, curves.rho_change_db, **rho_style)
        [legend[f"κ, {case}"]] = upper.plot(_CORRELATIONS, curves.kappa_change_db, **kappa_style)
        lower.plot(_CORRELATIONS, curves.unrealisable_share, **rho_style)
    upper.set(xlabel="Correlation of the links, ρ or κ", ylabel="Change in power (dB)")
    lower.set(xlabel="Correlation ρ", ylabel="Share of drops in\nwhich ρ is impossible")
    figure.align_ylabels()
    figures.add_legend(figure, list(legend.values()), list(legend))
    return figure


def _tabulate(rows: list[Row], setup: Setup) -> Table:
    header = ["ε", "ρ or κ", "with ρ, dB", "ρ unrealisable", "with κ, dB"]
    lines = []
    for epsilon in _EPSILONS:
        curves = _curves(rows, epsilon)
        for correlation in _TABULATED_CORRELATIONS:
            index = _CORRELATIONS.index(correlation)
            lines.append(
                [
                    f"{epsilon:g}",
                    f"{correlation:g}",
                    f"{curves.rho_change_db[index]:z.2f}",
                    f"{curves.unrealisable_share[index]:.1%}",
                    f"{curves.kappa_change_db[index]:z.2f}",
                ]
            )
    note = (
        f"The mean change over {rows[0]['drops']} drops, with the antennas placed by the paper's "
        "method for independent links."
    )
    return Table(f"Correlated links at {setup.describe('num_waveguides')}", header, lines, note)


EXPERIMENT = Experiment(
    title="Power against correlation",
    run=_run,
    draw=_draw,
    tabulate=_tabulate,
    varies=("epsilon", "blockage_correlation"),
)
