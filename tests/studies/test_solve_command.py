"""`pinch-gym solve`."""

import json

import numpy as np
import pytest

from pinch_gym import Problem, Scenario
from pinch_studies.commands.main import main


@pytest.fixture
def solve(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def solve(line=""):
        assert main(["solve", "--json", *line.split()]) == 0
        return json.loads(capsys.readouterr().out)

    return solve


def test_one_user_gets_the_antenna_overhead_and_the_closed_form(solve, tmp_path):
    (tmp_path / "users.csv").write_text("y,x\n3,4.5\n")
    result = solve("--users users.csv --set num_waveguides=1 --method pgd")
    squared_m2, eta = 3**2 + 10**2, (299_792_458 / (4 * np.pi * 28e9)) ** 2
    clear = np.exp(-0.05 * squared_m2)
    assert result["scenario"]["num_users"] == 1
    assert result["positions_m"] == pytest.approx([4.5], abs=1e-4)
    assert result["power_w"] == pytest.approx(1e-12 * squared_m2 / (eta * clear))
    assert result["user_outage"] == pytest.approx([1 - clear])
    assert result["lower_bound_dbm"] is None


def test_the_json_is_enough_to_recompute_the_result(solve):
    result = solve("--env PinchOutage-v0 --set width_m=8")
    problem = Problem(Scenario(**result["scenario"]), result["users_m"])
    assert (problem.scenario.height_m, problem.scenario.width_m) == (3, 8)
    assert problem.power_dbm(result["positions_m"]) == pytest.approx(result["power_dbm"])
    users_w = 10 ** (np.array(result["user_power_dbm"]) / 10 - 3)
    assert users_w.sum() == pytest.approx(result["power_w"])


def test_the_seed_picks_the_users_and_the_random_positions(solve):
    first = solve("--seed 1 --method random")
    assert first == solve("--seed 1 --method random")
    assert first["users_m"] == solve("--seed 1")["users_m"] != solve("--seed 2")["users_m"]


def test_method_options_reach_the_solver(solve):
    result = solve("--method global,tolerance_db=0.03")
    assert 0 <= result["power_dbm"] - result["lower_bound_dbm"] <= 0.03 + 1e-9
    assert solve("--method exhaustive,step_m=5")["iterations"] == 5**4


def test_the_tables_show_the_same_figures(solve, capsys):
    result = solve("--method global")
    assert main(["solve", "--method", "global"]) == 0
    text = capsys.readouterr().out
    for key in "power_dbm", "lower_bound_dbm":
        assert f"{result[key]:.2f} dBm" in text
    assert all(f"{x_m:.3f}" in text for x_m in result["positions_m"])
    assert all(f"{outage:.4f}" in text for outage in result["user_outage"])


def test_too_many_waveguides_for_the_exact_outage_still_solve(solve):
    result = solve("--set num_waveguides=32")
    assert len(result["positions_m"]) == 32
    assert result["user_outage"] is None
    assert main(["solve", "--set", "num_waveguides=32"]) == 0


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("--method global,max_boxes=3", "raise max_boxes"),
        ("--users users.csv --set num_users=5", "num_users=5 is ignored"),
    ],
)
def test_warnings_stay_out_of_the_json(capsys, tmp_path, monkeypatch, line, warning):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "users.csv").write_text("x,y\n1,2\n")
    assert main(["solve", "--json", *line.split()]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["format_version"] == 1
    assert warning in printed.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--method lbgfs", "did you mean 'lbfgs'"),
        ("--method global,tolerance=1", "did you mean 'tolerance_db'"),
        ("--method lbfgs,method=1", "unknown lbfgs option"),
        ("--set epsilom=1", "did you mean 'epsilon'"),
        ("--seed -1", "seed must be"),
        ("--users absent.csv", "cannot read absent.csv"),
        ("--users far.csv", "far.csv: users[1] at (3, 15) is outside the area"),
    ],
)
def test_mistakes_name_their_cause(capsys, tmp_path, monkeypatch, line, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "far.csv").write_text("x,y\n1,2\n3,15\n")
    assert main(["solve", *line.split()]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out


def evenly(problem, first_m=1.0):
    print("solving")
    return first_m + np.arange(problem.scenario.num_antennas)


def test_your_own_solver_places_every_antenna_of_an_array(solve, capsys):
    line = f"--env PinchArray-v0 --method Mine={__name__}:evenly,first_m=2"
    result = solve(line)
    assert result["positions_m"] == list(range(2, 14))
    problem = Problem(Scenario(**result["scenario"]), result["users_m"])
    assert result["power_dbm"] == pytest.approx(problem.power_dbm(np.arange(2, 14)))
    assert main(["solve", *line.split()]) == 0
    assert ["11", "3", "13.000", "7.500"] in map(str.split, capsys.readouterr().out.splitlines())


def test_the_halls_obstacles_are_placed_and_count(solve):
    result = solve("--env PinchHall-v0 --method center")
    arguments, x_m = (Scenario(**result["scenario"]), result["users_m"]), result["positions_m"]
    shadowed = Problem(*arguments, obstacles_m=result["obstacles_m"])
    assert result["power_dbm"] == pytest.approx(shadowed.power_dbm(x_m))
    assert result["power_dbm"] > Problem(*arguments).power_dbm(x_m)


def test_the_default_method_follows_the_model(solve):
    assert solve("--set access=zf --set num_users=3")["method"] == "elementwise"
