"""A mistake gives an `InputError` that names it."""

import math
import re
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

from pinch_baselines import make_policy, outage_probability, solve
from pinch_gym import (
    InputError,
    PinchEnv,
    PinchVectorEnv,
    Problem,
    Scenario,
    evaluate,
    set_num_threads,
    split_observation,
)
from rollouts import Drift, assert_same, play, write_trace

USERS = np.tile([5.0, 0.0], (10, 1))
X = [1, 2, 3, 4]
NOT_NUMERIC = {"mobility", "obstacles", "phase_alignment", "observe_channel"}
NUMERIC = sorted({*Scenario.__dataclass_fields__} - NOT_NUMERIC)


def refused(*words):
    return pytest.raises(InputError, match=".*".join(map(re.escape, words)))


def walking(model, **settings):
    return {"mobility": {"model": model, **settings}}


@pytest.mark.parametrize("name", NUMERIC)
def test_every_number_is_checked(name):
    for value in math.nan, math.inf, -1e6, 10**400, "3", True, [], 1j:
        with refused(name):
            Scenario(**{name: value})


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"epsilom": 1}, ["'epsilom'", "did you mean 'epsilon'"]),
        ({"rewards": "rate"}, ["'rewards'", "did you mean 'reward'"]),
        ({"reward": "outages"}, ["reward 'outages'", "did you mean 'outage'"]),
        ({"reward": "math:pi"}, ["reward must name a function"]),
        ({"reward": "no_such_module:reward"}, ["cannot import 'no_such_module'"]),
        ({"reference": "bfgs"}, ["reference 'bfgs'", "did you mean 'lbfgs'"]),
        ({"reference": "math:nothing"}, ["'math' has no 'nothing'"]),
        ({"num_users": 2.5}, ["num_users", "whole number"]),
        ({"noise_w": [1e-14] * 3}, ["noise_w has 3 values", "num_users is 10"]),
        ({"waveguide_loss_db_per_m": 50}, ["waveguide_loss_db_per_m × length_m"]),
        ({"mobility": "waypoint"}, ["did you mean 'random_waypoint'"]),
        ({"mobility": {"speed_mps": 1}}, ["mobility must be", "model"]),
        ({"mobility": Drift}, ["module:Class"]),
        ({"mobility": "math:pi"}, ["'math:pi'", "reset and step"]),
        ({"mobility": "trace"}, ["path"]),
        (walking("trace", path="no such file.csv"), ["no such file.csv"]),
        (walking("rollouts:Drift", pace=1), ["'rollouts:Drift'", "pace"]),
        (walking("rollouts:Drift", step_m=print), ["plain JSON"]),
        (walking("group", speed=1), ["'speed'", "did you mean 'speed_mps'"]),
        (walking("static", speed_mps=1), ["static setting 'speed_mps'"]),
        (walking("gauss_markov", speed_std_mps=math.nan), ["speed_std_mps"]),
        (walking("random_waypoint", speed_mps=[2, 1]), ["speed_mps", "order"]),
        (walking("random_waypoint", speed_mps=[0, 1]), ["speed_mps", "minimum"]),
        (walking("random_waypoint", speed_mps=[1e-320, 1]), ["speed_mps", "minimum"]),
        (walking("group", member_speed_mps=1e-320), ["member_speed_mps"]),
        (walking("random_direction", pause_s=-1), ["pause_s"]),
    ],
)
def test_wrong_settings(make, settings, words):
    with refused(*words):
        make("PinchPower-v0", **settings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        *(
            (
                walking(model, speed_mps=1e4) | {"length_m": 0.1, "width_m": 0.1, "period_s": 3600},
                ["speed_mps", "period_s", "the area"],
            )
            for model in ("random_waypoint", "random_direction", "group")
        ),
        (walking("group", member_speed_mps=1e4, radius_m=0.01), ["member_speed_mps", "radius_m"]),
        (walking("random_direction") | {"length_m": 1e5, "width_m": 0.1}, ["length_m", "width_m"]),
        ({"num_waveguides": 256, "blockage_correlation": 0.5}, ["blockage_correlation", "64"]),
    ],
)
def test_settings_that_would_never_finish(settings, words):
    with refused(*words):
        Scenario(**settings)


