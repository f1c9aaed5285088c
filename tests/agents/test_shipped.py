"""The shipped agents stay near the best baselines."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import pinch_agents
from pinch_baselines import make_policy
from pinch_gym import evaluate
from pinch_gym.envs.ids import ENV_IDS

TRACKING = "PinchTracking-v0"
FOLDER = Path(pinch_agents.__file__).parent / "shipped"
WITH_POWERS = [env_id for env_id in ENV_IDS if isinstance(ENV_IDS[env_id].get("access"), dict)]
WITHOUT_POWERS = [env_id for env_id in ENV_IDS if env_id not in WITH_POWERS]


def resized(env_id, num_users, **settings):
    """Settings with this many users, of whom one is still the target if the task has one."""
    if "roles" in ENV_IDS[env_id]:
        settings["roles"] = ["target"] + ["user"] * (num_users - 1)
    return {"num_users": num_users, **settings}


def means(env, metric, episodes, *baselines, agent=None, **keywords):
    policies = pinch_agents.load(agent or env, env), *(make_policy(name, env) for name in baselines)
    return [evaluate(policy, env, episodes, **keywords).mean(metric) for policy in policies]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_id", "metric", "baseline", "margin"),
    [
        ("PinchPower-v0", "power_dbm", "multistart", 0.05),
        (TRACKING, "power_dbm", "planner", 0.15),
        ("PinchOutage-v0", "outage", "greedy_los", 0.01),
        ("PinchArray-v0", "power_dbm", "planner", 0.3),
    ],
)
def test_an_agent_is_near_the_best_baseline(env_id, metric, baseline, margin):
    agent, best, paper = means(env_id, metric, 8, baseline, "lbfgs")
    assert agent <= best + margin < paper


@pytest.mark.slow
def test_the_hall_agent_is_near_the_planner_and_fair():
    hall = "PinchHall-v0"
    policies = pinch_agents.load(hall), make_policy("planner", hall)
    agent, planner = (evaluate(each, hall, 4, burn_in=200) for each in policies)
    assert agent.mean("throughput_bps_hz") > planner.mean("throughput_bps_hz") - 0.8
    assert agent.mean("fairness") > 0.95


@pytest.mark.parametrize("env_id", WITH_POWERS)
def test_an_agent_with_powers_beats_the_short_rule_in_another_room(env_id):
    env = gym.make(env_id, **resized(env_id, 4, num_waveguides=2, length_m=26))
    agent, rule = means(env, "reward", 4, "above_users", agent=env_id)
    assert agent > rule


def test_the_model_improves_on_the_networks_own_pick():
    agents = (pinch_agents.load("PinchPower-v0", use_model=each) for each in (True, False))
    picked, own = (evaluate(each, "PinchPower-v0", 4, keep_steps=True) for each in agents)
    assert (picked.steps["power_dbm"] <= own.steps["power_dbm"] + 1e-4).all()
    assert picked.mean("power_dbm") < own.mean("power_dbm") - 0.05


@pytest.mark.parametrize(
    "room",
    [
        {"length_m": 50, "width_m": 6, "height_m": 3},
        {"length_m": 12, "width_m": 30, "num_waveguides": 7, "num_users": 4, "epsilon": 0.1},
    ],
)
def test_the_tracking_agent_beats_the_simple_baselines_in_other_rooms(room):
    env = gym.make(TRACKING, reference=None, **room)
    agent, *others = means(env, "power_dbm", 16, "fixed", "warm", agent=TRACKING)
    assert agent <= min(others) + 0.05


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_an_agent_warns_only_outside_the_rooms_of_its_training(env_id):
    inside = gym.make(env_id, **resized(env_id, 3, num_waveguides=16, length_m=30, width_m=40))
    assert not pinch_agents.load(env_id, inside).untrained_settings
    with pytest.warns(UserWarning, match="length_m"):
        pinch_agents.load(env_id, gym.make(env_id, length_m=200))


@pytest.mark.filterwarnings("ignore:.*outside the settings")
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_an_agent_is_small_and_acts_in_every_task_and_at_any_size(env_id):
    folder = FOLDER / env_id
    assert 0 < sum(path.stat().st_size for path in folder.iterdir()) < 500_000
    sizes = resized(env_id, 1, num_waveguides=1), resized(env_id, 30, num_waveguides=16)
    others = ENV_IDS if env_id in WITH_POWERS else WITHOUT_POWERS
    envs = [gym.make_vec(env_id, 3, reference=None, **each) for each in sizes]
    for env in *envs, *(gym.make_vec(other, 3, reference=None) for other in others):
        observations, _ = env.reset(seed=0)
        observations[2, env.scenario.num_antennas :] = 0  # nobody is present
        agent = pinch_agents.load(env_id, env)
        actions, _ = agent.predict(observations)
        assert env.action_space.contains(actions)
        np.testing.assert_array_equal(agent.predict(observations[1])[0], actions[1])
