"""The compare and demo commands, and their statistics against SciPy's."""

import csv
import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import pinch_agents
from pinch_baselines import make_policy
from pinch_studies.commands.main import main

SHORT = ["--episodes", "6", "--set", "max_episode_steps=5"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def compare(capsys, tmp_path):
    def run(*arguments, out="out"):
        assert main(["compare", *SHORT, "--json", "--out", out, *arguments]) == 0
        rows = csv.DictReader((tmp_path / out / "episodes.csv").read_text().splitlines())
        return json.loads(capsys.readouterr().out), list(rows)

    return run


def column(rows, run, name="power_dbm"):
    return np.array([float(row[name]) for row in rows if row["run"] == run])


def assert_interval(ours, test, over):
    low, high = test.confidence_interval(0.95)
    assert ours == pytest.approx(
        {"mean": (low + high) / 2, "half_width": (high - low) / 2, "over": over}
    )


@pytest.mark.slow
def test_a_row_equals_that_episode_played_by_hand(compare):
    summary, rows = compare("warm", "--env", "PinchTracking-v0", "--set", "epsilon=0.01")
    env = gym.make(summary["env"], **summary["settings"])
    observation, _ = env.reset(seed=int(rows[3]["env_seed"]))
    policy, infos = make_policy("warm", env), []
    for _ in range(5):
        observation, *_, info = env.step(policy.predict(observation)[0])
        gap_db, power_w = (
            info["power_dbm"] - info["reference_dbm"],
            10 ** (info["power_dbm"] / 10 - 3),
        )
        infos.append(info | {"gap_db": gap_db, "power_w": power_w})
    for name in "power_dbm", "power_w", "gap_db", "outage", "rate_bps_hz", "moved_m":
        assert float(rows[3][name]) == pytest.approx(np.mean([info[name] for info in infos]))


def test_intervals_over_episodes_are_paired(compare):
    summary, rows = compare("center", "lbfgs")
    paired = stats.ttest_rel(column(rows, "center"), column(rows, "lbfgs"))
    assert_interval(summary["policies"]["center"]["differences"]["power_dbm"], paired, "episodes")


@pytest.mark.slow
def test_runs_that_differ_only_in_seed_get_an_interval_over_runs(compare, capsys):
    env, values = gym.make("PinchPower-v0", max_episode_steps=2), {"num_envs": 2, "width": 4}
    for name, seed, steps in ("s0", 0, 1), ("s1", 1, 1), ("s2", 2, 1), ("longer", 0, 2):
        keywords = {"seed": seed, "steps": steps, "hyperparameters": values, "progress": False}
        pinch_agents.train(env, f"runs/{name}", network="mlp", **keywords)
    summary, rows = compare("lbfgs", "runs")
    assert list(summary["policies"]) == ["lbfgs", "runs/longer", "runs/s*"]
    gaps_db = np.array([column(rows, f"runs/s{i}") - column(rows, "lbfgs") for i in range(3)])
    ours = summary["policies"]["runs/s*"]["differences"]["power_dbm"]
    assert (ours["mean"], ours["over"]) == (pytest.approx(gaps_db.mean()), "runs")
    tests = [stats.ttest_1samp(gaps_db.mean(axis), 0) for axis in (0, 1)]
    alone = [np.ptp(test.confidence_interval()) / 2 for test in tests]
    assert max(alone) * 0.999 < ours["half_width"] < np.hypot(*alone) * 1.001
    assert main(["compare", "runs/s0", "runs/s1/../s0"]) == 2
    assert "not independent" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ["PinchTracking-v0", "PinchOutage-v0"])
def test_results_do_not_depend_on_the_batch_size(compare, env_id):
    policies = "agent", "random", "greedy_los", "clairvoyant,horizon=2", "--env", env_id
    assert compare(*policies)[1] == compare(*policies, "--batch-size", "1", out="one")[1]


def test_earlier_results_are_kept(tmp_path, capsys):
    assert [main(["compare", "center", *SHORT]) for _ in range(2)] == [0, 0]
    assert sorted(path.name for path in (tmp_path / "results").iterdir()) == [
        "compare",
        "compare-2",
    ]
    assert main(["compare", "center", "--out", "results/compare"]) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_set_overrides_the_config_and_reaches_into_mobility(compare, tmp_path):
    (tmp_path / "room.toml").write_text(
        'env = "PinchTracking-v0"\nepsilon = 0.2\nmax_antenna_speed_mps = "none"\n'
        '[mobility]\nmodel = "group"\nnum_groups = 2\n'
    )
    flags = "--set", "epsilon=.01", "--set", "mobility.speed_mps=[1, 2]"
    summary, _ = compare("center", "--config", "room.toml", *flags)
    mobility = {"model": "group", "num_groups": 2, "speed_mps": [1, 2]}
    expected = {"epsilon": 0.01, "max_antenna_speed_mps": None, "mobility": mobility}
    assert summary["env"] == "PinchTracking-v0"
    assert {key: summary["settings"][key] for key in expected} == expected


def test_a_missing_frame_rate_is_asked_for_as_each_command_takes_it(tmp_path, capsys):
    path = tmp_path / "walk.csv"
    path.write_text("frame,id,x,y\n0,1,0,0\n10,1,1,0\n")
    assert main(["trace", str(path)]) == 2
    assert "--fps" in capsys.readouterr().err
    assert main(["compare", "center", "--set=mobility=trace", f"--set=mobility.path={path}"]) == 2
    assert "--set mobility.fps=" in capsys.readouterr().err


def test_a_config_changes_the_default_mobility_as_set_does(compare, tmp_path):
    (tmp_path / "room.toml").write_text("mobility.speed_mps = 2\n")
    summary, _ = compare("center", "--config", "room.toml")
    assert summary["settings"]["mobility"] == {"model": "random_waypoint", "speed_mps": 2}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compar", "did you mean 'compare'"),
        ("compare", "at least one policy"),
        ("compare lbgfs", "did you mean 'lbfgs'"),
        ("compare mpc,horizn=3", "did you mean 'horizon'"),
        ("compare nowhere:policy", "cannot import 'nowhere'"),
        ("compare math:pi", "predict"),
        ("compare center --env PinchPower-v1", "PinchPower-v0"),
        ("compare center --set epsilom=1", "did you mean 'epsilon'"),
        ("compare center --set epsilon", "key=value"),
        ("compare center --config missing.toml", "missing.toml"),
        ("compare center --episodes 0", "episodes"),
        ("compare center --episodes many", "--episodes"),
        ("compare center --against mpc", "'mpc'"),
        ("demo --episodes 0", "episodes"),
    ],
)
def test_a_mistake_gives_one_line_and_status_2(capsys, tmp_path, arguments, message):
    assert main(arguments.split()) == 2
    out, error = capsys.readouterr()
    assert (out, error.count("\n"), list(tmp_path.iterdir())) == ("", 1, [])
    assert message in error


@pytest.mark.slow
def test_the_demo_prints_its_table_and_saves_its_report(tmp_path, capsys):
    assert main(["demo", "--steps", "1", "--episodes", "2"]) == 0
    table, report = capsys.readouterr().out, (tmp_path / "results/demo/report.html").read_text()
    assert all(name in table and name in report for name in ("demo agent", "lbfgs", "mpc"))
    assert report.count("data:image/png") == 4
    assert (tmp_path / "results/demo/comparison.png").read_bytes().startswith(b"\x89PNG")