@pytest.mark.slow
def test_pauses_make_a_hurried_walk_possible():
    hurried = walking("random_waypoint", speed_mps=1e4, pause_s=60)
    env = PinchEnv(length_m=0.1, width_m=0.1, period_s=3600, **hurried)
    assert play(env, np.zeros((2, 4)), seed=0)[-1][0] in env.observation_space


def problem(users=USERS, **settings):
    return Problem(Scenario(**settings), users)


def one_at(user_m):
    return np.where(np.arange(10)[:, None] == 3, user_m, USERS)


def reset(env=None, **keywords):
    env = env or PinchEnv()
    env.reset(**keywords)
    return env


def played(policy, env="PinchPower-v0", **keywords):
    return evaluate(SimpleNamespace(predict=lambda *_, **__: policy), env, **keywords)


CALLS = {
    "users[3] at (21, 0) is outside": lambda: problem(one_at([21, 0])),
    "users[3] at (5, -10.5)": lambda: reset(options={"users": one_at([5, -10.5])}),
    "users[1, 3] at (nan, 0)": lambda: problem([USERS, one_at([math.nan, 0])]),
    "users has shape (3, 2), but num_users=10": lambda: problem(USERS[:3]),
    "rows of equal length": lambda: problem([[1, 2], [3]]),
    "users must be an array of real numbers": lambda: problem("users.csv"),
    "scenario must be": lambda: Problem(USERS, Scenario()),
    "present must have shape (10,)": lambda: Problem(Scenario(), USERS, [True]),
    "x[1] is -1": lambda: problem().power_dbm([0, -1, 0, 0]),
    "x[0] is nan": lambda: problem().gradient([math.nan, 1, 0, 0]),
    "x has shape (3,)": lambda: problem().channel([1, 2, 3]),
    "x has 3 rows but there are 2": lambda: problem([USERS] * 2).power_dbm([X] * 3),
    "rho must lie between": lambda: problem().power_dbm(X, rho=1.5),
    "rho must be a number or a 4 × 4": lambda: problem().covariance(X, rho=np.eye(3)),
    "rho must be a symmetric": lambda: problem().beamformers(X, rho=np.tri(4)),
    "did you mean 'lbfgs'": lambda: solve(problem(), "l-bfgs"),
    "did you mean 'tolerance_db'": lambda: solve(problem(), "global", tolerance=1),
    "tolerance_db must be": lambda: solve(problem(), "global", tolerance_db=0),
    "memory must be": lambda: solve(problem(), memory=0),
    "x0[3] is 40": lambda: solve(problem(), x0=[1, 2, 3, 40]),
    "problem must be": lambda: solve(USERS),
    'use method="global"': lambda: solve(problem(num_waveguides=64), "exhaustive"),
    "up to 20, not 21": lambda: outage_probability(problem(num_waveguides=21), np.ones(21)),
    "up to 16, not 17": lambda: make_policy("greedy", PinchEnv(num_waveguides=17)),
    "up to 16, not 18": lambda: make_policy("greedy_los", PinchEnv(num_waveguides=18)),
    "did you mean 'greedy_los'": lambda: make_policy("greedy-los", "PinchOutage-v0"),
    "did you mean 'PinchPower-v0'": lambda: make_policy("mpc", "PinchPower"),
    "did you mean 'horizon'": lambda: make_policy("mpc", "PinchPower-v0", horizons=3),
    "env must be an id": lambda: make_policy("mpc", gym.make("CartPole-v1")),
    "(observation, info)": lambda: make_policy("warm", PinchEnv()).predict(PinchEnv().reset()),
    "shapes (1, 2, 94)": lambda: make_policy("warm", PinchEnv()).predict(np.zeros((1, 2, 94))),
    "observation has shape (5,)": lambda: split_observation(np.zeros(5), Scenario()),
    "observation holds NaN": lambda: split_observation(np.full(94, math.nan), Scenario()),
    "action holds NaN": lambda: reset().step([0, math.nan, 0, 0]),
    "action has shape (2,)": lambda: reset().step([0, 0]),
    "action of env 1 holds NaN": lambda: reset(PinchVectorEnv(2)).step([X, [math.nan] * 4]),
    "positions[0] is 21": lambda: reset(options={"positions": [21, 0, 0, 0]}),
    "3 entries for 2 env": lambda: reset(PinchVectorEnv(2), options={"positions": [X] * 3}),
    "seed must be": lambda: reset(seed=-1),
    "a list of 2": lambda: reset(PinchVectorEnv(2), seed=[1, 2, 3]),
    "reset_mask must be": lambda: reset(PinchVectorEnv(2), options={"reset_mask": [0, 1]}),
    "num_envs": lambda: PinchVectorEnv(10**9),
    "autoreset_mode 'same'": lambda: PinchVectorEnv(autoreset_mode="same"),
    "reward function must return": lambda: reset(PinchEnv(reward=lambda _: math.nan)).step(X),
    "reference must return": lambda: reset(PinchEnv(reference=lambda _: [1, 2])),
    "predict method": lambda: evaluate("lbfgs", "PinchPower-v0"),
    "the pair (actions, state)": lambda: played(np.zeros((1, 4)), episodes=1),
    "episodes must be": lambda: played(None, episodes=0),
    "no time limit": lambda: played(None, PinchVectorEnv(max_episode_steps=None)),
    "unknown metric 'power'": lambda: played(([X], None), episodes=1).mean("power"),
    "count must be": lambda: set_num_threads(0),
}


