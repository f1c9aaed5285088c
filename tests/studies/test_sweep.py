"""`pinch-gym sweep` on one machine."""

import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from scipy import stats

import pinch_baselines
import pinch_gym
import pinch_studies
from pinch_gym.mobility.models import MODELS
from pinch_studies.commands.main import main
from pinch_studies.commands.options import EnvOptions
from pinch_studies.commands.sweep import read_study
from pinch_studies.comparisons.entries import read_entries
from pinch_studies.sweeps import dispatch, inputs, plan, running
from pinch_studies.sweeps import report as sweep_report
from pinch_studies.sweeps.folder import read_job, write_job
from pinch_studies.sweeps.grid import parse_axis
from pinch_studies.sweeps.jobs import Finished
from sweeps import HOLDING_POLICY, SMALL, read_rows, start, wait_until

TRACE = "time,id,x,y\n0,1,0,0\n60,1,{},0\n"
ON_TRACE = {"model": "trace", "path": "walk.csv", "max_gap_s": 100}


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(running, "_imported_code", {})
    monkeypatch.setattr(running, "set_num_threads", lambda count: None)
    yield
    for name in [name for name in sys.modules if name.startswith("own_")]:
        del sys.modules[name]


@pytest.fixture
def ran(monkeypatch):
    """Runs jobs in this process and draws nothing, which saves seconds. Lists those run."""
    done = []

    def run_here(jobs, count):
        for key, planned in jobs.items():
            done.append(planned.job)
            yield key, running.run_in_worker(planned, str(Path.cwd()))

    monkeypatch.setattr(dispatch, "run_locally", run_here)
    monkeypatch.setattr(sweep_report, "_pictures", lambda *_: [])
    return done


def run(line):
    return main(["sweep", *shlex.split(line), *SMALL])


def summary(folder="out"):
    return json.loads(Path(folder, "sweep.json").read_text())


def make_plan(env_id, settings, grid, names, episodes, seeds):
    return plan.make_plan(env_id, settings, grid, read_entries(names), episodes, seeds)


def key_of(policy="center", episodes=3, seeds=1, **settings):
    return list(make_plan("PinchPower-v0", settings, {}, [policy], episodes, seeds).jobs)[-1]


def test_rows_and_intervals_equal_those_of_evaluate(ran):
    grid = "--grid mobility.speed_mps=[1,2],3 --grid max_antenna_speed_mps=1,none"
    assert run(f"center warm {grid} --seeds 2 --out out") == 0
    rows = read_rows(Path("out"))
    assert len(rows) == 2 * 2 * 2 * 2 * 3
    mobility = {"model": "random_waypoint", "speed_mps": [1, 2]}
    env = gymnasium.make("PinchPower-v0", mobility=mobility, max_episode_steps=4)
    power_dbm = {}
    for name in "center", "warm":
        policy = pinch_baselines.make_policy(name, env)
        each = [pinch_gym.evaluate(policy, env, 3, seed).metrics["power_dbm"] for seed in (0, 1)]
        power_dbm[name] = np.concatenate(each)
        where = {"mobility.speed_mps": "[1, 2]", "max_antenna_speed_mps": "none", "policy": name}
        found = [float(row["power_dbm"]) for row in rows if where.items() <= row.items()]
        assert found == power_dbm[name].tolist()
    result = summary()["results"][3]
    assert result["point"] == {"mobility.speed_mps": [1, 2], "max_antenna_speed_mps": None}
    gains_db = power_dbm["warm"] - power_dbm["center"]
    for table, samples in ("metrics", power_dbm["warm"]), ("differences", gains_db):
        low, high = stats.ttest_1samp(samples, 0).confidence_interval()
        found = result[table]["power_dbm"]
        assert (found["mean"], found["half_width"]) == pytest.approx(
            ((low + high) / 2, (high - low) / 2)
        )


def test_a_file_gives_the_same_sweep_as_flags_and_flags_override_it(ran):
    Path("study").mkdir()
    for name, metres in ("a", 5), ("b", 9):
        Path(f"study/{name}.csv").write_text(TRACE.format(metres))
    Path("study/s.toml").write_text(
        'env = "PinchTracking-v0"\nmobility = {model = "trace", max_gap_s = 100}\n'
        '[sweep]\npolicies = ["warm"]\nseeds = 2\nepisodes = 50\n'
        '[sweep.grid]\nmobility.path = ["a.csv", "b.csv"]\nepsilon = [0.1, 0.2]\n'
        'tx_power_dbm = [0, "none"]\n'
    )
    assert run("--config study/s.toml --set epsilon=0.3 --out file") == 0
    flags = "--env PinchTracking-v0 --set mobility=trace --set mobility.max_gap_s=100 --seeds 2"
    grid = "--grid mobility.path=study/a.csv,study/b.csv --grid tx_power_dbm=0,none"
    assert run(f"warm {flags} {grid} --set epsilon=0.3 --out flags") == 0
    assert len(read_rows(Path("file"))) == 2 * 2 * 2 * 3
    assert read_rows(Path("file")) == read_rows(Path("flags"))


