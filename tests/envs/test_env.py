"""The single Gymnasium env."""

import copy
import math
import pickle
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal

import dense
from pinch_baselines import solve
from pinch_gym import PinchEnv, Problem, Scenario, split_observation, to_action
from rollouts import ENV_IDS, assert_same, play, random_actions, write_trace

INFO_KEYS = {"throughput_bps_hz", "power_dbm", "positions_m", "users_m", "present", "los", "snr"}
INFO_KEYS |= {"outage", "rate_bps_hz", "moved_m"}
# Everything that keeps state between periods, or draws numbers.
BUSY = {"height_m": 3, "epsilon": 0.02, "blockage_hold_s": 2, "blockage_correlation": 0.3}
BUSY |= {"position_noise_m": 0.5, "max_antenna_speed_mps": 3}
MOBILITIES = ["static", "random_waypoint", "random_direction", "gauss_markov", "group"]
MOBILITIES += ["rollouts:Drift", "trace"]


class Task(NamedTuple):
    """What an id promises. `start_m` are the first positions on each waveguide."""

    scenario: Scenario
    steps: int
    start_m: list[float]
    more_info: set[str]


INDOORS = {"height_m": 3, "epsilon": 0.02}
ARRAY = Scenario(**INDOORS, antennas_per_waveguide=3, phase_alignment=True, max_antenna_speed_mps=1)
SHELVES = {"radius_m": 0.8, "height_m": 2.2, "loss_db": 30, "count": 6, "margin_m": 2}
WALKERS = {"radius_m": 0.3, "height_m": 1.75, "loss_db": 20, "count": 10, "speed_mps": [0.7, 1.3]}
HALL = Scenario(
    length_m=60,
    width_m=12,
    height_m=2,
    num_users=12,
    waveguide_loss_db_per_m=0.08,
    tx_power_dbm=10,
    noise_w=10**-11.5,
    epsilon=0,
    rician_k_db=10,
    access="zf",
    fairness_s=5,
    period_s=0.1,
    max_antenna_speed_mps=2,
    mobility={"model": "random_waypoint", "speed_mps": [0.75, 2.25]},
    position_noise_m=0.2,
    obstacles=[SHELVES, WALKERS],
    max_shadow_db=40,
)
IMPERFECT = {"height_m": 3, "noise_w": 1e-12, "blockage_loss_db": 15, "actuator_error_m": 0.01}
IMPERFECT |= {"max_antenna_speed_mps": 2}
RZF = IMPERFECT | {"num_users": 6, "epsilon": 0.02, "tx_power_dbm": 20}
RZF |= {"access": {"model": "linear", "precoder": "rzf", "power": "action"}}
SENSING = Scenario(**RZF, roles=["user"] * 5 + ["target"], snr_target_db=13)
NOMA = Scenario(
    **IMPERFECT,
    num_waveguides=1,
    num_users=3,
    width_m=8,
    epsilon=0.002,
    tx_power_dbm=10,
    access={"model": "noma", "power": "action"},
)
POWERS_INFO = {"scheduled", "powers_w", "radiated_w"}
SENSING_INFO = {"beams", "is_user", "is_target", "sensing_snr_db", "sensing_shortfall_db"}
TASKS = {
    "PinchPower-v0": Task(Scenario(), 100, [10], {"reference_dbm"}),
    "PinchTracking-v0": Task(Scenario(max_antenna_speed_mps=1), 100, [10], {"reference_dbm"}),
    "PinchOutage-v0": Task(
        Scenario(**INDOORS, blockage_hold_s=5, tx_power_dbm=0), 100, [10], set()
    ),
    "PinchArray-v0": Task(ARRAY, 100, [10 / 3, 10, 50 / 3], {"reference_dbm"}),
    "PinchHall-v0": Task(HALL, 800, [30], {"obstacles_m", "shadow_db", "scheduled"}),
    "PinchEfficiency-v0": Task(
        Scenario(**RZF), 100, [10], POWERS_INFO | {"beams", "efficiency_bps_hz_w"}
    ),
    "PinchSensing-v0": Task(SENSING, 100, [10], POWERS_INFO | SENSING_INFO),
    "PinchNoma-v0": Task(NOMA, 100, [10], POWERS_INFO | {"min_rate_bps_hz"}),
}


@pytest.fixture(params=MOBILITIES)
def busy_env(request, tmp_path):
    trace = write_trace(tmp_path) | {"window_s": 5}
    mobility = trace if request.param == "trace" else request.param
    return lambda: gym.make("PinchPower-v0", mobility=mobility, **BUSY)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_gymnasiums_checker_passes(env_id):
    check_env(gym.make(env_id).unwrapped, skip_render_check=True)


