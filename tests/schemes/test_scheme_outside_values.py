"""`pinch_gym.serve` against values that other people's code gives.

The downlink's are from emilbjornson/optimal-beamforming and mimobook, with CVXPY for max-min, and
lpkg/WMMSE-deep-unfolding. NOMA's are from zhiguo-ding/pinching_antennas and a linear programme, and
the uplink's from mimobook. The first secrecy rate is from DragonAim0597's code for secure
beamforming. The other figures for eavesdroppers, harvesters and targets are from plain formulas.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pinch_gym
from pinch_gym import physics

# The waveguides' y, the antennas' x, and the users.
LAYOUTS = {
    "A": ([-7.5, -2.5, 2.5, 7.5], [2.1, 11.6, 4.7, 11.1], [(7.4, 0.7), (9.3, -3.4), (12.5, -1.7)]),
    "B": ([-5, 5], [5.8, 15.9], [(8.8, -8.5), (4.7, -0.6), (10.4, -1.3)]),
    "C": ([0], [8], [(9.1, 4.2), (16.5, -6.3), (7.2, -0.8)]),
}
BYSTANDER_M = (10.2, 4.6)
NOISE_W = 1e-12


def case(layout, tx_power_dbm, model, *, bystander=None, scenario=None, **settings):
    """The scenario and the channel. A bystander is a fourth terminal with this role."""
    offsets_m, x_m, users_m = LAYOUTS[layout]
    users_m = [*users_m, BYSTANDER_M] if bystander else users_m
    made = pinch_gym.Scenario(
        num_waveguides=len(x_m),
        waveguide_offsets_m=offsets_m,
        num_users=len(users_m),
        roles=["user"] * 3 + [bystander] if bystander else "user",
        height_m=3,
        noise_w=NOISE_W,
        epsilon=0,
        tx_power_dbm=tx_power_dbm,
        access={"model": model, **settings},
        **(scenario or {}),
    )
    return made, physics.channel(made, users_m, x_m)


def assert_close(found, expected):
    assert_allclose(found, expected, rtol=1e-8, atol=1e-25)


@pytest.mark.parametrize(
    ("layout", "dbm", "precoder", "power", "sinr", "sum_rate"),
    [
        ("A", -3, "mrt", "equal", [1.060338872, 0.9272007629, 0.6979522595], 2.753184408),
        ("A", -3, "zf", "equal", [0.7937400209, 0.5131503942, 0.3186226791], 1.839557991),
        ("A", -3, "zf", "water_filling", [1.464009048, 0.5929739979, 0], 1.972730272),
        ("A", 10, "zf", "water_filling", [16.5165148, 10.324371, 6.031469661], 10.44582913),
        ("A", -3, "rzf", "equal", [2.993999086, 1.983523531, 1.314326045], 4.785443285),
        ("B", 0, "rzf", "equal", [1.527210714, 1.856574598, 0.8689487969], 3.754059209),
    ],
)
def test_linear_precoders(layout, dbm, precoder, power, sinr, sum_rate):
    served = pinch_gym.serve(*case(layout, dbm, "linear", precoder=precoder, power=power))
    assert_close(served["snr"], sinr)
    assert_close(served["throughput_bps_hz"], sum_rate)


def test_water_filling_powers():
    served = pinch_gym.serve(*case("A", -3, "linear", precoder="zf", power="water_filling"))
    assert_close(served["powers_w"], [0.3081372681e-3, 0.1930499655e-3, 0])


def test_beams_of_the_dual_form_given_as_a_control():
    scenario, channel = case("A", -3, "linear", precoder="action")
    budget_w = 10**-3.3
    covariance = channel.T @ np.diag([0.5, 0.2, 0.3]) @ channel.conj() * budget_w / NOISE_W
    beams = np.linalg.solve(np.eye(4) + covariance, channel.T).T
    beams /= np.linalg.norm(beams, axis=1, keepdims=True)
    beams *= np.sqrt(budget_w * np.array([[0.25], [0.35], [0.4]]))
    served = pinch_gym.serve(scenario, channel, beams=beams)
    assert_close(served["snr"], [3.14768858, 1.204184278, 1.786737801])
    assert_close(served["throughput_bps_hz"], 4.671129688)


@pytest.mark.parametrize(
    ("layout", "dbm", "sinr", "powers_mw"),
    [
        ("A", -3, 1.89003915, [0.1718828445, 0.181030891, 0.1482734981]),
        ("B", 0, 1.356968425, [0.2218681142, 0.4206484679, 0.3574834179]),
    ],
)
def test_max_min_beams(layout, dbm, sinr, powers_mw):
    served = pinch_gym.serve(*case(layout, dbm, "linear", precoder="max_min"))
    assert_close(served["snr"], [sinr] * 3)
    assert_close(served["powers_w"] * 1e3, powers_mw)


@pytest.mark.parametrize(
    ("layout", "dbm", "selected", "greedy_rate", "wmmse_rate"),
    [("A", -3, [0, 2], 6.304834247, 7.860292434), ("B", 0, [1, 2], 6.67762114, 6.764740182)],
)
def test_wmmse_and_its_greedy_start(layout, dbm, selected, greedy_rate, wmmse_rate):
    greedy = pinch_gym.serve(*case(layout, dbm, "zf"))
    assert greedy["snr"].nonzero()[0].tolist() == selected
    assert_close(greedy["throughput_bps_hz"], greedy_rate)
    served = pinch_gym.serve(*case(layout, dbm, "linear", precoder="wmmse"))
    assert_allclose(served["throughput_bps_hz"], wmmse_rate, rtol=1e-4)


def test_noma_with_given_shares_and_its_energy_efficiency():
    hardware = {"amplifier_efficiency": 0.4, "circuit_power_w": 0.1}
    listed = pinch_gym.serve(*case("C", 10, "noma", power=[0.1, 0.25, 0.65], scenario=hardware))
    chosen = pinch_gym.serve(
        *case("C", 10, "noma", power="action", scenario=hardware), powers_w=[25e-4, 65e-4, 1e-3]
    )
    for served in listed, chosen:
        assert_close(served["snr"], [2.407634427, 1.77276148, 70.61752632])
        assert_close(served["throughput_bps_hz"], 9.402334871)
        assert_close(served["efficiency_bps_hz_w"], 75.21867897)


def test_noma_gives_the_rates_of_zhiguo_dings_script():
    # From the general NOMA script of github.com/zhiguo-ding/pinching_antennas, where c = 3e8 m/s.
    env = pinch_gym.PinchEnv(
        num_waveguides=1,
        antennas_per_waveguide=2,
        num_users=2,
        epsilon=0,
        length_m=130,
        width_m=40,
        height_m=3,
        carrier_hz=28e9 * 299792458 / 3e8,
        access={"model": "noma", "power": [0.25, 0.75]},
        tx_power_dbm=30,
        noise_w=1e-11,
        reward="throughput",
    )
    start = {"users": [[120.4, 19.3], [89.4, 0.7]], "positions": [89.4, 120.4]}
    info = env.reset(seed=0, options=start)[1]
    rates = [1.97901494498, 9.88237124793]
    assert_allclose(np.log2(1 + info["snr"]), rates, rtol=1e-9)
    assert_allclose(info["throughput_bps_hz"], sum(rates), rtol=1e-9)


def test_max_min_noma():
    served = pinch_gym.serve(*case("C", 10, "noma"))
    assert_close(served["snr"], [7.104333991] * 3)
    assert_close(served["powers_w"] * 100, [0.09872651828, 0.8912131831, 0.01006029857])
    served = pinch_gym.serve(*case("C", 10, "noma"), present=[True, True, False])
    assert_close(served["snr"], [13.6933006, 13.6933006, 0])
    assert_close(served["powers_w"] * 100, [0.05253245856, 0.9474675414, 0])


@pytest.mark.parametrize(
    ("receiver", "rates", "sum_rate"),
    [
        ("mrc", [0.7070438461, 0.2038871545, 1.924179183], 2.835110184),
        ("zf", [2.523852637, 0.9791678616, 2.26465028], 5.767670779),
        ("mmse", [3.347326809, 1.243475096, 3.17868765], 7.769489555),
        ("sic", [5.851344071, 4.611439162, 3.17868765], 13.64147088),
    ],
)
def test_uplink_receivers(receiver, rates, sum_rate):
    scenario, channel = case("A", 3, "uplink", receiver=receiver, power="action")
    served = pinch_gym.serve(scenario, channel, powers_w=10 ** (np.array([0, -5, 3]) / 10 - 3))
    assert_close(np.log2(1 + served["snr"]), rates)
    assert_close(served["throughput_bps_hz"], sum_rate)


def test_secrecy_rates():
    alone = case("A", -3, "linear", precoder="mrt", bystander="eavesdropper")
    assert_close(pinch_gym.serve(*alone, present=[1, 0, 0, 1])["secrecy_bps_hz"], 0.9263831814)
    served = pinch_gym.serve(*case("A", -3, "linear", bystander="eavesdropper"))
    assert_close(served["secrecy_bps_hz"], 0.5775556439 + 1.425540521 + 0.9358566916)
    assert_close(served["throughput_bps_hz"], 4.785443285)


def test_the_best_beam_against_an_eavesdropper():
    """It is the dominant generalised eigenvector (Khisti and Wornell, 2010)."""
    scenario, channel = case("A", -3, "linear", precoder="action", bystander="eavesdropper")
    user, spy = (np.eye(4) + 10**-3.3 / NOISE_W * np.outer(h, h.conj()) for h in channel[[0, 3]])
    values, vectors = np.linalg.eig(np.linalg.solve(spy, user))
    beams = np.zeros((4, 4), complex)
    beams[0] = vectors[:, values.real.argmax()]  # 1 W, which is scaled down to the budget
    assert_close(pinch_gym.serve(scenario, channel, beams=beams)["secrecy_bps_hz"], 4.240474414)


def test_harvested_power():
    served = pinch_gym.serve(*case("A", 40, "linear", precoder="mrt", bystander="harvester"))
    assert_close(served["harvested_w"], 1.434804621e-07)


def test_the_echo_of_a_target_that_only_the_users_beams_light():
    settings = {"target_rcs_m2": 2.5, "snr_target_db": 40}
    scenario, channel = case(
        "A", 30, "linear", power="action", bystander="target", scenario=settings
    )
    served = pinch_gym.serve(scenario, channel, powers_w=[1 / 3, 1 / 3, 1 / 3, 0])
    illumination_w = 2.456053105e-08
    reflection = 4 * np.pi * 2.5 / (299_792_458 / 28e9) ** 2
    echo_db = 10 * np.log10(reflection * np.sum(abs(channel[3]) ** 2) * illumination_w / NOISE_W)
    assert_close(served["sensing_snr_db"], echo_db)
    assert_close(served["sensing_shortfall_db"], 40 - echo_db)


@pytest.mark.parametrize(
    ("precoder", "sinr", "sum_rate", "ideal_rate"),
    [
        ("mrt", [0.4821256545, 0.6898730065, 0.7225910276], 2.109162819, 2.896487003),
        ("zf", [0.3246267253, 0.4549273969, 3.025159241], 2.955578893, 10.44317059),
        ("rzf", [0.3615272133, 0.4442388857, 3.193647207], 3.04374071, 11.14699637),
    ],
)
def test_beams_from_wrong_positions(precoder, sinr, sum_rate, ideal_rate):
    scenario, channel = case("A", 10, "linear", precoder=precoder)
    believed_m = [(7.401, 0.698), (9.299, -3.399), (12.502, -1.699)]
    estimate = physics.channel(scenario, believed_m, LAYOUTS["A"][1])
    served = pinch_gym.serve(scenario, channel, estimate)
    assert_close(served["snr"], sinr)
    assert_close(served["throughput_bps_hz"], sum_rate)
    assert_close(pinch_gym.serve(scenario, channel)["throughput_bps_hz"], ideal_rate)
