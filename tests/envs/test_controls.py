"""Powers, beams and a user's own controls in the action."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal

import pinch_gym
from pinch_gym import Control, InputError, Scenario, split_action, to_action
from pinch_gym.wrappers import MoveAction, SiteAction
from rollouts import assert_same, play, random_actions

BUDGET_W = 0.1
ROOM = {
    "num_waveguides": 2,
    "num_users": 3,
    "height_m": 3,
    "epsilon": 0.01,
    "blockage_loss_db": 15,
    "tx_power_dbm": 20,
}
POWERS = {"model": "linear", "power": "action"}
BEAMS = {"model": "linear", "precoder": "action"}
UPLINK = {"model": "uplink", "power": "action"}


class Knobs:
    """A scheme that reports its controls."""

    def controls(self, scenario):
        return {"gain": Control((), 2, 6), "matrix": Control((2, 3), -1, 9)}

    def serve(self, slot, gain, matrix):
        return {"snr": gain[:, None] * slot.weights, "gain": gain, "matrix": matrix}


def make(access, **settings):
    return gym.make("PinchPower-v0", access=access, reward="throughput", **ROOM | settings)


def scenario_with(access, **settings):
    return Scenario(access=access, **ROOM | settings)


@pytest.mark.parametrize(("access", "size"), [(POWERS, 5), (BEAMS, 14), (UPLINK, 5), (Knobs(), 9)])
def test_the_env_plays_what_split_action_says(access, size):
    env = make(access)
    assert env.action_space == gym.spaces.Box(-1, 1, (size,), np.float32)
    check_env(env.unwrapped, skip_render_check=True)
    env.reset(seed=0)
    for action in 1.2 * random_actions(env, 8):
        info = env.step(action)[4]
        positions_m, controls = split_action(action, env.unwrapped.scenario)
        assert_allclose(info["positions_m"], positions_m)
        for name, values in controls.items():
            assert_allclose(info[name], values, atol=1e-15)


@pytest.mark.parametrize("access", [POWERS, BEAMS, UPLINK, Knobs()])
def test_to_action_undoes_split_action(access):
    scenario = scenario_with(access, waveguide_spans_m=[[0, 8], [20, 11]])
    size = make(access).action_space.shape[0]
    actions = np.random.default_rng(0).uniform(-1, 1, (4, 5, size))
    positions_m, controls = split_action(actions, scenario)
    again = split_action(to_action(positions_m, scenario, **controls), scenario)
    assert_allclose(again.positions_m, positions_m, atol=1e-5)
    for name, values in controls.items():
        assert_allclose(getattr(again, name), values, rtol=1e-4, atol=1e-6 * abs(values).max())


def test_zeros_share_the_budget_equally_and_minus_one_is_no_power():
    scenario = scenario_with(POWERS)
    assert_allclose(split_action(np.zeros(5), scenario).powers_w, BUDGET_W / 3)
    assert_array_equal(split_action([0, 0, 1, -1, -1], scenario).powers_w, [BUDGET_W, 0, 0])
    assert_array_equal(to_action([10, 10], scenario), 0)
    assert_allclose(split_action(np.zeros(5), scenario_with(UPLINK)).powers_w, BUDGET_W)
    beams = split_action(np.zeros(14), scenario_with(BEAMS)).beams
    assert_allclose(abs(beams) ** 2, np.array([[1, 0], [0, 1], [1, 0]]) * BUDGET_W / 3)


def test_a_small_error_in_the_action_is_a_small_one_in_decibels_over_30_db():
    scenario = scenario_with(POWERS)
    for below_db in range(0, 36, 5):
        powers_w = np.array([BUDGET_W / 3 * 10 ** (-below_db / 10), 0, 0])
        action = to_action([1, 1], scenario, powers_w=powers_w)
        reached_w = split_action(action - 0.01, scenario).powers_w[0]
        assert 0.3 < 10 * np.log10(powers_w[0] / reached_w) < 0.6


def test_powers_beyond_the_budget_are_scaled_down_together():
    scenario = scenario_with(POWERS)
    action = to_action([1, 1], scenario, powers_w=[3, 1, 0])
    assert_allclose(split_action(action, scenario).powers_w, [0.075, 0.025, 0], rtol=1e-6)


def test_an_absent_users_power_does_not_count_against_the_budget():
    present = [True, False, True]
    result = pinch_gym.serve(
        scenario_with(POWERS), np.full((3, 2), 1e-4), present=present, powers_w=[0.05, 0.1, 0.05]
    )
    assert_allclose(result["powers_w"], [0.05, 0, 0.05])


def test_a_tensor_keeps_its_gradient_through_split_action():
    scenario = scenario_with(POWERS)
    action = torch.tensor([0.3, -0.2, -0.5, 0.2, -0.9], dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda each: split_action(each, scenario).powers_w, action)
    assert_allclose(split_action(action, scenario).positions_m.detach(), [13, 8])


@pytest.mark.parametrize("randomize", [None, {"tx_power_dbm": [0, 20], "epsilon": [0, 0.02]}])
@pytest.mark.parametrize("access", [POWERS, BEAMS, Knobs()])
def test_a_sub_env_equals_a_lone_env(access, randomize):
    settings = {name: each for name, each in ROOM.items() if name not in (randomize or ())}
    settings |= {"access": access, "reward": "min_rate_bps_hz", "randomize": randomize}
    envs = gym.make_vec("PinchPower-v0", 3, csi_error_db=-10, observe_channel=True, **settings)
    lone = gym.make("PinchPower-v0", csi_error_db=-10, observe_channel=True, **settings)
    actions = random_actions(envs, 4)
    steps = zip(play(envs, actions, 5)[1:], play(lone, actions[:, 2], 7)[1:], strict=True)
    for (observations, rewards, *_, infos), (observation, reward, *_, info) in steps:
        assert_same(observations[2], observation)
        assert rewards[2] == pytest.approx(reward, rel=1e-12)
        for key, value in info.items():
            assert_allclose(infos[key][2], value, rtol=1e-12)


def test_moves_leave_the_controls_as_they_are():
    env = MoveAction(make(POWERS, max_antenna_speed_mps=2))
    env.reset(seed=0)
    info = env.step([1, -0.5, 1, -1, -1])[4]
    assert_allclose(info["positions_m"], [11, 9.5])
    assert_allclose(info["powers_w"], [BUDGET_W, 0, 0])


def test_sites_count_within_a_span_and_controls_become_levels():
    env = SiteAction(make(POWERS, sites_m=[1, 3, 5, 12, 18], waveguide_spans_m=[[0, 8], [20, 11]]))
    assert env.action_space.nvec.tolist() == [3, 2, 17, 17, 17]
    env.reset(seed=0)
    info = env.step([2, 0, 8, 0, 6])[4]
    assert_allclose(info["positions_m"], [5, 12])
    assert_allclose(info["powers_w"], np.array([1, 0, 0.1]) * BUDGET_W / 3, rtol=1e-3)
    with pytest.raises(InputError, match=r"from 0 to \[2, 1, 16, 16, 16\]"):
        env.step([2, 2, 8, 0, 6])


def test_a_team_has_an_agent_for_the_controls():
    team = pinch_gym.parallel_env(access=POWERS, reward="throughput", **ROOM)
    team.reset(seed=3)
    assert team.agents == ["waveguide_0", "waveguide_1", "controls"]
    actions = {"waveguide_0": [0.1], "waveguide_1": [-0.4], "controls": [0.2, -0.3, -1]}
    lone = play(make(POWERS), [np.array([0.1, -0.4, 0.2, -0.3, -1])], seed=3)[1]
    assert_same(team.step(actions)[4]["controls"], lone[4])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: to_action([1, 1], s, power_w=[0, 0, 0]), "did you mean 'powers_w'"),
        (lambda s: to_action([1, 1], s, powers_w=[0, 0]), r"needs \(\.\.\., 3\)"),
        (lambda s: to_action([1, 1], s, powers_w=[0, -10, 0]), "give watts"),
        (lambda s: to_action([1, 1], s, powers_w=[0, np.nan, 0]), "NaN"),
        (lambda s: to_action([1, 1, 1], s), "num_waveguides=2"),
        (lambda s: to_action(np.ones((2, 2)), s, powers_w=np.ones((3, 3))), "batch axes"),
        (lambda s: to_action([1] * 4, Scenario(), powers_w=[0]), "unknown control"),
        (lambda s: split_action([0, 0], s), "3 for powers_w"),
        (lambda s: play(make(POWERS), [np.zeros(2)], seed=0), "3 for powers_w"),
        (lambda s: setattr(make(POWERS).unwrapped, "access", "linear"), "action space"),
        (lambda s: make("linear", randomize={"access": {"choice": [POWERS]}}), "randomize"),
        (lambda s: Control((2,), 1, 1), "under its high"),
        (lambda s: Control((0,), 0, 1), "shape"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call(scenario_with(POWERS))
