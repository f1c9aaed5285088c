"""`MoveAction` and `SiteAction`, against positions worked out by hand."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from pinch_gym import InputError, evaluate
from pinch_gym.wrappers import MoveAction, SiteAction
from rollouts import assert_same, play

ID = "PinchTracking-v0"
CASES = [(MoveAction, {}), (SiteAction, {"sites_m": 5})]


class Always:
    def __init__(self, action):
        self.action = action

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.tile(self.action, (len(observation), 1)), state


def positions_after(env, action):
    return env.step(action)[-1]["positions_m"]


def test_a_move_is_in_units_of_the_episodes_reach():
    env = MoveAction(gym.make(ID))
    env.reset(seed=0, options={"positions": [3, 7.1, 19.9, 0]})
    env.set_wrapper_attr("max_antenna_speed_mps", 4)
    assert_allclose(positions_after(env, [-0.5, 0, 1, 9]), [2.75, 7.1, 20, 0.5], atol=1e-12)
    env.reset()
    assert_allclose(positions_after(env, [-0.5, 0, 1, 9]), [9, 10, 12, 12])
    env.reset(options={"settings": {"max_antenna_speed_mps": None}})
    assert_allclose(positions_after(env, [-0.25, 0, 1, -1]), [5, 10, 20, 0])


def test_antennas_that_are_moved_into_each_other_keep_their_spacing():
    env = MoveAction(gym.make("PinchArray-v0", num_waveguides=1, min_spacing_m=1))
    env.reset(seed=0, options={"positions": [4, 5.5, 9]})
    assert_allclose(positions_after(env, [1, -1, 1]), [4.25, 5.25, 9.5])


def test_site_numbers_count_from_the_feed():
    settings = {"sites_m": [17, 2, 5, 11], "num_waveguides": 2, "antennas_per_waveguide": 2}
    env = SiteAction(gym.make("PinchPower-v0", **settings))
    assert env.action_space == gym.spaces.MultiDiscrete([4] * 4)
    env.reset(seed=0)
    assert_array_equal(positions_after(env, [3, 0, 1, 1]), [2, 17, 5, 11])


@pytest.mark.parametrize(("wrapper", "settings"), CASES)
@pytest.mark.filterwarnings("ignore:.*different from the unwrapped version")
def test_a_wrapped_env_passes_the_checker_and_can_be_made_again(wrapper, settings):
    env = wrapper(gym.make(ID, **settings))
    check_env(env, skip_render_check=True)
    actions = [env.action_space.sample() for _ in range(3)]
    assert_same(play(gym.make(env.spec), actions, 0), play(env, actions, 0))


@pytest.mark.parametrize(("wrapper", "settings"), CASES)
@pytest.mark.parametrize("mode", [None, "sync"])
def test_a_wrapped_vector_env_equals_wrapped_single_envs(wrapper, settings, mode):
    ranges = {"max_antenna_speed_mps": {"choice": [1, 5]}, "length_m": {"choice": [12, 30]}}
    settings = settings | {"randomize": ranges, "max_episode_steps": 3}
    ours = wrapper(gym.make_vec(ID, 4, mode, **settings))
    singles = gym.make_vec(ID, 4, "sync", wrappers=[wrapper], **settings)
    assert ours.action_space == singles.action_space
    assert ours.single_action_space == singles.single_action_space
    actions = [singles.action_space.sample() for _ in range(9)]
    assert_same(play(ours, actions, 0), play(singles, actions, 0))
    if mode == "sync":
        ours.unwrapped.env_fns = None  # Gymnasium's own, which cannot be pickled or always copied
    twins = [copy.deepcopy(ours), pickle.loads(pickle.dumps(ours))]
    expected = play(singles, actions)
    for twin in twins:
        assert_same(play(twin, actions), expected)


@pytest.mark.parametrize("make", [gym.make, lambda *a, **k: gym.make_vec(*a, 2, **k)])
@pytest.mark.parametrize(
    ("wrapper", "settings", "action", "plain"),
    [(*CASES[0], [1, -1, 0, 0], [1, -1, 0, 0]), (*CASES[1], [0, 4, 2, 1], [-0.8, 0.8, 0, -0.4])],
)
def test_evaluate_plays_through_them_or_warns(make, wrapper, settings, action, plain):
    inner = make(ID, max_episode_steps=5, **settings)
    expected = evaluate(Always(plain), inner, 3).metrics
    result = evaluate(Always(action), wrapper(inner), 3, as_given=True).metrics
    assert_allclose([*result.values()], [*expected.values()], atol=1e-9)
    with pytest.warns(UserWarning, match="Action.*as_given=True"):
        assert_equal(evaluate(Always(plain), wrapper(inner), 3).metrics, expected)


@pytest.mark.parametrize(
    ("wrapper", "action"),
    [(SiteAction, each) for each in ([0, 1, 2, 5], [0, 1, 2, -1], [0, 1, 2, 0.5], [0], "0123")]
    + [(wrapper, [0, 0, 0, np.nan]) for wrapper in (MoveAction, SiteAction)],
)
def test_wrong_actions_are_refused(wrapper, action):
    env = wrapper(gym.make("PinchPower-v0", sites_m=5))
    env.reset(seed=0)
    with pytest.raises(InputError, match="action"):
        env.step(action)


def test_envs_that_they_cannot_serve_are_refused():
    with pytest.raises(InputError, match="needs sites"):
        SiteAction(gym.make(ID))
    with pytest.raises(InputError, match="use SiteAction"):
        MoveAction(gym.make(ID, sites_m=5))
    with pytest.raises(InputError, match="inside other action wrappers"):
        MoveAction(gym.wrappers.RescaleAction(gym.make(ID), 0, 20))
    with pytest.raises(InputError, match="wraps a Gymnasium env"):
        MoveAction(ID)
    for wrapper, message in (SiteAction, "made for 40 sites"), (MoveAction, "use SiteAction"):
        env = wrapper(gym.make(ID, sites_m=40))
        env.reset(options={"settings": {"sites_m": 5}})
        with pytest.raises(InputError, match=message):
            env.step([0] * 4)
