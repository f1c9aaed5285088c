"""`expected_reward` against the rewards that real steps pay."""

import copy
import dataclasses
import tracemalloc

import gymnasium
import numpy as np
import pytest

import pinch_gym
from pinch_gym import InputError, expected_reward, outage_given_flags, to_action
from pinch_gym.envs.catalog import simulation_of
from pinch_gym.envs.expectation import plain_rewards
from pinch_gym.envs.expectation.reward_model import RewardModel
from pinch_gym.metrics import METRICS
from pinch_gym.wrappers import MoveAction
from rollouts import write_trace

SMALL = {"num_users": 3, "num_waveguides": 2, "length_m": 12, "width_m": 8, "epsilon": 0.02}
STILL = SMALL | {"mobility": "static"}
POWERED = {"tx_power_dbm": 0, "noise_w": 1e-12}
PILLAR = [{"at_m": [6, 0], "radius_m": 1.5, "height_m": 3, "loss_db": 10}]


class Split:
    """Every user gets the same beam, and the action says how strong it is."""

    def controls(self, scenario):
        return {"share": pinch_gym.Control(shape=(1,), low=0, high=1)}

    def serve(self, slot, share):
        phasors = np.exp(1j * np.angle(slot.estimate))
        beams = np.sqrt(share[..., None] * slot.tx_power_w / 3) * phasors
        return {"snr": slot.sinr(beams), "beams": beams, "spare": 1 - share[:, 0]}


def reads_everything(info):
    assert {"outage", "rate_bps_hz", "throughput_bps_hz", "users_m", "radiated_w"} <= info.keys()
    links = info["los"].mean() - info["shadow_db"].mean() / 10 + info["positions_m"].mean() / 10
    return links + (info["reference_dbm"] - info["power_dbm"]) / 10 - info["moved_m"]


CASES = {
    "power": {"reward": "power", "max_antenna_speed_mps": 3},
    "outage": {"reward": "outage", "blockage_correlation": 0.6},
    "fading": POWERED | {"reward": "rate", "rician_k_db": 3, "blockage_loss_db": 10},
    "sites": POWERED | {"reward": "throughput", "antennas_per_waveguide": 2, "sites_m": 9},
    "scheduled": POWERED | {"reward": "throughput", "access": "zf", "obstacles": PILLAR},
    "joint": {"reward": "rate", "access": "optimal", "snr_target_db": -3},
    "weights": {"reward": {"efficiency_bps_hz_w": 1, "moved_m": -0.1, "gap_db": -1}},
    "own scheme": POWERED
    | {"access": Split(), "csi_error_db": -3, "reward": {"min_rate_bps_hz": 1, "spare": 0.1}},
    "sensing": POWERED
    | {
        "access": {"model": "linear", "power": "action"},
        "roles": ["user", "user", "target"],
        "actuator_error_m": 0.01,
        "csi_error_db": -10,
        "reward": {"throughput_bps_hz": 1, "sensing_shortfall_db": -0.2},
    },
    "noma": POWERED
    | {"access": "noma", "reward": "min_rate_bps_hz", "waveguide_spans_m": [[0, 8], [12, 3]]},
    "wmmse": POWERED | {"access": {"model": "linear", "precoder": "wmmse"}, "reward": "rate"},
    "shaky beams": {"access": "optimal", "snr_target_db": -3, "actuator_error_m": 0.005}
    | {"reward": {"power_dbm": -0.1, "outage": -1}},
    "own metric": {"reward": "clear", "metrics": {"clear": lambda info: info["los"].sum((1, 2))}},
    "own reward": {
        "reward": reads_everything,
        "reference": "center",
        "metrics": ["radiated_w"],
        "obstacles": PILLAR,
    },
}


def assert_same_mean(real, estimates):
    error = np.sqrt(real.var() / len(real) + estimates.var(ddof=1) / len(estimates))
    assert abs(real.mean() - estimates.mean()) <= 4 * error + 1e-4


@pytest.mark.parametrize("name", CASES)
def test_it_is_the_mean_reward_of_real_steps(name):
    count = 2000
    envs = gymnasium.make_vec("PinchPower-v0", count, **STILL | CASES[name])
    rng = np.random.default_rng(1)
    users_m = rng.uniform((0, -4), (12, 4), (3, 2))
    observations, _ = envs.reset(seed=0, options={"users": users_m})
    action = rng.uniform(-0.8, 0.8, envs.single_action_space.shape)
    estimates = [expected_reward(observations[0], envs, [action], 100, seed) for seed in range(12)]
    _, rewards, *_ = envs.step(np.tile(action, (count, 1)))
    assert_same_mean(rewards, np.array(estimates))


