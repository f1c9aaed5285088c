"""The policies that take any reward and controls, against brute force and against each other."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pinch_baselines import make_policy
from pinch_baselines.policies.names import BASELINES, suited_baselines
from pinch_gym import (
    Control,
    InputError,
    evaluate,
    expected_reward,
    split_action,
    split_observation,
    to_action,
)
from pinch_gym.envs.catalog import simulation_of
from rollouts import write_trace

OPTIMISERS = ["ao", "pso", "planner"]
FOR_ANY_REWARD = ["fixed", "above_users", *OPTIMISERS]
QUICK = {"fixed": {"episodes": 4}, "exhaustive": {"step_m": 5}, "pso": {"iterations": 5}}
SMALL = {"num_waveguides": 2, "num_users": 3}
JUMPING = {"max_antenna_speed_mps": None}
CERTAIN = {"epsilon": 0, "blockage_loss_db": None, "actuator_error_m": 0}


def started(env_id, count, **settings):
    env = gym.make_vec(env_id, count, reference=None, **settings)
    return env, env.reset(seed=0)[0]


def actions_of(name, env, observations, **options):
    return make_policy(name, env, **options).predict(observations, None, True)[0]


def worth(env, observations, actions, samples=600):
    """The expected reward of one action for each observation, on draws that no policy has met."""
    return expected_reward(observations, env, actions[:, None], samples, 7, episode_start=True)[
        :, 0
    ]


@pytest.mark.parametrize("name", OPTIMISERS)
def test_an_optimiser_matches_a_grid_over_the_position_and_the_powers(name):
    env, observations = started("PinchNoma-v0", 6, num_users=2, **JUMPING, **CERTAIN)
    axes = np.linspace(-1, 1, 41), np.linspace(-0.9, 0.2, 34), np.linspace(-0.9, 1, 20)
    grid = np.array(list(itertools.product(*axes)))
    grid = np.vstack([grid, grid[:, [0, 2, 1]]])
    best = expected_reward(observations, env, grid).max(axis=1)
    found = worth(env, observations, actions_of(name, env, observations))
    assert found.mean() > 0.99 * best.mean()


def test_ao_beats_the_rule_on_draws_that_it_has_not_fitted():
    env, observations = started("PinchEfficiency-v0", 24, **JUMPING)
    ao, rule = (
        worth(env, observations, actions_of(n, env, observations)) for n in ("ao", "above_users")
    )
    assert ao.mean() > rule.mean() + 2


class Dial:
    """A scheme whose control is best at a tenth of the first user's x."""

    def controls(self, scenario):
        return {"dial": Control(shape=(1,), low=0, high=2)}

    def serve(self, slot, dial):
        return {"snr": 10 * np.exp(-((dial - slot.users_m[:, :1, 0] / 10) ** 2)) * slot.present}


@pytest.mark.parametrize("name", OPTIMISERS)
def test_an_optimiser_sets_a_control_of_your_own(name):
    env, observations = started("PinchNoma-v0", 4, access=Dial(), **JUMPING, **CERTAIN)
    dial = split_action(actions_of(name, env, observations), env.scenario).dial
    users_m = split_observation(observations, env.scenario).users_m
    assert_allclose(dial[:, 0], users_m[:, 0, 0] / 10, atol=0.01)


def at_three_and_fifteen(info):
    return -np.abs(info["positions_m"] - [3, 15]).sum()


@pytest.mark.parametrize("name", ["fixed", *OPTIMISERS])
def test_a_policy_follows_a_reward_of_your_own(name):
    settings = {"reward": at_three_and_fifteen, "epsilon": 0, "max_episode_steps": 2}
    env, observations = started("PinchPower-v0", 2, **settings, **SMALL)
    actions = actions_of(name, env, observations, **QUICK["fixed"] if name == "fixed" else {})
    assert_allclose(split_action(actions, env.scenario).positions_m, [[3, 15]] * 2, atol=0.2)


def test_ao_finds_beams_as_good_as_the_precoders():
    room = {"num_users": 2, "num_waveguides": 2, "reward": "throughput", **JUMPING, **CERTAIN}
    rates = []
    for precoder in "action", "rzf":
        access = {"model": "linear", "precoder": precoder}
        env, observations = started("PinchEfficiency-v0", 4, access=access, **room)
        rates.append(worth(env, observations, actions_of("ao", env, observations)).mean())
    assert rates[0] > rates[1] - 0.3


def test_above_users_gives_each_antenna_the_nearest_user_that_it_can_have():
    env = gym.make("PinchEfficiency-v0", **SMALL, **JUMPING)  # with waveguides at y = ∓5
    observation, _ = env.reset(seed=0, options={"users": [[2, -4], [17, -5], [8, 1]]})
    action, _ = make_policy("above_users", env, power_dbm=3).predict(observation)
    chosen = split_action(action, env.unwrapped.scenario)
    assert_allclose(chosen.positions_m, [17, 8], atol=1e-4)
    assert_allclose(chosen.powers_w, [0, 10**0.3 / 1000, 10**0.3 / 1000], rtol=1e-4)


def test_above_users_serves_a_target_first_and_never_an_eavesdropper():
    roles = {"roles": ["eavesdropper", "user", "user", "target"], "num_users": 4}
    env = gym.make("PinchEfficiency-v0", num_waveguides=2, **roles, **JUMPING)
    observation, _ = env.reset(seed=0, options={"users": [[1, -5], [6, -4], [12, 5], [18, 9]]})
    action, _ = make_policy("above_users", env).predict(observation)
    assert_allclose(split_action(action, env.unwrapped.scenario).positions_m, [6, 18], atol=1e-4)


