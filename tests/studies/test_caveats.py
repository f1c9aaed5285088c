"""Comparisons, sweeps, `solve` and pictures say when a period is infeasible or dominates."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pytest

import pinch_studies
from pinch_gym.envs.catalog import simulation_of
from pinch_gym.rendering.charts import limits_for, readout
from pinch_gym.rendering.recording import Recording
from pinch_studies.commands.main import main

# Antennas at the centre cannot tell apart two users who mirror each other in x = 10.
MIRRORED = (
    "t,id,x,y\n0,a,6,1\n0,b,14,1\n1,a,6,1\n1,b,14,1\n1.5,a,6,1\n1.5,b,14,3\n2,a,6,1\n2,b,14,4\n"
)
ZF = {"access": "zf", "height_m": 3, "epsilon": 0, "max_episode_steps": 4, "reference": None}


class Apart:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.tile([-0.5, 0.4, -0.3, 0.6], (len(observation), 1)), state


@pytest.fixture(autouse=True)
def quiet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mirrored.csv").write_text(MIRRORED)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


def mirrored(**more):
    return ZF | {"mobility": {"model": "trace", "path": "mirrored.csv"}} | more


def center_by_hand():
    env = gym.make("PinchPower-v0", **mirrored())
    env.reset(seed=0)
    return np.array([env.step(np.zeros(4))[-1]["power_dbm"] for _ in range(4)])


@pytest.mark.slow
def test_a_comparison_reports_the_share_and_the_mean_of_the_rest(tmp_path):
    power_dbm = center_by_hand()
    feasible = power_dbm < 299
    assert 0 < feasible.sum() < 4
    contenders = {"center": "center", "apart": Apart()}
    fresh = pinch_studies.compare(contenders, episodes=2, progress=False, **mirrored())
    loaded = pinch_studies.load(fresh.save(tmp_path / "out"))
    assert loaded.warnings == fresh.warnings
    for result in fresh, loaded:
        assert result.mean("center", "infeasible") == 1 - feasible.mean()
        assert result.mean("apart", "infeasible") == 0
        assert result.mean("center", "power_dbm") == pytest.approx(power_dbm[feasible].mean())
        assert "fair only between" in " ".join(result.warnings)
        assert "infeasible" in result.to_latex("power_dbm", differences=True)
        assert "infeasible" not in result.to_latex("outage")
        assert "where feasible" in result.plot("means", "power_dbm").axes[0].get_xlabel()
        cdf = [r for r in result.cdfs if (r["policy"], r["quantity"]) == ("center", "power_dbm")]
        assert (cdf[-1]["share"], cdf[-1]["value"]) == (feasible.mean(), max(power_dbm[feasible]))


def test_an_infeasible_reference_stays_out_of_the_gap():
    settings = mirrored(reference="center")
    result = pinch_studies.compare({"apart": Apart()}, episodes=2, progress=False, **settings)
    reference_dbm = center_by_hand()
    [run] = result.results["apart"].values()
    gaps_db = run.steps["power_dbm"][0] - reference_dbm
    assert result.mean("apart", "gap_db") == pytest.approx(gaps_db[reference_dbm < 299].mean())
    assert "The reference is infeasible" in " ".join(result.warnings)


def test_a_comparison_without_a_feasible_period_is_saved_and_opened(tmp_path):
    settings = ZF | {"access": "optimal"}
    result = pinch_studies.compare(["center", "random"], episodes=2, progress=False, **settings)
    loaded = pinch_studies.load(result.save(tmp_path / "out"))
    assert loaded.mean("random", "infeasible") == 1
    assert np.isnan([loaded.mean("random", name) for name in ("power_dbm", "power_w")]).all()


def swept(**more):
    grid = {"access": ["tdma", "optimal"], "num_users": [2, 10]}
    settings = {key: value for key, value in ZF.items() if key != "access"}
    how = {"episodes": 2, "workers": 1, "progress": False, "out": "out"}
    return pinch_studies.sweep(["center"], grid=grid, **how | settings | more)


def as_earlier(job):
    """A job as the releases wrote it, marked by its time."""
    metrics = job["metrics"]
    metrics.pop("reference_infeasible", None)
    if metrics.pop("infeasible", [0])[0]:
        metrics |= {"power_dbm": [300.0] * 2, "power_w": [1e27] * 2}
    del job["effective_periods"]
    return job | {"decision_s": 123.0}


@pytest.mark.slow
@pytest.mark.parametrize(("reference", "reused"), [(None, 3), ("center", 2)])
def test_a_sweep_runs_again_only_the_jobs_that_may_have_averaged_300_dbm(
    reference, reused, tmp_path
):
    first = swept(reference=reference)
    assert first.mean("center", "infeasible").tolist() == [[0, 0], [0, 1]]
    assert "no power can meet the SINR targets" in first.warnings[0]
    assert "center at access=optimal, num_users=10: 100 %" in first.warnings[1]
    assert "infeasible" in first.to_latex()
    jobs = list((tmp_path / "out/cells").glob("*.json"))
    for path in jobs:
        path.write_text(json.dumps(as_earlier(json.loads(path.read_text()))))
    again = swept(reference=reference)
    assert sum(json.loads(path.read_text())["decision_s"] == 123 for path in jobs) == reused
    np.testing.assert_equal(again.mean("center"), first.mean("center"))


def test_an_earlier_comparison_that_averaged_300_dbm_says_so(tmp_path):
    stored = {"env": "PinchPower-v0", "episodes": 1, "seed": 0, "against": "a", "versions": {}}
    policy = {"runs": {"a": {}}, "metrics": {"power_dbm": {}, "power_w": {}}, "decision_s": 0}
    stored |= {"format_version": 1, "policies": {"a": policy}}
    rows = "policy,run,episode,env_seed,periods,power_dbm,power_w\na,a,0,0,10,30,1e26\n"
    (tmp_path / "episodes.csv").write_text(rows)
    for access, remarks in ("zf", 1), ("tdma", 0):
        settings = {"settings": {"access": access, "tx_power_dbm": None}}
        (tmp_path / "comparison.json").write_text(json.dumps(stored | settings))
        loaded = pinch_studies.load(tmp_path)
        assert loaded.mean("a") == 30
        assert sum("counted infeasible periods as 300 dBm" in x for x in loaded.warnings) == remarks


def test_heavy_tailed_watts_are_announced_and_ordinary_ones_are_not():
    how = {"episodes": 20, "progress": False, "reference": None}
    heavy = pinch_studies.compare(["random"], access="zf", num_users=4, height_m=3, **how)
    [remark] = heavy.warnings
    assert "dominate the mean of watts" in remark
    assert pinch_studies.compare(["center", "lbfgs"], **how).warnings == []


def test_solve_says_that_a_placement_is_infeasible(capsys):
    line = ["solve", "--method", "center", "--set", "access=optimal"]
    assert main(line) == 0
    printed = capsys.readouterr().out
    assert "infeasible" in printed
    assert "300.00" not in printed
    assert main([*line, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["feasible"] is False


def test_a_chart_leaves_a_gap_for_an_infeasible_period():
    env = gym.make("PinchPower-v0", **mirrored(reference="center"))
    recording = Recording(env.unwrapped.scenario, simulation_of(env).task, 10)
    recording.add(env.reset(seed=0)[1], 0)
    assert readout(recording) == "infeasible"
    for step in range(1, 5):
        recording.add(env.step(np.zeros(4))[-1], step)
    assert readout(recording).endswith("dBm")
    assert limits_for([recording], 0, 4).metrics["power_dbm"][1] < 50
