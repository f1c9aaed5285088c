"""What holds for every scheme with a fixed power, on ordinary and on awkward channels."""

import warnings

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scheme_cases import (
    ACCESS,
    BUDGET_W,
    NOISE_W,
    awkward_channels,
    channels,
    gaussian,
    random_controls,
    scenario_of,
    with_errors,
)

from pinch_gym import PinchVectorEnv, serve

every_scheme = pytest.mark.parametrize("name", ACCESS)


@every_scheme
@pytest.mark.parametrize("tx_power_dbm", [-200, 10, 200])
def test_results_are_finite_and_within_the_budget(name, tx_power_dbm):
    scenario = scenario_of(name, tx_power_dbm=tx_power_dbm)
    channel = awkward_channels(scenario)
    present = np.random.default_rng(0).random(channel.shape[:2]) < 0.85
    controls = random_controls(scenario, len(channel))
    for estimate in channel, with_errors(channel):
        served = serve(scenario, channel, estimate, present=present, **controls)
        assert all(np.isfinite(values).all() for values in served.values())
        assert (served["snr"] >= 0).all()
        is_left_out = ~present | ~channel.any(axis=-1)
        assert not served["snr"][is_left_out].any()
        if "powers_w" in served:
            powers_w = served["powers_w"]
            assert (powers_w >= 0).all()
            assert not powers_w[is_left_out].any()
            limited_w = powers_w if "uplink" in name else powers_w.sum(axis=-1)
            assert limited_w.max() <= 10 ** (tx_power_dbm / 10 - 3) * (1 + 1e-12)
        if "beams" in served:
            sent_w = (abs(served["beams"]) ** 2).sum(axis=-1)
            assert_allclose(sent_w, powers_w, rtol=1e-12, atol=1e-100)


@every_scheme
def test_a_drop_does_not_depend_on_its_batch(name):
    scenario = scenario_of(name)
    channel = awkward_channels(scenario, 2)
    controls = random_controls(scenario, len(channel))
    together = serve(scenario, channel, **controls)["snr"]
    for drop, expected in enumerate(together):
        alone = serve(scenario, channel[drop], **{k: each[drop] for k, each in controls.items()})
        assert_allclose(alone["snr"], expected, rtol=1e-12, atol=1e-20)
    assert serve(scenario, channel[:0])["snr"].shape == (0, 4)


@every_scheme
def test_torch_equals_numpy_and_has_finite_gradients(name):
    scenario = scenario_of(name)
    channel = awkward_channels(scenario)
    arrays = {"channel": channel, "estimate": with_errors(channel)}
    arrays["estimate"][::2] = channel[::2]
    arrays |= random_controls(scenario, len(channel))
    tensors = {key: torch.tensor(each, requires_grad=True) for key, each in arrays.items()}
    expected = serve(scenario, **arrays)
    served = serve(scenario, **tensors)
    assert served.keys() == expected.keys()
    # Which of two users in one place a scheduler prefers is a matter of rounding.
    for key in "throughput_bps_hz", "radiated_w":
        assert_allclose(served[key].detach(), expected[key], rtol=1e-6, atol=1e-12)
    assert_allclose(served["snr"][-6:].detach(), expected["snr"][-6:], rtol=1e-8, atol=1e-12)
    scores = served["efficiency_bps_hz_w"] + served["min_rate_bps_hz"]
    for gradient in torch.autograd.grad(scores.sum(), list(tensors.values()), allow_unused=True):
        assert gradient is None or gradient.isfinite().all()


@every_scheme
def test_gradients_equal_finite_differences(name):
    scenario = scenario_of(name)
    channel = channels(scenario, 5)
    rng = np.random.default_rng(4)
    start = {"channel": channel, "estimate": with_errors(channel)}
    start |= random_controls(scenario, 5)
    slopes = {key: each * gaussian(rng, each.shape) for key, each in start.items()}
    if "powers_w" in start:
        slopes["powers_w"] = slopes["powers_w"].real

    def sum_rates(steps):
        moved = {}
        for key, values in start.items():
            by_drop = steps.reshape(-1, *[1] * (values.ndim - 1))
            moved[key] = torch.tensor(values) + by_drop * torch.tensor(slopes[key])
        return serve(scenario, **moved)["throughput_bps_hz"]

    steps = torch.zeros(5, dtype=torch.float64, requires_grad=True)
    (gradient,) = torch.autograd.grad(sum_rates(steps).sum(), steps)
    small = torch.full((5,), 1e-7, dtype=torch.float64)
    assert_allclose(gradient, (sum_rates(small) - sum_rates(-small)) / 2e-7, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    "name", ["rzf, action", "zf, action", "noma, action", "uplink mmse, action"]
)
def test_a_power_of_zero_has_its_true_gradient(name):
    scenario = scenario_of(name)
    channel = channels(scenario, 1)[0]
    powers_w = torch.tensor([0, 1e-3, 2e-3, 3e-3], dtype=torch.float64, requires_grad=True)
    (gradient,) = torch.autograd.grad(
        serve(scenario, channel, powers_w=powers_w)["snr"][0], powers_w
    )
    slightly = serve(scenario, channel, powers_w=[1e-12, 1e-3, 2e-3, 3e-3])["snr"][0]
    assert_allclose(gradient[0], slightly / 1e-12, rtol=1e-5)


