"""The plain physics against other authors' public code. tests/model checks the kernels so."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pinch_gym import Scenario, physics
from pinch_gym.physics.los_laws import LAWS
from pinch_gym.schemes.scheme import Slot
from pinch_gym.settings.los_law import LAW_NAMES

C_MPS = 299_792_458
ROUND_C = {"carrier_hz": 28e9 * C_MPS / 3e8}  # the wavelength of sources that take c = 3e8 m/s
CLEAR_ROOM = {"epsilon": 0, "height_m": 3}


def watts(power_dbm):
    return 10 ** (power_dbm / 10 - 3)


def served_on_the_los_channel(scenario, users_m, x_m):
    users_m, x_m = np.array([users_m], float), np.array([x_m], float)
    channel = physics.channel(scenario, users_m, x_m)
    slot = Slot(scenario, channel, channel, np.ones(channel.shape[:2]), users_m, x_m)
    return scenario.scheme.serve(slot)["snr"][0]


def test_a_complex_channel_with_waveguide_loss():
    """zhiguo-ding/pinching-antenna-blockage."""
    room = ROUND_C | {"height_m": 3, "width_m": 10, "length_m": 40, "epsilon": 0.1}
    scenario = Scenario(**room, num_waveguides=2, num_users=2, waveguide_loss_db_per_m=0.08)
    x = [5.374569764496048, 33.89734947748931]
    users = [[x[0], -2.5], [x[1], 2.5]]
    near, far = 0.406569659740599, 1.55387558123633e-37
    channel = [
        [
            -4.58600492191196e-05 - 2.66563008424013e-04j,
            -1.98503261287234e-05 - 8.08301170123681e-06j,
        ],
        [
            -2.70777156598269e-05 - 6.60772061635279e-06j,
            -4.78922359169295e-06 - 2.07934974456430e-04j,
        ],
    ]
    assert_allclose(physics.los_probability(scenario, users, x), [[near, far], [far, near]], 1e-9)
    assert_allclose(physics.channel(scenario, users, x), channel, 1e-9)


def test_the_least_power_with_one_antenna():
    """zhiguo-ding/pinching-antenna-location."""
    room = ROUND_C | CLEAR_ROOM | {"width_m": 10, "length_m": 40, "noise_w": 1e-12}
    target_db = 10 * math.log10(math.e**5 - 1)
    scenario = Scenario(**room, num_waveguides=1, num_users=5, snr_target_db=target_db)
    users = [
        (5.374569764496, -0.505089352112619),
        (33.8973494774893, 1.51592972722763),
        (30.5509847590646, 2.88723351135513),
        (10.20276102957687, -4.06140413225765),
        (19.817403483677637, -4.71652523477994),
    ]
    power_w = watts(physics.power_dbm(scenario, users, [19.9686137028609]))
    assert power_w == pytest.approx(0.143773903018653, rel=1e-12)


@pytest.mark.parametrize(("loss", "rate"), [(0, 11.4028619194), (0.08, 11.2089383219)])
def test_mrt_from_five_aligned_antennas(loss, rate):
    """DragonAim0597's segmented-waveguide (SWAN) repository."""
    radio = {"tx_power_dbm": 10, "noise_w": 1e-12, "waveguide_loss_db_per_m": loss}
    sizes = {"num_waveguides": 1, "num_users": 1, "antennas_per_waveguide": 5}
    x = [7.284681581289682, 7.292346520467747, 7.3, 7.307642071057596, 7.315272784580188]
    snr = served_on_the_los_channel(Scenario(**CLEAR_ROOM, **radio, **sizes), [[7.3, 2.1]], x)
    assert_allclose(np.log2(1 + snr), rate, 1e-9)


@pytest.mark.parametrize(
    ("access", "power_w"), [("zf", 0.00119146844534), ("optimal", 0.00110474239261)]
)
def test_the_least_power_under_sinr_targets(access, power_w):
    """emilbjornson/optimal-beamforming, on links from DragonAim0597's antenna activation."""
    sizes = {"num_waveguides": 3, "num_users": 3, "antennas_per_waveguide": 2, "width_m": 12}
    radio = {"waveguide_loss_db_per_m": 0.08, "noise_w": 1e-12, "snr_target_db": 10}
    scenario = Scenario(**CLEAR_ROOM, **sizes, **radio, access=access)
    users = [[4.2, -3.1], [9.7, 0.6], [15.1, 2.4]]
    x = [4, 9.5, 9.75, 15, 5.25, 15.25]
    assert_allclose(watts(physics.power_dbm(scenario, users, x)), power_w, 1e-9)
    assert_allclose(served_on_the_los_channel(scenario, users, x), 10, 1e-9)


def test_cylinders_and_greedy_zero_forcing():
    """iitrky/pass-prism."""
    walker = {"radius_m": 0.3, "height_m": 1.75, "loss_db": 20}
    shelf = {"radius_m": 0.8, "height_m": 2.2, "loss_db": 30}
    obstacles = [walker | {"at_m": at} for at in [(9, -1.5), (7, -2.5)]]
    obstacles += [shelf | {"at_m": at} for at in [(12, 1), (12.75, 2.6), (4, -2.2)]]
    sizes = {"num_waveguides": 2, "num_users": 3, "height_m": 2, "width_m": 12}
    radio = {"waveguide_loss_db_per_m": 0.08, "noise_w": 10**-11.5, "tx_power_dbm": 10}
    scenario = Scenario(
        **ROUND_C, **sizes, **radio, obstacles=obstacles, max_shadow_db=40, access="zf"
    )
    users = [[10, -1], [15, 4.5], [3, -4]]
    x = [6, 14]
    gains = [
        [2.7120361678e-10, 1.56028602239e-11],
        [4.60806145326e-13, 7.74762714565e-08],
        [4.64920485909e-08, 3.22817797735e-09],
    ]
    assert_allclose(np.abs(physics.channel(scenario, users, x)) ** 2, gains, 1e-9)
    rates = np.log2(1 + served_on_the_los_channel(scenario, users, x))
    assert_allclose(rates, [0, 6.85102850116, 6.21805800778], 1e-9)


TR_38_901 = {
    "inh_open": [1, 1, 0.97903641534, 0.809074395132, 0.512657929338],
    "inh_mixed": [1, 0.551151980683, 0.32, 0.211496947624, 0.0620051038188],
    "inf_sl": [0.977932768543, 0.914610103855, 0.86498483123, 0.64, 0.262144],
    "inf_dl": [0.632455532034, 0.16, 0.0508973266411, 0.0001048576, 1.15292150461e-12],
    "inf_sh": [0.998284983468, 0.993157561394, 0.988904832905, 0.966252804018, 0.902136597987],
    "inf_dh": [0.728201443445, 0.281194059688, 0.127243316603, 0.00175804792207, 5.43365584275e-9],
    "umi": [1, 1, 1, 0.957375342074, 0.432212921986],
}


@pytest.mark.parametrize("law", TR_38_901)
def test_the_3gpp_laws(law):
    """Sionna 2.2.0."""
    sizes = {"num_waveguides": 1, "num_users": 5, "height_m": 6.5, "user_height_m": 1.5}
    users = [[distance_m, 0] for distance_m in (1, 4, 6.5, 20, 60)]
    p = physics.los_probability(Scenario(**sizes, length_m=70, los_law=law), users, [0])
    assert_allclose(p[:, 0], TR_38_901[law], 1e-9)


def test_every_law_that_can_be_named_has_a_formula():
    assert set(LAW_NAMES) == set(LAWS)
