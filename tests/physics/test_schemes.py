"""Real steps, which run the kernels, against the plain physics and each scheme's plain `serve`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from physics_cases import AT_ONCE, SCHEMES, random_scenario

from pinch_baselines import outage_probability
from pinch_gym import InputError, PinchEnv, PinchVectorEnv, Problem, Scenario, physics
from pinch_gym.physics.drawn_channel import drawn_channel
from pinch_gym.physics.inputs import read_drop
from pinch_gym.physics.links import links_of
from pinch_gym.schemes import registry
from pinch_gym.schemes.scheme import Scheme, Slot
from pinch_gym.schemes.tdma import Tdma, mrt_snr
from rollouts import write_trace

pytestmark = pytest.mark.filterwarnings("ignore:no power can meet")
NUM_ENVS = 4


def steps(scenario, count=2, **changes):
    """The infos of seeded steps with random actions."""
    env = PinchVectorEnv(NUM_ENVS, reference=None, **scenario.to_dict() | changes)
    env.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (count, NUM_ENVS, scenario.num_antennas))
    return [env.step(action)[4] for action in actions]


def drawn_channels(scenario):
    """The channels of `steps`, which an access function sees, since the draws ignore the scheme."""
    seen = []

    def spy(channels, scenario, weights):
        seen.append(channels)
        return np.zeros(weights.shape)

    steps(scenario, access=spy, tx_power_dbm=0)
    return seen[1:]


def slot_of(scenario, info, channel, weights=1.0):
    places = info["users_m"], info["positions_m"], info.get("obstacles_m")
    return Slot(scenario, channel, channel, weights * info["present"], *places)


def assert_served_alike(slot, info):
    snr = slot.scenario.scheme.serve(slot)["snr"]
    assert_allclose(info["snr"], snr, rtol=1e-5, atol=1e-9)
    return np.count_nonzero(snr)


def cases(count, seed, scheme, **fixed):
    rng = np.random.default_rng(seed)
    return [random_scenario(rng, scheme, min_spacing_m=None, **fixed) for _ in range(count)]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_step_follows_from_its_los_indicators(scheme):
    """Without fading and shadows, the info holds all that was drawn."""
    served = 0
    for scenario in cases(15, 0, scheme, rician_k_db=None, obstacles=[], fairness_s=None):
        for info in steps(scenario):
            links = links_of(scenario, read_drop(scenario, info["users_m"], info["positions_m"]))
            channel = drawn_channel(scenario, links, info["los"], 0)
            served += assert_served_alike(slot_of(scenario, info, channel), info)
    assert served > 100


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_step_follows_from_its_drawn_channel(scheme):
    """With fading, walking users, placed obstacles and proportional-fair weights."""
    fixed = AT_ONCE.copy()
    if scheme in ("statistical beams", "mrt"):
        fixed["antennas_per_waveguide"] = 2  # with one, the kernels fade a link without its phase
    served = 0
    for scenario in cases(12, 1, scheme, **fixed):
        mean_rate = np.ones((NUM_ENVS, scenario.num_users))
        for info, channel in zip(steps(scenario), drawn_channels(scenario), strict=True):
            slot = slot_of(scenario, info, channel, 1 / mean_rate)
            served += assert_served_alike(slot, info)
            power_dbm = physics.power_dbm(
                scenario, slot.users_m, slot.positions_m, slot.obstacles_m
            )
            assert_allclose(info["power_dbm"], power_dbm, rtol=0, atol=1e-6)
            if scenario.fairness_s is not None:
                smoothing = 1 - np.exp(-scenario.period_s / scenario.fairness_s)
                mean_rate += smoothing * (np.log2(1 + info["snr"]) - mean_rate)
    assert served > 80


@pytest.mark.parametrize(
    "settings", [{}, {"access": "zf"}, {"access": "optimal"}, {"access": "zf", "tx_power_dbm": 9}]
)
def test_absent_users_are_left_out(settings, tmp_path):
    scenario = Scenario(mobility=write_trace(tmp_path), period_s=1, epsilon=0, **settings)
    infos = steps(scenario, 6)
    assert not all(info["present"].all() for info in infos)
    for info in infos:
        channel = physics.channel(scenario, info["users_m"], info["positions_m"])
        assert_served_alike(slot_of(scenario, info, channel * info["present"][..., None]), info)


def test_statistical_beams_survive_dense_blockage():
    scenario = Scenario(epsilon=100)
    (info,) = steps(scenario, 1)
    slot = slot_of(scenario, info, np.zeros((NUM_ENVS, 10, 4), complex))
    assert not scenario.scheme.serve(slot)["snr"].any()


class SharedMrt(Scheme):
    """Every present user gets an MRT beam with an equal share of the power."""

    name = "shared_mrt"

    def serve(self, slot):
        lengths = np.linalg.norm(slot.channel, axis=-1, keepdims=True)
        power_w = slot.tx_power_w / slot.present.sum(axis=-1).clip(1)
        beams = np.sqrt(power_w)[:, None, None] * slot.channel / lengths.clip(1e-300)
        return {"snr": slot.sinr(beams)}


class HalfPowerTdma(Tdma):
    name = "half_power"

    def serve(self, slot):
        return {"snr": mrt_snr(slot) / 2}


def test_a_scheme_without_a_kernel_takes_one_line_in_the_registry(monkeypatch):
    monkeypatch.setattr(registry, "SCHEMES", [*registry.SCHEMES, SharedMrt()])
    env = PinchEnv(access="shared_mrt", tx_power_dbm=0, num_users=2, epsilon=0, reward="throughput")
    env.reset(seed=0)
    _, reward, *_, info = env.step(np.linspace(-1, 1, 4))

    first, second = physics.channel(env.scenario, info["users_m"], info["positions_m"])
    signal_w = 0.5e-3 * np.vdot(first, first).real
    interference_w = 0.5e-3 * np.abs(np.vdot(first, second)) ** 2 / np.vdot(second, second).real
    assert info["snr"][0] == pytest.approx(signal_w / (interference_w + 1e-14))
    assert reward == pytest.approx(np.log2(1 + info["snr"]).sum())
    with pytest.raises(InputError, match='with access="shared_mrt", take the outage'):
        outage_probability(Problem(env.scenario, info["users_m"]), info["positions_m"])


def test_envs_call_the_serve_that_overrides_a_compiled_one(monkeypatch):
    monkeypatch.setattr(registry, "SCHEMES", [*registry.SCHEMES, HalfPowerTdma()])
    scenario = Scenario(tx_power_dbm=0, epsilon=0.002)
    (full,), (half,) = steps(scenario, 1), steps(scenario, 1, access="half_power")
    assert full["snr"].any()
    assert_allclose(half["snr"], full["snr"] / 2, rtol=1e-9)


@pytest.mark.parametrize("scheme", ["zf", "optimal"])
def test_a_plain_serve_in_an_env_knows_where_the_obstacles_are(scheme, monkeypatch):
    crowd = {"radius_m": 1.5, "height_m": 9, "loss_db": 12, "count": 5}
    for scenario in cases(5, 2, scheme, obstacles=[crowd]):
        (compiled,) = steps(scenario, 1)
        with monkeypatch.context() as patch:
            patch.setattr(scenario.scheme, "is_compiled", False)
            (plain,) = steps(scenario, 1)
        assert_allclose(plain["snr"], compiled["snr"], rtol=1e-5, atol=1e-9)


def test_a_plain_serve_for_users_who_take_turns_gets_the_channel_with_its_phases(monkeypatch):
    for scenario in cases(15, 3, "statistical beams", rician_k_db=None):
        (compiled,) = steps(scenario, 1)
        with monkeypatch.context() as patch:
            patch.setattr(scenario.scheme, "is_compiled", False)
            (plain,) = steps(scenario, 1)
        assert_allclose(plain["snr"], compiled["snr"], rtol=1e-5, atol=1e-9)