def test_gymnasiums_checker_passes_for_every_mobility(busy_env):
    check_env(busy_env().unwrapped, skip_render_check=True)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_stable_baselines_checker_passes(env_id):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    checker.check_env(gym.make(env_id))


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_ids_have_their_settings(env_id):
    spec = gym.envs.registration.EnvSpec.from_json(gym.spec(env_id).to_json())
    assert gym.make(spec).unwrapped.scenario == TASKS[env_id].scenario


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_an_episode_has_its_length_and_finite_values(env_id):
    task = TASKS[env_id]
    env = gym.make(env_id)
    (_, first), *steps = play(env, random_actions(env, task.steps), seed=0)
    assert_allclose(first["positions_m"], task.start_m * task.scenario.num_waveguides)
    assert set(first) == INFO_KEYS | task.more_info
    for step, (observation, reward, terminated, truncated, info) in enumerate(steps, 1):
        assert observation in env.observation_space
        assert type(reward) is float
        assert terminated is False
        assert truncated is (step == task.steps)
        assert info.keys() == first.keys()
        assert all(np.isfinite(value).all() for value in info.values())


@pytest.mark.parametrize("tx_power_dbm", [None, -5])
def test_info_follows_from_the_dense_model(tx_power_dbm):
    rng, served = np.random.default_rng(0), []
    for seed in range(20):
        scenario = dense.random_scenario(rng, tx_power_dbm=tx_power_dbm, epsilon=0.01)
        env = PinchEnv(reference=None, **scenario.to_dict())
        for *_, info in play(env, random_actions(env, 4), seed):
            users, x = info["users_m"], info["positions_m"]
            snr = dense.drawn_snr(scenario, users, x, info["los"])
            assert info["power_dbm"] == pytest.approx(dense.power_dbm(scenario, users, x), abs=1e-8)
            assert_allclose(info["snr"], snr, rtol=1e-6)
            assert info["outage"] == np.mean(snr < dense.snr_target(scenario))
            assert info["rate_bps_hz"] == pytest.approx(np.log2(1 + snr).mean())
            served.append(1 - info["outage"])
    assert 0.2 < np.mean(served) < 0.9


def test_without_blockage_every_target_is_met_exactly():
    env = PinchEnv(epsilon=0)
    for *_, info in play(env, random_actions(env, 20), seed=0):
        assert_allclose(info["snr"], 100, rtol=1e-10)
        assert info["outage"] == 0


def test_a_step_serves_the_users_last_observed_and_then_moves_them():
    env = PinchEnv(num_users=3, length_m=30, width_m=8, height_m=2, snr_target_db=[20, 10, 17])
    before = split_observation(env.reset(seed=0)[0], env.scenario)
    for action in random_actions(env, 10):
        observation, *_, info = env.step(action)
        after = split_observation(observation, env.scenario)
        assert_allclose(info["users_m"], before.users_m, atol=1e-5)
        assert (after.users_m != before.users_m).any(axis=1).all()
        assert_allclose(info["positions_m"], 15 * (action + 1.0), atol=1e-5)
        assert_allclose(after.positions_m, info["positions_m"], atol=1e-5)
        assert_allclose(to_action(after.positions_m, env.scenario), action, atol=1e-6)
        assert_array_equal(after.los, info["los"])
        assert_allclose(after.demand, [1, 0.1, 10**-0.3], rtol=1e-6)
        before = after


def test_antennas_keep_to_their_speed_and_their_waveguide():
    env = PinchEnv(max_antenna_speed_mps=8, period_s=0.75)
    _, first, second = (result[-1] for result in play(env, [[-9, 9, 0.1, 0]] * 2, seed=0))
    assert_allclose(
        [first["positions_m"], second["positions_m"]], [[4, 16, 11, 10], [0, 20, 11, 10]]
    )
    assert_allclose([first["moved_m"], second["moved_m"]], [13, 8])


def distance_penalty(info):
    return -info["moved_m"]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, lambda info: info["reference_dbm"] - info["power_dbm"]),
        ({"reference": None}, lambda info: -info["power_dbm"]),
        ({"reward": "outage", "reference": "center"}, lambda info: -info["outage"]),
        ({"reward": "rate"}, lambda info: info["rate_bps_hz"]),
        ({"reward": distance_penalty}, distance_penalty),
        ({"reward": lambda info: np.where(True, -info["moved_m"], 0)}, distance_penalty),
        ({"reward": "test_env:distance_penalty"}, distance_penalty),
    ],
)
def test_rewards(settings, expected):
    env = gym.make("PinchPower-v0", height_m=3, **settings)
    for _, reward, _, _, info in play(env, random_actions(env, 5), seed=0)[1:]:
        assert reward == expected(info) != 0


