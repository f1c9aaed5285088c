"""Training across rooms by PPO, and imitating the planner."""

import json

import numpy as np
import pytest
from tiny_runs import curves, small_env, train, weights

import pinch_agents
from pinch_agents.runs.judge import Judge
from pinch_agents.training import tour
from pinch_baselines import make_policy
from pinch_gym import InputError, evaluate

TRACKING = "PinchTracking-v0"
RANGES = {"num_waveguides": [1, 3], "num_users": [1, 4], "length_m": [10, 30]}


def test_ppo_plays_rooms_from_the_ranges_and_learns_for_them(tmp_path, monkeypatch):
    played, make = [], tour.PinchVectorEnv
    monkeypatch.setattr(tour, "PinchVectorEnv", lambda **own: played.append(own) or make(**own))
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


def test_a_run_that_settles_throughout_is_that_of_the_envs_own_room(tmp_path):
    train(tmp_path / "own", small_env(TRACKING), steps=3000)
    for share in 0.5, 1:
        folder = tmp_path / str(share)
        train(folder, small_env(TRACKING), {"settle": share}, steps=3000, rooms=RANGES)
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


def test_imitation_alone_learns_the_planners_moves(tmp_path, monkeypatch):
    """The objective's gradient is made to point the wrong way, so that only imitation can help."""
    slope = Judge.slope
    monkeypatch.setattr(Judge, "slope", lambda *arguments: -slope(*arguments))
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
