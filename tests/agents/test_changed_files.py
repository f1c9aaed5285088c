"""What is resumed or reused notices that the user's code or trace has changed."""

import importlib
import json
import shutil
import sys
from pathlib import Path

import pytest
from tiny_runs import small_env, stored, train

import pinch_agents
import pinch_studies
from pinch_gym import InputError
from pinch_studies.commands.main import main
from pinch_studies.comparisons.entries import read_entries
from pinch_studies.sweeps.plan import make_plan

pytestmark = pytest.mark.slow
ON_TRACE = {"model": "trace", "path": "walk.csv", "max_gap_s": 100}


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write_reward(100)
    write_trace(5)
    yield
    sys.modules.pop("mine", None)


def write_reward(level):
    Path("mine.py").write_text(f"def reward(info):\n    return {level}\n")
    sys.modules.pop("mine", None)
    importlib.invalidate_caches()


def write_trace(end_m):
    Path("walk.csv").write_text(f"time,id,x,y\n0,1,0,0\n60,1,{end_m},0\n")


def test_a_resumed_run_scores_its_best_agent_under_the_edited_reward():
    train("run", small_env(reward="mine:reward"), steps=128)
    assert stored(Path("run/best.npz"))[1]["reward"] == 100
    write_reward(-3)
    env = small_env(reward="mine:reward")
    with pytest.warns(UserWarning, match=r"mine \(changed since the training\)"):
        assert [*pinch_agents.load("run", env).untrained_settings] == ["mine"]
    with pytest.warns(UserWarning, match="mine has changed since run was trained"):
        train("run", env, steps=256, resume=True)
    assert stored(Path("run/best.npz"))[1]["reward"] == -3
    train("run", env, steps=384, resume=True)  # with no warning now


def test_runs_of_two_versions_of_a_reward_are_pooled_with_a_warning():
    for seed in 0, 1:
        write_reward(seed)
        train(f"runs/{seed}", small_env(reward="mine:reward"), steps=128, seed=seed)
    with pytest.warns(UserWarning, match="mine"):
        result = pinch_studies.compare(["runs"], episodes=2, reward="mine:reward")
    assert any("different versions of mine" in each for each in result.warnings)


@pytest.mark.parametrize(
    "settings", [{"mobility": ON_TRACE}, {"randomize": {"mobility": {"choice": [ON_TRACE]}}}]
)
def test_a_resumed_run_notices_an_edited_trace(settings):
    train("run", small_env(**settings), steps=128)
    write_trace(12)
    with pytest.warns(UserWarning, match=r"walk\.csv has changed"):
        pinch_agents.train(None, "run", steps=256, resume=True, progress=False)


def test_a_run_resumes_with_its_trace_in_a_new_place_but_not_with_another(capsys):
    train("run", small_env("PinchTracking-v0", mobility=ON_TRACE), steps=128)
    shutil.move("walk.csv", "moved.csv")
    resume = ["train", "--resume", "--out", "run", "--steps", "2000", "--set"]
    assert main([*resume, "mobility.path=moved.csv"]) == 0
    settings = json.loads(Path("run/run.json").read_text())["settings"]
    assert settings["mobility"] == ON_TRACE | {"path": "moved.csv"}
    assert (settings["num_users"], settings["max_antenna_speed_mps"]) == (2, 1)
    write_trace(12)
    assert main([*resume, "mobility.path=walk.csv"]) == 2
    assert "was started with mobility" in capsys.readouterr().err


def test_rooms_that_name_code_are_not_resumed_from_the_file_alone():
    Path("mine.py").write_text("def law(distances_m):\n    return 0.5\n")
    rooms = {"los_law": {"choice": ["paper", "mine:law"]}}
    train("run", steps=128, rooms=rooms)
    with pytest.raises(InputError, match="give the rooms again"):
        pinch_agents.train(None, "run", steps=256, resume=True)
    train("run", steps=256, rooms=rooms, resume=True)


@pytest.mark.parametrize(
    ("settings", "policy"),
    [
        ({"randomize": {"mobility": {"choice": [ON_TRACE, "static"]}}}, "center"),
        ({"mobility": ON_TRACE, "randomize": {"mobility.path": {"choice": ["b.csv"]}}}, "center"),
        ({}, f"train,rooms={json.dumps({'mobility': {'choice': [ON_TRACE]}})}"),
    ],
)
def test_a_cell_is_not_reused_after_a_trace_changes_wherever_it_is_named(settings, policy):
    def key():
        entries = read_entries([policy])
        return [*make_plan("PinchPower-v0", {"num_users": 1} | settings, {}, entries, 1, 1).jobs]

    edited = Path("b.csv" if "mobility" in settings else "walk.csv")
    shutil.copy("walk.csv", "b.csv")
    before = key()
    assert key() == before
    edited.write_text(edited.read_text().replace("5,0", "7.5,0"))
    assert key() != before