def started(env_id, count, **settings):
    envs = gymnasium.make_vec(env_id, count, **settings)
    return envs, envs.reset(seed=0)[0]


def random_actions(envs, count):
    shape = envs.num_envs, count, *envs.single_action_space.shape
    return np.random.default_rng(0).uniform(-1, 1, shape)


HELD = {
    "independent": {},
    "correlated": {"blockage_correlation": 0.7},
    "noisy": {"position_noise_m": 0.3, "rician_k_db": 10},
    "rzf": {"access": "linear", "actuator_error_m": 0.01, "reward": "throughput"},
    "fair": {"access": "zf", "fairness_s": 1, "reward": "throughput", "obstacles": PILLAR},
}


@pytest.mark.parametrize("name", HELD)
def test_it_is_the_mean_reward_given_the_los_indicators(name):
    envs, observations = started("PinchOutage-v0", 1500, **SMALL | HELD[name])
    observations = envs.step(np.zeros((1500, 2)))[0]
    actions = random_actions(envs, 1) / 5
    expected = expected_reward(observations, envs, actions, 240)[:, 0]
    seen = pinch_gym.split_observation(observations, envs.scenario)
    simulation = simulation_of(envs)
    blind = RewardModel(envs.scenario, simulation.task, seen, samples=240).of_actions(actions)[:, 0]
    rewards = envs.step(actions[:, 0])[1]
    # Where the indicators change the forecast, the real rewards follow.
    for part in np.array_split(np.argsort(expected - blind), 3):
        errors = rewards[part] - expected[part]
        assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(len(part))
    assert np.mean((rewards - expected) ** 2) < 0.8 * np.mean((rewards - blind) ** 2)


@pytest.mark.parametrize("correlation", [0, 0.5])
@pytest.mark.parametrize("episode_start", [False, True])
def test_it_converges_to_the_exact_outage(correlation, episode_start):
    envs, observations = started("PinchOutage-v0", 3, blockage_correlation=correlation)
    x_m = np.array([6.0, 9, 11, 15])
    exact = outage_given_flags(observations, envs.scenario, x_m, episode_start).mean(axis=1)
    actions = [to_action(x_m, envs.scenario)]
    ours = expected_reward(observations, envs, actions, 20_000, episode_start=episode_start)
    np.testing.assert_allclose(-ours[:, 0], exact, atol=0.003)


def test_position_noise_is_averaged_over():
    settings = STILL | {"num_users": 1, "reference": "center", "epsilon": 0.1}
    envs, observations = started("PinchPower-v0", 4000, **settings, position_noise_m=1.5)
    seen = pinch_gym.split_observation(observations, envs.scenario)
    actions = to_action(seen.users_m[:, :, 0].repeat(2, axis=1), envs.scenario)
    expected = expected_reward(observations, envs, actions[:, None], 60)[:, 0]
    trusting = gymnasium.make("PinchPower-v0", **settings)
    naive = expected_reward(observations, trusting, actions[:, None])[:, 0]
    rewards = envs.step(actions)[1]
    error = np.std(rewards - expected) / np.sqrt(len(rewards))
    assert abs(np.mean(rewards - expected)) < 4 * error < abs(np.mean(rewards - naive)) / 2


def test_absent_users_and_empty_rooms_are_as_in_a_step(tmp_path):
    settings = {"mobility": write_trace(tmp_path), "epsilon": 0, "access": "linear"}
    for reward in {"min_rate_bps_hz": 1, "moved_m": -1}, lambda info: 1 + info["rate_bps_hz"]:
        envs, observations = started("PinchPower-v0", 16, **settings | POWERED, reward=reward)
        counts = set()
        for actions in random_actions(envs, 40).swapaxes(0, 1):
            expected = expected_reward(observations, envs, actions[:, None])[:, 0]
            observations, rewards, _, _, info = envs.step(actions)
            np.testing.assert_allclose(expected, rewards, rtol=0.02, atol=0.02)  # float32 phases
            counts |= set(info["present"].sum(axis=1))
        assert {0, 1, 2} <= counts


