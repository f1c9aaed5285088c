"""A sweep does not mix an earlier release's jobs of a baseline with those of its improvement."""

import json

import pytest

import pinch_studies


@pytest.mark.parametrize(("reward", "marked"), [("power", []), ("rate", ["fixed,episodes=2"])])
def test_the_job_of_an_improved_baseline_has_a_key_of_its_own(tmp_path, reward, marked):
    settings = {"reward": reward, "reference": None, "max_episode_steps": 2, "num_users": 2}
    policies = ["center", "fixed,episodes=2"]
    settings |= {"out": tmp_path, "episodes": 2, "workers": 1, "progress": False}
    grid = {"epsilon": [0.01]}
    pinch_studies.sweep(policies, "PinchPower-v0", grid, **settings)
    jobs = [json.loads(path.read_text())["inputs"] for path in tmp_path.glob("cells/*.json")]
    assert len(jobs) == 2
    assert [job["policy"] for job in jobs if "method_since" in job] == marked