def test_above_users_leaves_nobody_out_when_the_worst_user_counts():
    env, observations = started("PinchNoma-v0", 4)
    assert split_action(actions_of("above_users", env, observations), env.scenario).powers_w.all()


def test_fixed_holds_the_best_constant_power():
    env, observations = started("PinchEfficiency-v0", 400, num_waveguides=1, num_users=1, **JUMPING)
    held = make_policy("fixed", env, episodes=32).predict(observations)[0]
    assert (held == held[0]).all()
    grid = list(itertools.product(np.linspace(-1, 1, 5), np.linspace(-0.6, 0, 13)))
    rewards = expected_reward(observations, env, np.vstack([held[:1], grid]), 12).mean(axis=0)
    assert rewards[0] > 0.99 * rewards.max()


def test_random_draws_the_controls_too():
    env, observations = started("PinchEfficiency-v0", 500)
    actions = actions_of("random", env, observations)
    assert_allclose(np.quantile(actions[:, 4:], [0, 0.25, 0.5, 1]), [-1, -0.5, 0, 1], atol=0.06)


@pytest.mark.parametrize("name", BASELINES)
def test_every_policy_keeps_to_the_spans(name):
    settings = {"waveguide_spans_m": [[2, 8], [20, 13]], "max_antenna_speed_mps": 4}
    env, observations = started("PinchOutage-v0", 3, reward="power", **settings, **SMALL)
    policy = make_policy(name, env, **QUICK.get(name, {}))
    actions, _ = policy.predict(observations)
    assert actions in env.action_space
    if name in ("mpc", "warm", "planner", "ao"):  # these gain on staying, so the ends are right
        still = to_action(split_observation(observations, env.scenario).positions_m, env.scenario)
        assert worth(env, observations, actions).mean() > worth(env, observations, still).mean()


@pytest.mark.parametrize(
    ("name", "env_id", "aim"),
    [
        ("lbfgs", "PinchPower-v0", None),
        ("mpc", "PinchTracking-v0", None),
        ("greedy_los", "PinchOutage-v0", None),
        ("greedy", "PinchPower-v0", "the outage"),
        ("lbfgs", "PinchNoma-v0", "the least power"),
        ("warm", "PinchNoma-v0", "the least power"),
        ("mpc", "PinchOutage-v0", "the least power"),
        *((name, "PinchNoma-v0", None) for name in ("center", "random", "above_users", "ao")),
    ],
)
def test_a_policy_says_what_it_optimises_in_place_of_the_reward(name, env_id, aim):
    assert make_policy(name, env_id).optimises_instead == aim
    drawn = gym.make(env_id, randomize={"length_m": [15, 25]})
    drawn.reset(seed=0)
    assert make_policy(name, drawn).optimises_instead == aim


def test_a_policy_for_the_least_power_leaves_the_controls_at_their_defaults():
    env, observations = started("PinchSensing-v0", 2)
    for name in "center", "lbfgs", "mpc":
        assert_array_equal(actions_of(name, env, observations)[:, 4:], 0)


@pytest.mark.parametrize("name", ["above_users", *OPTIMISERS])
def test_results_depend_on_neither_the_batch_nor_the_drawn_rooms_of_other_episodes(name):
    settings = {"blockage_hold_s": 3, "max_episode_steps": 3, **SMALL}
    for more in {}, {"randomize": {"length_m": [15, 25]}}:
        env = gym.make("PinchEfficiency-v0", **settings, **more)
        policy = make_policy(name, env, **QUICK.get(name, {}))
        whole, parts = (evaluate(policy, env, 3, batch_size=size) for size in (3, 2))
        assert_array_equal(whole.metrics["reward"], parts.metrics["reward"])


AWKWARD = {
    "arrays on sites": {"antennas_per_waveguide": 2, "sites_m": 6, "max_antenna_speed_mps": 1},
    "antennas that cannot move": {"max_antenna_speed_mps": 0, "observe_channel": True},
    "segments": {"waveguide_spans_m": [[0, 9], [20, 11]], "waveguide_offsets_m": [0, 0]},
    "beams": {"access": {"model": "linear", "precoder": "action"}, "position_noise_m": 1},
    "obstacles": {"obstacles": [{"radius_m": 1, "height_m": 2, "loss_db": 9, "count": 2}]},
}


@pytest.mark.parametrize("case", AWKWARD)
def test_the_policies_cope_with_absent_users_and(case, tmp_path):
    settings = {"num_users": 3, "num_waveguides": 2, "period_s": 1, "max_episode_steps": 9}
    mobility = write_trace(tmp_path)
    env = gym.make("PinchEfficiency-v0", mobility=mobility, **settings | AWKWARD[case])
    center = evaluate(make_policy("center", env), env, 2).mean("reward")
    for name in FOR_ANY_REWARD:
        reward = evaluate(make_policy(name, env, **QUICK.get(name, {})), env, 2).mean("reward")
        assert reward > center, name


@pytest.mark.parametrize(
    ("name", "option"),
    [("ao", "samples"), ("ao", "starts"), ("ao", "rounds"), ("ao", "places"), ("pso", "particles")],
)
def test_a_budget_must_be_a_count(name, option):
    with pytest.raises(InputError, match=option):
        make_policy(name, "PinchNoma-v0", **{option: 0})


def test_above_users_refuses_a_power_that_the_action_cannot_hold():
    with pytest.raises(InputError, match="holds no powers"):
        make_policy("above_users", "PinchPower-v0", power_dbm=0)


def test_the_suited_baselines_of_a_task_with_powers_all_set_them():
    env = gym.make("PinchEfficiency-v0").unwrapped
    names = suited_baselines(env.scenario, simulation_of(env).task.paid)
    assert names == ["center", "fixed", "above_users", "ao", "planner"]