def test_a_metric_that_is_added_to_the_package_gets_the_whole_info(monkeypatch):
    def compute(info):
        return info["los"].sum(axis=(1, 2)) + info["moved_m"]

    added = dataclasses.replace(METRICS["moved_m"], name="added", compute=compute)
    monkeypatch.setitem(METRICS, "added", added)
    settings = SMALL | POWERED | {"epsilon": 0, "reward": {"added": 1, "rate_bps_hz": 1}}
    envs, observations = started("PinchPower-v0", 2, **settings)
    actions = random_actions(envs, 1)
    expected = expected_reward(observations, envs, actions)[:, 0]
    np.testing.assert_allclose(expected, envs.step(actions[:, 0])[1], rtol=1e-5)


def test_stratified_draws_scatter_less_than_independent_ones():
    envs, observations = started("PinchOutage-v0", 1, blockage_hold_s=0)
    actions = np.zeros((1, 4))
    single = [expected_reward(observations, envs, actions, 1, seed) for seed in range(200)]
    means = [expected_reward(observations, envs, actions, 24, seed) for seed in range(200)]
    assert np.var(means) < 0.7 * np.var(single) / 24
    assert_same_mean(np.ravel(single), np.ravel(means))


def test_a_reward_that_is_not_random_takes_one_sample():
    envs, observations = started("PinchTracking-v0", 4)
    seen = pinch_gym.split_observation(observations, envs.scenario)
    assert RewardModel(envs.scenario, simulation_of(envs).task, seen).samples == 1
    actions = random_actions(envs, 1)
    expected = expected_reward(observations, envs, actions)[:, 0]
    np.testing.assert_allclose(expected, envs.step(actions[:, 0])[1], atol=1e-3)


@pytest.mark.parametrize("env_id", ["PinchHall-v0", "PinchEfficiency-v0"])
def test_it_neither_sees_nor_changes_the_future(env_id):
    envs, observations = started(env_id, 2)
    twin = copy.deepcopy(envs)
    actions = random_actions(envs, 3)
    expected = expected_reward(observations, envs, actions)
    np.testing.assert_array_equal(envs.step(actions[:, 0])[1], twin.step(actions[:, 0])[1])
    twin.reset(seed=99)
    for other in env_id, envs, twin, gymnasium.make(env_id):
        np.testing.assert_array_equal(expected_reward(observations, other, actions), expected)


@pytest.mark.parametrize("samples", [3, 32])
@pytest.mark.parametrize("name", ["scheduled", "sensing", "noma", "wmmse", "own scheme"])
def test_a_result_depends_on_nothing_else_in_the_batch(name, samples, monkeypatch):
    extras = {"blockage_hold_s": 1, "blockage_loss_db": 10, "position_noise_m": 0.1}
    envs, observations = started("PinchPower-v0", 3, **SMALL | CASES[name] | extras)
    actions = random_actions(envs, 7)
    together = expected_reward(observations, envs, actions, samples)
    alone = expected_reward(observations[1], envs, actions[1, 5:6], samples)
    np.testing.assert_array_equal(alone, together[1, 5:6])
    assert (expected_reward(observations, envs, actions, samples, seed=1) != together).any()
    monkeypatch.setattr(plain_rewards, "_VALUES_PER_PIECE", 50)
    in_pieces = expected_reward(observations, envs, actions[:, ::-1], samples)
    np.testing.assert_allclose(in_pieces[:, ::-1], together, rtol=1e-12)


@pytest.mark.parametrize("name", ["scheduled", "sensing", "wmmse"])
def test_threads_change_nothing(name):
    envs, observations = started("PinchPower-v0", 3, **SMALL | CASES[name])
    actions = random_actions(envs, 701)
    results = []
    for count in 1, 3:
        before = pinch_gym.set_num_threads(count)
        results.append(expected_reward(observations, envs, actions, 6))
        pinch_gym.set_num_threads(before)
    np.testing.assert_array_equal(*results)


def test_situations_can_have_draws_of_their_own():
    envs, observations = started("PinchNoma-v0", 1)
    seen = pinch_gym.split_observation(observations.repeat(300, axis=0), envs.scenario)
    model = RewardModel(envs.scenario, simulation_of(envs).task, seen, samples=2, independent=True)
    means = model.of_actions(np.zeros((300, 1, 4)))
    np.testing.assert_array_equal(model.of_actions(np.zeros((2, 1, 4)), [7, 3]), means[[7, 3]])
    exact = expected_reward(observations, envs, np.zeros((1, 4)), 20_000).item()
    assert 0 < abs(means.mean() - exact) < 4 * means.std() / np.sqrt(300)


