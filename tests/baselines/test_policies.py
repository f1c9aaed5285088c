"""The baseline policies, against brute force on cases small enough for it."""

import itertools
import json

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dense
from pinch_baselines import make_policy, outage_probability, solve
from pinch_baselines.policies.names import BASELINES
from pinch_baselines.solvers.methods import METHODS
from pinch_gym import InputError, PinchEnv, PinchVectorEnv, Problem, evaluate, split_observation
from pinch_gym.envs.beliefs import known_from_flags, known_from_history
from pinch_gym.problem.outage import outage_given
from pinch_studies.commands.main import main
from rollouts import assert_same, play, watch, write_trace

NAMES = list(BASELINES)
QUICK = {"fixed": {"episodes": 4}, "exhaustive": {"step_m": 5}}
INDOORS = {"height_m": 3, "epsilon": 0.02, "blockage_hold_s": 5, "tx_power_dbm": 0}


def targets_m(policy, observations, scenario, **keywords):
    return (policy.predict(observations, **keywords)[0].astype(float) + 1) * scenario.length_m / 2


def started(count, **settings):
    """A vector env one random step into its episodes, its observations and their parts."""
    env = PinchVectorEnv(count, reference=None, **settings)
    actions = np.random.default_rng(0).uniform(-1, 1, (1, *env.action_space.shape))
    observations = play(env, actions, seed=0)[-1][0]
    return env, observations, split_observation(observations, env.scenario)


@pytest.mark.slow
def test_the_command_line_plays_every_policy_as_python_does(tmp_path, capsys):
    settings = INDOORS | {"num_waveguides": 2, "num_users": 3, "max_antenna_speed_mps": 4}
    settings["max_episode_steps"] = 3
    contenders = []
    for name in NAMES:
        options = [f",{key}={value}" for key, value in QUICK.get(name, {}).items()]
        contenders.append(f"{name}={name}{''.join(options)}")
    flags = [f"--set={key}={value}" for key, value in settings.items()]

    status = main(["compare", *contenders, *flags, "--episodes=2", f"--out={tmp_path}", "--json"])

    assert status == 0
    printed = json.loads(capsys.readouterr().out)["policies"]
    assert list(printed) == NAMES
    env = gym.make("PinchPower-v0", **settings)
    for name in NAMES:
        expected = evaluate(make_policy(name, env, **QUICK.get(name, {})), env, episodes=2)
        for metric in "power_dbm", "moved_m":
            found = printed[name]["metrics"][metric]["mean"]
            assert found == pytest.approx(expected.mean(metric)), name


@pytest.mark.parametrize("name", [name for name in NAMES if name != "clairvoyant"])
def test_an_action_depends_on_its_own_observation_alone(name):
    settings = INDOORS | {"max_antenna_speed_mps": 2, "num_waveguides": 3}
    env, observations, _ = started(3, **settings)
    policy = make_policy(name, env, **QUICK.get(name, {}))
    given = observations.copy()
    actions, _ = policy.predict(given)
    assert actions in env.action_space
    assert_array_equal(given, observations)
    # Made for an env that was never reset, so there is no hidden state to read.
    blind = make_policy(name, PinchEnv(**settings), **QUICK.get(name, {}))
    assert_same([blind.predict(row)[0] for row in observations[::-1]], list(actions[::-1]))


@pytest.mark.parametrize("speed_mps", [None, 0, 1])
@pytest.mark.parametrize("name", NAMES)
def test_policies_cope_with_absence_noise_and_any_speed(name, speed_mps, tmp_path):
    env = gym.make(
        "PinchOutage-v0",
        mobility=write_trace(tmp_path),
        max_antenna_speed_mps=speed_mps,
        period_s=1,
        position_noise_m=8,
        num_waveguides=2,
        max_episode_steps=9,
    )
    result = evaluate(make_policy(name, env, **QUICK.get(name, {})), env, episodes=2)
    assert result.periods.tolist() == [8, 8]
    assert all(np.isfinite(values).all() for values in result.metrics.values())


@pytest.mark.parametrize("name", [name for name in METHODS if name not in ("random", "pso")])
def test_a_solver_policy_heads_for_the_solution(name):
    env, observations, seen = started(4, max_antenna_speed_mps=1, num_waveguides=3)
    options = QUICK.get(name, {})
    expected = solve(Problem(env.scenario, seen.users_m), name, **options).positions
    policy = make_policy(name, env, **options)
    assert_allclose(targets_m(policy, observations, env.scenario), expected, atol=1e-5)


def test_the_papers_solver_scores_zero_against_itself():
    result = evaluate(make_policy("lbfgs", "PinchPower-v0"), "PinchPower-v0", episodes=4)
    assert abs(result.mean("reward")) < 0.01  # float32 observations can tip it into another basin


def test_random_is_uniform_and_follows_its_seed():
    env, observations, _ = started(2000)
    first, other = (make_policy("random", env, seed=s).predict(observations)[0] for s in (0, 1))
    assert_allclose(np.quantile(first, [0, 0.25, 0.5, 1]), [-1, -0.5, 0, 1], atol=0.04)
    assert_allclose(np.corrcoef(np.hstack([first, other]).T), np.eye(8), atol=0.08)


