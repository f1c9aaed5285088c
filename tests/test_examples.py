"""The examples, against outside values and formulas, and the commands that they show."""

import re
import tomllib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pinch_gym
from examples.movement_energy import Energy, tracking
from examples.rate_splitting import RateSplitting
from pinch_gym import PinchEnv, Problem, Scenario, serve, to_action
from pinch_studies.commands.main import main

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/examples.md").read_text(encoding="utf-8").replace("\\\n", "")
COMMANDS = re.findall(r"^pinch-gym (compare .*)", PAGE, re.M)


def test_rate_splitting_without_a_common_stream_is_rzf():
    rng = np.random.default_rng(0)
    noise_w = rng.uniform(0.1, 2, 3)
    radio = {"num_waveguides": 2, "num_users": 3, "tx_power_dbm": 40, "noise_w": noise_w}
    scenario = Scenario(access=RateSplitting(), **radio)
    channel = rng.normal(size=(40, 3, 2, 2)) @ [1, 1j] * (rng.random((40, 3, 1)) < 0.7)
    channel[0] = 0
    estimate = channel * rng.normal(1, 0.2, channel.shape)

    private = serve(scenario, channel, estimate, common_share=0)
    rzf = serve(Scenario(access="linear", **radio), channel, estimate)
    assert_allclose(private["snr"], rzf["snr"], atol=1e-12)
    mixed = serve(scenario, channel, estimate, common_share=0.3)
    assert_allclose(mixed["radiated_w"], 10 * channel.any(axis=(1, 2)))


def test_rate_splitting_on_one_waveguide_follows_its_formula():
    scenario = Scenario(
        access=RateSplitting(), num_waveguides=1, num_users=2, tx_power_dbm=40, noise_w=1
    )
    served = serve(scenario, [[2j], [1]], common_share=0.6)
    # The common stream has 6 W, and each private one 2 W. The gains are 4 and 1.
    common_rate = np.log2(1 + 6 / (4 + 1))
    private_rates = np.log2([1 + 8 / (8 + 1), 1 + 2 / (2 + 1)])
    assert_allclose(served["common_rate_bps_hz"], common_rate)
    assert_allclose(np.log2(1 + served["snr"]), private_rates + common_rate / 2)


def run_blocks(page_name, *markers):
    """The names that some Python blocks of a page define, each found by a marker."""
    page = (ROOT / "docs" / page_name).read_text(encoding="utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)
    names = {"gym": gym, "pinch_gym": pinch_gym, "physics": pinch_gym.physics}
    for marker in markers:
        exec(next(block for block in blocks if marker in block), names)
    return names


def test_the_manuals_range_bound_has_its_outside_value():
    names = run_blocks("schemes.md", "sensing = ", "def range_bound_m2")
    info = names["env"].reset(seed=0, options=names["start"])[1]
    assert info["range_bound_m2"] == pytest.approx(0.8845233262, rel=1e-8)


@pytest.mark.slow
def test_the_manuals_network_beats_antennas_at_the_centre():
    names = run_blocks("gradients.md", "def place")
    sum_rate, test = names["sum_rate"], names["test"]
    assert sum_rate(test, names["place"](test)) > sum_rate(test, [10.0] * 4) + 2


def test_the_energy_is_that_of_sending_and_of_moving():
    settings = {"max_antenna_speed_mps": 4, "period_s": 0.25}
    scenario = Scenario(**settings)
    env = PinchEnv(reward=Energy.of(scenario, motor_w=3), **settings)
    env.reset(seed=0)
    _, reward, *_, info = env.step(to_action([0, 10, 10.625, 20], scenario))
    power_w = Problem(scenario, info["users_m"]).power_w([9, 10, 10.625, 11])
    assert reward == pytest.approx(-(power_w * 0.25 + 3 * 2.625 / 4))
    fixed = Energy.of(Scenario(tx_power_dbm=20, **settings), motor_w=3)
    assert fixed(info) == pytest.approx(-(0.1 * 0.25 + 3 * 2.625 / 4))
    assert tracking == Energy.of(gym.make("PinchTracking-v0").unwrapped.scenario, 0.1)
    with pytest.raises(ValueError, match="max_antenna_speed_mps"):
        Energy.of(Scenario(), 1)


def test_the_page_runs_every_config():
    configs = (ROOT / "examples").glob("*.toml")
    scenes = {
        each.name for each in configs if "sweep" not in tomllib.loads(each.read_text("utf-8"))
    }
    assert set(re.findall(r"--config examples/(\S+)", " ".join(COMMANDS))) == scenes


@pytest.mark.parametrize("command", COMMANDS, ids=lambda line: line.split("examples")[-1][1:])
def test_the_commands_run_and_score_what_they_say(command, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    brief = "--episodes", "3", "--set", "max_episode_steps=20", "--out", str(tmp_path / "out")
    assert main([*command.split(), *brief]) == 0
    rows = np.genfromtxt(tmp_path / "out/episodes.csv", delimiter=",", names=True, dtype=None)
    assert len(rows) == 6
    if "energy" in command:
        assert_allclose(rows["reward"], -0.5 * rows["power_w"] - 0.1 * rows["moved_m"])
    else:
        assert_allclose(rows["reward"], rows["throughput_bps_hz"])
        assert (rows["reward"] > 1).all()
