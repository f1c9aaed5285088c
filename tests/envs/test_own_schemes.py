"""A scheme object of a user's own, and the channel estimate that a scheme decides on."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pinch_gym
from pinch_baselines import make_policy
from pinch_gym import Control, InputError, evaluate, split_observation
from rollouts import assert_same, play, random_actions, watch, write_trace

ROOM = {"num_waveguides": 2, "num_users": 3, "height_m": 3, "epsilon": 0.01, "tx_power_dbm": 10}


class Mrt:
    """Every user gets a matched beam on the estimate, with a share of the budget."""

    def __init__(self, share=1.0):
        self.share = share

    def serve(self, slot):
        with np.errstate(invalid="ignore"):
            directions = slot.estimate / np.linalg.norm(slot.estimate, axis=-1, keepdims=True)
        beams = np.nan_to_num(directions) * np.sqrt(self.share * slot.tx_power_w / 3)
        return {"snr": slot.sinr(beams), "beams": beams, "estimate": slot.estimate, "one": 1}


class Counting:
    calls = 0

    def serve(self, slot):
        self.calls += 1
        return {"snr": slot.weights, "calls": np.full(len(slot.weights), self.calls)}


class Returning:
    def __init__(self, **results):
        self.results = results

    def serve(self, slot):
        return {"snr": np.ones_like(slot.weights)} | self.results


class Vandal(Mrt):
    def serve(self, slot):
        results = copy.deepcopy(super().serve(slot))
        for array in slot[1:]:
            array[...] = 0
        return results


class Unfit:
    def controls(self, scenario):
        return {"split": Control((1,), 0, 1)}

    def serve(self, slot):
        return {}


class Turns:
    """TDMA with MRT, as a user would write it."""

    shares_slot = False

    def check(self, scenario):
        if scenario.num_users > 3:
            raise InputError("Turns takes three users")

    def serve(self, slot):
        return {"snr": slot.tx_power_w * (abs(slot.channel) ** 2).sum(axis=-1) / slot.noise_w}


class CallableWithHelper:
    """An access function as it could be written before schemes were objects."""

    def __call__(self, channels, scenario, weights):
        return self.serve(weights)

    def serve(self, weights):
        return 3 * weights


def make(access, **settings):
    return gym.make("PinchPower-v0", **ROOM | {"access": access, "reward": "throughput"} | settings)


def episode(access, **settings):
    env = make(access, **settings)
    return play(env, random_actions(env, 3), seed=1)


@pytest.mark.parametrize(
    "access", [Mrt, f"{__name__}:Mrt", {"model": f"{__name__}:Mrt", "share": 1}, Vandal()]
)
def test_every_way_to_give_a_scheme_plays_alike(access):
    settings = {"observe_channel": True, "csi_error_db": -10}
    assert_same(episode(access, **settings), episode(Mrt(), **settings))


def test_a_scheme_in_which_users_take_turns_equals_the_built_in_one():
    settings = {"slot_length": [1, 2, 4], "antennas_per_waveguide": 2, "phase_alignment": True}
    pairs = zip(episode(Turns(), **settings), episode("tdma", **settings), strict=True)
    for own, built_in in pairs:
        assert own[-1].keys() == built_in[-1].keys()
        for key, value in built_in[-1].items():
            assert_allclose(own[-1][key], value, rtol=1e-10)


def test_a_class_takes_settings_and_its_beams_give_the_radiated_power():
    access = {"model": f"{__name__}:Mrt", "share": 0.5}
    info = episode(access, blockage_loss_db=10, metrics="radiated_w")[1][4]
    assert info["radiated_w"] == pytest.approx(0.005)
    assert info["one"] == 1


def test_an_env_with_a_scheme_object_can_be_pickled():
    env = make(Mrt(), metrics="efficiency_bps_hz_w")
    env.reset(seed=0)
    actions = random_actions(env, 2)
    assert_same(play(pickle.loads(pickle.dumps(env)), actions), play(env, actions))


def test_a_scheme_with_a_state_starts_each_episode_afresh():
    scheme = Counting()
    env = make(scheme, reward="calls", max_episode_steps=3)
    for batch_size in 1, 4:
        result = evaluate(make_policy("center", env), env, 4, batch_size=batch_size)
        assert_array_equal(result.metrics["reward"], 3)  # the reset is the first call
    assert scheme.calls == 0


def test_a_callable_with_a_method_called_serve_is_still_an_access_function():
    assert_array_equal(episode(CallableWithHelper())[1][4]["snr"], 3)


def test_a_schemes_own_throughput_counts_in_the_efficiency():
    scheme = Returning(throughput_bps_hz=7.0, radiated_w=0.035)
    _, reward, *_ = episode(scheme, reward="efficiency_bps_hz_w")[1]
    assert reward == pytest.approx(7 / (0.1 + 0.1))


@pytest.mark.parametrize(
    ("access", "settings", "words"),
    [
        (Returning(snr=np.ones(3)), {}, r"SINRs of shape \(1, 3\)"),
        (Returning(snr=np.full((1, 3), np.nan)), {}, "NaN"),
        (Returning(powers_w=-np.ones((1, 3))), {}, "a power that is negative"),
        (Returning(extra=np.ones(3)), {}, "batch axis must come first"),
        (Returning(extra="text"), {}, "extra in the result"),
        (Returning(moved_m=0), {}, "the env puts into info itself"),
        (Returning(), {"reward": "my_figure"}, "unknown reward 'my_figure'"),
        (Returning(), {"roles": ["user", "user", "target"], "reward": "sensing_snr_db"}, "beams"),
        (Turns(), {"num_users": 4}, "Turns takes three users"),
        (Unfit(), {}, "must take the slot and its controls, split"),
        ({"model": Mrt, "shore": 1}, {}, "cannot make a Mrt"),
        ({"model": Mrt(), "share": 1}, {}, "only a class"),
        ({"precoder": "zf"}, {}, 'under "model"'),
        (Mrt(), {"tx_power_dbm": None}, "set tx_power_dbm"),
        (CallableWithHelper(), {"csi_error_db": -10}, "slot.estimate"),
        ("tdma", {"tx_power_dbm": None, "csi_error_db": -10}, "set tx_power_dbm"),
        ("zf", {"roles": ["user", "user", "target"]}, 'use access="linear"'),
        ("linear", {"roles": ["user", "target"]}, "set num_users=2"),
        ("linear", {"roles": ["user", "user", "targte"]}, "did you mean 'target'"),
        ("linear", {"roles": ["harvester"] * 3}, "nothing would be sent"),
    ],
)
def test_mistakes_are_named(access, settings, words):
    with pytest.raises(InputError, match=words):
        episode(access, **settings)


def test_the_estimates_error_is_circular_gaussian_with_the_stated_power():
    settings = ROOM | {"blockage_loss_db": 20, "reward": "rate", "observe_channel": True}
    _, seen = watch(200, 10, access=Mrt(), csi_error_db=-6, **settings)
    error = seen["estimate"] / seen["channel"] - 1
    assert np.mean(abs(error) ** 2) == pytest.approx(10**-0.6, rel=0.03)
    assert np.mean(abs(error) ** 4) == pytest.approx(2 * 10**-1.2, rel=0.08)
    for uncorrelated in error, error**2, error[1:] * error[:-1].conj(), error * error[..., ::-1]:
        assert abs(uncorrelated.mean()) < 0.015
    _, perfect = watch(200, 10, access=Mrt(), **settings)
    assert_array_equal(perfect["channel"], seen["channel"])
    assert_array_equal(perfect["estimate"], perfect["channel"])


@pytest.mark.parametrize("access", ["tdma", "zf", "linear", "noma", "uplink"])
def test_serve_on_the_observed_estimate_gives_the_envs_sinr(access):
    env = make(access, csi_error_db=-8, observe_channel=True, rician_k_db=5, fairness_s=2.0)
    scenario = env.unwrapped.scenario
    before, _ = env.reset(seed=0)
    for action in random_actions(env, 5):
        observation, _, _, _, info = env.step(action)
        assert observation in env.observation_space
        estimate = split_observation(observation, scenario).channel
        weights = split_observation(before, scenario).weights
        served = pinch_gym.serve(scenario, info["channel"], estimate, weights=weights)
        for key in "snr", "throughput_bps_hz", "outage":
            assert_allclose(served[key], info[key], rtol=1e-4)
        before = observation


def test_nobodys_estimate_is_shown_for_a_newcomer(tmp_path):
    settings = ROOM | {"mobility": write_trace(tmp_path), "num_users": 2, "blockage_loss_db": 10}
    scenario, seen = watch(1, 19, access="linear", observe_channel=True, **settings)
    observed = split_observation(seen["observation"][1:, 0], scenario)
    stayed = seen["present"][:-1, 0] & seen["present"][1:, 0]
    assert 0 < stayed.sum() < observed.present.sum()
    assert_allclose(observed.channel, seen["channel"][:-1, 0] * stayed[..., None], rtol=1e-6)
