"""Training, loading and resuming where the action has controls, or the scenario has spans."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from stable_baselines3 import PPO
from tiny_runs import curves, small_env, train

import pinch_agents
from pinch_baselines import make_policy
from pinch_gym import Control, InputError, evaluate

BUDGET = {"height_m": 3, "epsilon": 0.01, "tx_power_dbm": 10}
POWERS = BUDGET | {"access": {"model": "linear", "power": "action"}}
SPANS = {"waveguide_spans_m": [[0, 8], [20, 12]]}


class Dial:
    """A scheme whose only good setting is 0.8."""

    def controls(self, scenario):
        return {"dial": Control((), 0, 1)}

    def serve(self, slot, dial):
        return {"snr": slot.weights, "closeness": -abs(dial - 0.8)}


@pytest.mark.slow
def test_an_mlp_learns_a_control_of_ones_own(tmp_path):
    env = small_env(access=Dial(), reward="closeness", **BUDGET)
    with pytest.warns(UserWarning, match="dial in the action, so an MLP is trained"):
        train(tmp_path, env, {"learning_rate": 0.01, "gamma": 0}, steps=8000)
    for agent in pinch_agents.load(tmp_path, env), pinch_agents.load(tmp_path):
        assert evaluate(agent, env, 4).mean("reward") > -0.1  # zeros give −0.3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algo", "network", "speed_mps"),
    [("ppo", "scene", 1), ("sac", "scene", None), ("td3", "scene", 1), ("ppo", "mlp", 1)],
)
def test_a_run_with_powers_roles_and_spans_resumes_from_its_folder(
    tmp_path, algo, network, speed_mps
):
    settings = {"roles": ["target", "user"], "max_antenna_speed_mps": speed_mps, **POWERS, **SPANS}
    reward = {"efficiency_bps_hz_w": 1, "moved_m": -0.1}
    env = small_env(reward=reward, metrics="min_rate_bps_hz", **settings)
    values = {} if algo == "ppo" else {"learning_starts": 100}
    train(tmp_path, env, values, algo=algo, steps=256, warm_start_steps=1, network=network)
    agent = pinch_agents.train(None, tmp_path, resume=True, steps=800, progress=False)
    assert int(curves(tmp_path)[-1]["steps"]) > 800
    assert np.isfinite(evaluate(agent, env, 2).mean("efficiency_bps_hz_w"))


def near_the_first(info):
    return -abs(info["positions_m"][0] - info["users_m"][0, 0])


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        POWERS | {"reward": "efficiency_bps_hz_w", "max_antenna_speed_mps": 2},
        {"reward": near_the_first, "reference": None, "num_waveguides": 1, "num_users": 1},
        SPANS,
    ],
    ids=["pathwise", "zeroth order", "exact, in spans"],
)
def test_the_warm_start_goes_most_of_the_way_to_an_optimiser(tmp_path, settings):
    env = small_env(**settings)
    agent = train(tmp_path, env, {"warm_start_learning_rate": 0.03}, warm_start_steps=8000, steps=0)
    policies = make_policy("center", env), agent, make_policy("ao", env)
    still, learned, best = (evaluate(each, env, 3).mean("reward") for each in policies)
    assert learned - still > 0.7 * (best - still) > 0


def test_ppo_plays_rooms_whose_users_and_powers_differ_in_number(tmp_path):
    settings = POWERS | {"reward": "sensing_snr_db", "max_antenna_speed_mps": 2}
    env = small_env(roles=["target", "user"], **settings)
    train(tmp_path, env, steps=1024, rooms={"num_users": [3, 5]})
    larger = small_env(num_users=4, roles=["user", "target", "user", "user"], **settings)
    agent = pinch_agents.load(tmp_path, larger)
    assert agent.untrained_settings == {}
    assert agent.predict(larger.reset(seed=0)[0])[0].shape == (2 + 4,)
    with pytest.warns(UserWarning, match="roles"):
        pinch_agents.load(tmp_path, small_env(roles=["target", "target"], **settings))


def test_what_knows_positions_alone_is_refused(tmp_path):
    for settings in POWERS, SPANS:
        with pytest.raises(InputError, match='network="mlp"'):
            train(tmp_path, small_env(**settings), network="link")
    with pytest.raises(InputError, match="trained without any"):
        pinch_agents.load("PinchPower-v0", small_env(**POWERS))


@pytest.mark.filterwarnings("ignore:.*outside the settings")
@pytest.mark.parametrize("env_id", ["PinchPower-v0", "PinchTracking-v0"])
def test_spans_of_the_whole_room_change_no_action(env_id):
    actions = []
    for spans in None, [[0, 20], [0, 20]]:
        env = small_env(env_id, waveguide_spans_m=spans)
        actions.append(pinch_agents.load(env_id, env).predict(env.reset(seed=0)[0])[0])
    assert_allclose(*actions, atol=1e-6)


@pytest.mark.parametrize("use", ["policy", "extractor"])
def test_plain_sb3_takes_the_scene_network_with_powers(use):
    env = small_env("PinchNoma-v0")
    ours = {"scenario": env.unwrapped.scenario, "width": 8}
    if use == "extractor":
        ours = {
            "features_extractor_class": pinch_agents.SceneExtractor,
            "features_extractor_kwargs": ours,
        }
    policy = pinch_agents.ScenePolicy if use == "policy" else "MlpPolicy"
    model = PPO(policy, env, policy_kwargs=ours, n_steps=4, batch_size=4, n_epochs=1).learn(4)
    assert env.action_space.contains(model.predict(env.reset(seed=0)[0])[0])


@pytest.mark.filterwarnings("ignore:.*outside the settings")
def test_a_shipped_agent_looks_past_the_observed_channel():
    actions = []
    for is_observed in False, True:
        env = small_env("PinchHall-v0", observe_channel=is_observed)
        agent = pinch_agents.load("PinchHall-v0", env)
        env.reset(seed=0)
        actions.append(agent.predict(env.step([0, 0])[0])[0])
    assert_array_equal(*actions)
