"""Training across rooms by PPO, and imitating the planner."""

import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from tiny_runs import curves, small_env, train, weights

import pinch_agents
from pinch_agents.runs.model_cost import ModelCost
from pinch_agents.runs.rooms import Rooms, checked_rooms
from pinch_agents.training import randomised_rollouts as rollouts
from pinch_baselines import make_policy
from pinch_gym import InputError, evaluate
from pinch_gym.envs.catalog import settings_of

TRACKING = "PinchTracking-v0"
RANGES = {"num_waveguides": [1, 3], "num_users": [1, 4], "length_m": [10, 30]}


def test_ppo_plays_rooms_from_the_ranges_and_learns_for_them(tmp_path, monkeypatch):
    played, make = [], rollouts.PinchVectorEnv
    monkeypatch.setattr(rollouts, "PinchVectorEnv", lambda **own: played.append(own) or make(**own))
    faster = {"learning_rate": 0.01, "critic_learning_rate": 0.01}
    train(tmp_path, small_env(TRACKING), faster, steps=12_000, rooms=RANGES)
    for name, (low, high) in RANGES.items():
        drawn = {room[name] for room in played}
        assert len(drawn) > 1
        assert low <= min(drawn) <= max(drawn) <= high
    other = small_env(TRACKING, num_waveguides=3, num_users=1, length_m=28)
    agent = pinch_agents.load(tmp_path, other)
    assert agent.untrained_settings == {}
    still = evaluate(make_policy("center", other), other, 32).mean("power_dbm")
    assert evaluate(agent, other, 32).mean("power_dbm") < still - 1


def test_ppo_across_rooms_repeats_with_its_seed_and_resumes(tmp_path):
    for name in "ab":
        train(tmp_path / name, small_env(TRACKING), steps=3000, rooms=RANGES)
    assert np.array_equal(weights(tmp_path / "a"), weights(tmp_path / "b"))
    train(tmp_path / "b", small_env(TRACKING), steps=6000, resume=True)
    assert int(curves(tmp_path / "b")[-1]["steps"]) >= 6000
    assert not np.array_equal(weights(tmp_path / "a"), weights(tmp_path / "b"))
    assert json.loads((tmp_path / "b" / "run.json").read_text())["rooms"] == RANGES


@pytest.mark.parametrize("steps", [{"steps": 3000}, {"steps": 0, "warm_start_steps": 1500}])
def test_a_run_that_settles_throughout_is_that_of_the_envs_own_room(tmp_path, steps):
    train(tmp_path / "own", small_env(TRACKING), **steps)
    for share in 0.5, 1:
        folder = tmp_path / str(share)
        train(folder, small_env(TRACKING), {"settle": share}, rooms=RANGES, **steps)
        assert np.array_equal(weights(folder), weights(tmp_path / "own")) == (share == 1)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"network": "link"}, "need the scene network"),
        ({"as_given": True}, "as_given"),
        ({"algo": "sac"}, "replay buffer"),
        ({"algo": "td3", "warm_start_steps": 10, "steps": 10}, "replay buffer"),
    ],
)
def test_rooms_are_refused_where_they_cannot_be_drawn(tmp_path, keywords, words):
    with pytest.raises(InputError, match=words):
        train(tmp_path / "run", rooms=True, **keywords)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
@pytest.mark.extensive
def test_imitation_alone_learns_the_planners_moves(tmp_path, monkeypatch):
    """The objective's gradient is made to point the wrong way, so that only imitation can help."""
    gradient = ModelCost.estimate_gradient
    monkeypatch.setattr(ModelCost, "estimate_gradient", lambda *given: -gradient(*given))
    env = small_env(TRACKING, reference=None)
    agent = train(tmp_path, env, {"imitation": 30}, warm_start_steps=80_000, steps=0)
    still, learned, planned = (
        evaluate(policy, env, 32).mean("power_dbm")
        for policy in (make_policy("center", env), agent, make_policy("planner", env))
    )
    assert learned - planned < 0.25 * (still - planned)


def test_imitation_needs_a_speed_limit(tmp_path):
    with pytest.raises(InputError, match="imitation"):
        train(tmp_path, None, {"imitation": 1}, warm_start_steps=10)


