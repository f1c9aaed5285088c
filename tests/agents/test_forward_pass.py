"""The scene network's forward pass gives the same in PyTorch, in NumPy and compiled."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from torchless import RELEASED_RUNS

import pinch_agents
from pinch_agents.networks import features, scene, scene_layers
from pinch_agents.networks.actors import make_actor
from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.runs.sampling import seeded
from pinch_agents.runs.scene_network import SceneNetwork
from pinch_agents.runs.torch_network import weights_of
from pinch_gym import InputError, Scenario
from pinch_gym.envs.observation import layout_of, make_spaces
from pinch_gym.settings.roles import ROLES

TRACKING = "PinchTracking-v0"


def random_scenario(rng):
    settings = {
        "num_waveguides": int(rng.integers(1, 6)),
        "antennas_per_waveguide": int(rng.integers(1, 4)),
        "num_users": int(rng.integers(1, 15)),
        "length_m": rng.uniform(4, 80),
        "width_m": rng.uniform(3, 50),
        "height_m": rng.uniform(2, 12),
        "epsilon": rng.choice([0, 0.02, 0.3]),
        "waveguide_loss_db_per_m": rng.choice([0, 0.1]),
        "max_antenna_speed_mps": rng.choice([None, 0.0, 0.3, 4.0]),
    }
    if rng.random() < 0.4:
        settings |= {"access": "zf", "tx_power_dbm": 20, "fairness_s": rng.choice([None, 5.0])}
    elif rng.random() < 0.6:
        others = rng.choice(ROLES, settings["num_users"] - 1).tolist()
        settings |= {"access": {"model": "linear", "power": "action"}, "roles": ["user", *others]}
        settings |= {"tx_power_dbm": rng.uniform(0, 30), "snr_target_db": rng.uniform(0, 30)}
    if rng.random() < 0.4:
        ends_m = rng.uniform([0, 0.6], [0.4, 1], (settings["num_waveguides"], 2))
        settings["waveguide_spans_m"] = rng.permuted(ends_m * settings["length_m"], axis=1).tolist()
    return Scenario(**settings)


def random_observations(scenario, rng):
    """Six of them. Some users are absent, and in the last row all are."""
    space = make_spaces(scenario)[0]
    layout = layout_of(scenario)
    rows = rng.uniform(space.low.clip(-2), space.high.clip(max=2), (6, *space.shape))
    rows[:, layout.los] = rows[:, layout.los].round()
    present = rng.random((6, scenario.num_users)) < 0.8
    present[-1] = False
    rows[:, layout.users] *= present.repeat(5, axis=1)
    return rows


@pytest.mark.parametrize("seed", range(40))
def test_torch_numpy_and_the_twin_agree(seed):
    rng = np.random.default_rng(seed)
    scenario = random_scenario(rng)
    has_powers = bool(scenario.controls) or rng.random() < 0.1
    architecture = Architecture(
        network="scene",
        width=int(rng.choice([1, 10, 12, 32, 50])),
        depth=int(rng.integers(1, 4)),
        num_waveguides=4,
        num_users=10,
        aspect=1.0,
        reach=rng.choice([None, 0.05]),
        sees_positions=bool(rng.random() < 0.7),
        proposals=1 if has_powers else int(rng.choice([1, 3, 13])),
        is_extended=bool(rng.random() < 0.7),
        has_powers=has_powers,
    )
    blueprint = Blueprint(architecture, scenario)
    torch.manual_seed(seed)
    actor = make_actor(blueprint).requires_grad_(False)
    network = SceneNetwork(blueprint, weights_of(actor))
    rows = random_observations(scenario, rng)

    assert network.is_compiled
    plain = network.plain_forward(rows)
    for compiled, expected in zip(network.compiled_forward(rows), plain, strict=True):
        np.testing.assert_allclose(compiled[:-1], expected[:-1], rtol=0, atol=1e-10)
        # With nobody there, the mask of absent users rounds every logit.
        np.testing.assert_allclose(compiled[-1], expected[-1], rtol=0, atol=1e-6)
    outputs = network.outputs(rows)
    np.testing.assert_allclose(outputs, actor.double()(torch.tensor(rows)), rtol=0, atol=1e-6)
    np.testing.assert_array_equal(network.outputs(rows[3:4])[0], outputs[3])


def test_an_agent_follows_a_change_of_the_plain_code_and_warns(monkeypatch):
    observation, _ = gym.make(TRACKING, reference=None).reset(seed=0)
    before = pinch_agents.load(TRACKING).predict(observation)[0]
    monkeypatch.setattr(scene, "MOVE_GAIN", 0)
    with pytest.warns(UserWarning, match="differs from its compiled twin"):
        after = pinch_agents.load(TRACKING).predict(observation)[0]
    np.testing.assert_array_equal(after, observation[:4])
    assert (before != after).all()


def test_the_twin_is_not_run_on_another_number_of_features(monkeypatch):
    blueprint = Blueprint(Architecture("scene", 8, 1, 4, 10, 1.0, 0.05, True), Scenario())
    links, antennas = features.feature_counts(blueprint.architecture)
    monkeypatch.setattr(scene_layers, "feature_counts", lambda architecture: (links - 1, antennas))
    network = SceneNetwork(blueprint, weights_of(make_actor(blueprint)))
    with pytest.warns(UserWarning, match="differs from its compiled twin"):
        assert not network.is_compiled


@pytest.mark.parametrize(
    ("run", "digest"),
    [
        ("hall", "2640905eaeddd181"),
        ("warm_start", "e80983ca5655337a"),
        ("off_policy", "0b7d60cce9dcd9b3"),
    ],
)
def test_a_digest_is_the_one_that_stored_sweeps_hold(run, digest):
    assert pinch_agents.load(RELEASED_RUNS / run).digest.startswith(digest)


def test_an_observation_that_overflows_the_network_is_refused():
    with pytest.raises(InputError, match="overflows"):
        pinch_agents.load(TRACKING).predict(np.full(94, 1e300))


def test_sampled_actions_repeat_under_a_seed():
    agent = pinch_agents.load(TRACKING)
    observation, _ = gym.make(TRACKING, reference=None).reset(seed=0)

    def sampled(torch_seed):
        torch.manual_seed(torch_seed)
        return agent.predict(np.tile(observation, (8, 1)), deterministic=False)[0].tolist()

    assert sampled(0) == sampled(0) != sampled(1)
    with seeded(5):
        first = sampled(0)
    with seeded(5):
        assert sampled(1) == first
