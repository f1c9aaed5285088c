"""The kernels of `kernels/slots` against the plain code, in `expected_reward` and in envs."""

import numpy as np
import pytest

import dense
from pinch_gym import Observation, PinchEnv, PinchVectorEnv, Scenario
from pinch_gym.envs.actions import action_size
from pinch_gym.envs.expectation.reward_model import RewardModel
from pinch_gym.envs.task import Task
from pinch_gym.kernels.model import centre_m
from pinch_gym.settings.obstacles import count_obstacles

RATES = ["outage", "rate_bps_hz", "throughput_bps_hz", "min_rate_bps_hz"]
ALWAYS = [*RATES, "radiated_w", "efficiency_bps_hz_w"]
BY_ROLE = {
    "target": ["sensing_snr_db", "sensing_shortfall_db"],
    "eavesdropper": ["secrecy_bps_hz"],
    "harvester": ["harvested_w"],
}
SCHEMES = {
    "rzf": "linear",
    "rzf with powers": {"model": "linear", "power": "action"},
    "max-min noma": "noma",
    "noma with powers": {"model": "noma", "power": "action"},
    "noma by rank": "noma",
    "uplink": {"model": "uplink", "power": "action"},
    "scheduled zf": "zf",
    "mrt": "tdma",
    "statistical beams": "tdma",
    "optimal": "optimal",
}


def random_scenario(rng, name):
    def sometimes(value, otherwise=None):
        return value if rng.uniform() < 0.4 else otherwise

    num_users = int(rng.integers(1, 15))
    settings = {
        "access": SCHEMES[name],
        "num_users": num_users,
        "tx_power_dbm": rng.uniform(-10, 20),
        "noise_w": 10 ** rng.uniform(-13, -11, num_users),
        "snr_target_db": rng.uniform(-10, 15, num_users),
        "position_noise_m": sometimes(0.3, 0),
        "blockage_hold_s": sometimes(1, 0),
    }
    if SCHEMES[name] != "tdma":
        settings |= {"phase_alignment": False, "slot_length": 1}
    if name in ("statistical beams", "optimal"):
        # Their plain `serve` is told where the antennas were sent, and not where they are.
        settings |= {"tx_power_dbm": None, "actuator_error_m": 0}
    else:
        settings |= {"actuator_error_m": sometimes(0.01, 0), "csi_error_db": sometimes(-8)}
    if name == "uplink":
        settings["noise_w"] = 1e-12
    if name == "noma by rank":
        shares = rng.dirichlet(np.ones(num_users + 1))[1:]
        settings["access"] = {"model": "noma", "power": shares}
    if "rzf" in name and num_users > 2:
        others = rng.choice(["user", "user", *BY_ROLE], num_users - 1)
        settings["roles"] = ["user", *others]
    scenario = dense.general_scenario(rng, **settings)
    if scenario.sites_m is None and rng.uniform() < 0.4:
        spans_m = np.array([[0.05, 0.9], [1, 0.1]] * scenario.num_waveguides) * scenario.length_m
        changes = {"waveguide_spans_m": spans_m[: scenario.num_waveguides], "min_spacing_m": 0.01}
        scenario = Scenario(**scenario.to_dict() | changes)
    return scenario


def metrics_of(scenario):
    return ALWAYS + [name for role in BY_ROLE if role in scenario.roles for name in BY_ROLE[role]]


def random_situations(rng, scenario, count=3):
    """Some users are absent, and the last room is empty."""
    present = rng.uniform(size=(count, scenario.num_users)) < 0.8
    present[-1] = False
    corners_m = (0, -scenario.width_m / 2), (scenario.length_m, scenario.width_m / 2)
    obstacles_m = rng.uniform(*corners_m, (count, count_obstacles(scenario), 2))
    return Observation(
        positions_m=np.tile(centre_m(scenario), (count, 1)),
        users_m=rng.uniform(*corners_m, (*present.shape, 2)),
        velocities_mps=rng.normal(size=(*present.shape, 2)),
        demand=present * 1.0,
        los=np.zeros((*present.shape, scenario.num_antennas), bool),
        obstacles_m=obstacles_m,
        obstacle_velocities_mps=np.ones_like(obstacles_m),
        weights=rng.uniform(0.5, 2, present.shape) * present,
    )


