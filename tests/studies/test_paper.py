"""`pinch-gym paper`, on a few drops."""

import contextlib
import csv
import io
import json

import numpy as np
import pytest
from PIL import Image

from pinch_gym import Problem, Scenario
from pinch_studies.commands.main import main
from pinch_studies.paper.catalog import EXPERIMENTS
from pinch_studies.paper.rows import column, where


def run(folder, line):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["paper", "--out", str(folder), *line.split()]) == 0
    return printed.getvalue()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("paper")


@pytest.fixture(scope="module")
def rows(folder):
    return json.loads(run(folder, "--drops 20 --json"))["rows"]


@pytest.mark.slow
def test_every_experiment_is_saved_as_printed(folder, rows):
    assert list(rows) == list(EXPERIMENTS)
    for name, printed in rows.items():
        with (folder / f"{name}.csv").open(encoding="utf-8") as file:
            assert list(csv.DictReader(file)) == [
                {key: "" if value is None else str(value) for key, value in row.items()}
                for row in printed
            ]
        with Image.open(folder / f"{name}.png") as picture:
            assert len(picture.getcolors(1 << 24)) > 100
        pdf = (folder / f"{name}.pdf").read_bytes()
        assert b"/MediaBox [ 0 0 252 " in pdf
        assert b"/Type3" not in pdf
        assert "toprule" in (folder / f"{name}.tex").read_text(encoding="utf-8")
    settings = json.loads((folder / "settings.json").read_text())
    assert (settings["format_version"], settings["drops"], settings["seed"]) == (1, 20, 0)
    assert (folder / "report.html").read_text(encoding="utf-8").count("<img") == len(rows)


def test_pgd_meets_the_grid(rows):
    single = rows["single"]
    assert column(single, "pgd_m") == pytest.approx(column(single, "exhaustive_m"), abs=1e-3)


def test_convergence_descends_towards_the_grid(rows):
    curves = [where(rows["convergence"], num_users=10, snr_target_db=c) for c in (15, 20)]
    lower, higher = (column(each, "power_dbm") for each in curves)
    assert higher - lower == pytest.approx(5, abs=1e-3)
    assert (np.diff(lower) <= 1e-9).all()
    assert lower[0] - 1 > lower[-1] > curves[0][0]["exhaustive_dbm"] - 0.2


def test_the_sweeps_agree_with_each_other_and_with_the_formula(rows):
    for method in "proposed", "center", "random":
        by_epsilon = where(rows["epsilon"], num_waveguides=4, method=method)
        by_target = where(rows["snr"], num_waveguides=4, method=method)
        assert (np.diff(column(by_epsilon, "power_dbm")) > 0).all()
        shared_dbm = where(by_epsilon, epsilon=0.06)[0]["power_dbm"]
        expected_dbm = shared_dbm + column(by_target, "snr_target_db") - 20
        assert column(by_target, "power_dbm") == pytest.approx(expected_dbm, abs=1e-3)
        assert (column(by_epsilon, "above_proposed_db") > 0).all() == (method != "proposed")
    users_m = np.random.default_rng(0).uniform((0, -10), (20, 10), (20, 10, 2))
    power_w = Problem(Scenario(), users_m).power_w([10] * 4)
    (center,) = where(rows["epsilon"], num_waveguides=4, method="center", epsilon=0.05)
    assert center["power_dbm"] == pytest.approx(10 * np.log10(power_w).mean() + 30)
    assert center["mean_watts_in_dbm"] == pytest.approx(10 * np.log10(power_w.mean()) + 30)


def test_placements_follow_their_users(rows):
    left, diagonal = (where(rows["placements"], layout=name) for name in ("left side", "diagonal"))
    assert len(where(left, kind="user")) == 15
    assert column(left, "x_m").max() <= 5
    users = where(diagonal, kind="user")
    assert np.abs(column(users, "x_m") - 10 - column(users, "y_m")).max() <= 2
    assert (np.diff(column(where(diagonal, kind="proposed"), "x_m")) > 0).all()


