"""Targets that can never be met, and the means of episodes with infeasible periods."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from pinch_baselines import make_policy, outage_probability
from pinch_gym import Problem, Scenario, evaluate
from pinch_gym.envs.caveats import dominated_watts, infeasible_caveats
from pinch_gym.envs.feasibility import unreachable_targets_remark
from pinch_gym.envs.tally import Tally
from pinch_gym.support.infeasible import is_infeasible

NAN = np.nan


def tallied(power_dbm, reference_dbm=None, **how):
    """The result of episodes whose periods have these powers, shape (episodes, periods)."""
    power_dbm = np.array(power_dbm, float)
    count = len(power_dbm)
    tally = Tally(range(count), 0, True, how)
    tally.decisions = 1
    for period, powers in enumerate(power_dbm.T):
        info = dict.fromkeys(("outage", "rate_bps_hz", "throughput_bps_hz", "moved_m"), powers * 0)
        info |= dict.fromkeys(("snr", "positions_m"), np.zeros((count, 1)))
        info |= {"present": np.ones((count, 1), bool), "power_dbm": powers}
        if reference_dbm is not None:
            info["reference_dbm"] = np.array(reference_dbm, float)[:, period]
        tally.add(slice(0, count), info, info.get("reference_dbm", 0) - powers)
    return tally.result()


def test_means_leave_out_the_infeasible_periods_of_the_policy_and_of_the_reference():
    result = tallied(
        [[10, 300, 20, 30], [300, 300, 300, 300]], [[9, 5, 300, 27], [300, 300, 1, 300]]
    )
    assert_equal(result.metrics["infeasible"], [0.25, 1])
    assert_equal(result.metrics["reference_infeasible"], [0.25, 0.75])
    assert_allclose(result.metrics["power_dbm"], [20, NAN])
    assert_allclose(result.metrics["power_w"], [1.11 / 3, NAN])
    assert_allclose(result.metrics["gap_db"], [2, NAN])
    assert_allclose(result.metrics["reward"], [(-1 - 295 + 280 - 3) / 4, -299 / 4])
    assert (result.mean("power_dbm"), result.mean("infeasible")) == (20, 0.625)
    assert_equal(result.steps["power_dbm"][0], [10, NAN, 20, 30])
    assert_equal(result.steps["gap_db"][0], [1, NAN, NAN, 3])
    policy, reference = infeasible_caveats({"ours": [result]})
    assert "ours: 62.5 %" in policy
    assert "ours: 50 %" in reference


def test_a_first_infeasible_period_may_come_late():
    result = tallied([[10, 10, 10, 300, 10]])
    assert_equal(result.steps["infeasible"], [[0, 0, 0, 1, 0]])
    assert result.mean("infeasible") == 0.2


def test_an_env_that_can_be_infeasible_always_has_the_share():
    assert tallied([[10, 20]], access="zf").mean("infeasible") == 0
    assert "infeasible" not in tallied([[10, 20]]).metrics


def test_real_powers_over_300_dbm_are_averaged():
    env = gym.make("PinchPower-v0", epsilon=1, reference=None, max_episode_steps=3)
    result = evaluate(make_policy("center", env), env, episodes=2, keep_steps=True)
    assert (result.steps["power_dbm"] > 300).all()
    assert result.mean("power_dbm") == pytest.approx(result.steps["power_dbm"].mean())


@pytest.mark.parametrize(("users", "target_db"), [(4, 20), (5, 6.0), (5, 6.1), (8, -0.1), (10, 20)])
def test_too_many_users_are_announced_exactly_when_the_beams_fail(users, target_db):
    scenario = Scenario(access="optimal", num_users=users, snr_target_db=target_db, height_m=3)
    users_m = np.random.default_rng(0).uniform([0, -10], [20, 10], (users, 2))
    fails = is_infeasible(Problem(scenario, users_m).power_dbm([3, 8, 12, 17]))
    assert fails == (target_db > 6.02 and users > 4)
    assert (unreachable_targets_remark(scenario, "power") is not None) == fails


@pytest.mark.parametrize("array", [{}, {"antennas_per_waveguide": 2, "phase_alignment": True}])
def test_too_little_power_is_announced_just_under_what_the_best_placed_user_needs(array):
    settings = {"num_waveguides": 3, "num_users": 1, "height_m": 3, "epsilon": 0} | array
    x_m = np.tile([10, 10.01][: array.get("antennas_per_waveguide", 1)], 3)
    needed_dbm = Problem(Scenario(**settings), [[10, 0]]).power_dbm(x_m)
    for margin_db, outage in (-0.05, 1), (0.05, 0):
        scenario = Scenario(tx_power_dbm=needed_dbm + margin_db, **settings)
        assert outage_probability(Problem(scenario, [[10, 0]]), x_m, samples=4) == [outage]
        assert (unreachable_targets_remark(scenario, "outage") is not None) == outage
        assert unreachable_targets_remark(scenario, "rate") is None


def test_fading_may_make_up_for_a_little_power():
    def remark(tx_power_dbm):
        scenario = Scenario(height_m=3, tx_power_dbm=tx_power_dbm, rician_k_db=0)
        return unreachable_targets_remark(scenario, "outage")

    assert remark(-23) is None
    assert "nearly every period" in remark(-33)


@pytest.mark.parametrize("samples", [None, 4])
@pytest.mark.parametrize(("short", "outage"), [(1e-10, 0), (1e-8, 1)])
def test_outage_forgives_one_part_in_a_billion(short, outage, samples):
    settings = {"num_waveguides": 1, "num_users": 1, "epsilon": 0}
    needed_dbm = Problem(Scenario(**settings), [[10, 0]]).power_dbm([10])
    scenario = Scenario(tx_power_dbm=needed_dbm + 10 * np.log10(1 - short), **settings)
    assert outage_probability(Problem(scenario, [[10, 0]]), [10], samples=samples) == [outage]


def test_a_few_periods_that_dominate_the_watts_are_announced():
    power_dbm = np.random.default_rng(0).normal(20, 2, (10, 100))
    assert dominated_watts({"ours": [tallied(power_dbm)]}) is None
    power_dbm[:, 7] = 50  # alike in every episode, so only the periods show it
    watts = 10 ** (power_dbm / 10)
    remark = dominated_watts({"ours": [tallied(power_dbm)]})
    assert f"in effect {watts.sum() ** 2 / (watts**2).sum():.0f} of 1,000 periods" in remark


def test_a_few_episodes_that_dominate_the_watts_are_announced():
    power_dbm = np.full((20, 300), 20.0)
    power_dbm[:2] = 60
    remark = dominated_watts({"ours": [tallied(power_dbm)]})
    assert "in effect 2 of 20 episodes" in remark


def test_an_evaluation_warns_only_those_who_ask_for_its_dominated_watts():
    result = tallied([[60], *[[20]] * 19])
    assert result.mean("power_dbm") == 22
    assert "(in effect 1 of 20 episodes)" in repr(result)
    with pytest.warns(UserWarning, match="dominate the mean of watts"):
        assert result.mean("power_w") == pytest.approx((1000 + 1.9) / 20)