def coordinate_search(rng, scenario, count=3, steps=7):
    """Candidates of which each differs from the one before in a value or two."""
    actions = np.tile(rng.uniform(-1.2, 1.2, (count, 1, action_size(scenario))), (1, steps, 1))
    for step in range(1, steps):
        changed = rng.integers(actions.shape[2], size=2)
        actions[:, step:, changed] = rng.uniform(-1.2, 1.2, (count, 1, 2))
    return actions


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.slow) if n == "optimal" else n for n in SCHEMES]
)
def test_the_kernels_equal_the_plain_code(name):
    rng = np.random.default_rng(list(SCHEMES).index(name))
    for samples in 1, 2, 5, 7, 12, 27:
        scenario = random_scenario(rng, name)
        seen = random_situations(rng, scenario)
        actions = coordinate_search(rng, scenario)
        known = np.sort(rng.uniform(size=(3, scenario.num_users, 2, scenario.num_antennas)), axis=2)
        options = {"samples": samples, "known": known, "ahead_s": 0.2, "independent": samples > 5}
        mixed = {"throughput_bps_hz": 2, "moved_m": -0.1, "power_dbm": -0.01}
        for reward in [*metrics_of(scenario), mixed]:
            task = Task(reward, None, {}, scenario)
            fast = RewardModel(scenario, task, seen, **options).of_actions(actions)
            plain = RewardModel(scenario, task, seen, compiled=False, **options).of_actions(actions)
            floor = 1e-7 * np.abs(plain).max() + (0 if str(reward).endswith("_w") else 1e-12)
            np.testing.assert_allclose(fast, plain, rtol=1e-6, atol=floor, err_msg=str(reward))
            assert not fast[-1].any()
        is_fused = RewardModel(scenario, Task("rate", None, {}, scenario), seen).is_compiled
        assert is_fused or not ("rzf" in name or "noma" in name)


def played(scenario, metrics, num_envs):
    """The infos and rewards of a reset and of a few steps, in a lone env or in a batch."""
    keywords = scenario.to_dict() | {"reward": metrics[-1], "metrics": metrics}
    env = PinchEnv(**keywords) if num_envs is None else PinchVectorEnv(num_envs, **keywords)
    infos = [env.reset(seed=3)[1]]
    for action in np.random.default_rng(0).uniform(-1.2, 1.2, (3, *env.action_space.shape)):
        observation, reward, _, _, info = env.step(action)
        infos.append(info | {"reward": reward, "observation": observation})
    return infos


@pytest.mark.parametrize("name", [name for name in SCHEMES if "rzf" in name or "noma" in name])
@pytest.mark.filterwarnings("ignore:.*(has no effect|in outage|cannot reach)")
def test_an_env_gives_the_same_info_by_the_kernel_as_by_the_plain_scheme(name, monkeypatch):
    rng = np.random.default_rng(100 + list(SCHEMES).index(name))
    for num_envs in None, None, 5, 14:
        changes = {"fairness_s": 2.0, "observe_channel": num_envs == 5}
        scenario = Scenario(**random_scenario(rng, name).to_dict() | changes)
        metrics = metrics_of(scenario)
        fast = played(scenario, metrics, num_envs)
        with monkeypatch.context() as patch:
            patch.setattr(type(scenario.scheme), "slot_kernel", None)
            plain = played(scenario, metrics, num_envs)
        for ours, theirs in zip(fast, plain, strict=True):
            assert ours.keys() == theirs.keys()
            for key, expected in theirs.items():
                assert type(ours[key]) is type(expected), key
                floor = 1e-7 * np.abs(expected * 1.0).max(initial=0) + 1e-14 * (key[-2:] != "_w")
                np.testing.assert_allclose(
                    ours[key], expected, 1e-6, floor, err_msg=key, strict=True
                )
