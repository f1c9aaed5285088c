"""The envs' promises, under obstacles, fading, several antennas and shared slots."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from pinch_gym import InputError, PinchEnv, evaluate, parallel_env
from pinch_gym.envs.catalog import settings_of
from rollouts import assert_same, play, random_actions, write_trace

HALL, ARRAY = "PinchHall-v0", "PinchArray-v0"
MOBILITIES = ["static", "random_waypoint", "random_direction", "gauss_markov", "group"]
MOBILITIES += ["rollouts:Drift", "trace"]
SHAPE = {"radius_m": 1.5, "height_m": 3, "loss_db": 20}
OBSTACLES = [SHAPE | {"at_m": [5, 0]}, SHAPE | {"count": 2}, SHAPE | {"count": 3, "speed_mps": 9}]
# Everything that keeps state between periods, or draws numbers.
BUSY = {"obstacles": OBSTACLES, "rician_k_db": 3, "blockage_loss_db": 15, "blockage_hold_s": 1}
BUSY |= {"los_law": "inh_mixed", "position_noise_m": 0.3, "tx_power_dbm": 0, "reward": "throughput"}
SCENES = {
    "aligned": (ARRAY, BUSY | {"sites_m": 12}),
    "scheduled": (ARRAY, BUSY | {"phase_alignment": False, "access": "zf", "fairness_s": 2}),
}


class Staying:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return observation[:, : self.antennas], state

    def watching_env(self, env):
        self.antennas = env.action_space.shape[-1]
        return self


def halving(distance_m, over_m=5.0):
    return 0.5 ** (distance_m / over_m)


def weighted_gain(channels, scenario, weights):
    return weights * (np.abs(channels) ** 2).sum(axis=-1) * 1e8


@pytest.fixture(params=[(HALL, None), (ARRAY, None), *((s, m) for s in SCENES for m in MOBILITIES)])
def make(request, tmp_path):
    scene, mobility = request.param
    env_id, settings = SCENES.get(scene, (scene, {}))
    if mobility:
        trace = write_trace(tmp_path) | {"window_s": 5}
        settings = settings | {"mobility": trace if mobility == "trace" else mobility}
    return lambda maker=gym.make, *args, **more: maker(env_id, *args, **settings | more)


@pytest.mark.slow
def test_gymnasiums_checker_passes(make):
    check_env(make().unwrapped, skip_render_check=True)


def test_an_episode_follows_from_its_seed_and_belongs_to_the_caller(make):
    used, actions = make(), random_actions(make(), 6)
    expected = play(make(), actions, seed=1)
    assert not np.array_equal(play(used, actions, seed=2)[0][0], expected[0][0])
    for step, action in enumerate([None, *actions]):
        result = used.step(action) if step else used.reset(seed=1)
        assert_same(result, expected[step])
        assert result[0] in used.observation_space
        for array in result[0], *result[-1].values():
            if isinstance(array, np.ndarray):
                array.fill(1)


def test_a_copy_continues_identically(make):
    env, actions = make(), random_actions(make(), 4)
    play(env, actions, seed=3)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    expected = play(env, actions), env.reset()
    for twin in twins:
        assert_same((play(twin, actions), twin.reset()), expected)


def test_policies_meet_the_same_obstacles_blockage_and_fading(make):
    # Two policies part, and then stand in the same places again.
    env, actions = make(max_antenna_speed_mps=None, fairness_s=None), random_actions(make(), 8)
    other = np.concatenate([random_actions(env, 5, seed=1), actions[5:]])
    first, second = ([each[-1] for each in play(env, a, seed=4)] for a in (actions, other))
    assert (first[3]["positions_m"] != second[3]["positions_m"]).any()
    for step, (one, two) in enumerate(zip(first, second, strict=True)):
        for key in {"users_m", "obstacles_m"} & one.keys():
            assert_array_equal(one[key], two[key])
        if step > 5:
            assert_same(one | {"moved_m": 0}, two | {"moved_m": 0})


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_env_equals_single_envs(make, mode):
    native = make(gym.make_vec, 3, autoreset_mode=mode, max_episode_steps=3)
    sync = make(gym.make_vec, 3, "sync", {"autoreset_mode": mode}, max_episode_steps=3)
    actions = random_actions(native, 8)
    assert_same(play(native, actions, seed=5), play(sync, actions, seed=5))


def test_what_is_drawn_anew_and_what_stays():
    env = gym.make(ARRAY, **BUSY | {"mobility": "static"})
    actions = np.zeros((12, 12))
    infos = [each[-1] for each in play(env, actions, seed=0)]
    places_m = np.array([each["obstacles_m"] for each in infos])
    assert_array_equal(np.ptp(places_m, axis=0).any(axis=1), [0, 0, 0, 1, 1, 1])
    following_m = env.reset()[1]["obstacles_m"]
    assert_array_equal((following_m != places_m[0]).any(axis=1), [0, 1, 1, 1, 1, 1])
    futures = [copy.deepcopy(env) for _ in range(2)]
    for i, future in enumerate(futures):
        future.np_random = np.random.default_rng(i)
    one, two = (play(future, actions)[-1][-1]["obstacles_m"] for future in futures)
    assert_array_equal((one != two).any(axis=1), [0, 0, 0, 1, 1, 1])


@pytest.mark.parametrize(
    ("env_id", "name", "value"),
    [
        (ARRAY, "los_law", {"model": "inf_dh", "clutter_height_m": 3}),
        (ARRAY, "los_law", halving),
        (ARRAY, "blockage_loss_db", 10),
        (ARRAY, "waveguide_offsets_m", [-9, 0, 1, 2]),
        (ARRAY, "radiated_shares", [0.5, 0.3, 0.1]),
        (ARRAY, "min_spacing_m", 9),
        (ARRAY, "phase_alignment", False),
        (ARRAY, "sites_m", [1, 2, 8, 19]),
        (HALL, "rician_k_db", None),
        (HALL, "obstacles", [SHAPE | {"count": 16}]),
        (HALL, "max_shadow_db", 5),
        (HALL, "user_height_m", 0.1),
        (HALL, "access", "tdma"),
        (HALL, "access", weighted_gain),
        (HALL, "fairness_s", 0.2),
    ],
)
def test_every_setting_can_change_between_episodes(env_id, name, value):
    old, new = gym.make(env_id), gym.make(env_id, **{name: value})
    actions = random_actions(old, 3)
    before, after = play(old, actions, seed=0), play(new, actions, seed=0)
    assert any(
        a[-1]["power_dbm"] != b[-1]["power_dbm"] or a[1] != b[1]
        for a, b in zip(before[1:], after[1:], strict=True)
    )
    old.set_wrapper_attr(name, value)
    assert_same(play(old, actions, seed=0), after)
    envs = gym.make_vec(env_id, 2)
    envs.reset(seed=0)
    envs.set_attr(name, [value], indices=[1])
    results = play(envs, np.stack([actions, actions], axis=1), seed=[0, 0])
    assert_equal(results[-1][:2], tuple(np.array([before[-1][i], after[-1][i]]) for i in (0, 1)))
    scored = evaluate(Staying(), gym.wrappers.TimeLimit(old, 3), 2)
    assert_equal(scored.metrics, evaluate(Staying(), gym.wrappers.TimeLimit(new, 3), 2).metrics)


@pytest.mark.parametrize(
    ("env_id", "changes", "message"),
    [
        (ARRAY, {"antennas_per_waveguide": 2}, "space"),
        (ARRAY, {"antennas_per_waveguide": 4, "num_waveguides": 3}, "space"),
        (ARRAY, {"obstacles": OBSTACLES}, "space"),
        (ARRAY, {"fairness_s": 5}, "space"),
        (HALL, {"obstacles.0.count": 7}, "space"),
        (HALL, {"obstacles.2.loss_db": 7}, "has no part 2"),
        (HALL, {"obstacles.los_db": 7}, "did you mean 'loss_db'"),
        (HALL, {"reference.x": 7}, "unknown setting"),
        (HALL, {"reward.x": 7}, "set reward as a whole first"),
        (HALL, {"access": "optimal", "tx_power_dbm": None, "reference": "lbfgs"}, "elementwise"),
        (ARRAY, {"randomize": {"sites_m": [4, 8]}}, "whole number"),
    ],
)
def test_changes_that_cannot_be_played_are_refused_at_once(env_id, changes, message):
    envs = gym.make_vec(env_id, 2)
    with pytest.raises(InputError, match=message):
        envs.reset(options={"settings": changes})
    assert settings_of(envs) == settings_of(env_id)


def test_dotted_names_reach_into_laws_and_obstacles():
    ranges = {"obstacles.0.loss_db": [1, 2], "obstacles.loss_db": [3, 4], "los_law.over_m": [8, 9]}
    env = gym.make(HALL, los_law=halving, randomize=ranges)
    env.reset(seed=0, options={"settings": {"mobility.speed_mps": 3}})
    drawn = env.unwrapped.scenario
    assert [int(each["loss_db"]) for each in drawn.obstacles] == [1, 3]
    assert (drawn.los_law["model"], int(drawn.los_law["over_m"])) == (halving, 8)
    assert drawn.mobility == {"model": "random_waypoint", "speed_mps": 3}
    actions = random_actions(env, 3)
    assert_same(play(env, actions), play(gym.make(HALL, **drawn.to_dict()), actions, seed=0)[1:])


@pytest.mark.slow
def test_an_automatic_reference_follows_the_access_that_is_drawn():
    ranges = {"access": {"choice": ["tdma", "zf"]}}
    env = gym.make("PinchPower-v0", num_users=2, randomize=ranges, max_episode_steps=2)
    copied, given = (evaluate(Staying(), env, 6, as_given=each) for each in (False, True))
    assert set(copied.drawn["access"]) == {"tdma", "zf"}
    assert_equal(copied.metrics, given.metrics)
    with pytest.raises(InputError, match=r"randomize can draw .*elementwise"):
        PinchEnv(num_users=2, randomize=ranges, reference="lbfgs")


def test_the_hall_lasts_800_periods_however_it_is_made():
    envs = [HALL, gym.make(HALL), gym.make(HALL).unwrapped, gym.make_vec(HALL, 2)]
    envs += [gym.make_vec(HALL, 2, "sync"), parallel_env(HALL)]
    assert {settings_of(each)["max_episode_steps"] for each in envs} == {800}


@pytest.mark.parametrize("as_given", [False, True])
def test_the_halls_scores_equal_those_by_hand(as_given):
    env = gym.make(HALL, max_episode_steps=12)
    result = evaluate(Staying(), env, 2, burn_in=4, keep_steps=True, as_given=as_given)
    infos = [each[-1] for each in play(env, np.zeros((12, 4)), seed=int(result.seeds[1]))[5:]]
    rates = np.log2(1 + np.array([each["snr"] for each in infos]))
    assert_array_equal(rates > 0, [each["scheduled"] for each in infos])
    assert_allclose(result.steps["user_rates_bps_hz"][1, 4:], rates)
    means = rates.mean(axis=0)
    expected = [means.sum(), means.sum(), means.mean(), means.mean() ** 2 / (means**2).mean()]
    names = "reward", "throughput_bps_hz", "rate_bps_hz", "fairness"
    assert_allclose([result.metrics[name][1] for name in names], expected)


def test_a_kind_of_obstacle_may_have_a_count_of_0():
    actions = np.zeros((3, 4))
    none, empty = (play(PinchEnv(obstacles=o), actions, 0) for o in ([], [SHAPE | {"count": 0}]))
    assert_array_equal(empty[-1][0], none[-1][0])
    assert_allclose(empty[-1][1], none[-1][1])
