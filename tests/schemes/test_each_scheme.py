"""What defines each scheme, and the settings that it refuses."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scheme_cases import (
    BUDGET_W,
    NOISE_W,
    awkward_channels,
    channels,
    gaussian,
    random_controls,
    scenario_of,
    with_errors,
)

from pinch_gym import InputError, serve

SIZES = [(1, 1), (2, 1), (3, 4), (6, 4), (5, 2)]  # users and waveguides
every_size = pytest.mark.parametrize(
    "size", [{"num_users": m, "num_waveguides": n} for m, n in SIZES]
)


def test_rzf_with_chosen_powers_is_the_dual_form():
    scenario = scenario_of("rzf, action", num_users=6)
    channel = channels(scenario, 5)
    served = serve(scenario, channel, **random_controls(scenario, 5))
    for h, powers_w, beams in zip(channel, served["powers_w"], served["beams"], strict=True):
        expected = np.linalg.solve(NOISE_W * np.eye(4) + (h.T * powers_w) @ h.conj(), h.T).T
        expected *= (np.sqrt(powers_w) / np.linalg.norm(expected, axis=1))[:, None]
        assert_allclose(beams, expected, atol=1e-10)


def test_zf_nulls_everyone_and_gives_up_on_users_in_one_place():
    scenario = scenario_of("zf, equal")
    channel = awkward_channels(scenario, 30)
    served = serve(scenario, channel)
    heard = abs(channel.conj() @ served["beams"].mT) ** 2 * (1 - np.eye(4))
    assert (heard.max(axis=-1) <= 1e-9 * BUDGET_W * (abs(channel) ** 2).sum(axis=-1) + 1e-70).all()

    channel = channels(scenario, 5)
    without = serve(scenario, channel, present=[1, 0, 1, 1])
    channel[:, 1] = channel[:, 0]
    assert_allclose(serve(scenario, channel)["snr"], without["snr"] * [0, 0, 1.5, 1.5], rtol=1e-8)


def test_users_hundreds_of_decibels_apart_keep_their_zf_gains():
    scenario = scenario_of("zf, equal")
    channel = channels(scenario, 10)
    scale = np.array([1, 1e-8, 1e-15, 1e-22])
    found = serve(scenario, channel * scale[:, None])["snr"]
    assert_allclose(found, serve(scenario, channel)["snr"] * scale**2, rtol=1e-8)


def test_no_other_powers_beat_water_filling():
    scenario = scenario_of("water-filling", tx_power_dbm=0)
    channel = channels(scenario, 20)
    served = serve(scenario, channel)
    assert (served["powers_w"] == 0).any()
    assert_allclose(served["radiated_w"], 1e-3)
    others_w = 1e-3 * np.random.default_rng(0).dirichlet([0.5] * 4, (200, 1))
    others = serve(scenario_of("zf, action", tx_power_dbm=0), channel, powers_w=others_w)
    assert (others["throughput_bps_hz"] <= served["throughput_bps_hz"] + 1e-12).all()


@every_size
def test_wmmse_is_never_under_its_starts(size):
    scenario = scenario_of("wmmse", **size)
    channel = channels(scenario, 30)
    weights = 10 ** np.random.default_rng(0).uniform(-1, 1, channel.shape[:2])

    def weighted_sum_rate(name, given):
        snr = serve(scenario_of(name, **size), channel, weights=given)["snr"]
        return (weights * np.log2(1 + snr)).sum(axis=-1)

    found = weighted_sum_rate("wmmse", weights)
    for start in "rzf, equal", "scheduled zf":
        assert (found >= weighted_sum_rate(start, weights) * (1 - 1e-12)).all()
    if size["num_users"] > 1:
        assert found.mean() > 1.01 * weighted_sum_rate("wmmse", None).mean()


@every_size
@pytest.mark.parametrize("name", ["max_min", "noma, max_min"])
@pytest.mark.parametrize("tx_power_dbm", [-40, 10, 50])
def test_max_min_rates_are_equal_and_spend_the_budget(name, tx_power_dbm, size):
    scenario = scenario_of(name, tx_power_dbm=tx_power_dbm, **size)
    channel = channels(scenario, 30)
    rng = np.random.default_rng(0)
    channel[:10] *= 10 ** rng.uniform(-15, 0, (10, size["num_users"], 1))
    channel[10:20] *= rng.random(channel[:10].shape) < 0.5
    served = serve(scenario, channel)
    is_reached = channel.any(axis=-1)
    assert_allclose(served["snr"], served["snr"].max(axis=-1)[:, None] * is_reached, rtol=1e-7)
    assert_allclose(served["radiated_w"], 10 ** (tx_power_dbm / 10 - 3) * is_reached.any(axis=-1))


@every_size
def test_no_nearby_beams_beat_max_min(size):
    """The problem is quasi-convex, so a local maximum is the global one."""
    scenario = scenario_of("max_min", **size)
    channel = channels(scenario, 10)
    served = serve(scenario, channel)
    rng = np.random.default_rng(0)
    beams = served["beams"] * (1 + 1e-3 * gaussian(rng, (200, *channel.shape)))
    nearby = serve(scenario_of("action", **size), channel, beams=beams)
    assert (nearby["min_rate_bps_hz"] <= served["min_rate_bps_hz"] + 1e-12).all()


def test_a_noma_signal_is_limited_by_everyone_who_must_decode_it():
    scenario = scenario_of("noma, action", num_waveguides=2)
    channel = channels(scenario, 40)
    estimate = channels(scenario, 40, seed=1)
    served = serve(scenario, channel, estimate, **random_controls(scenario, 40))
    gains = abs(channel.sum(axis=-1)) ** 2 / 2
    believed = abs(estimate.sum(axis=-1))
    for drop, m in itertools.product(range(40), range(4)):
        powers_w = served["powers_w"][drop]
        stronger = [k for k in range(4) if believed[drop, k] > believed[drop, m] and powers_w[k]]
        decoders = gains[drop, [m, *stronger]]
        sinr = decoders * powers_w[m] / (decoders * powers_w[stronger].sum() + NOISE_W)
        assert_allclose(served["snr"][drop, m], sinr.min(), rtol=1e-12)


def test_noma_gives_its_first_shares_to_those_who_are_there():
    scenario = scenario_of({"model": "noma", "power": [0.1, 0.1, 0.2, 0.4]}, num_waveguides=1)
    served = serve(scenario, [[1e-5], [0], [3e-5], [2e-5]])
    assert_allclose(served["powers_w"], BUDGET_W * np.array([0.4, 0, 0.2, 0.2]))


@every_size
def test_the_sic_sum_rate_is_the_log_determinant(size):
    scenario = scenario_of("uplink sic, action", **size)
    channel = channels(scenario, 20)
    channel[0] = channel[0, 0]
    served = serve(scenario, channel, **random_controls(scenario, 20))
    covariance = (channel.mT * served["powers_w"][:, None]) @ channel.conj() / NOISE_W
    log_determinant = np.linalg.slogdet(np.eye(size["num_waveguides"]) + covariance)[1]
    assert_allclose(served["throughput_bps_hz"], log_determinant / np.log(2), rtol=1e-10)


def test_sic_leaves_what_its_estimate_gets_wrong():
    scenario = scenario_of("uplink sic, full")
    channel = channels(scenario, 1)[0]
    estimate = with_errors(channel)
    snr = serve(scenario, channel, estimate)["snr"]
    signals = channel.copy()
    waiting = list(np.argsort(-np.linalg.norm(estimate, axis=1)))
    while waiting:
        covariance = estimate[waiting].T @ estimate[waiting].conj() + NOISE_W / BUDGET_W * np.eye(4)
        m = waiting.pop(0)
        combiner = np.linalg.solve(covariance, estimate[m])
        heard = abs(signals @ combiner.conj()) ** 2
        noise = NOISE_W / BUDGET_W * np.linalg.norm(combiner) ** 2
        assert_allclose(snr[m], heard[m] / (heard.sum() - heard[m] + noise), rtol=1e-8)
        signals[m] -= estimate[m]


def test_tdma_and_scheduled_zf_point_their_beams_by_the_estimate():
    channel = channels(scenario_of("tdma"), 10)
    estimate = with_errors(channel)
    gain = abs(np.vecdot(channel, estimate)) ** 2 / np.vecdot(estimate, estimate).real
    assert_allclose(serve(scenario_of("tdma"), channel, estimate)["snr"], gain * BUDGET_W / NOISE_W)

    scheduled = scenario_of("scheduled zf")
    selected = serve(scheduled, estimate)["snr"] > 0
    expected = serve(scenario_of("zf, equal"), channel, estimate, present=selected)
    assert not selected.all()
    assert_allclose(serve(scheduled, channel, estimate)["snr"], expected["snr"], rtol=1e-8)


@pytest.mark.parametrize(
    ("access", "settings", "message"),
    [
        ("zf, equal", {"num_users": 5}, "at most num_waveguides=4 .* not 5"),
        ("uplink zf, full", {"num_users": 5}, "at most num_waveguides=4 .* not 5"),
        ({"model": "linear", "power": "water_filling"}, {}, 'set precoder="zf"'),
        ({"model": "linear", "precoder": "wmmse", "power": "equal"}, {}, "sets the powers"),
        ({"model": "linear", "precoder": "max_min", "power": "action"}, {}, "sets the powers"),
        ({"model": "linear", "precoder": "action", "power": "action"}, {}, "sets the powers"),
        ({"model": "linear", "precoder": "wmse"}, {}, "did you mean 'wmmse'"),
        ({"model": "linear", "precoder": ["zf"]}, {}, "unknown precoder"),
        ({"model": "linear", "power": [0.5, 0.5]}, {}, "unknown power rule"),
        ({"model": "linear", "receiver": "zf"}, {}, "choose from precoder, power"),
        ({"model": "noma", "power": "equal"}, {}, "list of shares"),
        ({"model": "noma", "power": 0.5}, {}, "list of shares"),
        ({"model": "noma", "power": [0.5, 0.5]}, {}, "2 power shares but num_users is 4"),
        ({"model": "noma", "power": [0.5] * 4}, {}, "sum to 2"),
        ({"model": "noma", "power": [0] * 4}, {}, "sum to 0"),
        ({"model": "noma", "power": [-0.5, 1, 0, 0]}, {}, "from 0 to 1"),
        ({"model": "uplink", "receiver": "mrt"}, {}, "did you mean 'mrc'"),
        ("uplink mmse, full", {"noise_w": [1e-12] * 4}, "give one noise_w"),
        ("uplink mmse, full", {"roles": ["user"] * 3 + ["target"]}, "serves users alone"),
        ("noma, max_min", {"roles": ["user"] * 3 + ["target"]}, "serves users alone"),
        ("rzf, equal", {"slot_length": 2}, "leave out slot_length"),
        ("noma, max_min", {"slot_length": [1, 2, 1, 1]}, "leave out slot_length"),
        ("uplink mmse, full", {"slot_length": 2}, "leave out slot_length"),
        ("rzf, action", {"tx_power_dbm": None}, "set tx_power_dbm"),
        ("rzf, equal", {"phase_alignment": True}, "one user at a time"),
        ("rzf, equal", {"num_users": 1025}, "up to 1,024"),
        ("noma, max_min", {"num_users": 1025}, "up to 1,024"),
        ("wmmse", {"num_users": 129}, "up to 128"),
        ("uplink sic, full", {"num_users": 129}, "up to 128"),
    ],
)
def test_what_makes_no_sense_is_refused(access, settings, message):
    with pytest.raises(InputError, match=message):
        scenario_of(access, **settings)


def test_zf_counts_only_those_who_get_a_beam():
    scenario = scenario_of("zf, equal", num_users=6, roles=["user"] * 4 + ["harvester"] * 2)
    assert (serve(scenario, channels(scenario, 3))["snr"][:, :4] > 0).all()
