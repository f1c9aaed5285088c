"""The plain physics on tensors: the same values, and the right gradients."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from physics_cases import FUNCTIONS, SCHEMES, assert_close, random_cases

import dense
from pinch_gym import InputError, Problem, Scenario, physics

torch = pytest.importorskip("torch")

USERS_M = [[2.0, -6.0], [11.0, 1.0], [17.0, 8.0]]
X_M = [3.0, 10.0, 12.0, 16.0]


def leaf(values, dtype=torch.float64):
    return torch.tensor(values, dtype=dtype, requires_grad=True)


def power_gradient(scenario, users_m, x_m, *arguments, **keywords):
    x = leaf(x_m)
    physics.power_dbm(scenario, users_m, x, *arguments, **keywords).sum().backward()
    return x.grad.numpy()


@pytest.mark.parametrize("scheme", ["statistical beams", "zf", "optimal"])
def test_tensors_equal_numpy(scheme):
    for case in random_cases(15, 0, scheme):
        tensors = {"users_m": leaf(case.users_m), "present": torch.tensor(case.present)}
        if case.obstacles_m is not None:
            tensors["obstacles_m"] = torch.tensor(case.obstacles_m)
        for name in FUNCTIONS:
            result = case.call(getattr(physics, name), **tensors)
            assert_close(result.detach().numpy(), case.call(getattr(physics, name)), name)


@pytest.mark.parametrize("fixed", [{}, {"los_law": "paper", "epsilon": 3}], ids=["any", "dense"])
def test_the_gradient_equals_the_kernels(fixed):
    for case in random_cases(50, 1, SCHEMES[0], **fixed):
        expected = case.problem.gradient(case.x_m)
        actual = power_gradient(*case[:4], present=case.present)
        assert_allclose(actual, expected, atol=1e-6 * (1 + np.abs(expected).max()))


@pytest.mark.parametrize("scheme", ["statistical beams", "zf", "optimal"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_gradients_in_users_and_antennas_equal_finite_differences(name, scheme):
    rng = np.random.default_rng(2)
    function = getattr(physics, name)
    step_m = 1e-7
    for case in random_cases(8, 2, scheme):
        users_step = step_m * rng.normal(size=case.users_m.shape)
        x_step = step_m * rng.normal(size=case.x_m.shape)
        after = case.call(function, users_m=case.users_m + users_step, x_m=case.x_m + x_step)
        before = case.call(function, users_m=case.users_m - users_step, x_m=case.x_m - x_step)
        weights = rng.normal(size=after.shape) / np.abs(after).max().clip(1e-30)
        terms = (weights * (after - before) / 2).real

        users = leaf(case.users_m)
        x = leaf(case.x_m)
        (torch.tensor(weights) * case.call(function, users_m=users, x_m=x)).sum().real.backward()
        change = np.sum(users.grad.numpy() * users_step) + np.sum(x.grad.numpy() * x_step)
        assert change == pytest.approx(terms.sum(), abs=1e-3 * np.abs(terms).sum() + 1e-14)


@pytest.mark.parametrize("law", dense.LAWS)
def test_a_user_right_under_an_antenna_has_a_finite_gradient(law):
    post = {"radius_m": 1, "height_m": 3, "loss_db": 10, "at_m": [10, 0]}
    scenario = Scenario(num_users=1, los_law=law, obstacles=[post])
    users = [[3.0, scenario.waveguide_y_m[0]]]
    expected = Problem(scenario, users).gradient(X_M)
    assert_allclose(power_gradient(scenario, users, X_M), expected, atol=1e-6)


@pytest.mark.parametrize("epsilon", [0, 0.05, 1])
def test_repeated_eigenvalues_share_the_gradient(epsilon):
    """The user is midway between two waveguides. At ε = 1 the two largest eigenvalues tie."""
    scenario = Scenario(num_users=1, epsilon=epsilon)
    users = [[4.0, 0.0]]
    expected = Problem(scenario, users).gradient([10.0] * 4)
    assert_allclose(power_gradient(scenario, users, [10.0] * 4), expected, atol=1e-8)


@pytest.mark.parametrize("access", ["tdma", "zf", "optimal"])
def test_empty_and_infeasible_drops_have_no_gradient_and_spoil_no_other(access):
    scenario = Scenario(num_users=2, access=access)
    users = [USERS_M[:2], [[math.nan] * 2] * 2, [USERS_M[0]] * 2]
    gradient = power_gradient(scenario, users, [X_M] * 3, present=[[1, 1], [0, 0], [1, 1]])
    assert_allclose(gradient[0], power_gradient(scenario, users[0], X_M), rtol=1e-7)
    assert not gradient[1].any()
    assert gradient[2].any() == (access == "tdma")


@pytest.mark.parametrize(
    "law",
    [
        lambda d: np.exp(-0.05 * np.asarray(d) ** 2),
        lambda d: math.exp(-0.05 * d**2),
        {"model": lambda d, rate: np.e ** (-rate * d**2), "rate": 0.05},
    ],
)
def test_a_law_written_without_torch_has_its_gradient(law):
    expected = Problem(Scenario(num_users=3), USERS_M).gradient(X_M)
    actual = power_gradient(Scenario(num_users=3, los_law=law), USERS_M, X_M)
    assert_allclose(actual, expected, rtol=1e-7)


def test_a_jump_in_a_law_is_no_gradient():
    scenario = Scenario(num_users=1, num_waveguides=1, height_m=3, los_law=lambda d: d < 5)
    x = leaf([4 - 1e-6])
    physics.los_probability(scenario, [[0, 0]], x).sum().backward()
    assert x.grad == 0


def test_without_the_phase_gradient_only_the_amplitude_moves():
    scenario = Scenario(num_users=3)
    x = leaf(X_M)
    channel = physics.channel(scenario, USERS_M, x, phase_gradient=False)
    assert torch.equal(channel, physics.channel(scenario, USERS_M, x))
    channel.real.sum().backward()
    along_m, _ = dense.offsets_m(scenario, np.array(USERS_M), X_M)
    distance_m = dense.distances_m(scenario, np.array(USERS_M), X_M)
    expected = -channel.detach().numpy().real * along_m / distance_m**2
    assert_allclose(x.grad.numpy(), expected.sum(axis=0), rtol=1e-9)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_float32_gives_float32_without_losing_the_phase(name):
    scenario = Scenario(num_users=3, access="zf")
    function = getattr(physics, name)
    x = leaf(X_M, torch.float32)
    result = function(scenario, np.array(USERS_M), x)
    assert result.real.dtype == torch.float32
    assert_close(result.detach().numpy(), function(scenario, USERS_M, X_M), name, 1e-6)
    result.abs().sum().backward()
    assert x.grad.isfinite().all()


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("access", ["tdma", "zf"])
def test_results_stay_on_the_tensors_device(name, access):
    """The "meta" device has no values, and refuses to mix with the CPU as a GPU does."""
    post = {"radius_m": 1, "height_m": 3, "loss_db": 10, "at_m": [10, 0]}
    scenario = Scenario(num_users=3, access=access, obstacles=[post], blockage_loss_db=20)
    x = torch.empty(5, 4, device="meta")
    assert getattr(physics, name)(scenario, USERS_M, x).device == x.device


def test_tensors_in_a_list_keep_their_gradient():
    scenario = Scenario(num_users=3)
    first = leaf(X_M[0])
    physics.power_dbm(scenario, USERS_M, [first, *X_M[1:]]).backward()
    assert first.grad.item() == pytest.approx(Problem(scenario, USERS_M).gradient(X_M)[0])


@pytest.mark.parametrize(
    ("x_m", "message"),
    [
        (torch.ones(3), r"x_m has shape \(3,\)"),
        (torch.ones(4, dtype=torch.complex64), "real numbers"),
        (torch.ones(4, device="meta"), "cpu and meta"),
        ([torch.ones(4), torch.ones(3)], "rows of equal length"),
    ],
)
def test_bad_tensors_are_refused(x_m, message):
    with pytest.raises(InputError, match=message):
        physics.channel(Scenario(num_users=3), torch.tensor(USERS_M), x_m)