def test_correlation_lowers_power_and_unrealisable_values_are_counted(rows):
    line = where(rows["correlation"], epsilon=0.05)
    assert line[0]["rho_power_dbm"] == pytest.approx(line[0]["kappa_power_dbm"])
    for name in "rho_power_dbm", "kappa_power_dbm":
        assert (np.diff(column(line, name)) < 0).all()
    assert column(line, "rho_unrealisable_share")[[0, -1]].tolist() == [0, 1]


def test_certified_means_that_the_bound_has_closed(rows):
    gap = rows["gap"]
    open_db = column(gap, "global_dbm") - column(gap, "lower_bound_dbm")
    np.testing.assert_array_equal(open_db <= 0.1 + 1e-9, column(gap, "certified"))
    assert column(gap, "gap_db").min() > -1e-6
    assert column(where(gap, case="N = 4, ε = 0.05"), "gap_db").max() > 1


def test_almost_every_period_is_an_outage(rows):
    (usual,) = where(rows["outage"], height_m=10, num_waveguides=4, epsilon=0.05)
    assert usual["outage"] > usual["all_blocked"] > 0.99
    single = where(rows["outage"], num_waveguides=1)
    assert column(single, "outage") == pytest.approx(column(single, "all_blocked"))


def test_results_are_kept_unless_asked_and_follow_the_seed(tmp_path, capsys):
    assert "PGD against" in run(tmp_path, "single --drops 2")
    first = (tmp_path / "single.csv").read_text()
    assert main(["paper", "single", "--seed", "1", "--out", str(tmp_path)]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "single.csv").read_text() == first
    run(tmp_path, "single --drops 2 --seed 1 --overwrite")
    assert (tmp_path / "single.csv").read_text() != first


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("gaps", "did you mean 'gap'"),
        ("--drops 1", "drops must be"),
        ("--set period_s=2", "no effect"),
        ("--solver center", "label of its own"),
        ("--solver multistrat", "did you mean 'multistart'"),
    ],
)
def test_mistakes_name_their_cause(tmp_path, capsys, line, message):
    assert main(["paper", "--out", str(tmp_path), *line.split()]) == 2
    assert message in capsys.readouterr().err


def middle(problem, share=0.5):
    return np.full(problem.scenario.num_antennas, share * problem.scenario.length_m)


@pytest.mark.slow
@pytest.mark.filterwarnings("default")
@pytest.mark.extensive
def test_your_solver_and_settings_reach_the_rows_the_figures_and_a_redraw(tmp_path, capsys):
    flags = f"--solver Mine={__name__}:middle,share=0.5 --set height_m=3 --set epsilon=0.02"
    names = "single convergence snr placements outage"
    found = json.loads(run(tmp_path / "a", f"{names} {flags} --drops 3 --json"))["rows"]
    assert "--set height_m does not apply to outage" in capsys.readouterr().err
    mine, center = (where(found["snr"], method=method) for method in ("Mine", "center"))
    assert column(mine, "power_dbm") == pytest.approx(column(center, "power_dbm"))
    users_m = np.random.default_rng(0).uniform((0, -10), (20, 10), (3, 10, 2))
    expected_dbm = Problem(Scenario(height_m=3, epsilon=0.02), users_m).power_dbm([10] * 4).mean()
    [row] = where(mine, num_waveguides=4, snr_target_db=20)
    assert row["power_dbm"] == pytest.approx(expected_dbm)
    assert main(["redraw", str(tmp_path / "a"), "--out", str(tmp_path / "b")]) == 0
    for name in names.split():
        assert "Mine" in (tmp_path / f"a/{name}.tex").read_text(encoding="utf-8")
        for file in f"{name}.tex", f"{name}.pdf":
            assert (tmp_path / "b" / file).read_bytes() == (tmp_path / "a" / file).read_bytes()


@pytest.mark.filterwarnings("default")
def test_an_experiment_that_cannot_take_the_scenario_is_left_out(tmp_path, capsys):
    line = "convergence single --drops 2 --set num_waveguides=16"
    assert main(["paper", *line.split(), "--out", str(tmp_path)]) == 1
    assert "convergence is left out" in capsys.readouterr().err
    assert [path.name for path in tmp_path.glob("*.pdf")] == ["single.pdf"]