def test_each_sub_env_has_its_current_settings():
    ranges = {"epsilon": [0.001, 0.1], "max_antenna_speed_mps": [0.5, 4]}
    envs, observations = started("PinchEfficiency-v0", 3, randomize=ranges)
    actions = random_actions(envs, 2)
    together = expected_reward(observations, envs, actions)
    for row, scenario in enumerate(envs.get_attr("scenario")):
        plain = gymnasium.make("PinchEfficiency-v0", **{n: getattr(scenario, n) for n in ranges})
        alone = expected_reward(observations[row], plain, actions[row])
        np.testing.assert_array_equal(alone, together[row])
    stacked = expected_reward([observations] * 2, envs, actions)
    np.testing.assert_array_equal(stacked, [together] * 2)
    with pytest.raises(InputError, match="an observation of each"):
        expected_reward(observations[0], envs, actions[0])


class Counting:
    """A reward that would grow with every call."""

    def __init__(self):
        self.calls = 0

    def __call__(self, info):
        self.calls += 1
        return self.calls + info["moved_m"]


def test_an_object_with_a_state_starts_afresh_for_every_candidate():
    reward = Counting()
    envs, observations = started("PinchPower-v0", 1, **SMALL, reward=reward)
    expected = expected_reward(observations[0], envs, [[0, 0], [0.5, 0], [0, 0]], samples=2)
    np.testing.assert_allclose(expected, [1, 4, 1])
    assert reward.calls == 0
    assert envs.step([[0, 0]])[1] == 1


def test_an_own_scheme_is_called_for_whole_pieces_of_bounded_size():
    sizes = []

    def access(channels, scenario, weights):
        sizes.append(len(channels))
        return np.abs(channels).sum(axis=-1) * 1e4

    envs, observations = started("PinchPower-v0", 2, **POWERED, access=access, reward="rate")
    expected_reward(observations, envs, random_actions(envs, 2))
    peaks = []
    for count in 100, 1000:
        sizes.clear()
        tracemalloc.start()
        expected_reward(observations, envs, random_actions(envs, count))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert np.median(sizes) > 500
    assert peaks[1] < 1.5 * peaks[0]


def test_leading_axes_broadcast():
    envs, observations = started("PinchNoma-v0", 6)
    actions = random_actions(envs, 5)[0]
    flat = expected_reward(observations, envs, actions)
    shaped = expected_reward(observations.reshape(2, 3, -1), envs, actions)
    np.testing.assert_array_equal(shaped, flat.reshape(2, 3, 5))
    assert expected_reward(observations[0], envs, [actions] * 2).shape == (2, 5)
    assert expected_reward(observations, envs, actions[:0]).shape == (6, 0)
    assert expected_reward(observations[:0], envs, actions).shape == (0, 5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"actions": np.zeros(4)}, r"action\[None\]"),
        ({"actions": np.zeros((2, 3))}, "3 for powers_w"),
        ({"actions": np.zeros((3, 1, 4))}, "batch axes"),
        ({"actions": np.full((1, 4), np.nan)}, "NaN"),
        ({"observation": np.zeros(5)}, "observation has shape"),
        ({"samples": 0}, "samples"),
        ({"samples": 10**9}, "samples"),
        ({"seed": -1}, "seed"),
        ({"episode_start": [True] * 3}, "episode_start"),
        ({"env": "PinchNome-v0"}, "PinchNoma-v0"),
        ({"env": pinch_gym.Scenario()}, "env must be"),
    ],
)
def test_bad_input_is_refused(changes, message):
    envs, observations = started("PinchNoma-v0", 2)
    arguments = {"observation": observations, "env": envs, "actions": np.zeros((1, 4))}
    with pytest.raises(InputError, match=message):
        expected_reward(**arguments | changes)


def test_a_wrapper_that_changes_actions_is_warned_of():
    env = MoveAction(gymnasium.make("PinchTracking-v0"))
    observation, _ = env.reset(seed=0)
    with pytest.warns(UserWarning, match="leaves out MoveAction"):
        expected_reward(observation, env, np.zeros((1, 4)))