def test_a_model_goes_in_before_its_settings_whatever_the_order_of_the_axes():
    grid = dict(map(parse_axis, ["mobility.speed_mps=2", "mobility=group,gauss_markov"]))
    points = make_plan("PinchPower-v0", {}, grid, ["center"], 1, 1).points
    assert points[1].settings["mobility"] == {"model": "gauss_markov", "speed_mps": 2}


def test_the_shipped_study_is_a_valid_sweep():
    config = Path(__file__).parents[2] / "examples" / "mobility_study.toml"
    study = read_study(EnvOptions(config=config), (), {})
    grid = make_plan(study["env"].env_id, {}, study["grid"], ["center"], 1, 1).grid
    assert set(grid["mobility.model"]) == set(MODELS) - {"static"}


def test_only_what_is_missing_or_damaged_runs_and_other_results_need_overwrite(ran, capsys):
    assert run("warm --grid epsilon=0.1,0.2") == 0
    [folder] = Path("results").iterdir()
    table = (folder / "episodes.csv").read_bytes()
    next((folder / "cells").iterdir()).write_text('{"format": "pinch-gym ce')
    assert run("warm --grid epsilon=0.1,0.2") == 0
    assert len(ran) == 3
    wider = f"warm --grid epsilon=0.1,0.2,0.3 --out {folder}"
    assert run(wider) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert (folder / "episodes.csv").read_bytes() == table
    assert run(f"{wider} --overwrite") == 0
    assert [job.settings["epsilon"] for job in ran[3:]] == [0.3]
    assert (folder / "episodes.csv").read_bytes().startswith(table)


def test_a_folder_of_other_files_is_left_alone(ran):
    Path("out").mkdir()
    Path("out/report.html").write_text("mine")
    assert run("center --out out") == 2
    assert Path("out/report.html").read_text() == "mine"


