"""Values from Zhiguo Ding's MATLAB scripts, run in Octave 7.3.

They are `pinching-antenna-blockage` and `pinching-antenna-location` at github.com/zhiguo-ding.
"""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pinch_baselines import outage_probability, solve
from pinch_gym import PinchVectorEnv, Problem, Scenario, split_observation, to_action

# The scripts take c = 3e8 m/s at 28 GHz; this carrier has the same wavelength.
COMMON = {"carrier_hz": 28e9 * 299_792_458 / 3e8, "height_m": 3, "width_m": 10}
OUTAGE = 0.777894258912
OUTAGE_SETTINGS = COMMON | {
    "length_m": 10,
    "num_waveguides": 1,
    "num_users": 1,
    "epsilon": 0.1,
    "noise_w": 1e-12,
    "tx_power_dbm": 10,
    "snr_target_db": 10 * math.log10(31),
}


def test_complex_channel():
    scenario = Scenario(
        **COMMON,
        length_m=40,
        num_waveguides=2,
        num_users=2,
        epsilon=0.1,
        waveguide_loss_db_per_m=0.08,
    )
    x = [5.374569764496048, 33.89734947748931]
    problem = Problem(scenario, [[x[0], -2.5], [x[1], 2.5]])
    near, far = 0.406569659740599, 1.55387558123633e-37
    channel = [
        -4.58600492191196e-05 - 2.66563008424013e-04j,
        -1.98503261287234e-05 - 8.08301170123681e-06j,
        -2.70777156598269e-05 - 6.60772061635279e-06j,
        -4.78922359169295e-06 - 2.07934974456430e-04j,
    ]
    assert_allclose(problem.los_probability(x), [[near, far], [far, near]], rtol=1e-9)
    assert_allclose(problem.channel(x).ravel(), channel, rtol=1e-9)


@pytest.mark.parametrize("start_m", [0, 40])
@pytest.mark.parametrize(("method", "within_m"), [("pgd", 1e-6), ("lbfgs", 1e-2), ("global", 1e-2)])
def test_least_power_with_one_antenna(method, within_m, start_m):
    scenario = Scenario(
        **COMMON,
        length_m=40,
        num_waveguides=1,
        num_users=5,
        epsilon=0,
        noise_w=1e-12,
        snr_target_db=10 * math.log10(math.e**5 - 1),
    )
    users = [
        (5.374569764496, -0.505089352112619),
        (33.8973494774893, 1.51592972722763),
        (30.5509847590646, 2.88723351135513),
        (10.20276102957687, -4.06140413225765),
        (19.817403483677637, -4.71652523477994),
    ]
    problem = Problem(scenario, users)
    positions = solve(problem, method, [start_m]).positions
    assert positions[0] == pytest.approx(19.9686137028609, abs=within_m)
    assert problem.power_w(positions) == pytest.approx(0.143773903018653, rel=1e-7)
    assert problem.power_w([19.9686137028609]) == pytest.approx(0.143773903018653, rel=1e-12)


def test_exact_outage():
    nodes, weights = np.polynomial.legendre.leggauss(40)
    users = np.stack([np.full(40, 4.0), 5 * nodes], axis=1)[:, None]
    outage = outage_probability(Problem(Scenario(**OUTAGE_SETTINGS), users), [4.0])
    assert weights @ outage[:, 0] / 2 == pytest.approx(OUTAGE, abs=1e-11)


def test_drawn_outage():
    env = PinchVectorEnv(200_000, mobility="static", reward="outage", **OUTAGE_SETTINGS)
    seen = split_observation(env.reset(seed=0)[0], env.scenario)
    rewards = env.step(to_action(seen.users_m[..., 0], env.scenario))[1]
    assert -rewards.mean() == pytest.approx(OUTAGE, abs=0.003)  # 3.2 standard errors
