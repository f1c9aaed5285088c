"""The link network treats users as a set."""

import gymnasium as gym
import numpy as np
import pytest
import torch

from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.link import make_actor, make_critic, reached

LINK = Architecture("link", 16, 2, 4, 10, 1.0, 0.05, True)


def parts(users):
    env = gym.make_vec("PinchOutage-v0", 5, num_users=users)
    env.reset(seed=0)
    flat = torch.tensor(env.step(np.random.default_rng(0).uniform(-1, 1, (5, 4)))[0])
    positions, features, flags = flat.split([4, 5 * users, 4 * users], dim=1)
    return positions, features.reshape(5, users, 5), flags.reshape(5, users, 4)


def joined(*pieces):
    return torch.cat([piece.flatten(1) for piece in pieces], dim=1)


@pytest.fixture(params=["actor", "critic"])
def network(request):
    torch.manual_seed(0)
    return make_actor(LINK) if request.param == "actor" else make_critic(LINK, False)


@pytest.mark.parametrize("users", [1, 7, 30])
def test_order_and_absent_users_change_nothing(network, users):
    positions, features, flags = parts(users)
    expected = network(joined(positions, features, flags))
    order = np.random.default_rng(1).permutation(users + 3)
    padded = (torch.nn.functional.pad(each, (0, 0, 0, 3))[:, order] for each in (features, flags))
    torch.testing.assert_close(network(joined(positions, *padded)), expected)
    assert not torch.allclose(network(joined(positions, features.flip(0), flags)), expected)


def test_an_empty_room_gives_finite_outputs_and_gradients(network):
    output = network(torch.zeros(2, 94))
    output.sum().backward()
    assert all(each.isfinite().all() for each in [output, *(p.grad for p in network.parameters())])


def test_reached_is_where_the_env_puts_the_antennas():
    env = gym.make_vec("PinchTracking-v0", 50)
    observations, _ = env.reset(seed=0)
    targets = torch.tensor(np.random.default_rng(0).normal(0, 0.1, (50, 4)), dtype=torch.float32)
    expected = reached(torch.tensor(observations[:, :4]), targets, LINK.reach)
    np.testing.assert_allclose(env.step(targets.numpy())[0][:, :4], expected, atol=1e-6)