def test_a_stored_job_keeps_empty_episodes_apart_from_overflow_and_knows_its_version():
    [(key, job)] = make_plan("PinchPower-v0", {}, {}, ["center"], 3, 1).jobs.items()
    metrics = {"power_w": np.array([0.1, np.inf, np.nan])}
    evaluation = pinch_gym.Evaluation(np.arange(3), np.array([4, 4, 0]), metrics, 1e-6)
    write_job(Path(), key, job, Finished(evaluation, {}))
    np.testing.assert_equal(vars(read_job(Path(), key, job.job).evaluation), vars(evaluation))
    path = Path(f"cells/{key}.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 2}))
    with pytest.raises(pinch_gym.InputError, match="upgrade"):
        read_job(Path(), key, job.job)


def test_the_key_follows_settings_options_episodes_seed_and_version(monkeypatch):
    keys = [key_of(), key_of(epsilon=0.1), key_of(reward="rate"), key_of(max_episode_steps=5)]
    keys += [key_of("random"), key_of("random,seed=1"), key_of(episodes=4), key_of(seeds=2)]
    assert key_of(epsilon=0.05, mobility={"model": "random_waypoint"}) == keys[0]
    versions = inputs.library_versions() | {"numpy": "99"}
    monkeypatch.setattr(inputs, "library_versions", lambda: versions)
    assert len({*keys, key_of()}) == len(keys) + 1


def test_the_key_follows_a_traces_content_and_not_its_folder():
    Path("walk.csv").write_text(TRACE.format(5))
    before = key_of(mobility=ON_TRACE)
    Path("moved").mkdir()
    Path("moved/walk.csv").write_text(TRACE.format(5))
    assert key_of(mobility=ON_TRACE | {"path": "moved/walk.csv"}) == before
    Path("walk.csv").write_text(TRACE.format(6))
    assert key_of(mobility=ON_TRACE) != before


OWN = """
import own_helper
class Own:
    def __init__(self, _): pass
    def predict(self, *_, **__): pass
    def reset(self, *_): pass
    def step(self, *_): pass
"""


@pytest.mark.parametrize("role", ["policy", "reward", "reference", "mobility"])
@pytest.mark.parametrize("edited", ["own_code.py", "own_helper/inner.py"])
def test_the_key_follows_the_users_modules_and_what_they_import(role, edited):
    Path("own_helper").mkdir()
    Path("own_helper/inner.py").write_text("")
    Path("own_code.py").write_text(OWN)
    before = key_of(**{role: "own_code:Own"})
    Path("own_unrelated.py").write_text("")
    assert key_of(**{role: "own_code:Own"}) == before
    with Path(edited).open("a") as file:
        file.write("changed = True\n")
    assert key_of(**{role: "own_code:Own"}) != before


def test_a_worker_refuses_files_that_changed_since_planning_or_since_it_imported_them():
    Path("walk.csv").write_text(TRACE.format(5))
    Path("own_reward.py").write_text("def reward(info): return 1")
    settings = {"mobility": ON_TRACE, "reward": "own_reward:reward", "max_episode_steps": 2}

    def planned():
        return next(iter(make_plan("PinchPower-v0", settings, {}, ["center"], 1, 1).jobs.values()))

    job = planned()
    assert running.run_in_worker(job, str(Path.cwd())).evaluation.mean("reward") == 1
    Path("walk.csv").write_text(TRACE.format(6))
    assert "trace file" in running.run_in_worker(job, str(Path.cwd())).cause
    Path("own_reward.py").write_text("def reward(info): return 22")
    assert "restart the workers" in running.run_in_worker(planned(), str(Path.cwd())).cause


def test_each_job_trains_an_agent_that_is_kept_and_can_be_swept_again(ran):
    pytest.importorskip("stable_baselines3")
    import pinch_agents

    train = "train,network=link,steps=16,num_envs=4,n_steps=4,batch_size=16,validation_episodes=2"
    assert run(f"center {train} --seeds 2 --out out") == 0
    rows = [row for row in read_rows(Path("out")) if row["policy"] == train]
    folders = list(dict.fromkeys(Path("out", row["run"]) for row in rows))
    env = gymnasium.make("PinchPower-v0", max_episode_steps=4)
    means_dbm = []
    for seed, folder in enumerate(folders):
        assert json.loads((folder / "run.json").read_text())["seed"] == seed
        power_dbm = pinch_gym.evaluate(pinch_agents.load(folder), env, 3, seed).metrics["power_dbm"]
        assert [float(row["power_dbm"]) for row in rows[3 * seed :][:3]] == power_dbm.tolist()
        means_dbm.append(power_dbm.mean())
    found = summary()["results"][1]["metrics"]["power_dbm"]
    assert found["over"] == "runs"
    assert found["half_width"] == pytest.approx(stats.t.ppf(0.975, 1) * stats.sem(means_dbm))
    assert key_of(train) != key_of(train + ",gamma=0.5")

    assert run("out/runs --out again") == 0
    assert {row["run"] for row in read_rows(Path("again"))} == set(map(str, folders))
    assert summary("again")["results"][0]["metrics"]["power_dbm"]["over"] == "runs"
    before = key_of(str(folders[0]))
    (folders[0] / "best.npz").write_bytes((folders[1] / "best.npz").read_bytes())
    assert key_of(str(folders[0])) != before
    for mistake in "train,stpes=5", "train,seed=1", f"{folders[0]} --grid num_waveguides=4,5":
        assert run(f"{mistake} --out refused") == 2
    assert not Path("refused").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "at least one policy"),
        ("center center", "named twice"),
        ("centre", "did you mean 'center'"),
        ("mpc,horizon=0", "horizon"),
        ("global,tolerance_db=-1", "tolerance_db"),
        ("center --grid epsilno=1,2", "did you mean 'epsilon'"),
        ("center --grid epsilon=0.1,-1", "at epsilon=-1"),
        ("center --grid epsilon", "key=a,b,c"),
        ("center --grid epsilon=1,,2", "key=a,b,c"),
        ("center --grid epsilon=1,1.0", "twice"),
        ("center --grid epsilon=1 --grid epsilon=2", "twice"),
        ("center --grid epsilon=1 --set epsilon=2", "twice"),
        ("center --grid mobility.speed_mps=[1,2]", "outer brackets"),
        ("center --grid mobility=group,static --grid mobility.speed_mps=1", "mobility=static"),
        ("center --grid mobility=group --set mobility.speed_mps=2", "mobility.model"),
        ("center --set mobility=trace --grid mobility.path=absent.csv", "absent.csv"),
        ("center --seeds 0", "seeds"),
        ("center --seeds 6000 --grid epsilon=1,2", "12,000 jobs"),
        ("center --workers 0", "workers"),
        ("center --workers 2 --scheduler tcp://127.0.0.1:1", "--workers"),
    ],
)
def test_a_mistake_in_the_flags_is_refused_before_any_work(line, message, capsys):
    assert run(line) == 2
    assert message in capsys.readouterr().err
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sweep = 3", "[sweep]"),
        ("[sweep]\nseed = 3", "did you mean 'seeds'"),
        ("[sweep]\npolicies = 'center'", "list of names"),
        ("[sweep]\npolicies = ['center']\nseeds = [0, 1]", "whole number"),
        ("[sweep]\ngrid = 3", "table of lists"),
        ("[sweep.grid]\nepsilon = 0.1", "must be a list"),
        ("[sweep.grid]\nepsilon = []", "at least one value"),
    ],
)
def test_a_mistake_in_the_file_is_refused(text, message, capsys):
    Path("study.toml").write_text(text)
    assert run("--config study.toml") == 2
    assert message in capsys.readouterr().err