@pytest.mark.parametrize(
    ("reference", "method", "count"),
    [
        *[(name, name, 3) for name in ("lbfgs", "multistart", "global", "center")],
        ("lbfgs", "pgd", 1),
        (lambda problem: solve(problem, "pgd"), "pgd", 3),
        (lambda problem: problem.power_dbm([10, 10, 10]), "center", 3),
    ],
)
def test_the_reference_solves_this_periods_users_with_no_speed_limit(reference, method, count):
    env = gym.make("PinchTracking-v0", reference=reference, num_waveguides=count)
    for *_, info in play(env, random_actions(env, 3), seed=0):
        solution = solve(Problem(env.unwrapped.scenario, info["users_m"]), method)
        assert info["reference_dbm"] == pytest.approx(solution.power_dbm, abs=1e-9)


@pytest.mark.parametrize("mobility", MOBILITIES[:-1])
def test_reset_options_set_the_start(mobility):
    env = gym.make("PinchTracking-v0", mobility=mobility, num_users=5)
    users, x = [[0, -10], [20, 10], [3, 4], [19, 0], [10, 0]], [0, 1, 19, 20]
    _, info = env.reset(seed=0, options={"users": users, "positions": x})
    assert_allclose(info["users_m"], users, atol=1e-12)
    assert info["positions_m"].tolist() == x
    assert_allclose(env.step(np.zeros(4))[4]["positions_m"], [0.5, 1.5, 18.5, 19.5])
    assert np.allclose(env.step(np.zeros(4))[4]["users_m"], users) == (mobility == "static")
    assert env.reset()[1]["positions_m"].tolist() == [10] * 4


def test_an_unknown_reset_option_warns():
    env = gym.make("PinchPower-v0")
    env.reset(options={"minari_autoseed": False})
    with pytest.warns(UserWarning, match="'user'") as caught:
        env.reset(options={"user": []})
    assert caught[0].filename == __file__


def test_a_used_env_plays_the_same_episodes_as_a_fresh_one(busy_env):
    used, fresh = busy_env(), busy_env()
    actions = random_actions(used, 8)
    other = play(used, actions, seed=2)
    used.reset()
    episode = play(fresh, actions, seed=1)
    assert_same(play(used, actions, seed=1), episode)
    assert not np.array_equal(other[0][0], episode[0][0])
    used.step(actions[0])  # the next episode does not depend on how long this one ran
    following = fresh.reset()
    assert_same(used.reset(), following)
    assert not np.array_equal(following[0], episode[0][0])


def test_unseeded_envs_differ_and_seeds_may_be_huge():
    starts = [PinchEnv().reset(seed=seed)[0] for seed in (None, None, 0, 2**64, 2**64 + 1)]
    assert len(np.unique(starts, axis=0)) == 5


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_mid_episode_copy_continues_identically(busy_env, duplicate):
    env = busy_env()
    actions = random_actions(env, 5)
    play(env, actions, seed=3)
    twin = duplicate(env)
    assert_same(play(twin, actions), play(env, actions))
    assert_same(twin.reset(), env.reset())


def test_different_actions_meet_the_same_users(busy_env):
    env = busy_env()
    first, second = (play(env, random_actions(env, 8, seed), seed=4) for seed in (0, 1))
    assert first[-1][-1]["positions_m"].tolist() != second[-1][-1]["positions_m"].tolist()
    for one, other in zip(first, second, strict=True):
        assert_array_equal(one[-1]["users_m"], other[-1]["users_m"])
        noisy_m = (
            split_observation(each[0], env.unwrapped.scenario).users_m for each in (one, other)
        )
        assert_array_equal(*noisy_m)


def test_results_belong_to_the_caller(busy_env):
    env = busy_env()
    actions = random_actions(env, 5)
    expected = copy.deepcopy(play(env, actions, seed=5))
    for step, action in enumerate([None, *actions]):
        result = env.step(action) if step else env.reset(seed=5)
        assert_same(result, expected[step])
        for array in result[0], *result[-1].values():
            if isinstance(array, np.ndarray):
                array.fill(1)