@pytest.mark.parametrize("words", CALLS)
def test_wrong_calls(words):
    with refused(words):
        CALLS[words]()


def test_a_grid_too_fine_is_refused_with_a_step_that_fits():
    with pytest.raises(InputError) as caught:
        solve(problem(), "exhaustive", step_m=0.01, max_evaluations=10_000)
    step_m = float(re.search(r"use step_m=([\d.]+)", str(caught.value))[1])
    solution = solve(problem(), "exhaustive", step_m=step_m, max_evaluations=10_000)
    assert solution.iterations == 10_000


def test_stepping_needs_a_reset():
    for env in PinchEnv(), reset(PinchVectorEnv(2), options={"reset_mask": [True, False]}):
        with pytest.raises(gym.error.ResetNeeded):
            env.step(np.zeros(env.action_space.shape))
    env = PinchVectorEnv(1, max_episode_steps=1, autoreset_mode="disabled")
    with refused("reset_mask"):
        play(env, np.zeros((2, 1, 4)), seed=0)


def test_a_trace_takes_no_start_and_must_fit(tmp_path):
    with refused("trace", "users"):
        PinchEnv(mobility=write_trace(tmp_path)).reset(options={"users": USERS[:2]})
    with refused("10 m × 4 m", "enlarge", "scale", "crop"):
        PinchEnv(mobility=write_trace(tmp_path), length_m=5)


class Overshooting(Drift):
    def reset(self, rng, users_m):
        return super().reset(rng, None) if users_m is None else 10 * super().reset(rng, users_m)


def test_a_model_that_leaves_the_area_is_named_and_the_episode_goes_on():
    env, twin = (reset(PinchEnv(mobility="test_errors:Overshooting"), seed=0) for _ in range(2))
    with refused("'test_errors:Overshooting'", "outside the area"):
        env.reset(options={"users": USERS})
    assert_same(play(env, [X] * 2), play(twin, [X] * 2))


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_unknown_keyword_is_also_the_type_error_that_torchrl_probes_for(make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        make("PinchTracking-v0", frameskip=1)
    assert isinstance(caught.value, InputError)
