"""Training, loading and resuming where the action has controls, or the scenario has spans."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from tiny_runs import curves, small_env, train

import pinch_agents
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
@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_a_run_with_powers_weights_and_metrics_resumes_from_its_folder(tmp_path, algo):
    reward = {"efficiency_bps_hz_w": 1, "moved_m": -0.1}
    env = small_env(reward=reward, metrics="min_rate_bps_hz", **POWERS | SPANS)
    train(tmp_path, env, algo=algo, steps=512, network="mlp")
    agent = pinch_agents.train(None, tmp_path, resume=True, steps=1100, progress=False)
    assert int(curves(tmp_path)[-1]["steps"]) >= 1100
    assert np.isfinite(evaluate(agent, env, 2).mean("efficiency_bps_hz_w"))


@pytest.mark.parametrize("settings", [POWERS, SPANS])
def test_what_knows_positions_alone_is_refused(tmp_path, settings):
    env = small_env(**settings)
    with pytest.raises(InputError, match='network="mlp"'):
        train(tmp_path, env, network="scene")
    with pytest.raises(InputError, match='network="mlp"'):
        pinch_agents.load("PinchPower-v0", env)
    with pytest.raises(InputError, match="no controls and no spans"):
        train(tmp_path, env, network="mlp", warm_start_steps=100)


@pytest.mark.filterwarnings("ignore:.*outside the settings")
def test_a_shipped_agent_looks_past_the_observed_channel():
    actions = []
    for is_observed in False, True:
        env = small_env("PinchHall-v0", observe_channel=is_observed)
        agent = pinch_agents.load("PinchHall-v0", env)
        env.reset(seed=0)
        actions.append(agent.predict(env.step([0, 0])[0])[0])
    assert_array_equal(*actions)
