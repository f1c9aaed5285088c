"""Pictures show roles, powers and spans, and chart whatever the task pays."""

import pickle

import gymnasium as gym
import pytest
from matplotlib.collections import LineCollection
from numpy.testing import assert_allclose

from pinch_gym import to_action
from pinch_gym.rendering.charts import readout
from pinch_studies.commands.main import main

LINEAR = {"tx_power_dbm": 20, "height_m": 3, "epsilon": 0, "num_users": 3, "num_waveguides": 2}


def drawn(actions=3, **settings):
    """The viewer after a few steps, and the rewards of those."""
    env = gym.make("PinchPower-v0", render_mode="rgb_array", **LINEAR | settings).unwrapped
    env.reset(seed=0)
    if isinstance(actions, int):
        env.action_space.seed(0)
        actions = [env.action_space.sample() for _ in range(actions)]
    rewards = [env.step(action)[1] for action in actions]
    env.render()
    return env._viewer, rewards


def test_roles_have_marks_of_their_own_and_powers_are_written_in_dbm():
    settings = {
        "access": {"model": "linear", "power": "action"},
        "roles": ["user", "target", "user"],
        "reward": "sensing_snr_db",
    }
    scenario = gym.make("PinchPower-v0", **LINEAR | settings).unwrapped.scenario
    viewer, _ = drawn([to_action([5, 5], scenario, powers_w=[0.01, 0.05, 0])], **settings)
    [room] = viewer._drawing._rooms
    users_m = viewer._recording.now.users_m
    assert_allclose(room._other_roles["target"].get_xydata(), users_m[[1]])
    assert_allclose(room._served_users.get_xydata(), users_m[[0]])
    labels = {each.get_text(): each.xy for each in room._powers.update(viewer._recording.now)}
    assert list(labels) == ["17 dBm", "10 dBm", "off"]
    assert_allclose(list(labels.values()), users_m[[1, 0, 2]])
    assert "target" in [each.get_text() for each in viewer._drawing._figure.legends[0].get_texts()]


def test_a_weighted_reward_is_charted_under_its_parts():
    weights = {"throughput_bps_hz": 1, "moved_m": -0.5}
    viewer, rewards = drawn(access="linear", reward=weights)
    recording = pickle.loads(pickle.dumps(viewer._recording))
    assert [metric.name for metric in recording.charted] == [*weights, "reward"]
    assert_allclose(recording.values("reward")[1:], rewards)


def test_an_own_metric_of_any_size_is_charted_with_its_unit():
    metrics = {"wear": {"function": lambda info: -1e-9 * info["moved_m"], "unit": "$J"}}
    viewer, rewards = drawn(access="linear", metrics=metrics, reward="wear")
    assert readout(viewer._recording).endswith(r"\$J")
    low, high = viewer._drawing._limits.metrics["wear"]
    assert 2 * min(rewards) < low <= min(rewards) < 0 <= high < 1e-8


def test_a_fixed_power_gets_no_chart_of_the_least_power_without_a_reference():
    viewer, _ = drawn(reward="outage")
    assert [metric.name for metric in viewer._recording.charted] == ["rate_bps_hz", "outage"]


def test_a_waveguide_runs_from_its_feed_over_its_span():
    viewer, _ = drawn(waveguide_spans_m=[[2, 8], [18, 10]], access="linear", reward="rate")
    panel = viewer._drawing._figure.axes[0]
    bars = next(each for each in panel.collections if isinstance(each, LineCollection))
    assert_allclose([bar[:, 0] for bar in bars.get_segments()], [[2, 8], [18, 10]], atol=0.3)
    assert_allclose(panel.lines[0].get_xdata(), [2, 18])


@pytest.mark.slow
def test_the_command_draws_contenders_with_settings_of_their_own(tmp_path):
    policies = ["center", "conventional", "random,num_waveguides=2"]
    out = tmp_path / "a.gif"
    assert main(["render", *policies, "--set", "max_episode_steps=2", "--out", str(out)]) == 0
    assert out.stat().st_size > 10_000
