"""What importing the packages gives, and what it costs."""

import inspect
import subprocess
import sys

import pytest

import pinch_baselines
import pinch_gym

PUBLIC = {
    pinch_gym: {
        *("Scenario", "Problem", "PinchEnv", "PinchVectorEnv", "InputError", "set_num_threads"),
        *("Observation", "split_observation", "to_action", "Policy", "evaluate", "Evaluation"),
        *("Trace", "load_trace", "to_problem", "forecast_users", "outage_given_flags"),
        "parallel_env",
        "sample_drops",
        "expected_reward",
        *("serve", "Control", "Slot", "split_action", "Action"),
    },
    pinch_baselines: {"solve", "Solution", "make_policy", "outage_probability"},
}


@pytest.mark.parametrize("package", PUBLIC, ids=lambda package: package.__name__)
def test_the_public_names_are_these_and_documented(package):
    names = {name for name, each in vars(package).items() if not inspect.ismodule(each)}
    visible = {name for name in names if not name.startswith("_")}
    assert set(package.__all__) == visible == PUBLIC[package]
    assert [name for name in visible if not getattr(package, name).__doc__] == []


def test_an_env_needs_neither_torch_nor_matplotlib():
    script = """
import sys, pinch_gym
assert "pinch_baselines" not in sys.modules
import gymnasium
env = gymnasium.make("PinchPower-v0", render_mode="rgb_array")
env.reset(seed=0), env.step(env.action_space.sample())
print(sorted({"torch", "matplotlib", "PIL", "stable_baselines3", "pinch_agents"} & {*sys.modules}))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout == "[]\n", result.stderr
