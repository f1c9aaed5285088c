"""Values from other authors' public code, which each test names. All repositories are on GitHub."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pinch_baselines import solve
from pinch_gym import PinchVectorEnv, Problem, Scenario

C_MPS = 299_792_458
ROUND_C = {"carrier_hz": 28e9 * C_MPS / 3e8}  # the wavelength of sources that take c = 3e8 m/s
CLEAR_ROOM = {"epsilon": 0, "height_m": 3}
ONE_USER = CLEAR_ROOM | {"num_waveguides": 1, "num_users": 1, "tx_power_dbm": 10, "noise_w": 1e-12}


def period(settings, users, x, count=1):
    """The info of periods with these users and positions."""
    env = PinchVectorEnv(count, reference=None, **settings)
    return env.reset(seed=0, options={"users": users, "positions": x})[1]


def gains(settings, users, x):
    return np.abs(Problem(Scenario(**settings), users).channel(x)) ** 2


def test_five_aligned_antennas():
    """The single-waveguide baseline of DragonAim0597's segmented-waveguide (SWAN) repository."""
    x = [7.284681581289682, 7.292346520467747, 7.3, 7.307642071057596, 7.315272784580188]
    five = ONE_USER | {"antennas_per_waveguide": 5}
    user = [[7.3, 2.1]]
    for loss, rate, gain in (
        (0, 11.4028619194, 2.70671826273e-7),
        (0.08, 11.2089383219, 2.36615477221e-7),
    ):
        settings = five | {"waveguide_loss_db_per_m": loss}
        assert_allclose(gains(settings, user, x), gain, rtol=1e-9)
        assert_allclose(period(settings, user, x)["rate_bps_hz"], rate, rtol=1e-9)
    # These follow from the formulas, and are not the source's.
    packed = 7.3 + np.arange(-2, 3) * C_MPS / 28e9 / 2
    shared = five | {"radiated_shares": 0.3 * 0.7 ** np.arange(5)}
    assert_allclose(gains(ONE_USER, user, [7.3]), 5.41348374761e-8, rtol=1e-9)
    assert_allclose(gains(five, user, packed), 1.65429310542e-8, rtol=1e-9)
    assert_allclose(gains(shared, user, x), 2.11917655479e-7, rtol=1e-9)
    ideal = gains(five | {"phase_alignment": True}, user, packed)
    assert_allclose(ideal, 2.70671826273e-7, rtol=1e-5)


def test_three_antennas_found_by_stepping():
    """zhiguo-ding/pinching_antennas, several antennas and one user."""
    three = ONE_USER | ROUND_C | {"antennas_per_waveguide": 3, "length_m": 10, "width_m": 10}
    x = [3.700076530612245, 3.707729591836737, 3.730612244897984]
    user = [[3.7, 2.6]]
    assert_allclose(gains(three, user, x), 1.38375598457e-7, rtol=1e-9)
    assert_allclose(period(three, user, x)["rate_bps_hz"], 10.4354160581, rtol=1e-9)
    # Over uniform users it finds 10.422 ± 0.031, and the aligned bound's exact mean is 10.42786.
    middles = (np.arange(40) + 0.5) / 4
    users = np.stack(np.meshgrid(middles[::4], middles - 5), axis=-1).reshape(-1, 1, 2)
    for aligned, slack in (True, 5e-4), (False, 0.01):
        problem = Problem(Scenario(**three, phase_alignment=aligned), users)
        gain = np.abs(problem.channel(solve(problem, "multistart").positions)) ** 2
        assert np.log2(1 + 1e10 * gain).mean() == pytest.approx(10.42786, abs=slack)


def test_zero_forcing_with_two_waveguides():
    """zhiguo-ding/pinching_antennas, the two-waveguide search."""
    settings = ONE_USER | ROUND_C | {"num_waveguides": 2, "num_users": 2, "access": "zf"}
    settings |= {"waveguide_offsets_m": [10 / 3, -10 / 3], "noise_w": 0.5e-12}  # 1e10 for each
    users = [[3.3, 2.2], [5.9, -0.6]]
    x = np.array([3.3, 5.9])
    info = period(settings, users, x)
    assert_allclose(info["snr"][0], [259.798574373, 202.79731995], rtol=1e-9)
    assert_allclose(info["throughput_bps_hz"], 8.02679217303 + 7.67099126915, rtol=1e-9)
    alone = period(settings | {"access": "tdma", "noise_w": 1e-12}, users, x)["snr"][0]
    assert_allclose(np.log2(1 + alone), [9.75587879391, 9.39899280291], rtol=1e-9)
    shifts = np.stack(np.meshgrid(*[np.arange(-80, 81)] * 2), axis=-1).reshape(-1, 2)
    snr = period(settings, users, x + shifts * 3e8 / 28e9 / 40, len(shifts))["snr"]
    best = snr.min(axis=1).argmax()
    assert shifts[best].tolist() == [78, -72]
    assert_allclose(np.log2(1 + snr[best]), [9.70492598482, 9.34924947296], rtol=1e-9)


