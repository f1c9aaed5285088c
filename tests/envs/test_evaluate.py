"""`evaluate` against episodes played by hand."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pinch_baselines import make_policy
from pinch_gym import evaluate
from pinch_gym.envs.evaluation import episode_seeds
from pinch_gym.support.seeds import Stream
from rollouts import assert_same, write_trace


class Swaying:
    """A policy with state: it follows the first user, and counts its steps."""

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        count = np.where(episode_start, 0, state) + 1 if state is not None else episode_start * 1
        return observation[..., 4:5] + np.sin(np.multiply.outer(count, [1, 2, 3, 4])), count


def by_hand(env, seed):
    """The reward and info of each period that had somebody in it."""
    observation, _ = env.reset(seed=int(seed))
    rows, state, truncated = [], None, False
    while not truncated:
        action, state = Swaying().predict(observation, state, np.array(state is None))
        observation, reward, _, truncated, info = env.step(action)
        power_w = 10 ** (info["power_dbm"] / 10) / 1000
        gap_db = info["power_dbm"] - info["reference_dbm"]
        rows.append(info | {"reward": reward, "power_w": power_w, "gap_db": gap_db})
    return [row for row in rows if row["present"].any()]


@pytest.mark.parametrize("traced", [False, True])
def test_metrics_are_means_over_the_occupied_periods_of_the_listed_seeds(traced, tmp_path):
    mobility = write_trace(tmp_path) | {"window_s": 6} if traced else "random_waypoint"
    env = gym.make("PinchOutage-v0", mobility=mobility, reference="center", max_episode_steps=12)
    result = evaluate(Swaying(), env, episodes=5)
    episodes = [by_hand(env, seed) for seed in result.seeds]
    assert result.periods.tolist() == [len(rows) for rows in episodes]
    assert (result.periods < 12).any() == traced
    names = "reward", "power_dbm", "power_w", "gap_db", "outage", "rate_bps_hz", "moved_m"
    names += ("throughput_bps_hz",)
    assert set(result.metrics) == {*names, "fairness"}
    for name in names:
        means = [np.mean([row[name] for row in rows]) for rows in episodes]
        assert_allclose(result.metrics[name], means, rtol=1e-10, err_msg=name)
        assert result.mean(name) == pytest.approx(np.mean(means))


def test_an_episode_with_nobody_in_it_spoils_no_mean(tmp_path):
    mobility = write_trace(tmp_path) | {"window_s": 1}
    env = gym.make("PinchPower-v0", mobility=mobility, max_episode_steps=2)
    result = evaluate(make_policy("center", env), env, episodes=40)
    empty, power_dbm = result.periods == 0, result.metrics["power_dbm"]
    assert 0 < empty.sum() < 40
    assert np.isnan(power_dbm).tolist() == empty.tolist()
    assert result.mean("power_dbm") == pytest.approx(np.nanmean(power_dbm))


@pytest.mark.parametrize("name", ["random", "warm", "clairvoyant", "greedy_los"])
def test_results_do_not_depend_on_the_batch_size(name):
    env = gym.make("PinchOutage-v0", max_episode_steps=4, max_antenna_speed_mps=1)
    whole, *parts = (evaluate(make_policy(name, env), env, 5, batch_size=n) for n in (256, 2, 1))
    for part in parts:
        assert_same(part.metrics, whole.metrics)


def test_any_kind_of_env_gives_its_settings():
    settings = {"epsilon": 0.01, "max_episode_steps": 7, "reward": "rate"}
    single = gym.wrappers.RecordEpisodeStatistics(gym.make("PinchTracking-v0", **settings))
    native = gym.make_vec("PinchTracking-v0", 2, **settings)
    sync = gym.make_vec("PinchTracking-v0", 2, "sync", **settings)
    expected = evaluate(Swaying(), single, 3)
    assert expected.periods.tolist() == [7] * 3
    assert "gap_db" not in expected.metrics
    for env in native, sync, gym.wrappers.vector.RecordEpisodeStatistics(native):
        assert_same(evaluate(Swaying(), env, 3).metrics, expected.metrics)
    assert evaluate(Swaying(), "pinch_gym:PinchTracking-v0", 1).periods.tolist() == [100]


def test_streams_and_seeds_share_no_episode():
    runs = sorted(
        (episode_seeds(1_000_000, seed, stream) for seed in range(20) for stream in Stream),
        key=lambda run: run.start,
    )
    assert runs[0].start > 2**32  # nor any that a user seeds by hand
    assert all(runs[i].stop <= runs[i + 1].start for i in range(len(runs) - 1))
    assert evaluate(Swaying(), "PinchOutage-v0", 3, seed=7).seeds.tolist() == [
        *episode_seeds(3, 7, Stream.TEST)
    ]
