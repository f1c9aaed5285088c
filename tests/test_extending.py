"""The recipes of docs/extending.md take effect, with nothing but their line of registration."""

import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import pinch_gym
from pinch_baselines import make_policy, solve
from pinch_baselines.policies.names import BASELINES
from pinch_baselines.solvers.methods import METHODS
from pinch_gym import physics
from pinch_gym.formats.traces.registry import FORMATS
from pinch_gym.metrics import METRICS
from pinch_gym.schemes import registry
from pinch_studies import compare

PAGE = Path(__file__).parents[1] / "docs" / "extending.md"


def from_the_page(name):
    """What a Python block of the page defines under this name."""
    blocks = re.findall(r"^```python\n(.*?)^```", PAGE.read_text(encoding="utf-8"), re.M | re.S)
    [block] = [each for each in blocks if re.search(rf"^(class |def )?{name}\b", each, re.M)]
    names = {}
    exec(block, names)
    return names[name]


def test_a_new_metric_reaches_a_comparison(monkeypatch):
    metric = from_the_page("BLOCKED_USERS")
    monkeypatch.setitem(METRICS, metric.name, metric)
    env = gym.make("PinchOutage-v0", max_episode_steps=20)
    result = pinch_gym.evaluate(make_policy("center", env), env, episodes=1)

    env.reset(seed=int(result.seeds[0]))
    infos = [env.step(np.zeros(env.action_space.shape))[4] for _ in range(20)]
    expected = np.mean([~info["los"].any(axis=1) for info in infos])
    assert 0 < expected < 1
    assert result.mean("blocked_users") == pytest.approx(expected)
    assert "blocked" in str(compare(["center", "random"], env=env, episodes=2))


def test_a_new_scheme_serves_the_users(monkeypatch):
    monkeypatch.setattr(registry, "SCHEMES", [*registry.SCHEMES, from_the_page("SharedMrt")()])
    env = gym.make("PinchOutage-v0", access="shared_mrt", tx_power_dbm=10, num_users=2)
    scenario = env.unwrapped.scenario
    env.reset(seed=0)
    infos = [env.step(np.zeros(env.action_space.shape))[4] for _ in range(20)]
    info = next(each for each in infos if each["los"].any(axis=1).all())

    first, second = physics.channel(scenario, info["users_m"], info["positions_m"]) * info["los"]
    power_w = 0.01 / 2
    signal_w = power_w * np.linalg.norm(first) ** 2
    interference_w = power_w * abs(np.vdot(first, second) / np.linalg.norm(second)) ** 2
    assert info["snr"][0] == pytest.approx(signal_w / (interference_w + scenario.noise_w))


def test_a_new_method_is_a_solver_and_a_policy(monkeypatch):
    for table in (METHODS, BASELINES):  # the second copies the first on import
        monkeypatch.setitem(table, "random_search", from_the_page("random_search"))
    problem = pinch_gym.Problem(pinch_gym.Scenario(num_users=2), [[3, 1], [9, 2]])
    few, many = (solve(problem, "random_search", tries=tries).power_dbm for tries in (3, 3000))
    assert solve(problem, "multistart").power_dbm < many < few

    env = gym.make("PinchPower-v0", max_episode_steps=3)
    policies = [make_policy("random_search", env, tries=200), make_policy("center", env)]
    searched, centred = (pinch_gym.evaluate(each, env, episodes=2) for each in policies)
    assert searched.mean("power_dbm") < centred.mean("power_dbm")


def test_a_new_trace_format_is_detected(monkeypatch, tmp_path):
    monkeypatch.setitem(FORMATS, "hops", from_the_page("FORMAT"))
    path = tmp_path / "walk.log"
    path.write_text("".join(f"HOP {second} {second * 0.9} 2\n" for second in range(12)))
    trace = pinch_gym.load_trace(path)
    assert trace.format == "hops"
    assert trace.duration_s == 11
