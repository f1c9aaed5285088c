"""Further metrics, weighted rewards and schemes with settings, through comparisons and sweeps."""

import csv
import json
import sys

import gymnasium as gym
import numpy as np
import pytest

import pinch_studies
from pinch_studies.commands.main import main
from pinch_studies.comparisons.entries import read_entries
from pinch_studies.comparisons.folder import files_of
from pinch_studies.results.output import write_files
from pinch_studies.sweeps import dispatch, report, running
from pinch_studies.sweeps.plan import make_plan

LINEAR = {"access": "linear", "tx_power_dbm": 10, "height_m": 3, "epsilon": 0, "num_users": 3}
SHORT = {"episodes": 3, "max_episode_steps": 3, "progress": False}
WEIGHTS = {"throughput_bps_hz": 1, "moved_m": -0.1}
OWN_CODE = """
import numpy as np

def wear(info):
    return {factor} * info["moved_m"]

class Half:
    def serve(self, slot):
        return {{"snr": {factor} * np.ones(slot.weights.shape), "load": slot.weights.sum(axis=1)}}
"""


@pytest.fixture
def in_process(monkeypatch, tmp_path):
    """Run a sweep's jobs here and draw nothing, in a folder with a module of the user's."""

    def run_here(jobs, count):
        return ((key, running.run_job(planned.job)) for key, planned in jobs.items())

    monkeypatch.setattr(dispatch, "run_locally", run_here)
    monkeypatch.setattr(report, "_pictures", lambda table: [])
    (tmp_path / "own_figures.py").write_text(OWN_CODE.format(factor=2))
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("own_figures", None)


def headings(latex):
    return latex.partition("\\toprule\n")[2].partition(r" \\")[0].split(" & ")


def reloaded(comparison, folder):
    write_files(folder, files_of(comparison))
    return pinch_studies.load(folder)


def test_a_table_leads_with_the_reward_and_its_parts_and_omits_the_least_power():
    result = pinch_studies.compare(["center", "random"], reward=WEIGHTS, **LINEAR, **SHORT)
    assert headings(result.to_latex()) == ["policy", "reward", "throughput", "moved", "fairness"]
    assert "The reward is throughput − 0.1 × antenna travel." in repr(result)
    assert "dBm" not in repr(result)
    assert np.isfinite(result.mean("center", "power_dbm"))
    asked_for = result.to_latex("power_dbm")
    assert headings(asked_for) == ["policy", "required power"]
    assert "not the power sent" in asked_for


def test_an_own_metric_keeps_its_words_and_its_direction_in_a_stored_result(tmp_path):
    wear = {"function": lambda info: 2 * info["moved_m"], "label": "motor wear", "unit": "µm"}
    metrics = {"wear": wear, "policy": lambda info: info["moved_m"]}  # the name of a column
    result = pinch_studies.compare(["random"], metrics=metrics, reward={"wear": -1}, **SHORT)
    loaded = reloaded(result, tmp_path)
    moved_m = result.mean("random", "moved_m")
    assert loaded.mean("random", "wear") == pytest.approx(2 * moved_m)
    assert loaded.mean("random", "policy") == pytest.approx(moved_m)
    assert loaded.plot("means", "wear").axes[0].get_xlabel() == "Motor wear (µm)"
    described = loaded.summary()["metric_descriptions"]
    assert [described[name]["more_is_better"] for name in metrics] == [False, None]


def test_a_figure_that_only_one_policy_has_is_shown_for_that_one(tmp_path):
    class Metered(gym.Wrapper):
        def step(self, action):
            *rest, info = self.env.step(action)
            return *rest, info | {"energy_j": 1.5}

    contenders = {"bare": "center", "metered": ("center", Metered)}
    result = reloaded(pinch_studies.compare(contenders, **SHORT), tmp_path)
    assert result.mean("metered", "energy_j") == 1.5
    assert np.isnan(result.mean("bare", "energy_j"))
    assert "1.500" in repr(result)
    assert "Energy (J)" in [panel.get_xlabel() for panel in result.plot("means").axes]


@pytest.mark.usefixtures("in_process")
def test_axes_reach_into_the_scheme_and_the_weights_and_may_resize_the_action():
    grid = {"access.power": ["equal", "action"], "reward.moved_m": [0, -1]}
    result = pinch_studies.sweep(["random"], grid=grid, reward=WEIGHTS, **LINEAR, **SHORT)
    throughput, moved_m = (result.mean("random", name) for name in WEIGHTS)
    np.testing.assert_allclose(result.mean("random", "reward"), throughput - [0, 1] * moved_m)
    assert throughput[0, 0] != throughput[1, 0]
    assert headings(result.to_latex())[3:] == ["reward", "throughput", "moved", "fairness"]
    assert result.plot().axes[0].get_xlabel() == "Weight of antenna travel"


@pytest.mark.usefixtures("in_process")
def test_a_config_file_gives_metrics_weights_and_a_scheme(tmp_path):
    (tmp_path / "study.toml").write_text("""
        tx_power_dbm = 10
        max_episode_steps = 2
        access = "own_figures:Half"
        metrics = ["min_rate_bps_hz", {wear_m = "own_figures:wear"}]
        reward = {min_rate_bps_hz = 1, wear_m = -1}
        [sweep]
        policies = ["random"]
        grid.actuator_error_m = [0, 0.01]
    """)
    assert main(["sweep", "--config", "study.toml", "--episodes", "2", "--out", "out"]) == 0
    with (tmp_path / "out/episodes.csv").open() as file:
        for row in csv.DictReader(file):
            assert float(row["load"]) == 10
            assert float(row["reward"]) == pytest.approx(np.log2(3) - 2 * float(row["moved_m"]))
    stored = json.loads((tmp_path / "out/sweep.json").read_text())
    assert stored["metric_descriptions"]["wear_m"]["unit"] == "m"


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize(
    ("settings", "contender"),
    [
        ({"metrics": {"wear": "own_figures:wear"}}, "center"),
        ({"access": {"model": "own_figures:Half"}}, "center"),
        ({}, "center,access=own_figures:Half"),
        ({}, ("center", {"access": "own_figures:Half"})),
    ],
)
def test_a_job_is_run_again_after_an_edit_of_a_metric_or_a_scheme(tmp_path, settings, contender):
    def keys():
        changes = {"tx_power_dbm": 10, "reward": "rate"} | settings
        return set(make_plan("PinchPower-v0", changes, {}, read_entries([contender]), 1, 1).jobs)

    before = keys()
    assert keys() == before
    (tmp_path / "own_figures.py").write_text(OWN_CODE.format(factor=30))
    assert keys() != before


@pytest.mark.usefixtures("in_process")
def test_a_flag_adds_one_metric_to_those_of_the_env(capsys):
    line = "sweep random --env PinchNoma-v0 --episodes 1 --set max_episode_steps=2 --json"
    assert main([*line.split(), "--set", "metrics.wear_m=own_figures:wear"]) == 0
    [row] = json.loads(capsys.readouterr().out)["results"]
    assert row["metrics"]["wear_m"]["mean"] == pytest.approx(2 * row["metrics"]["moved_m"]["mean"])
    assert "radiated_w" in row["metrics"]


def test_solve_says_that_the_required_power_is_not_what_is_sent(capsys):
    obstacles = 'obstacles=[{"radius_m": 1, "height_m": 2, "loss_db": 10, "count": 2}]'
    assert main(["solve", "--env", "PinchSensing-v0", "--set", obstacles]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "5 (target)" in printed
    assert "It is not the power sent" in printed
