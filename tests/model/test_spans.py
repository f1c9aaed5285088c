"""Waveguides with their own feed and span, in the model and in the envs."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dense
from pinch_baselines import outage_probability
from pinch_gym import InputError, Problem, Scenario, physics, split_observation

SPANS = {"num_waveguides": 3, "waveguide_spans_m": [[0, 8], [20, 9], [15, 3]]}
LOW_M = np.array([0, 9, 3])
HIGH_M = np.array([8, 20, 15])


def cases_with_spans(count, seed, **fixed):
    rng = np.random.default_rng(seed)
    for scenario, users, _ in dense.general_cases(count, seed, **fixed):
        scenario = dense.with_random_spans(scenario, rng)
        yield scenario, users, dense.random_positions(scenario, rng)


@pytest.mark.parametrize(
    ("loss_db_per_m", "rates"),
    [(0, [5.462986796, 3.752998024, 6.777102736]), (0.08, [5.40327815, 3.682600365, 6.70816672])],
)
def test_the_rates_of_a_segmented_waveguide(loss_db_per_m, rates):
    """Segment selection, aggregation and multiplexing, as Ouyang, Jiang, Wang, Liu and Ding's
    SWAN scripts give them. Aggregation with loss is derived, since theirs aligns the phases.
    """
    scenario = Scenario(
        num_users=1,
        height_m=3,
        epsilon=0,
        waveguide_offsets_m=[0] * 4,
        waveguide_spans_m=[[0, 5], [5, 10], [10, 15], [15, 20]],
        waveguide_loss_db_per_m=loss_db_per_m,
    )
    users, x = [[12.3, 2.8]], [4.5, 9.5, 12.3, 15.5]
    for (h,) in physics.channel(scenario, users, x), Problem(scenario, users).channel(x):
        gains = np.array([abs(h[2]) ** 2, abs(h.sum()) ** 2 / 4, (abs(h) ** 2).sum()])
        assert_allclose(np.log2(1 + 1e-3 / 1e-12 * gains), rates, rtol=1e-8)


def test_the_model_equals_the_dense_transcription():
    for scenario, users, x in cases_with_spans(30, 0):
        problem = Problem(scenario, users)
        expected = dense.channel(scenario, users, x)
        assert_allclose(problem.channel(x), expected, atol=1e-7 * abs(expected).max())
        assert problem.power_dbm(x) == pytest.approx(dense.power_dbm(scenario, users, x), abs=1e-6)


def test_feeding_from_the_other_end_mirrors_the_room():
    fixed = {"obstacles": [], "phase_alignment": False}
    for scenario, users, x in dense.general_cases(15, 1, **fixed):
        length_m = scenario.length_m
        spans_m = [[length_m, 0]] * scenario.num_waveguides
        mirror = Scenario(**scenario.to_dict() | {"waveguide_spans_m": spans_m})
        mirrored = Problem(mirror, users * (-1, 1) + (length_m, 0))
        mirrored_x = (length_m - x).reshape(scenario.num_waveguides, -1)[:, ::-1].ravel()
        expected = Problem(scenario, users).channel(x)
        assert_allclose(mirrored.channel(mirrored_x), expected, atol=1e-7 * abs(expected).max())


def test_the_gradient_equals_finite_differences():
    for scenario, users, x in cases_with_spans(30, 2, obstacles=[], los_law="exponential"):
        problem = Problem(scenario, users)
        expected = dense.numerical_gradient(problem.power_dbm, x, step=1e-7)
        assert_allclose(problem.gradient(x), expected, rtol=1e-4, atol=1e-3)


def test_the_exact_outage_equals_a_sum_over_all_outcomes():
    fixed = {"antennas_per_waveguide": 1, "rician_k_db": None}
    for scenario, users, x in cases_with_spans(15, 3, **fixed):
        expected = dense.outage_probability(scenario, users, x)
        assert_allclose(outage_probability(Problem(scenario, users), x), expected, atol=1e-8)


def test_actions_and_observations_cover_each_span_in_rising_x():
    env = gym.make("PinchPower-v0", reference=None, **SPANS)
    observation, info = env.reset(seed=0)
    assert_allclose(info["positions_m"], [4, 14.5, 9])
    assert_allclose(observation[:3], 0, atol=1e-7)
    for action, expected_m in (-1, LOW_M), (1, HIGH_M), (0.5, [6, 17.25, 12]):
        observation, *_, info = env.step(np.full(3, action, np.float32))
        assert_array_equal(info["positions_m"], expected_m)
        assert_allclose(observation[:3], action, atol=1e-7)
        seen = split_observation(observation, env.unwrapped.scenario)
        assert_allclose(seen.positions_m, expected_m, atol=1e-5)


@pytest.mark.parametrize("sites_m", [None, 20])
def test_an_array_keeps_its_span_spacing_and_sites(sites_m):
    settings = SPANS | {"antennas_per_waveguide": 3, "min_spacing_m": 2.5, "sites_m": sites_m}
    env = gym.make_vec("PinchPower-v0", 32, reference=None, **settings)
    infos = [env.reset(seed=0)[1]]
    actions = np.random.default_rng(0).uniform(-1.5, 1.5, (5, 32, 9)).clip(-1, 1)
    infos += [env.step(action)[4] for action in actions]
    x_m = np.array([info["positions_m"] for info in infos]).reshape(-1, 3, 3)
    assert (x_m[..., 0] >= LOW_M).all()
    assert (x_m[..., -1] <= HIGH_M).all()
    assert (np.diff(x_m) >= 2.5 - 1e-8).all()
    assert sites_m is None or (x_m % 1 == 0.5).all()


def test_a_site_on_the_end_of_a_span_is_in_it_despite_rounding():
    assert Scenario(length_m=1, sites_m=10).sites_x_m[1] > 0.15
    spans = {"num_waveguides": 1, "waveguide_spans_m": [[0.1, 0.15]]}
    env = gym.make("PinchPower-v0", length_m=1, sites_m=10, **spans)
    assert env.reset(seed=0)[1]["positions_m"] == 0.15


def test_the_spans_are_frozen_and_stored():
    scenario = Scenario(num_waveguides=2, waveguide_spans_m=np.array([[0, 5], [20, 15]]))
    assert scenario.waveguide_spans_m == ((0, 5), (20, 15))
    assert scenario.to_dict()["waveguide_spans_m"] == [[0, 5], [20, 15]]
    assert hash(Scenario(**scenario.to_dict())) == hash(scenario)
    assert pickle.loads(pickle.dumps(scenario)) == scenario


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"waveguide_spans_m": [0, 5]}, r"a \[feed_x, end_x\] for each of num_waveguides=3"),
        ({"waveguide_spans_m": [[0, 5], [5, 9], [9]]}, "waveguide_spans_m"),
        ({"waveguide_spans_m": "all"}, "real numbers"),
        ({"waveguide_spans_m": [[0, 5], [5, np.nan], [9, 12]]}, r"\[1\] is .* leaves the room"),
        ({"length_m": 19}, r"\[1\] is \[20, 9\], which leaves the room"),
        ({"waveguide_spans_m": [[0, 5], [5, 9], [9, 9]]}, r"\[2\] is \[9, 9\]; put its end"),
        ({"waveguide_offsets_m": [1, 0, 1]}, r"\[0\] and \[2\] both run at y = 1 m, and overlap"),
        ({"antennas_per_waveguide": 3, "min_spacing_m": 4.1}, r"lengthen waveguide_spans_m\[0\]"),
        ({"sites_m": [1, 4]}, r"room in waveguide_spans_m\[1\] for 0 antenna"),
    ],
)
def test_bad_spans_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Scenario(**SPANS | changes)


def test_positions_off_their_span_are_refused_unless_only_rounded():
    problem = Problem(Scenario(num_users=1, **SPANS), [[1, 1]])
    with pytest.raises(InputError, match=r"x\[1\] is 8.9.*spans_m\[1\], it must lie in \[9, 20\]"):
        problem.power_dbm([8, 8.9, 3])
    assert problem.power_dbm([8, 9 - 1e-6, 3]) == problem.power_dbm([8, 9, 3])
    env = gym.make("PinchPower-v0", sites_m=[4, 8.5, 12], **SPANS)
    with pytest.raises(InputError, match="not in sites_m; the nearest site is 4"):
        env.reset(options={"positions": [8, 12, 4]})