FRAGILE = """
import os, pathlib
import numpy as np
print("imported")

class Policy:
    def __init__(self, env):
        self.epsilon = env.scenario.epsilon if pathlib.Path("broken").exists() else None

    def predict(self, observation, *_, **__):
        print("deciding")
        if self.epsilon == 0.1:
            os._exit(7)
        if self.epsilon == 0.2:
            raise RuntimeError("<script>alert(1)</script>")
        return np.zeros((len(observation), 4)), None
"""


@pytest.mark.slow
def test_errors_and_dead_workers_are_reported_and_lose_nothing_else(capfd, request):
    Path("own_fragile.py").write_text(FRAGILE)
    Path("broken").touch()
    line = "center own_fragile:Policy --grid epsilon=0.1,0.2,0.3 --workers 2 --out out --json"
    assert run(line) == 1
    printed = capfd.readouterr()
    died, raised = json.loads(printed.out)["failures"]
    assert died["point"] == {"epsilon": 0.1}
    assert "exit status 7" in died["cause"]
    assert "own_fragile.py" in raised["traceback"]
    assert "own_fragile:Policy at epsilon=0.2, seed=0: RuntimeError" in printed.err
    assert len(read_rows(Path("out"))) == 4 * 3
    report = Path("out/report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in report
    assert "<script" not in report
    assert report.count('src="data:image/png') == report.count("src=") == 2
    assert Path("out/power_dbm_difference.png").exists()
    Path("broken").unlink()
    ran = request.getfixturevalue("ran")
    assert run(line) == 0
    assert [job.settings["epsilon"] for job in ran] == [0.1, 0.2]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_stopped_sweep_leaves_no_worker_and_resumes_to_the_same_result(stop, ran, tmp_path):
    Path("own_holding.py").write_text(HOLDING_POLICY)
    line = "own_holding:make --grid epsilon=0.1,0.2,0.3 --workers 1"
    assert run(f"{line} --out whole") == 0
    Path("hold").touch()
    with start(
        *line.split(), *SMALL, "--out", "out", cwd=tmp_path, stderr=subprocess.PIPE
    ) as first:
        try:
            wait_until(Path("pid").exists, first)
        finally:
            first.send_signal(getattr(signal, stop))
        first.communicate(timeout=120)  # the pipe stays open for as long as a worker lives
    assert first.returncode == {"SIGKILL": -9, "SIGINT": 130}[stop]
    assert run(f"{line} --out out") == 0
    assert [job.settings["epsilon"] for job in ran[3:]] == [0.2, 0.3]
    assert Path("out/episodes.csv").read_bytes() == Path("whole/episodes.csv").read_bytes()
    assert summary() | {"decision_s": 0} == summary("whole") | {"decision_s": 0}


def test_a_users_text_is_not_a_formula_and_a_swept_reward_keeps_its_column(ran):
    Path("=1+1.csv").write_text(TRACE.format(5))
    trace = "--set mobility=trace --set mobility.max_gap_s=100 --grid mobility.path==1+1.csv"
    assert run(f"center {trace} --grid reward=outage,rate --out out") == 0
    row = read_rows(Path("out"))[-1]
    assert (row["mobility.path"], row["reward_name"]) == ("'=1+1.csv", "rate")
    assert row["reward"] == row["rate_bps_hz"]


def test_the_plot_puts_each_mean_and_interval_at_its_place(ran):
    grid = {"num_users": [1, 2], "height_m": [9, 3, 5]}
    result = pinch_studies.sweep(["center", "warm"], grid=grid, episodes=3, max_episode_steps=2)
    panel = result.plot().axes[1]
    assert panel.get_title() == "Number of users: 2"
    assert panel.get_xlabel() == "Waveguide height (m)"
    line, _, [bars] = panel.containers[1]
    expected = {x: result.interval("warm", num_users=2, height_m=x) for x in (3, 5, 9)}
    assert line.get_xydata().tolist() == [[x, each.mean] for x, each in expected.items()]
    lengths = [np.ptp(bar[:, 1]) for bar in bars.get_segments()]
    assert lengths == pytest.approx([2 * each.half_width for each in expected.values()])