def drawn_rooms(ranges, count=1500, **settings):
    own = settings_of(small_env(**settings))
    rooms, rng = Rooms(own, *checked_rooms(ranges, own)), np.random.default_rng(0)
    drawn = (rooms.enter(rng, lambda settings, scenario: settings) for _ in range(count))
    return [room for room in drawn if room != own]


def test_nearby_rooms_change_fewer_settings_and_are_more_often_heavily_blocked():
    own = settings_of(small_env(TRACKING))
    changed, blocked = [], []
    for nearby in 0, 1:
        rooms, rng = Rooms(own, *checked_rooms(True, own), nearby), np.random.default_rng(0)
        drawn = [rooms.enter(rng, lambda settings, scenario: settings) for _ in range(300)]
        changed.append(np.mean([sum(room[key] != own[key] for key in own) for room in drawn]))
        blocked.append(np.mean([room["epsilon"] > 0.15 for room in drawn]))
    assert changed[1] < 0.6 * changed[0]
    assert blocked[1] > 1.5 * blocked[0]


@pytest.mark.parametrize("rooms", [None, RANGES])
def test_nearby_needs_the_usual_rooms(tmp_path, rooms):
    with pytest.raises(InputError, match="nearby"):
        train(tmp_path, None, {"nearby": 0.5}, rooms=rooms)


def test_rooms_read_a_range_as_randomize_does():
    ranges = {"tx_power_dbm": [1, 30], "epsilon": {"log_uniform": [0.01, 1]}}
    ranges |= {"snr_target_db": {"per_user": [5, 15]}, "mobility.speed_mps": [1, 2]}
    envs = gym.make_vec("PinchPower-v0", 400, num_users=2, reference=None, randomize=ranges)
    envs.reset(seed=0)
    episodes = [scenario.to_dict() for scenario in envs.get_attr("scenario")]
    for rooms in drawn_rooms(ranges, 500), episodes:
        samples = [
            ([room["tx_power_dbm"] for room in rooms], (1, 29)),
            ([np.log10(room["epsilon"]) for room in rooms], (-2, 2)),
            (np.ravel([room["snr_target_db"] for room in rooms]), (5, 10)),
            ([room["mobility"]["speed_mps"] for room in rooms], (1, 1)),
        ]
        for values, interval in samples:
            assert stats.kstest(values, "uniform", interval).pvalue > 0.001


def test_counts_are_drawn_evenly_and_win_over_the_envs_draws():
    ranges = {"num_users": [3, 6], "epsilon": [0.5, 0.6]}
    rooms = drawn_rooms(ranges, randomize={"epsilon": [0, 0.1], "height_m": [2, 3]})
    counts = np.bincount([room["num_users"] for room in rooms])
    assert len(counts) == 7
    assert stats.chisquare(counts[3:]).pvalue > 0.001
    assert {tuple(room["randomize"]) for room in rooms} == {("height_m",)}


def test_rooms_that_cannot_be_drawn_are_refused_or_announced(tmp_path):
    fixed = small_env(waveguide_offsets_m=[-3, 3])
    with pytest.raises(InputError, match=r"rooms can draw .*num_waveguides.*waveguide_offsets_m"):
        train(tmp_path, fixed, rooms={"num_waveguides": [1, 8]})
    with pytest.warns(UserWarning, match="rooms leaves num_waveguides at 2"):
        assert "num_waveguides" not in checked_rooms(True, settings_of(fixed))[0]
    with pytest.warns(UserWarning, match="drawn again.*sites_m") as caught:
        rooms = drawn_rooms(True, 100, sites_m=[5, 15])
    assert len(caught) == 1
    assert min(room["length_m"] for room in rooms) >= 15


def test_an_agent_vouches_only_for_values_that_it_played(tmp_path):
    train(tmp_path, small_env(randomize={"epsilon": [0.1, 0.2]}), steps=128)
    assert pinch_agents.load(tmp_path, small_env(epsilon=0.15)).untrained_settings == {}
    with pytest.warns(UserWarning, match=r"epsilon=0.05 \(trained on 0.1 to 0.2\)"):
        pinch_agents.load(tmp_path, small_env())