@pytest.mark.parametrize("reward", ["power", "outage"])
def test_fixed_is_as_good_as_the_best_of_a_grid_on_other_episodes(reward):
    settings = INDOORS | {"num_waveguides": 2, "num_users": 4}
    scenario, seen = watch(1500, 1, **settings)
    problem = Problem(scenario, seen["users_m"][0])
    policy = make_policy("fixed", PinchEnv(reward=reward, **settings), episodes=128)
    chosen_m = targets_m(policy, seen["observation"][0], scenario)
    assert (chosen_m == chosen_m[0]).all()

    def cost(x):
        return np.mean(
            problem.power_dbm(x) if reward == "power" else outage_probability(problem, x)
        )

    slack = 0.02 if reward == "power" else 0.002
    assert cost(chosen_m[0]) < min(map(cost, dense.grid(scenario, 11))) + slack


def test_warm_finds_the_best_point_within_a_short_reach():
    env, observations, seen = started(30, max_antenna_speed_mps=1, num_waveguides=2)
    chosen_m = targets_m(make_policy("warm", env), observations, env.scenario)
    assert np.abs(chosen_m - seen.positions_m).max() == pytest.approx(0.5, abs=1e-5)
    moves_m = np.array(list(itertools.product(np.linspace(-0.5, 0.5, 11), repeat=2)))
    gaps_db = [
        dense.power_dbm(env.scenario, users, x)
        - dense.power_dbm(env.scenario, users, before + moves_m).min()
        for users, before, x in zip(seen.users_m, seen.positions_m, chosen_m, strict=True)
    ]
    assert np.quantile(gaps_db, 0.9) < 1e-4  # it is a local search


class Scripted:
    """Users who follow `script_m`, shape (periods, M, 2), and then stand still."""

    def __init__(self, scenario, script_m):
        self.script_m, self.period = script_m, 0

    def reset(self, rng, users_m):
        return self.script_m[0]

    def step(self, rng):
        self.period += 1
        return self.script_m[min(self.period, len(self.script_m) - 1)]


def scripted_env(script_m, count):
    mobility = {"model": "test_policies:Scripted", "script_m": script_m}
    settings = {"num_waveguides": count, "num_users": script_m.shape[1], "period_s": 1}
    return PinchEnv(mobility=mobility, max_antenna_speed_mps=1, reference=None, **settings)


def total_dbm(name, env, observation, steps):
    """The sum of the power over `steps` periods, planning as far as the last of them."""
    total = 0.0
    for left in range(steps, 0, -1):
        policy = make_policy(name, env, **({} if name == "warm" else {"horizon": left}))
        observation, reward, *_ = env.step(policy.predict(observation)[0])
        total -= reward
    return total


def best_total_dbm(scenario, script_m):
    """The least sum over every path from the centre in moves of 0, ±0.5 or ±1 m."""
    moves_m = np.array(
        list(itertools.product([-1, -0.5, 0, 0.5, 1], repeat=scenario.num_waveguides))
    )
    places_m, totals = np.full((1, scenario.num_waveguides), 10.0), np.zeros(1)
    for users in script_m:
        reached_m = (places_m[:, None] + moves_m).reshape(-1, scenario.num_waveguides)
        places_m, index = np.unique(reached_m, axis=0, return_inverse=True)
        least = np.full(len(places_m), np.inf)
        np.minimum.at(least, index.ravel(), totals.repeat(len(moves_m)))
        totals = least + dense.power_dbm(scenario, users, places_m)
    return totals.min()


@pytest.mark.parametrize("count", [1, 2])
def test_clairvoyant_matches_a_search_over_all_paths(count):
    rng, gaps_db = np.random.default_rng(1), {"clairvoyant": [], "warm": []}
    for _ in range(10):
        script_m = rng.uniform((0, -10), (20, 10), (6, 3, 2))
        env = scripted_env(script_m, count)
        best = best_total_dbm(env.scenario, script_m)
        for name, gaps in gaps_db.items():
            gaps.append((total_dbm(name, env, env.reset(seed=0)[0], 6) - best) / 6)
    assert np.mean(gaps_db["clairvoyant"]) < 0.01
    assert np.mean(gaps_db["warm"]) > 0.2


@pytest.mark.parametrize("count", [1, 2])
def test_mpc_matches_that_search_when_users_keep_their_velocity(count):
    rng, gaps_db = np.random.default_rng(2), {"mpc": [], "warm": []}
    for _ in range(10):
        script_m = np.linspace(*rng.uniform((0, -10), (20, 10), (2, 2, 2)), 7)
        env = scripted_env(script_m, count)
        best = best_total_dbm(env.scenario, script_m[1:])
        for name, gaps in gaps_db.items():
            env.reset(seed=0)
            observation = env.step(np.zeros(count))[0]  # now the velocity shows
            gaps.append((total_dbm(name, env, observation, 6) - best) / 6)
    assert np.mean(gaps_db["mpc"]) < 0.01
    assert np.mean(gaps_db["warm"]) > np.mean(gaps_db["mpc"]) + 0.02