@every_scheme
def test_a_blocked_user_is_treated_as_an_absent_one(name):
    scenario = scenario_of(name)
    channel = channels(scenario, 8)
    present = np.array([True, False, True, True])
    absent = serve(scenario, channel, present=present)
    unseen = serve(scenario, channel, channel * present[:, None])
    assert_allclose(unseen["snr"], absent["snr"], rtol=1e-12)
    if not scenario.controls and name != "noma, shares":
        without = serve(scenario_of(name, num_users=3), channel[:, present])
        assert_allclose(absent["snr"][:, present], without["snr"], rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("name", [name for name in ACCESS if "uplink" not in name])
def test_a_users_noise_counts_as_a_weaker_channel(name):
    factors = np.array([1, 30, 0.01, 4])
    scenario = scenario_of(name)
    channel = channels(scenario, 8)
    estimate = with_errors(channel)
    noisy = serve(scenario_of(name, noise_w=NOISE_W * factors), channel, estimate)
    scale = factors[:, None] ** -0.5
    weaker = serve(scenario, channel * scale, estimate * scale)
    assert_allclose(noisy["snr"], weaker["snr"], rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("name", [name for name in ACCESS if name.endswith(("equal", "full"))])
def test_an_action_of_zeros_gives_the_default_powers(name):
    roles = "user" if "uplink" in name else ["user", "harvester", "target", "user"]
    scenario = scenario_of(name, roles=roles)
    channel = channels(scenario, 4)
    default = serve(scenario, channel)
    zeros = serve(scenario_of(ACCESS[name] | {"power": "action"}, roles=roles), channel)
    for key, expected in default.items():
        assert_allclose(zeros[key], expected, rtol=1e-10)


@pytest.mark.parametrize("name", [name for name in ACCESS if ACCESS[name]["model"] == "linear"])
def test_a_target_gets_a_beam_and_bystanders_change_nothing(name):
    scenario = scenario_of(name, roles=["user", "eavesdropper", "target", "harvester"])
    channel = channels(scenario, 6)
    controls = random_controls(scenario, 6)
    served = serve(scenario, channel, **controls)
    expected = serve(scenario_of(name), channel, present=[1, 0, 1, 0], **controls)
    assert_allclose(served["beams"], expected["beams"], rtol=1e-12)
    assert_allclose(served["snr"], expected["snr"] * [1, 0, 0, 0], rtol=1e-12)
    assert served["powers_w"][:, 2].any()
    assert served["radiated_w"].max() <= BUDGET_W * (1 + 1e-12)


@every_scheme
def test_an_env_serves_as_serve_does(name):
    """With blockage, so that some users cannot be reached. TDMA and scheduled ZF use kernels."""
    scenario = scenario_of(name, height_m=3, epsilon=0.01, observe_channel=True)
    env = PinchVectorEnv(16, reference=None, reward="throughput_bps_hz", **scenario.to_dict())
    env.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, env.action_space.shape)
    _, rewards, _, _, info = env.step(actions)
    controls = {
        key: control.decode(actions[:, scenario.num_antennas :])
        for key, control in scenario.controls.items()
    }
    served = serve(scenario, info["channel"], **controls)
    assert rewards.any()
    assert_allclose(info["snr"], served["snr"], rtol=1e-5, atol=1e-9)
    assert_allclose(rewards, served["throughput_bps_hz"], rtol=1e-5)


@every_scheme
def test_an_env_warns_of_fairness_s_exactly_if_it_changes_no_sinr(name):
    def sinrs(**fairness):
        settings = {"access": ACCESS[name], "num_users": 4, "tx_power_dbm": 10, "noise_w": NOISE_W}
        env = PinchVectorEnv(2, reference=None, epsilon=0.01, **settings, **fairness)
        env.reset(seed=0)
        return [env.step(np.zeros(env.action_space.shape))[4]["snr"] for _ in range(3)]

    with warnings.catch_warnings(record=True, action="always") as caught:
        fair = sinrs(fairness_s=0.1)
    has_warned = any("fairness_s has no effect" in str(each.message) for each in caught)
    assert has_warned == np.array_equal(fair, sinrs())


@pytest.mark.filterwarnings("error")
def test_a_range_of_fairness_s_is_warned_of_too_but_a_fairness_s_of_none_is_not():
    PinchVectorEnv(2, reference=None, tx_power_dbm=10, fairness_s=None)
    fields = scenario_of("tdma", fairness_s=2).to_dict()
    with pytest.warns(UserWarning, match="fairness_s has no effect"):
        PinchVectorEnv(2, reference=None, randomize={"fairness_s": [1, 5]}, **fields)