def test_least_power_under_sinr_targets():
    """Links: DragonAim0597/Optimal-Uplink-Pinching-Antenna-Activation. Zero-forcing:
    emilbjornson/optimal-beamforming. The optimum is that of a cone programme.
    """
    settings = CLEAR_ROOM | {"num_waveguides": 3, "num_users": 3, "antennas_per_waveguide": 2}
    settings |= {"width_m": 12, "waveguide_loss_db_per_m": 0.08}
    settings |= {"noise_w": 1e-12, "snr_target_db": 10}
    users = [[4.2, -3.1], [9.7, 0.6], [15.1, 2.4]]
    x = [4, 9.5, 9.75, 15, 5.25, 15.25]
    diagonal = [
        1.42830880287e-04 - 2.33891115729e-04j,
        -1.88467280939e-05 + 1.95603638996e-04j,
        1.14785826451e-04 + 1.37253920002e-04j,
    ]
    zero_forcing = 1e-11 / np.array([2.62345950919e-08, 1.70062252792e-08, 4.49898403962e-08])
    optimal = [0.000360311255202, 0.000521961253942, 0.000222469883462]
    for access, total_w, each_w in (
        ("zf", 0.00119146844534, zero_forcing),
        ("optimal", 0.00110474239261, optimal),
    ):
        problem = Problem(Scenario(**settings, access=access), users)
        assert_allclose(problem.channel(x).diagonal(), diagonal, rtol=1e-9)
        assert_allclose(problem.power_w(x), total_w, rtol=1e-9)
        assert_allclose(np.linalg.norm(problem.beamformers(x), axis=1) ** 2, each_w, rtol=1e-9)
        assert_allclose(period(settings | {"access": access}, users, x)["snr"], 10, rtol=1e-9)


def test_one_pass_of_elementwise_search():
    """SickWhisper57/MAJOR-PROJECT-PASS-ML, without walls or fading, with our in-guide phase."""
    settings = CLEAR_ROOM | {"num_waveguides": 2, "num_users": 2, "antennas_per_waveguide": 2}
    settings |= {"carrier_hz": C_MPS / 0.02, "height_m": 2.8, "width_m": 10, "min_spacing_m": 0.1}
    settings |= {"radiated_shares": [0.45, 0.45], "noise_w": 1e-11, "snr_target_db": 10}
    problem = Problem(Scenario(**settings, access="zf"), [[4.1, -1.7], [13.6, 3.2]])
    start = [5, 15, 5, 15]
    theirs = [4.9915, 6.0605525, 12.4415, 14.4434175]
    assert_allclose(problem.power_w([start, theirs]), [0.00255620430458, 0.00042521939528], 1e-9)
    for options in {"max_sweeps": 1}, {}:
        ours = solve(problem, "elementwise", start, **options).positions
        assert problem.power_w(ours) < 0.00042521939528
        assert (np.diff(ours)[::2] >= 0.1 - 1e-9).all()


def test_antennas_at_fixed_sites():
    """xiaoxiaxusummer/PASS_Discrete, with the power constant (λ/4π)² in place of its λ/4π."""
    settings = CLEAR_ROOM | {"num_waveguides": 2, "num_users": 1, "antennas_per_waveguide": 4}
    settings |= {"carrier_hz": C_MPS / 0.02, "height_m": 5, "length_m": 15, "width_m": 15}
    scenario = Scenario(**settings, noise_w=1e-11, sites_m=1.875 * np.arange(1, 9))
    problem = Problem(scenario, [[8.9210361126407918, 1.2809783173516749]])
    best = solve(problem, "exhaustive")
    assert_allclose(best.positions / 1.875, [3, 4, 5, 6, 2, 3, 4, 6])
    assert best.power_dbm == pytest.approx(4.2758968186, rel=1e-9)
    certified = solve(problem, "global", tolerance_db=1e-4)
    assert_allclose(certified.positions, best.positions)


def cylinder(radius_m, height_m, loss_db, *at_m):
    return {"radius_m": radius_m, "height_m": height_m, "loss_db": loss_db, "at_m": at_m}


def test_cylinders_greedy_zero_forcing_and_fading():
    """iitrky/pass-prism."""
    walkers = [cylinder(0.3, 1.75, 20, *at) for at in [(9, -1.5), (7, -2.5)]]
    shelves = [cylinder(0.8, 2.2, 30, *at) for at in [(12, 1), (12.75, 2.6), (4, -2.2)]]
    settings = ONE_USER | ROUND_C | {"num_waveguides": 2, "num_users": 3, "height_m": 2}
    settings |= {"width_m": 12, "waveguide_loss_db_per_m": 0.08, "noise_w": 10**-11.5}
    settings |= {"obstacles": walkers + shelves, "max_shadow_db": 40}
    users = [[10, -1], [15, 4.5], [3, -4]]
    x = [6, 14]
    expected = [
        [2.7120361678e-10, 1.56028602239e-11],
        [4.60806145326e-13, 7.74762714565e-08],
        [4.64920485909e-08, 3.22817797735e-09],
    ]
    assert_allclose(gains(settings, users, x), expected, rtol=1e-9)
    info = period(settings | {"access": "zf"}, users, x)
    assert_allclose(info["shadow_db"][0], [[20, 30], [40, 0], [0, 0]])
    assert_allclose(np.log2(1 + info["snr"][0]), [0, 6.85102850116, 6.21805800778], rtol=1e-9)
    rates = np.log2(1 + period(settings | {"rician_k_db": 10}, users, x, 40_000)["snr"])
    scores = (rates.mean(axis=0) - [0.9061, 7.8137, 7.1827]) / [0.0042, 0.0103, 0.0096]
    assert np.abs(scores).max() < 3


def test_a_link_that_enters_a_cylinder_through_its_top_is_shadowed():
    settings = ONE_USER | {"height_m": 2, "obstacles": [cylinder(0.8, 2.2, 30, 5, 0)]}
    assert_allclose(period(settings, [[10, 0]], [2])["shadow_db"], 30)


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
    settings = {"num_waveguides": 1, "num_users": 5, "height_m": 6.5, "user_height_m": 1.5}
    users = [[distance_m, 0] for distance_m in (1, 4, 6.5, 20, 60)]
    problem = Problem(Scenario(**settings, length_m=70, los_law=law), users)
    assert_allclose(problem.los_probability([0])[:, 0], TR_38_901[law], rtol=1e-9)