def test_only_clairvoyant_reacts_to_what_cannot_be_seen():
    def first_actions(name):
        envs = [scripted_env(np.array([[[10, 0]], [[x_m, 0]]]), 1) for x_m in (0, 20)]
        return [make_policy(name, env).predict(env.reset(seed=0)[0])[0][0] for env in envs]

    assert first_actions("clairvoyant") == pytest.approx([-0.1, 0.1])
    assert first_actions("mpc") == pytest.approx([0, 0], abs=1e-4)


@pytest.mark.parametrize("mobility", ["group", "rollouts:Drift"])
def test_clairvoyant_leaves_the_future_as_it_was(mobility):
    env, twin = (gym.make("PinchTracking-v0", mobility=mobility) for _ in range(2))
    observation, _ = env.reset(seed=3)
    twin.reset(seed=3)
    make_policy("clairvoyant", env).predict(observation)
    assert_same(play(env, np.zeros((5, 4))), play(twin, np.zeros((5, 4))))
    with pytest.raises(InputError, match="clairvoyant"):
        make_policy("clairvoyant", env).predict(observation)


@pytest.mark.parametrize("speed_mps", [None, 4])
@pytest.mark.parametrize("name", ["greedy", "greedy_los"])
def test_greedy_matches_the_best_of_a_grid_within_reach(name, speed_mps):
    env, observations, seen = started(
        20, num_waveguides=2, max_antenna_speed_mps=speed_mps, **INDOORS
    )
    scenario, reach_m = env.scenario, 20 if speed_mps is None else 2
    problem = Problem(scenario, seen.users_m)
    known = known_from_flags(scenario, seen, np.zeros(20, bool))

    def outage(x_m):
        given = outage_given(problem, x_m, known)
        return (given if name == "greedy_los" else outage_probability(problem, x_m)).mean(axis=1)

    chosen_m = targets_m(make_policy(name, env), observations, scenario)
    assert np.abs(chosen_m - seen.positions_m).max() <= reach_m + 1e-5
    low_m, high_m = (seen.positions_m - reach_m).clip(0), (seen.positions_m + reach_m).clip(0, 20)
    grid = [outage(low_m + (high_m - low_m) * x / 20) for x in dense.grid(scenario, 31)]
    assert np.mean(outage(chosen_m) - np.min(grid, axis=0)) < 0.002


def test_remembered_intervals_narrow_back_to_a_contradiction():
    histories = [  # newest first
        [(0, 0.6), (0.2, 1), (0, 0.5)],
        [(0, 0.6), (0.2, 1), (0, 0.1)],
        [(0, 0.6), (0.7, 1), (0, 0.5)],
        [(0, 0.6), (np.nan, np.nan), (0, 0.5)],
    ]
    recent = np.array(histories)[:, :, None, :, None].repeat(2, axis=-1)
    recent[..., 1] = [[(0, 1)], [(0, 0.9)], [(0, 0.8)]]  # a second link, which always fits
    known = known_from_history(recent)[:, 0]
    assert known[..., 0].tolist() == [[0.2, 0.5], [0.2, 0.6], [0, 0.6], [0, 0.6]]
    assert known[:, 1, 1].tolist() == [0.8, 0.9, 1, 1]


def test_greedy_los_uses_its_state_until_an_episode_starts():
    env, observations, _ = started(8, **INDOORS)
    policy, state = make_policy("greedy_los", env), None
    for _ in range(4):
        actions, state = policy.predict(observations, state)
        observations = env.step(actions)[0]
    for starts in True, False:
        actions = (policy.predict(observations, each, starts)[0] for each in (state, None))
        assert np.array_equal(*actions) == starts
    with pytest.raises(InputError, match="state"):
        policy.predict(observations[:2], state)


def test_greedy_los_takes_a_newcomer_as_unknown():
    env = PinchEnv(mobility="rollouts:Drift", num_users=1, **INDOORS)
    observations = [result[0] for result in play(env, np.zeros((3, 4)), seed=0)]
    policy, state = make_policy("greedy_los", env), None
    for observation in observations:  # the user is away in the third, and back in the fourth
        action, state = policy.predict(observation, state)
    assert_allclose(action, make_policy("greedy", env).predict(observation)[0], atol=1e-6)
    assert state[0, 0, 0].tolist() == [[0] * 4, [1] * 4]


def test_greedy_los_has_30_percent_fewer_outages_than_the_papers_solver():
    def outage(name):
        return evaluate(make_policy(name, "PinchOutage-v0"), "PinchOutage-v0", 32).mean("outage")

    assert outage("greedy_los") <= 0.7 * outage("lbfgs")


def test_planning_pays_when_antennas_are_slow():
    env = gym.make("PinchTracking-v0", max_episode_steps=40, reference=None)
    names = "clairvoyant", "mpc", "warm", "center"
    powers_dbm = [evaluate(make_policy(name, env), env, 6).mean("power_dbm") for name in names]
    assert powers_dbm == sorted(powers_dbm)
