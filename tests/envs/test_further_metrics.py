"""Metrics and rewards in an env, against their formulas on the period's own info."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pinch_baselines import make_policy
from pinch_gym import InputError, PinchEnv, evaluate
from pinch_gym.envs.catalog import settings_of
from rollouts import assert_same, play, random_actions, watch, write_trace

ROOM = {"height_m": 3, "epsilon": 0.01, "noise_w": 1e-12, "tx_power_dbm": 20, "access": "linear"}
ROLES = ["user", "target", "user", "eavesdropper", "harvester", "target", "eavesdropper"]
ALL = [
    *("min_rate_bps_hz", "radiated_w", "efficiency_bps_hz_w", "sensing_snr_db"),
    *("sensing_shortfall_db", "secrecy_bps_hz", "harvested_w"),
]


def make(**settings):
    return gym.make("PinchTracking-v0", **ROOM | {"num_users": 3, "reward": "rate"} | settings)


def steps(count=4, **settings):
    env = make(**settings)
    return [(reward, info) for _, reward, *_, info in play(env, random_actions(env, count), 0)[1:]]


def best_snr(info):
    return info["snr"].max(axis=1)


class Counter:
    calls = 0

    def __call__(self, info):
        self.calls += 1
        info["snr"][...] = -1
        return np.full(len(info["snr"]), self.calls)


def test_each_metric_equals_its_formula():
    targets_db = np.array([10, 25, 10, 0, 0, 5, 0])
    constants = {"amplifier_efficiency": 0.5, "circuit_power_w": 0.3, "target_rcs_m2": 2}
    for _, info in steps(
        12,
        num_users=7,
        roles=ROLES,
        metrics=ALL,
        observe_channel=True,
        blockage_loss_db=10,
        snr_target_db=targets_db,
        harvest_efficiency=0.7,
        **constants,
    ):
        h, w = info["channel"], info["beams"]
        received_w = np.array([[abs(np.vdot(h[m], w[k])) ** 2 for k in range(7)] for m in range(7)])
        sinr = received_w / (received_w.sum(axis=1, keepdims=True) - received_w + 1e-12)
        rates = np.log2(1 + sinr[[0, 2], [0, 2]])
        leaked = np.log2(1 + sinr[np.ix_([3, 6], [0, 2])].max(axis=0))
        reflection = 4 * np.pi * 2 * (28e9 / 299_792_458) ** 2
        echo = reflection * (abs(h) ** 2).sum(axis=1) * received_w.sum(axis=1) / 1e-12
        echo_db = 10 * np.log10(echo[[1, 5]])
        expected = {
            "rate_bps_hz": rates.mean(),
            "throughput_bps_hz": rates.sum(),
            "outage": np.mean(sinr[[0, 2], [0, 2]] < 10),
            "min_rate_bps_hz": rates.min(),
            "radiated_w": 0.1,
            "efficiency_bps_hz_w": rates.sum() / (0.1 / 0.5 + 0.3),
            "sensing_snr_db": echo_db.min(),
            "sensing_shortfall_db": max(0, *(targets_db[[1, 5]] - echo_db)),
            "secrecy_bps_hz": (rates - leaked).clip(0).sum(),
            "harvested_w": 0.7 * received_w[4].sum(),
        }
        for name, value in expected.items():
            assert info[name] == pytest.approx(value, rel=1e-7), name
        assert_array_equal(info["is_target"], [role == "target" for role in ROLES])
        assert not w[[3, 4, 6]].any()


@pytest.mark.parametrize(
    ("settings", "radiated_w"),
    [
        ({"access": "tdma"}, lambda info: 0.1),
        ({"access": "zf", "epsilon": 0.1}, lambda info: 0.1 * info["scheduled"].any()),
        ({"access": "zf", "tx_power_dbm": None}, lambda info: 10 ** (info["power_dbm"] / 10 - 3)),
        (
            {"access": "tdma", "tx_power_dbm": None, "slot_length": [1, 2, 5]},
            lambda info: 10 ** (info["power_dbm"] / 10 - 3) / 8,
        ),
    ],
)
def test_the_compiled_schemes_have_a_radiated_power_and_keep_their_numbers(settings, radiated_w):
    plain = steps(12, **settings)
    for (_, info), (_, before) in zip(
        steps(12, metrics="radiated_w", **settings), plain, strict=True
    ):
        assert info.pop("radiated_w") == pytest.approx(radiated_w(info))
        assert_same(info, before)


@pytest.mark.parametrize(
    ("reward", "formula"),
    [
        ("radiated_w", lambda info: -info["radiated_w"]),
        ("min_rate_bps_hz", lambda info: np.log2(1 + info["snr"].min())),
        ("power_w", lambda info: -(10 ** (info["power_dbm"] / 10 - 3))),
        ("power_dbm", lambda info: -info["power_dbm"]),
        ("gap_db", lambda info: info["reference_dbm"] - info["power_dbm"]),
        ("best", lambda info: info["snr"].max()),
        ("cost", lambda info: -info["snr"].max()),
        (
            {"throughput_bps_hz": 1, "moved_m": -0.1, "gap_db": -2, "cost": 0.5},
            lambda info: (
                info["throughput_bps_hz"]
                - 0.1 * info["moved_m"]
                - 2 * (info["power_dbm"] - info["reference_dbm"])
                + 0.5 * info["snr"].max()
            ),
        ),
    ],
)
def test_a_reward_is_a_metric_or_a_weighted_sum(reward, formula):
    cost = {"function": f"{__name__}:best_snr", "more_is_better": False}
    for paid, info in steps(reward=reward, metrics={"best": best_snr, "cost": cost}):
        assert type(paid) is float
        assert paid == pytest.approx(formula(info))


@pytest.mark.parametrize("roles", [["user", "target"], ["target", "user"]])
def test_an_empty_room_pays_nothing_and_no_figure_is_nan(tmp_path, roles):
    settings = ROOM | {"mobility": write_trace(tmp_path), "num_users": 2, "roles": roles}
    metrics = [*ALL[:5], "power_w", {"least": lambda info: 1 / info["present"].sum(axis=1)}]
    _, seen = watch(1, 19, metrics=metrics, reward="rate", **settings)
    is_empty = ~seen["present"].any(axis=-1)
    assert is_empty.any()
    for name in *ALL[:5], "power_w", "least", "power_dbm", "outage":
        assert np.isfinite(seen[name]).all(), name
        assert_array_equal(seen[name][is_empty], 0)

    env = make(reward={"moved_m": -1}, **settings)
    results = play(env, random_actions(env, 19), 0)[1:]
    assert_array_equal([each[1] == 0 for each in results], is_empty[:, 0])


def test_a_metric_with_a_state_does_not_depend_on_the_batch_and_cannot_edit_the_info():
    env = make(metrics={"calls": Counter()}, reward="calls", max_episode_steps=3)
    plain = evaluate(make_policy("center", env), make(max_episode_steps=3), 4)
    for batch_size in 1, 4:
        result = evaluate(make_policy("center", env), env, 4, batch_size=batch_size)
        assert_array_equal(result.metrics["reward"], 3)  # the reset is the first call
        assert_allclose(result.user_rates_bps_hz, plain.user_rates_bps_hz)


def test_a_number_that_a_reward_function_adds_reaches_evaluate():
    def noting(info):
        info["best_snr"] = info["snr"].max()
        info["note"] = "text"
        return 0.0

    env = make(reward=noting, metrics={"best": best_snr}, max_episode_steps=3)
    result = evaluate(make_policy("center", env), env, 4)
    assert_array_equal(result.metrics["best_snr"], result.metrics["best"])


def test_weights_and_metrics_are_copied_and_can_be_changed():
    weights = {"throughput_bps_hz": 1, "moved_m": -1}
    env = make(reward=weights, metrics=["radiated_w"])
    weights["moved_m"] = 5
    assert settings_of(env)["reward"] == {"throughput_bps_hz": 1, "moved_m": -1}
    env.unwrapped.metrics = "min_rate_bps_hz"
    env.reset(seed=0, options={"settings": {"reward.moved_m": -3}})
    _, reward, *_, info = env.step(np.ones(4))
    assert reward == pytest.approx(info["throughput_bps_hz"] - 3 * info["moved_m"])
    assert ("min_rate_bps_hz" in info, "radiated_w" in info) == (True, False)


def test_a_subclass_may_keep_its_own_log_under_the_name_metrics():
    class Logging(PinchEnv):
        def __init__(self):
            super().__init__()
            self.metrics = {"steps": 0}

    assert Logging().metrics == {"steps": 0}


def test_a_setting_of_a_metric_that_is_not_computed_warns():
    with pytest.warns(UserWarning, match="circuit_power_w has no effect"):
        make(circuit_power_w=1)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"reward": "efficiency_bps_hz"}, "did you mean 'efficiency_bps_hz_w'"),
        ({"reward": {"throughput": 1}}, "write 'throughput_bps_hz'"),
        ({"reward": {"moved": 1}}, "did you mean 'moved_m'"),
        ({"reward": {}}, "a weight that is not 0"),
        ({"reward": {"outage": np.nan}}, "weight of outage"),
        ({"reward": "fairness"}, "no value within a period"),
        ({"reward": "gap_db", "reference": None}, "needs a reference"),
        ({"reward": 3}, "unknown reward"),
        ({"reward": "secrecy_bps_hz"}, 'role "eavesdropper"'),
        ({"metrics": ["radiated"]}, "did you mean 'radiated_w'"),
        ({"metrics": [best_snr]}, "my_figure"),
        ({"metrics": {"outage": best_snr}}, "built-in"),
        ({"metrics": {"users_m": best_snr}}, "another name"),
        ({"metrics": {"_mine": best_snr}}, "cannot be called"),
        ({"metrics": {"mine": 3}}, "needs a function"),
        ({"metrics": {"mine": {"function": best_snr, "units": "W"}}}, "did you mean 'unit'"),
    ],
)
def test_mistakes_are_refused_when_the_env_is_made(settings, words):
    with pytest.raises(InputError, match=words):
        make(**settings)


def test_a_metric_must_give_a_value_for_each_env_and_a_reward_must_be_finite():
    with pytest.raises(InputError, match="one value for each"):
        steps(metrics={"mine": lambda info: info["snr"].max()})
    with pytest.raises(InputError, match="mine is NaN"):
        steps(metrics={"mine": lambda info: info["outage"] * np.nan}, reward="mine")
