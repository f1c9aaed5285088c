"""`sample_drops`, against the episodes that it is drawn from."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from pinch_baselines import make_policy
from pinch_gym import InputError, Trace, evaluate, sample_drops
from pinch_gym.envs import drops


def test_test_drops_are_the_starts_of_the_test_episodes():
    env = gym.make("PinchTracking-v0", max_episode_steps=1, randomize={"length_m": [5, 50]})
    seeds = evaluate(make_policy("center", env), env, episodes=3, seed=4).seeds
    starts_m = [env.reset(seed=int(seed))[1]["users_m"] for seed in seeds]
    assert_array_equal(sample_drops(env, 3, "test", seed=4), starts_m)


def test_splits_share_no_drop_and_a_larger_count_only_adds_drops(monkeypatch):
    splits = [sample_drops("PinchPower-v0", 50, each) for each in ("train", "validation", "test")]
    assert np.shape(splits) == (3, 50, 10, 2)
    assert len(np.unique(np.array(splits)[:, :, 0, 0])) == 150
    monkeypatch.setattr(drops, "_LINKS_AT_ONCE", 7 * 40)
    assert_array_equal(sample_drops("PinchPower-v0", 60)[:50], splits[0])


def test_static_users_are_uniform_in_the_room():
    users_m = sample_drops(gym.make("PinchPower-v0", mobility="static", width_m=6), 300)
    assert stats.kstest(users_m[..., 0].ravel(), "uniform", (0, 20)).pvalue > 0.01
    assert stats.kstest(users_m[..., 1].ravel(), "uniform", (-3, 6)).pvalue > 0.01


def test_an_absent_user_has_no_position():
    time_s = np.arange(0, 200.0)
    x_m = np.stack([time_s / 100, np.where(time_s < 70, np.nan, 1.0)], axis=1)
    users_m = sample_drops(
        gym.make("PinchPower-v0", mobility=Trace.from_arrays(time_s, x_m, x_m)), 200
    )
    absent = np.isnan(users_m).all(axis=-1).mean(axis=0)
    assert absent == pytest.approx([0, 70 / 149], abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "words"), [((3, "training"), "did you mean 'train'"), ((0,), "count")]
)
def test_mistakes_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        sample_drops("PinchPower-v0", *arguments)
