"""`evaluate` against episodes played by hand."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pinch_baselines import make_policy, solve
from pinch_gym import InputError, Problem, evaluate
from pinch_gym.envs.catalog import make_env, register_envs, settings_of
from pinch_gym.envs.evaluation import episode_seeds
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.metrics import METRICS, Metric, jain_index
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
        info["step"] = len(rows)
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


@pytest.mark.parametrize("as_given", [False, True])
def test_burn_in_fairness_and_kept_steps_equal_those_by_hand(as_given, tmp_path):
    mobility = write_trace(tmp_path) | {"window_s": 6}
    env = gym.make("PinchOutage-v0", mobility=mobility, reference="center", max_episode_steps=12)
    result = evaluate(
        Swaying(), env, 5, batch_size=2, burn_in=3, keep_steps=True, as_given=as_given
    )
    for i, seed in enumerate(result.seeds):
        rows = [row for row in by_hand(env, seed) if row["step"] >= 3]
        steps = [row["step"] for row in rows]
        assert np.flatnonzero(~np.isnan(result.steps["reward"][i])).tolist() == steps
        for name in "reward", "gap_db", "throughput_bps_hz", "positions_m":
            assert_allclose(result.steps[name][i, steps], [row[name] for row in rows])
        assert result.metrics["outage"][i] == pytest.approx(np.mean([r["outage"] for r in rows]))
        by_user = {}
        for row in rows:
            for user in np.flatnonzero(row["present"]):
                by_user.setdefault(user, []).append(np.log2(1 + row["snr"][user]))
        rates = np.array([np.mean(by_user[user]) for user in sorted(by_user)])
        assert_allclose(result.user_rates_bps_hz[i, sorted(by_user)], rates)
        assert np.isfinite(result.user_rates_bps_hz[i]).sum() == len(rates)
        jain = rates.sum() ** 2 / (len(rates) * (rates**2).sum())
        assert result.metrics["fairness"][i] == pytest.approx(jain)
    assert result.steps["snr"].shape == (5, 12, env.unwrapped.scenario.num_users)
    assert np.isnan(result.user_rates_bps_hz).any()


def test_users_who_all_get_nothing_are_treated_alike():
    result = evaluate(Swaying(), gym.make("PinchOutage-v0", epsilon=100, max_episode_steps=2), 2)
    assert (result.mean("rate_bps_hz"), result.mean("fairness")) == (0, 1)
    rates = np.array([[3, 0, 0, np.nan], [1e-200, 1e-200, np.nan, np.nan], [np.nan] * 4])
    assert_allclose(jain_index(rates), [1 / 3, 1, np.nan])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"burn_in": 100}, "nothing to score"),
        ({"burn_in": -1}, "burn_in"),
        ({"burn_in": 2.5}, "burn_in"),
        ({"keep_steps": True, "episodes": 10**6}, "fewer episodes"),
    ],
)
def test_wrong_keywords_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        evaluate(Swaying(), "PinchPower-v0", **keywords)


def test_a_policy_can_act_stochastically():
    class Shaky:
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            return np.full((len(observation), 4), 0.0 if deterministic else 0.5), None

    env = gym.make("PinchPower-v0", max_episode_steps=1)
    moved_m = [
        evaluate(Shaky(), env, 1, deterministic=each).mean("moved_m") for each in (True, False)
    ]
    assert moved_m == [0, 20]


def test_a_reference_that_runs_out_of_budget_is_counted(monkeypatch):
    def hasty(problem, *_):
        return solve(problem, "global", max_boxes=3000)

    monkeypatch.setattr("pinch_baselines.solvers.references.solve", hasty)
    for reference in "global", hasty:
        env = gym.make("PinchPower-v0", reference=reference, max_episode_steps=4)
        result = evaluate(Swaying(), env, 3)
        scenario, episodes = env.unwrapped.scenario, [by_hand(env, seed) for seed in result.seeds]
        flags = [
            [hasty(Problem(scenario, r["users_m"])).converged for r in rows] for rows in episodes
        ]
        assert [[not row["reference_unconverged"] for row in rows] for rows in episodes] == flags
        assert result.unconverged.tolist() == [each.count(False) for each in flags]
        assert 0 < result.unconverged.sum() < 12
        assert f"unconverged={result.unconverged.sum()} of 12" in repr(result)
    assert evaluate(Swaying(), "PinchPower-v0", 1).unconverged is None


def test_an_evaluation_prints_its_means():
    result = evaluate(Swaying(), "PinchOutage-v0")
    assert len(repr(result)) < 250
    assert f"outage={result.mean('outage'):.4g}" in repr(result)


def test_an_id_may_have_its_own_time_limit(monkeypatch):
    monkeypatch.setitem(ENV_IDS, "PinchBrief-v0", {"max_episode_steps": 3})
    monkeypatch.setitem(gym.registry, "PinchBrief-v0", None)  # so that it is removed afterwards
    del gym.registry["PinchBrief-v0"]
    register_envs()
    lone = gym.make("PinchBrief-v0")
    vectors = [gym.make_vec("PinchBrief-v0", 1, mode) for mode in (None, "sync")]
    for env in "PinchBrief-v0", lone, lone.unwrapped, *vectors, make_env("PinchBrief-v0"):
        assert evaluate(Swaying(), env, 1).periods.tolist() == [3]
    assert settings_of(gym.make("PinchBrief-v0", max_episode_steps=9))["max_episode_steps"] == 9


def test_a_new_metric_needs_only_its_record(monkeypatch):
    best = Metric(
        name="best_snr",
        label="best SNR",
        heading="best",
        unit="linear",
        more_is_better=True,
        compute=lambda info: info["snr"].max(axis=1),
        leaves_out=lambda info: info["moved_m"] > 20,
    )
    monkeypatch.setitem(METRICS, best.name, best)
    env = gym.make("PinchOutage-v0", max_episode_steps=8)
    result = evaluate(make_policy("random", env), env, episodes=3, keep_steps=True)
    expected = np.where(result.steps["moved_m"] > 20, np.nan, result.steps["snr"].max(axis=2))
    assert 0 < np.isnan(expected).mean() < 1
    np.testing.assert_array_equal(result.steps["best_snr"], expected)
    np.testing.assert_allclose(result.metrics["best_snr"], np.nanmean(expected, axis=1))