@pytest.mark.parametrize("kind", [np.float32, np.float16, np.int8, ">f8"])
def test_an_action_is_read_by_its_values_and_left_alone(kind):
    env, twin = PinchEnv(**BUSY), PinchEnv(**BUSY)
    env.reset(seed=6), twin.reset(seed=6)
    action = np.array([1, 9, 0, 9, -1, 9, 5, 9], kind)[::2]
    action.flags.writeable = False
    assert_same(env.step(action), twin.step([1, 0, -1, 1]))


@pytest.mark.parametrize("kind", [lambda action: action, np.array])
@pytest.mark.parametrize(
    "action", [[0, 0, math.nan, 0], [math.inf] * 4, [0.0] * 3, [[0.0] * 4], None]
)
def test_a_refused_action_changes_nothing(action, kind):
    env, twin = PinchEnv(**BUSY), PinchEnv(**BUSY)
    env.reset(seed=6), twin.reset(seed=6)
    with pytest.raises(ValueError, match="action"):
        env.step(kind(action))
    with pytest.raises(ValueError, match="users"):
        env.reset(seed=7, options={"users": np.full((10, 2), 99)})
    assert_same(env.step(np.ones(4)), twin.step(np.ones(4)))
    assert_same(env.reset(), twin.reset())


# Regression pins: this package's own output, not outside values. Trained agents and published
# results rest on these episodes, so whatever changes them needs a new env version.
PINS = {
    "PinchPower-v0": {
        "observations": -0.00664673,
        "reward": -14.48076421,
        "clear_links": 1,
        "rate_bps_hz": 0.00668946,
        "last_power_dbm": 55.76789115,
        "last_user_x_m": 14.64914362,
    },
    "PinchTracking-v0": {
        "observations": -0.00815426,
        "reward": -7.76728072,
        "clear_links": 2,
        "rate_bps_hz": 0.07034876,
        "last_power_dbm": 41.66695206,
        "last_user_x_m": 14.64914362,
    },
    "PinchOutage-v0": {
        "observations": -0.01871622,
        "reward": -0.37,
        "clear_links": 332,
        "rate_bps_hz": 7.16913064,
        "last_power_dbm": 12.71622414,
        "last_user_x_m": 14.64914362,
    },
    "PinchArray-v0": {
        "observations": 0.0032207,
        "reward": -3.6142725,
        "clear_links": 1076,
        "rate_bps_hz": 6.0181957,
        "last_power_dbm": -2.825639,
        "last_user_x_m": 14.6491436,
    },
    "PinchHall-v0": {
        "observations": 0.0006974,
        "reward": 13.0368939,
        "clear_links": 1474,
        "rate_bps_hz": 1.0864078,
        "last_power_dbm": 49.5877802,
        "last_user_x_m": 41.6588836,
    },
    "PinchEfficiency-v0": {
        "observations": -0.0009242,
        "reward": 49.2804935,
        "clear_links": 274,
        "rate_bps_hz": 3.1680317,
        "last_power_dbm": 20.3911965,
        "last_user_x_m": 14.6491436,
    },
    "PinchSensing-v0": {
        "observations": -0.0009242,
        "reward": -4.616582,
        "clear_links": 274,
        "rate_bps_hz": 3.1161983,
        "last_power_dbm": 11.9581792,
        "last_user_x_m": 14.6491436,
    },
    "PinchNoma-v0": {
        "observations": -0.1059608,
        "reward": 0.1173803,
        "clear_links": 105,
        "rate_bps_hz": 2.2327075,
        "last_power_dbm": 13.5367603,
        "last_user_x_m": 14.5001428,
    },
}


def pinned_figures(env_id):
    env = gym.make(env_id)
    actions = np.sin(np.arange(40 * env.action_space.shape[0]).reshape(40, -1))
    steps = play(env, actions, seed=2024)[1:]
    observations, last = np.array([step[0] for step in steps], float), steps[-1][4]
    return {
        "observations": np.mean(observations * np.cos(np.arange(observations.shape[1]))),
        "reward": np.mean([step[1] for step in steps]),
        "clear_links": sum(step[4]["los"].sum() for step in steps),
        "rate_bps_hz": np.mean([step[4]["rate_bps_hz"] for step in steps]),
        "last_power_dbm": last["power_dbm"],
        "last_user_x_m": last["users_m"][0, 0],
    }


@pytest.mark.parametrize("env_id", PINS)
def test_regression_pin(env_id):
    assert pinned_figures(env_id) == pytest.approx(PINS[env_id], abs=1e-6)
