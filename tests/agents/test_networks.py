"""The link and scene networks treat users as a set."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
import torch

from pinch_agents.networks import ops
from pinch_agents.networks.actors import make_actor, make_critic
from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.networks.shared import reached
from pinch_gym import Scenario

LINK = Architecture("link", 16, 2, 4, 10, 1.0, 0.05, True)
SHAPES = {
    "link": LINK,
    "moving": Architecture("scene", 16, 2, 4, 10, 1.0, 0.05, True),
    "extended": Architecture("scene", 16, 2, 4, 10, 1.0, 0.05, True, is_extended=True),
    "jumping": Architecture("scene", 16, 2, 4, 10, 1.0, None, True, proposals=3),
}


def parts(users):
    env = gym.make_vec("PinchOutage-v0", 5, num_users=users)
    env.reset(seed=0)
    flat = torch.tensor(env.step(np.random.default_rng(0).uniform(-1, 1, (5, 4)))[0])
    positions, features, flags = flat.split([4, 5 * users, 4 * users], dim=1)
    return positions, features.reshape(5, users, 5), flags.reshape(5, users, 4)


def joined(*pieces):
    return torch.cat([piece.flatten(1) for piece in pieces], dim=1)


@pytest.fixture(params=itertools.product(SHAPES, ["actor", "critic"]), ids="-".join)
def network(request):
    """A function that runs the same weights on any number of users."""
    shape, part = SHAPES[request.param[0]], request.param[1]

    def run(observations):
        torch.manual_seed(0)
        users = (observations.shape[1] - 4) // 9
        blueprint = Blueprint(shape, Scenario(num_users=users, height_m=3, epsilon=0.02))
        run.module = make_actor(blueprint) if part == "actor" else make_critic(blueprint, False)
        return run.module(observations)

    return run


@pytest.mark.parametrize("users", [1, 7, 30])
def test_order_and_absent_users_change_nothing(network, users):
    positions, features, flags = parts(users)
    expected = network(joined(positions, features, flags))
    order = np.random.default_rng(1).permutation(users + 3)
    padded = (torch.nn.functional.pad(each, (0, 0, 0, 3))[:, order] for each in (features, flags))
    torch.testing.assert_close(network(joined(positions, *padded)), expected)
    assert not torch.allclose(network(joined(positions, features.flip(0), flags)), expected)


@pytest.mark.parametrize("reach", [None, 0.05])
def test_powers_follow_their_users_and_roles_in_any_order(reach):
    shape = Architecture("scene", 16, 2, 4, 10, 1.0, reach, True, is_extended=True, has_powers=True)
    roles = np.array(["user", "target", "user", "eavesdropper", "harvester", "user", "user"])

    def outputs(roles, *pieces):
        torch.manual_seed(0)
        access = {"model": "linear", "power": "action"}
        scenario = Scenario(
            num_users=len(roles), roles=roles.tolist(), access=access, tx_power_dbm=9
        )
        return make_actor(Blueprint(shape, scenario))(joined(*pieces)).split([4, len(roles)], 1)

    positions, features, flags = parts(5)
    moves, powers = outputs(roles[:5], positions, features, flags)
    order = np.random.default_rng(1).permutation(7)
    padded = (torch.nn.functional.pad(each, (0, 0, 0, 2))[:, order] for each in (features, flags))
    of_all = torch.nn.functional.pad(powers, (0, 2), value=-1)  # the two absent ones get none
    torch.testing.assert_close(outputs(roles[order], positions, *padded), (moves, of_all[:, order]))
    assert not torch.allclose(outputs(roles[4::-1], positions, features, flags)[1], powers)


def test_a_saturated_power_can_be_pulled_back_but_not_pushed_on():
    x = torch.tensor([-9.0, -9.0, 0.1, 9.0, 9.0], requires_grad=True)
    bounded = ops.with_inward_gradient(ops.saturate(x), x)
    bounded.backward(torch.tensor([-1.0, 1.0, 1.0, -1.0, 1.0]))
    assert torch.equal(bounded, ops.saturate(x))
    torch.testing.assert_close(x.grad, torch.tensor([-1.0, 0, 1, 0, 1]), atol=1e-4, rtol=0)


def test_an_empty_room_gives_finite_outputs_and_gradients(network):
    output = network(torch.zeros(2, 94))
    output.sum().backward()
    slopes = [each.grad for each in network.module.parameters() if each.grad is not None]
    assert slopes
    assert all(each.isfinite().all() for each in [output, *slopes])


def test_reached_is_where_the_env_puts_the_antennas():
    env = gym.make_vec("PinchTracking-v0", 50)
    observations, _ = env.reset(seed=0)
    targets = torch.tensor(np.random.default_rng(0).normal(0, 0.1, (50, 4)), dtype=torch.float32)
    expected = reached(torch.tensor(observations[:, :4]), targets, LINK.reach)
    np.testing.assert_allclose(env.step(targets.numpy())[0][:, :4], expected, atol=1e-6)


def test_the_scene_network_acts_alike_in_a_room_of_twice_the_size():
    settings = {"length_m": 40, "width_m": 40, "height_m": 20, "epsilon": 0.0125, "period_s": 1}
    scenarios = Scenario(max_antenna_speed_mps=1), Scenario(max_antenna_speed_mps=1, **settings)
    outputs = []
    for scenario in *scenarios, Scenario(max_antenna_speed_mps=1, **settings | {"epsilon": 0.05}):
        torch.manual_seed(0)
        outputs.append(make_actor(Blueprint(SHAPES["moving"], scenario))(joined(*parts(10))))
    torch.testing.assert_close(outputs[0], outputs[1])
    assert not torch.allclose(outputs[0], outputs[2], atol=1e-4)


def test_the_scene_network_follows_its_input_to_another_device():
    actor = make_actor(Blueprint(SHAPES["moving"], Scenario())).to("meta")
    assert actor(torch.zeros(2, 94, device="meta")).shape == (2, 4)
