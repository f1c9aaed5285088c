"""Seeded random combinations of every setting that the physics reads."""

from typing import NamedTuple

import numpy as np

import dense
from pinch_gym import Problem, Scenario
from pinch_gym.settings.roles import ROLES

FUNCTIONS = ["channel", "los_probability", "covariance", "power_dbm"]
AT_ONCE = {"phase_alignment": False, "slot_length": 1}
SCHEMES = ["statistical beams", "mrt", "scheduled zf", "zf", "optimal"]


class Case(NamedTuple):
    scenario: Scenario
    users_m: np.ndarray
    x_m: np.ndarray
    obstacles_m: np.ndarray | None
    present: np.ndarray

    @property
    def problem(self):
        return Problem(self.scenario, self.users_m, self.present, obstacles_m=self.obstacles_m)

    def call(self, function, **changes):
        return function(**self._asdict() | changes)


def random_scenario(rng, scheme, **fixed):
    settings = {"num_users": int(rng.integers(1, 7))}
    if scheme in ("mrt", "scheduled zf"):
        settings["tx_power_dbm"] = rng.uniform(-10, 30)
    if scheme == "scheduled zf":
        settings |= AT_ONCE | {"access": "zf", "fairness_s": 2}
    if scheme == "roles":
        others = rng.choice(ROLES, settings["num_users"] - 1).tolist()
        settings |= AT_ONCE | {"access": "linear", "tx_power_dbm": 10, "roles": ["user", *others]}
        settings["csi_error_db"] = -10
    if scheme in ("zf", "optimal"):
        num_waveguides = int(rng.integers(2, 5))
        most_users = num_waveguides if scheme == "zf" else num_waveguides + 2
        num_users = int(rng.integers(1, most_users + 1))
        settings = AT_ONCE | {
            "access": scheme,
            "num_waveguides": num_waveguides,
            "num_users": num_users,
            "snr_target_db": rng.uniform(-5, 15, num_users),
        }
    scenario = dense.general_scenario(rng, **settings | fixed)
    if "obstacles" in fixed or rng.uniform() < 0.5:
        return scenario
    crowd = {"radius_m": 0.8, "height_m": rng.uniform(0.5, 6), "loss_db": 12, "count": 3}
    return Scenario(**scenario.to_dict() | {"obstacles": [crowd, *scenario.obstacles]})


def random_cases(count, seed, scheme, **fixed):
    """Cases with a batch of three drops, in which some users are absent."""
    rng = np.random.default_rng(seed)
    (spans_rng,) = rng.spawn(1)
    for _ in range(count):
        scenario = random_scenario(rng, scheme, **fixed)
        if spans_rng.uniform() < 0.5:
            scenario = dense.with_random_spans(scenario, spans_rng)
        present = rng.uniform(size=(3, scenario.num_users)) < 0.8
        present[:, 0] = True
        obstacles_m = None
        if rng.uniform() < 0.7:
            num_obstacles = sum(each.get("count", 1) for each in scenario.obstacles)
            half_m = scenario.width_m / 2
            corners = (0, -half_m), (scenario.length_m, half_m)
            obstacles_m = rng.uniform(*corners, (3, num_obstacles, 2))
        users_m = dense.random_users(scenario, rng, 3)
        yield Case(
            scenario, users_m, dense.random_positions(scenario, rng, 3), obstacles_m, present
        )


def assert_close(actual, expected, name, tolerance=1e-7):
    """Compare powers in dB, and other results in proportion to each user's largest entry."""
    assert actual.shape == expected.shape
    if name == "power_dbm":
        np.testing.assert_allclose(actual, expected, rtol=0, atol=10 * tolerance)
        return
    axes = (-2, -1) if name == "covariance" else -1
    scale = np.abs(expected).max(axis=axes, keepdims=True).clip(1e-290)
    np.testing.assert_allclose(actual / scale, expected / scale, rtol=0, atol=tolerance)
