"""Envs whose settings differ in numbers share one simulation, and play what plain envs play."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pinch_baselines import make_policy
from pinch_gym import InputError, PinchEnv, PinchVectorEnv, Scenario, evaluate
from pinch_gym.envs.catalog import settings_of
from pinch_gym.envs.layers import sub_envs_of
from pinch_gym.envs.variation import variable_fields
from pinch_gym.metrics import METRICS
from pinch_gym.support.first_draws import first_uniform
from pinch_gym.wrappers import MoveAction
from rollouts import assert_same, play, random_actions, write_trace

NUM_ENVS = 4
RANGES = {
    "epsilon": {"log_uniform": [0.001, 2]},  # the highest need rescaling
    "height_m": [2, 6],
    "user_height_m": [0.5, 2],
    "length_m": [12, 30],
    "width_m": [8, 14],
    "period_s": [0.2, 1],
    "mobility.speed_mps": [0.5, 2],
    "carrier_hz": [2e10, 6e10],
    "refractive_index": [1.2, 1.6],
    "waveguide_loss_db_per_m": [0, 0.2],
    "noise_w": {"log_uniform": [1e-13, 1e-11]},
    "snr_target_db": {"per_user": [0, 10]},
    "max_antenna_speed_mps": [0.5, 4],
    "blockage_hold_s": [0, 5],
    "position_noise_m": [0, 0.3],
}
GENERAL_RANGES = {
    "blockage_loss_db": [5, 30],
    "rician_k_db": [0, 10],
    "blockage_correlation": [0, 1],
    "actuator_error_m": [0, 0.02],
    "max_shadow_db": [10, 40],
    "fairness_s": [1, 5],
    "tx_power_dbm": [0, 20],
}
WALKERS = [{"radius_m": 1, "height_m": 1.8, "loss_db": 20, "count": 3, "speed_mps": 1}]
ROLES = ["user", "target", "eavesdropper", "harvester"]
WITH_FORMULAS = [name for name, metric in METRICS.items() if metric.formula is not None]
FAIR = {"fairness_s": 2, "tx_power_dbm": 10, "reward": "rate"}
CASES = {
    "paper": {},
    "gauss_markov": {"mobility": "gauss_markov", "reference": None},
    "group": {"mobility": "group", "reference": None},
    "obstacles": FAIR | {"obstacles": WALKERS, "access": "zf", "antennas_per_waveguide": 2},
    "law": FAIR | {"los_law": "exponential", "observe_channel": True},
    "sites": FAIR | {"sites_m": 6, "waveguide_spans_m": [[0, 11], [12, 1]]},
    "linear": FAIR
    | {"access": "linear", "roles": ROLES, "metrics": WITH_FORMULAS, "csi_error_db": -10},
    "noma": FAIR | {"access": {"model": "noma", "power": "action"}},
}


def groups_of(env):
    return sub_envs_of(env)[0].batch.groups


def variable_ranges(settings):
    """Every range that can vary in one simulation of these settings."""
    ranges = RANGES | (GENERAL_RANGES if "fairness_s" in settings else {})
    fields = variable_fields(sub_envs_of(PinchEnv(**settings))[0].settings)
    return {name: form for name, form in ranges.items() if name.partition(".")[0] in fields}


def vector_env(settings, ranges, **keywords):
    env = PinchVectorEnv(NUM_ENVS, **settings, **keywords)
    env.randomize = ranges
    return env


def assert_plays_as_plain_envs(env, seed=3, wrap=lambda env: env):
    actions = random_actions(env, 4)
    played = play(wrap(env), actions, seed)
    task = {name: settings_of(env).get(name) for name in ("reward", "reference", "metrics")}
    for row, scenario in enumerate(env.get_attr("scenario")):
        plain = wrap(PinchEnv(**scenario.to_dict(), **task))
        for batched, alone in zip(played, play(plain, actions[:, row], seed + row), strict=True):
            assert_array_equal(batched[0][row], alone[0])
            for key, value in alone[-1].items():
                assert_allclose(batched[-1][key][row], value, rtol=1e-12, err_msg=key)


def test_the_quick_draws_are_numpys():
    keys = np.random.default_rng(0).integers(2**64, size=300, dtype=np.uint64)
    keys[:4] = 0, 7, 2**32, 2**64 - 1
    for salt in 0, 1, 2**32 - 1:
        expected = [np.random.default_rng([key, salt]).random() for key in keys.tolist()]
        assert_array_equal(first_uniform(keys, salt), expected)


@pytest.mark.parametrize("case", CASES)
def test_drawn_numbers_share_a_simulation_and_play_as_in_plain_envs(case):
    settings = {"num_waveguides": 2, "num_users": 4} | CASES[case]
    ranges = variable_ranges(settings)
    assert len(ranges) > 8
    env = vector_env(settings, ranges)
    assert_plays_as_plain_envs(env)
    assert len(groups_of(env)) == 1
    assert len(set(env.get_attr("refractive_index"))) == NUM_ENVS


def test_a_reset_makes_no_scenario(monkeypatch):
    env = vector_env({"reference": None}, RANGES | {"tx_power_dbm": {"choice": [0]}})
    env.reset(seed=0)
    monkeypatch.setattr(Scenario, "__post_init__", None)
    play(env, random_actions(env, 2), seed=1)
    assert len(groups_of(env)) == 1


def test_numbers_that_are_chosen_or_assigned_share_a_simulation_too():
    env = vector_env({"reference": None}, {"height_m": {"choice": [2, 3, 4, 5, 6]}})
    env.set_attr("epsilon", [0.01, 0.02, 0.03, 0.04])
    speeds = [{"model": "random_waypoint", "speed_mps": speed} for speed in (1, 2, 3, 4)]
    env.set_attr("mobility", speeds)
    assert_plays_as_plain_envs(env)
    assert len(groups_of(env)) == 1


@pytest.mark.parametrize(
    ("settings", "ranges"),
    [
        ({"los_law": "exponential"}, {"height_m": [2, 6], "noise_w": [1e-14, 1e-12]}),
        ({"reference": "center"}, {"length_m": [10, 30]}),
        ({}, {"epsilon": [0.01, 0.1], "los_law": {"choice": ["paper", "exponential"]}}),
        ({"access": "linear", "tx_power_dbm": 5}, {"tx_power_dbm": [0, 20], "height_m": [2, 6]}),
    ],
)
def test_numbers_that_python_code_reads_get_simulations_of_their_own(settings, ranges):
    env = vector_env({"reference": None} | settings, ranges)
    assert_plays_as_plain_envs(env)
    assert len(groups_of(env)) > 1


def test_a_trace_takes_drawn_numbers_of_the_radio(tmp_path):
    env = vector_env({"mobility": write_trace(tmp_path)}, {"epsilon": [0.01, 0.1]})
    assert_plays_as_plain_envs(env)
    assert len(groups_of(env)) == 1


def test_moves_follow_each_envs_length_and_speed():
    env = vector_env({"reference": None}, RANGES)
    assert_plays_as_plain_envs(env, wrap=MoveAction)


def test_envs_that_start_at_different_times_stay_in_their_simulation():
    keywords = {"reference": None, "randomize": RANGES}
    env = gym.make_vec("PinchPower-v0", 3, **keywords)
    singly = gym.make_vec("PinchPower-v0", 3, vectorization_mode="sync", **keywords)
    assert_same(env.reset(seed=0)[0], singly.reset(seed=0)[0])
    for step, action in enumerate(random_actions(env, 6)):
        mask = np.arange(3) == step % 3
        options = {"positions": [1, 2, 3, 4]} if step == 4 else {}
        results = [each.reset(options=options | {"reset_mask": mask}) for each in (env, singly)]
        assert_same(results[0][0], results[1][0])
        assert_same(env.step(action)[:2], singly.step(action)[:2])
        assert env.get_attr("scenario") == singly.get_attr("scenario")
        assert len(groups_of(env)) == (1 if step < 4 else 2)
        env = pickle.loads(pickle.dumps(env))


def test_a_draw_that_is_wrong_only_in_one_corner_of_the_ranges_is_still_refused():
    # Fast users turn too often in a small area, which neither the lows nor the highs show.
    ranges = {"length_m": {"log_uniform": [0.1, 10]}, "mobility.speed_mps": [1, 1e4]}
    env = PinchVectorEnv(
        256, width_m=0.1, reference=None, randomize=ranges | {"period_s": [0.01, 0.2]}
    )
    with pytest.raises(InputError, match="randomize drew"):
        env.reset(seed=0)


@pytest.mark.parametrize("name", ["lbfgs", "clairvoyant"])
def test_a_baseline_follows_each_envs_numbers(name):
    ranges = {"length_m": [10, 30], "epsilon": {"choice": [0.01, 0.1]}}
    env = gym.make("PinchTracking-v0", randomize=ranges, max_episode_steps=3, num_users=3)
    together, alone = (evaluate(make_policy(name, env), env, 4, batch_size=n) for n in (4, 1))
    assert_same(together.metrics, alone.metrics)
