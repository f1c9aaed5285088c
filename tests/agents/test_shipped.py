"""The shipped agents meet their targets on test episodes, and the package works without torch."""

import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import pinch_agents
from pinch_baselines import make_policy
from pinch_gym import evaluate

ENV_IDS = "PinchPower-v0", "PinchTracking-v0", "PinchOutage-v0"


def means(env_id, metric, episodes, *baselines):
    policies = pinch_agents.load(env_id, env_id), *(make_policy(name, env_id) for name in baselines)
    return [evaluate(policy, env_id, episodes).mean(metric) for policy in policies]


def test_the_power_agent_needs_no_more_than_lbfgs():
    agent, lbfgs = means("PinchPower-v0", "power_dbm", 32, "lbfgs")
    assert agent <= lbfgs


def test_the_tracking_agent_is_near_mpc():
    agent, lbfgs, warm, mpc = means("PinchTracking-v0", "power_dbm", 32, "lbfgs", "warm", "mpc")
    assert agent <= min(lbfgs - 1.3, warm - 0.4, mpc + 0.25)


def test_the_outage_agent_beats_lbfgs_and_greedy():
    agent, lbfgs, greedy = means("PinchOutage-v0", "outage", 48, "lbfgs", "greedy")
    assert agent <= min(0.75 * lbfgs, greedy)


@pytest.mark.filterwarnings("ignore:.*outside the settings")
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_an_agent_is_small_and_takes_any_number_of_users(env_id):
    folder = Path(pinch_agents.__file__).parent / "shipped" / env_id
    assert 0 < sum(path.stat().st_size for path in folder.iterdir()) < 500_000
    for users in 1, 30:
        env = gym.make_vec(env_id, 3, num_users=users)
        observations, _ = env.reset(seed=0)
        agent = pinch_agents.load(env_id, env)
        actions, _ = agent.predict(observations)
        assert env.action_space.contains(actions)
        np.testing.assert_array_equal(agent.predict(observations[1])[0], actions[1])


def test_without_the_agents_extra_baselines_work_and_train_says_what_to_install(tmp_path):
    program = """
import sys
sys.modules.update(torch=None, stable_baselines3=None, tensorboard=None)
from pinch_studies.commands.main import main
assert main(["--help"]) == main(["compare", "lbfgs", "--episodes", "2"]) == 0
sys.exit(main(["train"]))
"""
    result = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 2, result.stderr
    assert 'pip install ".[agents]"' in result.stderr
